"""The four benchmark methods, each with the textbook formula for its error at h steps."""

from __future__ import annotations

import math

import numpy as np

from brinkcast_models.forecast import Floats
from brinkcast_models.point.base import Learner


class Mean(Learner):
    """The mean of all T readings; σ_h = σ √(1 + 1/T)."""

    stored = ("_mean", "_count")

    def __init__(self, horizon: int) -> None:
        self._horizon = horizon
        self._mean = 0.0
        self._count = 0

    def learn(self, value: float) -> None:
        self._count += 1
        self._mean += value / self._count - self._mean / self._count  # cannot overflow

    def predict(self, point: Floats) -> None:
        point[:] = self._mean

    def skip(self, steps: int) -> None:
        pass

    def error_growth(self) -> Floats:
        return np.full(self._horizon, math.sqrt(1 + 1 / self._count))


class SeasonalNaive(Learner):
    """The latest reading at the same phase; σ_h = σ √k, with k the seasons since that reading.

    A season of one step gives the naive forecast, with σ_h = σ √h.
    """

    stored = ("_values", "_seen_at", "_now", "_last")

    def __init__(self, horizon: int, season: int = 1) -> None:
        self._ahead = np.arange(horizon)
        self._season = season
        self._values = np.full(season, np.nan)
        self._seen_at = np.zeros(season, np.int64)
        self._now = 0  # the step that comes next
        self._last = 0.0

    def learn(self, value: float) -> None:
        phase = self._now % self._season
        self._values[phase] = self._last = value
        self._seen_at[phase] = self._now
        self._now += 1

    def predict(self, point: Floats) -> None:
        point[:] = self._values[(self._now + self._ahead) % self._season]
        point[np.isnan(point)] = self._last

    def skip(self, steps: int) -> None:
        self._now += steps

    def change_to(self, value: float) -> float:
        """The change per season, were `value` the next reading; NaN at a phase not yet seen."""
        phase = self._now % self._season
        seasons = (self._now - int(self._seen_at[phase])) // self._season
        return (value - float(self._values[phase])) / max(seasons, 1)

    def error_growth(self) -> Floats | None:
        steps = self._now + self._ahead
        phases = steps % self._season
        if np.isnan(self._values[phases]).any():
            return None
        return np.sqrt((steps - self._seen_at[phases]) // self._season)


class Drift(Learner):
    """The line through the first and the last of T steps; σ_h = σ √(h (1 + h/(T − 1)))."""

    stored = ("_first", "_last", "_steps")

    def __init__(self, horizon: int) -> None:
        self._ahead = np.arange(1.0, horizon + 1)
        self._first = self._last = 0.0
        self._steps = 0

    def learn(self, value: float) -> None:
        if not self._steps:
            self._first = value
        self._last = value
        self._steps += 1

    def predict(self, point: Floats) -> None:
        slope = (self._last - self._first) / max(self._steps - 1, 1)
        point[:] = self._last + slope * self._ahead

    def skip(self, steps: int) -> None:
        if self._steps:
            self._steps += steps

    def error_growth(self) -> Floats | None:
        if self._steps < 2:
            return None
        return np.sqrt(self._ahead * (1 + self._ahead / (self._steps - 1)))
