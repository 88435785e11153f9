"""How the probabilities of a rule with a view have fared, and how to correct them."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from brinkcast_models.auto.record import KEEP, MIN_SCORED, RING
from brinkcast_models.forecast import Floats
from brinkcast_models.kernels import Array, require

_LEVELS = np.array([0.0, 0.02, 0.1, 0.3, 0.6, 0.85, 0.98, 1.0])  # the two ends are never corrected
# Overlapping paths are a little too sure. This is the mean error on simulated noise and cycles.
_USUAL_ERROR = np.array([0.0, 0.0, 0.0, -0.06, -0.11, -0.08, -0.01, 0.0])
_PRIOR = 6.0  # outcomes that weigh as much as that
_MEMORY = 200.0  # outcomes, at each level
_SAMPLES = 4  # in a horizon
_NEAR, _FAR, _PUBLISHED = range(3)  # the kinds of probability that wait for their outcome


class Record:
    """Probabilities are filed while the series is safe, and learnt from once their time is up.

    Uncorrected ones are filed for a quarter of the horizon and for all of it. Each level of
    probability is then moved by its mean error, so every `within` gets the same correction.
    """

    def __init__(self, horizon: int) -> None:
        self._leads = max(horizon // _SAMPLES, 1), horizon
        self._now = self._filed_at = self._scored_at = 0  # in steps
        self._pending: list[list[Any]] = []  # due step, kind, probability, outcome, weight
        self._sums = np.zeros((2, 2, len(_LEVELS)))  # by lead: outcomes, and their errors
        self._scored = self._squares = 0.0

    @property
    def brier(self) -> float:
        return round(self._squares / self._scored, 4) if self._scored >= MIN_SCORED else math.nan

    @property
    def is_due(self) -> bool:
        return self._now - self._filed_at >= self._leads[_NEAR]

    def learn(self, steps: int, is_breached: bool) -> None:
        self._now += steps
        for entry in self._pending:
            entry[3] = entry[3] or (is_breached and self._now <= entry[0])
            if entry[0] <= self._now:
                self._settle(*entry[1:])
        self._pending = [entry for entry in self._pending if entry[0] > self._now]
        if is_breached:
            self._filed_at = self._now

    def file(self, probability: float, within: int, uncorrected: Floats | None) -> None:
        """`uncorrected` is a curve, with NaN where it needs no correction."""
        now = self._filed_at = self._now
        if within and not math.isnan(probability) and RING * (now - self._scored_at) >= within:
            self._pending.append([now + within, _PUBLISHED, probability, False, self._leads[_NEAR]])
            self._scored_at = now
        for kind, lead in enumerate(self._leads):
            if uncorrected is not None and (said := uncorrected.item(lead - 1)) > 0:
                # Windows that overlap share their outcome.
                self._pending.append([now + lead, kind, said, False, self._leads[_NEAR] / lead])

    def corrected(self, chances: Floats, ahead: Array) -> Floats:
        """The chances by so many steps ahead. The next few steps are too sure to need much."""
        levels = _LEVELS + (self._sums[:, 1] + _PRIOR * _USUAL_ERROR) / (self._sums[:, 0] + _PRIOR)
        levels[:, 0], levels[:, -1] = 0.0, 1.0
        near, far = (np.interp(chances, _LEVELS, np.sort(one.clip(0, 1))) for one in levels)
        near_lead, far_lead = self._leads
        to_near = np.minimum(ahead / near_lead, 1)
        to_far = ((ahead - near_lead) / max(far_lead - near_lead, 1)).clip(0, 1)
        return chances + to_near * (near - chances) + to_far * (far - near)

    def state(self) -> list[Any]:
        steps = self._now, self._filed_at, self._scored_at
        return [*steps, self._scored, self._squares, self._pending, self._sums]

    def restore(self, state: list[Any]) -> None:
        *figures, pending, sums = state
        require(sums.shape == self._sums.shape, "record")
        self._now, self._filed_at, self._scored_at, self._scored, self._squares = figures
        self._pending, self._sums = [list(entry) for entry in pending], sums.copy()

    def _settle(self, kind: int, said: float, outcome: bool, weight: float) -> None:
        if kind == _PUBLISHED:
            keep = 1 - min(weight * (1 - KEEP), 0.5 / RING)
            self._scored = keep * self._scored + 1
            self._squares = keep * self._squares + (said - outcome) ** 2
            return
        place = np.interp(said, _LEVELS, np.arange(len(_LEVELS)))
        shares = weight * np.maximum(1 - abs(place - np.arange(len(_LEVELS))), 0)
        self._sums[kind] *= 1 - shares / _MEMORY
        self._sums[kind] += shares, shares * (outcome - said)
