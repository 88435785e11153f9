"""The losses of forecasts, added up by step ahead. Lower is better.

It is compiled, as a backtest of a million readings has 24 million outcomes.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from brinkcast_models.kernels import Array, Record, clip, fill, helper, kernel, layout, mix

# The kinds of loss. Those of an interval follow, once for each level.
ERROR, SQUARE, SIZE, PERCENT, NAIVE_ERROR, CRPS, NAIVE_CRPS, OF_POINT = range(8)
INSIDE, WIDTH, LOWER, UPPER, WINKLER, NAIVE_WINKLER, OF_LEVEL = range(7)

# The CRPS integral is taken at the middles of 20 equal slices of probability.
SLICES = (np.arange(20) + 0.5) / 20
_LEVEL = layout(
    tail="f8",
    sigmas="f8",  # that a normal interval reaches either way
    # If this is the highest level on offer: the known quantile under each slice, counted from the
    # median, and how far the slice is on the way to the next.
    knot=("i8", len(SLICES)),
    along=("f8", len(SLICES)),
)


class Block(NamedTuple):
    """Some forecasts, and the readings that followed. Positions are steps on one grid."""

    origins: Array  # the position of each forecast
    # For each: a line for the point, then the lower bounds, then the upper ones, by step ahead.
    forecasts: Array
    # The baseline for skill is the naive forecast, normal with σ√h at h steps.
    last_values: Array
    naive_sigmas: Array
    positions: Array  # of the outcomes, ascending
    outcomes: Array


def kinds_of_loss(levels: int) -> int:
    return OF_POINT + OF_LEVEL * levels


def add_losses(block: Block, levels: Sequence[float], sums: Array, extremes: Array) -> int:
    """Returns how many of the forecasts had an outcome. What is NaN is left out.

    `sums` has a total and a count for each kind of loss and step ahead. `extremes` has the lowest
    and highest outcome, and the smallest in size.
    """
    _, lines, horizon = block.forecasts.shape
    if lines != 1 + 2 * len(levels) or len(sums) != kinds_of_loss(len(levels)):
        raise ValueError("the forecasts or the sums are for other levels")
    firsts = np.searchsorted(block.positions, block.origins, "right")
    work = np.empty(horizon), np.empty((len(sums), horizon)), np.empty((lines, horizon))
    given = [*map(np.ascontiguousarray, block), firsts, _level_table(tuple(levels)), *work]
    return _add_losses(sums, extremes, *given)


@lru_cache(16)
def _level_table(levels: tuple[float, ...]) -> Array:
    """Quantiles lie on straight lines through the known ones on a normal Q-Q plot."""
    table, wanted = np.zeros(len(levels), _LEVEL), ndtri(SLICES)
    table["tail"] = (1 - np.array(levels)) / 2
    sigmas = table["sigmas"] = -ndtri(table["tail"])
    for count, level in enumerate(table, 1):
        known = np.concatenate([-sigmas[:count][::-1], [0.0], sigmas[:count]])
        left = np.clip(np.searchsorted(known, wanted) - 1, 0, len(known) - 2)  # the ends run on
        level["knot"] = left - count
        level["along"] = (wanted - known[left]) / (known[left + 1] - known[left])
    return table


@kernel
def _add_losses(
    sums: Array, extremes: Array,
    origins: Array, forecasts: Array, last_values: Array, naive_sigmas: Array,
    positions: Array, outcomes: Array, firsts: Array, levels: Array,
    outcome: Array, losses: Array, quantiles: Array,
) -> int:  # fmt: skip
    scored = 0
    for i in range(len(origins)):
        fill(outcome, math.nan)
        at, lines, last, sigma = firsts[i], forecasts[i], last_values[i], naive_sigmas[i]
        while at < len(positions) and positions[at] - origins[i] <= len(outcome):
            value = outcome[positions[at] - origins[i] - 1] = outcomes[at]
            extremes[0], extremes[1] = min(extremes[0], value), max(extremes[1], value)
            extremes[2], at = min(extremes[2], abs(value)), at + 1
        if at == firsts[i]:
            continue
        _point_losses(outcome, lines[0], last, sigma, losses)
        offered = 0
        for k in range(len(levels)):
            lower, upper = lines[1 + k], lines[1 + len(levels) + k]
            out = losses[OF_POINT + OF_LEVEL * k :]
            _interval_losses(outcome, lower, upper, levels[k], last, sigma, out)
            offered += not math.isnan(lower[0])
        if offered:  # a level that is withheld leaves the lower ones to describe the distribution
            _crps(outcome, lines, offered, levels[offered - 1], quantiles, losses[CRPS])
        else:
            fill(losses[CRPS], math.nan)
            fill(losses[NAIVE_CRPS], math.nan)
        for kind in range(len(losses)):
            _add(losses[kind], sums[kind, 0], sums[kind, 1])
        scored += 1
    return scored


@helper
def _add(losses: Array, totals: Array, counts: Array) -> None:
    for h in range(len(losses)):
        is_known = losses[h] == losses[h]
        totals[h] += losses[h] if is_known else 0.0
        counts[h] += 1.0 if is_known else 0.0


@helper
def _point_losses(outcome: Array, point: Array, last: float, sigma: float, out: Array) -> None:
    for h in range(len(outcome)):
        error, size = abs(outcome[h] - point[h]), abs(outcome[h])
        out[ERROR, h], out[SQUARE, h], out[SIZE, h] = error, error * error, size
        out[PERCENT, h], out[NAIVE_ERROR, h] = 100 * error / size, abs(outcome[h] - last)
        out[NAIVE_CRPS, h] = crps_normal(outcome[h] - last, sigma * math.sqrt(h + 1))


@helper
def _interval_losses(
    outcome: Array, lower: Array, upper: Array, level: Record, last: float, sigma: float, out: Array
) -> None:
    tail = level.tail
    for h in range(len(outcome)):
        low, high, reach = lower[h], upper[h], level.sigmas * sigma * math.sqrt(h + 1)
        value = outcome[h] if low == low else math.nan
        out[INSIDE, h] = 1.0 * ((low <= value) & (value <= high)) if value == value else value
        out[WIDTH, h] = high - low if value == value else value
        out[LOWER, h] = quantile_score(value - low, tail)
        out[UPPER, h] = quantile_score(value - high, 1 - tail)
        out[WINKLER, h] = winkler(value, low, high, tail)
        out[NAIVE_WINKLER, h] = winkler(value, last - reach, last + reach, tail)


@helper
def _crps(
    outcome: Array, lines: Array, offered: int, level: Record, quantiles: Array, out: Array
) -> None:
    """Twice the mean quantile score. It is approximate, as a forecast holds a few intervals.

    The point is read as the median and the bounds as central quantiles. A normal forecast is
    recovered whole.
    """
    middle = len(lines) // 2
    for h in range(len(out)):
        quantiles[middle, h], out[h] = clip(lines[0, h], lines[1, h], lines[1 + middle, h]), 0.0
        for k in range(1, offered + 1):
            quantiles[middle - k, h], quantiles[middle + k, h] = lines[k, h], lines[middle + k, h]
    for s in range(len(SLICES)):
        knot, along = middle + level.knot[s], level.along[s]
        under, over = quantiles[knot], quantiles[knot + 1]
        for h in range(len(out)):
            miss = outcome[h] - mix(under[h], over[h], along)
            out[h] += quantile_score(miss, SLICES[s]) * (2 / len(SLICES))


@helper
def quantile_score(miss: float, share: float) -> float:
    """The pinball loss of a bound that `share` of the outcomes should fall under."""
    return miss * (share - (miss < 0))


@helper
def winkler(outcome: float, lower: float, upper: float, tail: float) -> float:
    """The interval's width, plus the distance by which it missed, over the share in each tail.

    >>> winkler(5.0, 4.0, 6.0, 0.25), winkler(8.0, 4.0, 6.0, 0.25)
    (2.0, 10.0)
    """
    under, over = lower - outcome, outcome - upper
    return upper - lower + ((0.0 if under < 0 else under) + (0.0 if over < 0 else over)) / tail


@helper
def crps_normal(error: float, sigma: float) -> float:
    """The exact CRPS of a normal distribution; the absolute error where `sigma` is 0."""
    if sigma == 0:
        return abs(error)
    z = error / sigma
    density = math.exp(-z * z / 2) / math.sqrt(2 * math.pi)
    return sigma * (z * math.erf(z / math.sqrt(2)) + 2 * density - 1 / math.sqrt(math.pi))
