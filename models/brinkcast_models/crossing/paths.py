"""The default crossing method: lay past residual paths on today's forecast, and count."""

from __future__ import annotations

import numpy as np

from brinkcast_models.forecast import Floats, Forecast
from brinkcast_models.kernels import TINY, Array, kernel
from brinkcast_models.parts import CrossingMethod, State
from brinkcast_models.spec import Spec
from brinkcast_models.window import MISSING, PATHS, ResidualWindow, encode


class Paths(CrossingMethod):
    def __init__(self, spec: Spec) -> None:
        self._limits = np.empty((0, 3))

    def watch(self, limits: Floats) -> None:
        self._limits = limits.copy()

    def step(self, value: float, window: ResidualWindow, forecast: Forecast) -> None:
        self.fill(window, forecast)

    def fill(self, window: ResidualWindow, forecast: Forecast) -> None:
        _fill(self._limits, window.codes, window.scale, forecast.point, forecast.curves)

    def skip(self, steps: int) -> None:
        """The window keeps the time."""

    def state(self) -> State:
        return {}

    def restore(self, state: State) -> None:
        """Nothing is learnt."""


@kernel
def _fill(limits: Array, codes: Array, scale: Array, point: Array, curves: Array) -> None:
    for t in range(len(limits)):
        safe = np.ones(PATHS, np.int16)
        survival = 1.0
        for h in range(len(point)):
            low = np.int16(encode((limits[t, 0] - point[h]) / (scale[h] + TINY)))
            high = np.int16(encode((limits[t, 1] - point[h]) / (scale[h] + TINY)))
            at_risk = crossed = np.int16(0)
            for i in range(PATHS):
                known = np.int16(safe[i] & (codes[h, i] != MISSING))
                out = np.int16(known & ((codes[h, i] < low) | (codes[h, i] > high)))
                at_risk, crossed = np.int16(at_risk + known), np.int16(crossed + out)
                safe[i] -= out
            survival *= 1 - crossed / max(at_risk, 1)
            curves[t, h] = 1 - survival
