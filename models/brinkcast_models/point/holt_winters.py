"""Exponential smoothing of level, trend and season."""

from __future__ import annotations

import math
from collections import deque

import numpy as np
from river import time_series

from brinkcast_models.forecast import Floats
from brinkcast_models.point.base import Learner, bridge


class HoltWinters(Learner):
    """river's `HoltWinters`, started from the first cycle with no trend.

    river starts the trend at the first cycle's slope, which is mostly season or noise.
    """

    stored = ("_first_cycle", "_started", "_level", "_trend", "_profile")

    def __init__(
        self, season: int, *, alpha: float, beta: float, gamma: float, seasonal: str
    ) -> None:
        self._season = season
        self._first_cycle: deque[float] = deque(maxlen=season)
        self._started = False
        self._model = time_series.HoltWinters(
            alpha=alpha,
            beta=1.0,  # given 0, river would leave out the trend, which its season needs
            gamma=gamma,
            seasonality=season if season > 1 else 0,
            multiplicative=seasonal == "multiplicative" and season > 1,
        )
        self._model.trend.beta = beta
        for _ in range(max(season, 2)):  # gets river past its own start
            self._model.learn_one(1.0)
        self._level, self._trend = self._model.level, self._model.trend
        self._profile = self._model.season or deque(maxlen=0)

    def learn(self, value: float) -> None:
        if self._started:
            self._model.learn_one(value)
            return
        self._first_cycle.append(value)
        if len(self._first_cycle) == self._season:
            self._start(np.array(self._first_cycle))

    def _start(self, cycle: Floats) -> None:
        level = math.fsum(cycle / len(cycle))
        self._level.append(level)
        self._trend.append(0.0)
        profile = cycle / level if self._model.multiplicative else cycle - level
        self._profile.extend(profile.tolist())
        self._first_cycle.clear()
        self._started = True

    def predict(self, point: Floats) -> None:
        point[:] = self._model.forecast(len(point)) if self._started else self._first_cycle[-1]

    def skip(self, steps: int) -> None:
        # Given its own forecast, the model moves on and corrects nothing.
        for _ in range(bridge(steps, self._season)):
            if self._started:
                self.learn(self._model.forecast(1)[0])
            elif self._first_cycle:
                self.learn(self._first_cycle[-1])
