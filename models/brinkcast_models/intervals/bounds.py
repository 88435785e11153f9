"""Arithmetic that the standard interval methods share."""

from __future__ import annotations

import sys

import numpy as np

from brinkcast_models.forecast import Floats, Forecast

FEWEST_RESIDUALS = 20


def root_mean_square(errors: Floats) -> Floats:
    """Of each column, ignoring NaN; NaN where it has too few values. Squares never overflow."""
    known = np.isfinite(errors)
    sizes = np.where(known, np.abs(errors), 0.0).astype(np.float64)
    largest = sizes.max(axis=0, initial=sys.float_info.min)
    count = known.sum(axis=0)
    mean_square = ((sizes / largest) ** 2).sum(axis=0) / np.maximum(count, 1)
    return np.where(count >= FEWEST_RESIDUALS, largest * np.sqrt(mean_square), np.nan)


def place_bounds(forecast: Forecast, below: Floats, above: Floats) -> None:
    """Add offsets, one row per level, to the point. A level with an unknown one gets no bounds."""
    unknown = np.isnan(below).any(axis=1) | np.isnan(above).any(axis=1)
    for bounds, offsets in ((forecast.lower, below), (forecast.upper, above)):
        with np.errstate(over="ignore"):
            np.clip(forecast.point + offsets, -sys.float_info.max, sys.float_info.max, out=bounds)
        bounds[unknown] = np.nan
