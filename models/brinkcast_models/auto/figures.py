"""A forecast as one flat line of numbers, which outlasts its series' next step."""

from __future__ import annotations

import math

from brinkcast_models.forecast import Forecast
from brinkcast_models.kernels import Array, Record, copy_into, helper

# A status is these flags, plus PERCENT times the percentage of warm-up that is done.
READY, DRIFT, FALLBACK, WITHHELD, PERCENT = (1 << n for n in range(5))
# A line has the status, and then these in turn.
_LISTS = ("probability", "brier", "coverage", "error_vs_naive", "point")
ARRAYS = (*_LISTS, "lower", "upper", "curves", "eta")


@helper
def status_of(row: Record) -> int:
    summary, levels = row.summary, len(row.lower)
    flags = READY * summary.ready + DRIFT * summary.drift + FALLBACK * summary.fallback
    is_withheld = levels > 0 and math.isnan(row.lower[levels - 1, 0])
    return flags + WITHHELD * is_withheld + PERCENT * int(100 * summary.warm_up)


def show_status(forecast: Forecast, status: int) -> None:
    forecast.ready = bool(status & READY)
    forecast.drift = bool(status & DRIFT)
    forecast.fallback = bool(status & FALLBACK)
    forecast.warm_up = status // PERCENT / 100


@helper
def write_line(line: Array, row: Record, status: int) -> None:
    line[0], at = status, 1
    for values in (row.probability, row.brier, row.coverage, row.error_vs_naive, row.point):
        copy_into(line[at : at + len(values)], values)
        at += len(values)
    for table in (row.lower, row.upper, row.curves):
        for i in range(len(table)):
            copy_into(line[at : at + len(row.point)], table[i])
            at += len(row.point)
    for t in range(len(row.eta)):
        for q in range(row.eta.shape[1]):
            line[at], at = row.eta[t, q], at + 1


def width_of(like: Forecast) -> int:
    return 1 + sum(getattr(like, name).size for name in ARRAYS)


def read_line(line: Array, like: Forecast) -> Forecast:
    """A forecast with the shapes of `like`, whose arrays are views of the line."""
    forecast, at = Forecast.__new__(Forecast), 1
    for name in ARRAYS:
        shaped = getattr(like, name)
        setattr(forecast, name, line[at : at + shaped.size].reshape(shaped.shape))
        at += shaped.size
    forecast.eta = forecast.eta.astype(like.eta.dtype)
    show_status(forecast, int(line[0]))
    return forecast
