"""Checks of one-step errors. A model that leaves nothing to learn has white, centred ones."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc

from brinkcast_models.forecast import Floats

FEWEST_RESIDUALS = 10
_MOST_LAGS = 48  # reaches the daily cycle of half-hourly readings
_RESIDUALS_PER_LAG = 5  # with fewer, the statistics are no longer χ²


@dataclass(frozen=True)
class Portmanteau:
    statistic: float
    p_value: float


@dataclass(frozen=True)
class ResidualChecks:
    count: int
    mean: float
    standard_deviation: float
    autocorrelation: list[float]  # from lag 1; the two tests use all of these lags
    ljung_box: Portmanteau
    box_pierce: Portmanteau


@np.errstate(all="ignore")
def autocorrelation(values: Floats, lags: int) -> Floats:
    """At lags 1 to `lags`; NaN for constant values."""
    centred = values - values.mean()
    products = [centred[lag:] @ centred[:-lag] for lag in range(1, lags + 1)]
    return np.array(products) / (centred @ centred)


@np.errstate(all="ignore")
def check_residuals(residuals: Floats) -> ResidualChecks | None:
    """None if there are too few. They are out of sample, so no degree of freedom is taken off."""
    count = len(residuals)
    if count < FEWEST_RESIDUALS:
        return None
    lags = min(_MOST_LAGS, count // _RESIDUALS_PER_LAG)
    correlations = autocorrelation(residuals, lags)
    squares = correlations**2

    def test(statistic: float) -> Portmanteau:
        return Portmanteau(float(statistic), float(chdtrc(lags, statistic)))

    return ResidualChecks(
        count=count,
        mean=float(residuals.mean()),
        standard_deviation=float(residuals.std(ddof=1)),
        autocorrelation=correlations.tolist(),
        ljung_box=test(count * (count + 2) * (squares / (count - np.arange(1, lags + 1))).sum()),
        box_pierce=test(count * squares.sum()),
    )


@np.errstate(all="ignore")
def information_criteria(residuals: Floats, parameters: int | None) -> tuple[float, float]:
    """AIC and BIC from the normal likelihood. `parameters` counts the variance too."""
    count, squares = len(residuals), float(residuals @ residuals)
    if parameters is None or count <= parameters or not 0 < squares / count < math.inf:
        return math.nan, math.nan
    deviance = count * (math.log(2 * math.pi * squares / count) + 1)
    return deviance + 2 * parameters, deviance + math.log(count) * parameters
