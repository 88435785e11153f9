"""Intervals from simulated futures."""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from brinkcast_models.forecast import Floats, Forecast
from brinkcast_models.intervals.bounds import FEWEST_RESIDUALS, place_bounds
from brinkcast_models.parts import IntervalMethod
from brinkcast_models.point.history import RecentValues
from brinkcast_models.spec import Spec
from brinkcast_models.stored import StoredAttributes
from brinkcast_models.window import ResidualWindow

FUTURES = 1000
RESIDUALS_KEPT = 500


class Bootstrap(StoredAttributes, IntervalMethod):
    """Quantiles of futures in which each step brings a resampled one-step residual.

    A surprise e moves the model's forecast for j steps later by ψ_j e, so a future lies
    Σ ψ_j e_(h−j) from the point. ψ is learnt from how the model revises its forecasts. That is
    exact for a linear model with fixed weights, and needs no copies of the model.
    """

    stored = ("_residuals", "_previous", "_revisions", "_surprises")

    def __init__(self, spec: Spec) -> None:
        self._levels = np.array(spec.levels)
        self._residuals = RecentValues(RESIDUALS_KEPT)
        self._previous = np.full(spec.horizon, np.nan)
        # The sums of a regression of the revisions on the surprise.
        self._revisions = np.zeros(spec.horizon - 1)
        self._surprises = 0.0

    def step(self, value: float, window: ResidualWindow, forecast: Forecast) -> None:
        with np.errstate(all="ignore"):
            self._learn(value, forecast.point)
            place_bounds(forecast, *self._offsets())

    def skip(self, steps: int) -> None:
        self._previous[:] = np.nan

    def _learn(self, value: float, point: Floats) -> None:
        residual = value - float(self._previous[0])
        revision = point[:-1] - self._previous[1:]
        self._previous[:] = point
        if not math.isfinite(residual):
            return
        self._residuals.append(residual)
        # No reading weighs more than one with a typical residual.
        unit = max(abs(residual), float(np.abs(self._residuals.values).mean()))
        surprise, revision = np.divide(residual, unit), revision / unit
        if surprise and np.isfinite(surprise) and np.isfinite(revision).all():
            keep = 1 - 1 / RESIDUALS_KEPT
            self._revisions = keep * self._revisions + surprise * revision
            self._surprises = keep * self._surprises + float(surprise) ** 2

    def _offsets(self) -> tuple[Floats, Floats]:
        residuals, horizon = self._residuals.values, len(self._previous)
        if len(residuals) < FEWEST_RESIDUALS:
            unknown = np.full((len(self._levels), horizon), np.nan)
            return unknown, unknown
        unit = np.abs(residuals).max() or 1.0
        shocks = np.sort(residuals / unit)[(_draws(horizon) * len(residuals)).astype(np.intp)]
        response = np.append(1.0, self._revisions / (self._surprises or 1.0))
        lag = np.subtract.outer(np.arange(horizon), np.arange(horizon))
        futures = np.sort(np.tril(response[lag]) @ shocks, axis=1)
        tails = (1 - self._levels) / 2
        ranks = (tails * FUTURES).astype(np.intp)
        scale = np.where(tails * (len(residuals) + 1) > 1 - 1e-9, unit, np.nan)[:, None]
        return scale * futures[:, ranks].T, scale * futures[:, -1 - ranks].T


@lru_cache(maxsize=4)
def _draws(horizon: int) -> Floats:
    """Evenly spread draws in (0, 1), shuffled for each step. Reused, so bounds do not jitter."""
    evenly = (np.arange(FUTURES) + 0.5) / FUTURES
    return np.random.default_rng(0).permuted(np.tile(evenly, (horizon, 1)), axis=1)
