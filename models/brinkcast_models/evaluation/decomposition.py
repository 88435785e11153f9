"""Split evenly spaced values into trend + season + remainder."""

from __future__ import annotations

import math
from dataclasses import dataclass
from importlib.util import find_spec

import numpy as np

from brinkcast_models.evaluation.scores import ratio
from brinkcast_models.forecast import Floats

FEWEST_CYCLES = 2
_STL_CYCLES = 11  # each phase is smoothed over this many cycles
_ROUNDING = 1e-20  # a share of the variance that is only arithmetic noise


@dataclass(frozen=True)
class Decomposition:
    trend: Floats
    season: Floats
    remainder: Floats

    @property
    def trend_strength(self) -> float:
        return self._strength(self.trend)

    @property
    def season_strength(self) -> float:
        return self._strength(self.season)

    def _strength(self, part: Floats) -> float:
        """1 − Var(remainder) / Var(part + remainder): from 0, none, to 1."""
        known = ~np.isnan(self.remainder)
        variance = (part + self.remainder)[known].var()
        if variance <= _ROUNDING * (self.trend + self.season + self.remainder)[known].var():
            return 0.0
        return float(np.maximum(1 - ratio(self.remainder[known].var(), variance), 0))


def classical(values: Floats, period: int) -> Decomposition:
    """A centred moving average and a fixed season. The trend is NaN for half a cycle at each end.

    >>> classical(np.array([1.0, 3, 1, 3, 1, 3]), 2).season.tolist()
    [-1.0, 1.0, -1.0, 1.0, -1.0, 1.0]
    """
    _require_cycles(values, period)
    half = period // 2
    weights = np.full(2 * half + 1, 1 / period)
    if period % 2 == 0:
        weights[[0, -1]] /= 2
    trend = np.full(len(values), np.nan)
    trend[half:-half] = np.convolve(values, weights, "valid")
    phases = np.arange(len(values)) % period
    inner = phases[half:-half]
    profile = np.bincount(inner, (values - trend)[half:-half]) / np.bincount(inner)
    season = (profile - profile.mean())[phases]
    return Decomposition(trend, season, values - trend - season)


def has_stl() -> bool:
    return find_spec("statsmodels") is not None


def stl(values: Floats, period: int) -> Decomposition:
    """By local regression, so the season may change. Needs the extra `brinkcast[stl]`."""
    from statsmodels.tsa.seasonal import STL

    _require_cycles(values, period)
    # Fitting every few steps and joining the fits keeps a long season quick.
    jump = math.ceil(period / 24)
    fit = STL(values, period, seasonal=_STL_CYCLES, trend_jump=jump, low_pass_jump=jump).fit()
    return Decomposition(fit.trend, fit.seasonal, fit.resid)


def _require_cycles(values: Floats, period: int) -> None:
    if period < 2 or len(values) < FEWEST_CYCLES * period:
        raise ValueError(f"a decomposition needs {FEWEST_CYCLES} cycles of at least 2 steps each")
