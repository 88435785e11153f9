"""Differencing around any point model."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from brinkcast_models.forecast import Floats
from brinkcast_models.parts import Features, PointModel, State
from brinkcast_models.point.base import Model, Wrapper
from brinkcast_models.point.baselines import SeasonalNaive
from brinkcast_models.point.season import Season
from brinkcast_models.spec import Spec
from brinkcast_models.stored import require_keys


class Differenced(Wrapper):
    """Lets a model forecast the changes over one season of `spec`, then adds them back up.

    With no season, or until it has been seen once, they are the changes over one step.
    """

    stored = ("_season", "_base", "_model")

    def __init__(self, spec: Spec, build: Callable[[], PointModel]) -> None:
        self._horizon = spec.horizon
        self._build = build
        self._season = Season(spec, cycles=1)
        self._start()

    def _start(self) -> None:
        self._base = SeasonalNaive(self._horizon, self._season.length)
        self._model = self._build()
        self._stepped = False

    def step(self, value: float, time_ms: int, features: Features | None, point: Floats) -> None:
        if self._season.observe(value):
            self._start()
            self._season.teach(self._base)
            change = math.nan
        else:
            change = self._base.change_to(value)
            self._base.learn(value)
        if math.isinf(change):
            raise OverflowError("the difference of two readings is too large for a float")
        self._base.predict(point)
        self._stepped = not math.isnan(change)
        if self._stepped:
            changes = np.zeros(self._horizon)
            self._model.step(change, time_ms, features, changes)
            point += self._add_up(changes)
        else:
            self._model.skip(1)
        self.fallback = self._model.fallback

    def skip(self, steps: int) -> None:
        self._season.history.skip(steps)
        self._base.skip(steps)
        self._model.skip(steps)

    def out_of_bag(self) -> Floats | None:
        if not (self._stepped and isinstance(self._model, Model)):
            return None
        residuals = self._model.out_of_bag()
        return None if residuals is None else self._add_up(residuals)

    def _add_up(self, changes: Floats) -> Floats:
        totals, lag = changes.copy(), self._season.length
        for phase in range(min(lag, self._horizon - lag)):
            totals[..., phase::lag] = changes[..., phase::lag].cumsum(axis=-1)
        return totals

    def restore(self, state: State) -> None:
        require_keys(state, "season", "base", "model")
        self._season.restore(state["season"])
        self._start()
        super().restore(state)
