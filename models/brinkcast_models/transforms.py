"""Log and Box-Cox transforms, and the reading of the `transforms` setting."""

from __future__ import annotations

import math
import sys
from typing import NamedTuple

import numpy as np

from brinkcast_models.forecast import Floats, Forecast
from brinkcast_models.intervals.bounds import root_mean_square
from brinkcast_models.options import choose
from brinkcast_models.parts import Transform
from brinkcast_models.spec import DomainError
from brinkcast_models.window import ResidualWindow

TRANSFORMS = ("log", "box-cox", "box-cox:POWER", "diff", "seasonal-diff")
DIFFERENCES = ("diff", "seasonal-diff")
MOST_DIFFERENCES = 3
DEFAULT_POWER = 0.5
LARGEST_POWER = 2.0


class Chain(NamedTuple):
    power: float | None  # of the Box-Cox transform that comes first; 0 is the log
    differences: tuple[str, ...]


def parse(names: tuple[str, ...]) -> Chain:
    """Read the `transforms` setting. Raise ValueError on a wrong name, power or order.

    >>> parse(("box-cox:0.25", "diff"))
    Chain(power=0.25, differences=('diff',))
    """
    power = None
    for position, name in enumerate(names):
        if name not in DIFFERENCES:
            power = _power_of(name)
            if position > 0:
                raise ValueError(f"transform {name!r} must come first, and only one of its kind")
    differences = tuple(name for name in names if name in DIFFERENCES)
    if len(differences) > MOST_DIFFERENCES:
        raise ValueError(f"transforms may hold at most {MOST_DIFFERENCES} differences")
    return Chain(power, differences)


def _power_of(name: str) -> float:
    if not name.startswith("box-cox:"):
        choose("transform", name, TRANSFORMS)
        return 0.0 if name == "log" else DEFAULT_POWER
    try:
        power = float(name.removeprefix("box-cox:"))
    except ValueError:
        power = math.nan
    if not abs(power) <= LARGEST_POWER:
        raise ValueError(
            f"transform {name!r} needs a power from {-LARGEST_POWER:g} to {LARGEST_POWER:g}, "
            "as in box-cox:0.5"
        )
    return power


class BoxCox(Transform):
    """w = y^λ / λ, or log y for λ = 0.

    The textbook subtracts 1/λ as well. That shifts every value alike, and loses the digits of
    very small or very large readings.
    """

    def __init__(self, power: float, bias_adjust: bool = False) -> None:
        self._power = power
        self._bias_adjust = bias_adjust

    def forward(self, value: float) -> float:
        transformed = self.limit(value)
        if math.isfinite(transformed):
            return transformed
        name = f"box-cox:{self._power:g}" if self._power else "log"
        if value > 0:
            raise DomainError(f"the {name} transform of {value:g} is too large for a float")
        domain = "of 0 or more" if self._power > 0 else "above 0"
        raise DomainError(f"the {name} transform needs values {domain}, but got {value:g}")

    def limit(self, threshold: float) -> float:
        if threshold < 0 or (threshold == 0 and self._power <= 0):
            return -math.inf
        if self._power == 0:
            return math.log(threshold)
        try:
            return math.pow(threshold, self._power) / self._power
        except OverflowError:
            return math.copysign(math.inf, self._power)

    def back(self, forecast: Forecast, window: ResidualWindow) -> None:
        with np.errstate(all="ignore"):
            for values in (forecast.point, forecast.lower, forecast.upper):
                values[:] = self.inverse(values)
            if self._bias_adjust:
                forecast.point[:] = self._mean(forecast.point, window.errors())

    def inverse(self, values: Floats) -> Floats:
        if self._power == 0:
            restored = np.exp(values)
        else:
            restored = np.abs(np.maximum(self._power * values, 0)) ** (1 / self._power)
        return np.minimum(restored, sys.float_info.max)

    def _mean(self, median: Floats, errors: Floats) -> Floats:
        """The second-order mean, y (1 + σ² (1 − λ) / (2 y^2λ)), wherever that is defined."""
        variance = root_mean_square(errors) ** 2
        mean = median + variance * (1 - self._power) / 2 * median ** (1 - 2 * self._power)
        return np.where(np.isfinite(mean), np.maximum(mean, 0), median)
