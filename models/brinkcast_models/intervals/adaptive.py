"""The default intervals: quantiles of the residual window."""

from __future__ import annotations

import numpy as np

from brinkcast_models.forecast import Forecast
from brinkcast_models.kernels import Array, export, helper, kernel, load
from brinkcast_models.parts import IntervalMethod, State
from brinkcast_models.spec import Spec
from brinkcast_models.window import MISSING, TOP, ResidualWindow, decode


class Adaptive(IntervalMethod):
    def __init__(self, spec: Spec) -> None:
        self._tails = (1 - np.array(spec.levels, np.float64)) / 2

    def step(self, value: float, window: ResidualWindow, forecast: Forecast) -> None:
        _step(
            self._tails,
            window.core,
            window.codes,
            window.scale,
            forecast.point,
            forecast.lower,
            forecast.upper,
        )

    def skip(self, steps: int) -> None:
        """The window keeps the time."""

    def state(self) -> State:
        return export({"tails": self._tails})

    def restore(self, state: State) -> None:
        load({"tails": self._tails}, state)


@helper
def _count_above(codes: Array, limit: int) -> int:
    count, code = np.int16(0), np.int16(limit)
    for i in range(len(codes)):
        count = np.int16(count + (codes[i] > code))
    return int(count)


@helper
def _quantile(codes: Array, above: int) -> float:
    low, high = MISSING, TOP
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if _count_above(codes, middle) > above else (low, middle)
    return decode(high)


@kernel
def _step(
    tails: Array, core: Array, codes: Array, scale: Array, point: Array, lower: Array, upper: Array
) -> None:
    for h in range(len(point)):
        count = _count_above(codes[h], MISSING)
        for i in range(len(tails)):
            if (core[0].seen + 1) * tails[i] < 0.999:
                lower[i, h] = upper[i, h] = np.nan
                continue
            beyond = max(int((count + 1) * tails[i]) - 1, 0)
            lower[i, h] = point[h] + scale[h] * min(_quantile(codes[h], count - 1 - beyond), 0.0)
            upper[i, h] = point[h] + scale[h] * max(_quantile(codes[h], beyond), 0.0)
