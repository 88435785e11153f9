"""Makes any parts' output fit to publish: bounded, ordered, nested and, if asked, short."""

from __future__ import annotations

import math

import numpy as np

from brinkcast_models.auto.window import readings_per_residual
from brinkcast_models.forecast import ETA_QUANTILES
from brinkcast_models.kernels import Array, Record, clip, fill, helper

ENOUGH_FOR_CURVES = 9  # residuals; as many as an 80% interval needs
PLENTY = 200  # with so many, a forecast is ready even if its lowest level is not
FIRST_STEPS = 24  # no curve comes sooner than one of these would, for the point model to settle
SHARE_SCALE = 1e4  # probabilities and the record keep four decimal places
WIDTH_PARTS = 100.0  # the last digit kept is at most this small a part of an interval's width
FINEST = 1e-14  # relative to the value; below this, digits are noise of the arithmetic
EXACT_POWERS = 22  # 10^22 is the last power of ten that a float holds exactly
MOST_GRAINS = 1e18  # a number of more is left as it is


@helper
def judge_readiness(row: Record, learning: bool) -> None:
    summary, residuals, horizon = row.summary, row.window.residuals + 1e-9, len(row.point)
    if learning:
        has_interval = len(row.lower) == 0 or _is_known(row.lower[0], row.upper[0])
        summary.ready = residuals >= (ENOUGH_FOR_CURVES if has_interval else PLENTY)
    each = readings_per_residual(horizon)
    seen = horizon + each * residuals if row.window.residuals else 1.0 * row.clock.readings
    summary.warm_up = min(seen / (horizon + each * row.settings.awaited_residuals), 1.0)


@helper
def known_steps(row: Record) -> int:
    """How far ahead the ordinary curves have enough behind them. Near steps are known first."""
    horizon, readings = len(row.point), row.clock.readings
    if row.summary.ready:
        return horizon
    steps = min(horizon, readings - ENOUGH_FOR_CURVES)
    steps = min(steps, readings - ENOUGH_FOR_CURVES * readings_per_residual(steps))
    return steps if len(row.calibrations) and readings >= FIRST_STEPS + ENOUGH_FOR_CURVES else 0


@helper
def finish_curves(row: Record) -> None:
    """Where a curve is known, it decides the probability and the times that it reaches."""
    rounded = row.settings.rounded
    for t in range(len(row.rules)):
        rule, curve, reached = row.rules[t], row.curves[t], 0
        probability = short_share(row.probability[t], rounded)
        if not math.isnan(curve[0]):
            make_rising(curve, rounded)
            for h in range(len(curve)):
                while reached < len(ETA_QUANTILES) and curve[h] >= ETA_QUANTILES[reached]:
                    row.eta[t, reached], reached = h + 1, reached + 1
            if rule.within == rule.steps or probability < curve[-1]:
                probability = curve[rule.steps - 1]
        row.probability[t] = probability


@helper
def make_rising(curve: Array, rounded: bool) -> None:
    highest = 0.0
    for h in range(len(curve)):
        if curve[h] > highest:
            highest = min(curve[h], 1.0)
        curve[h] = short_share(highest, rounded)


@helper
def short_share(share: float, rounded: bool) -> float:
    return np.rint(share * SHARE_SCALE) / SHARE_SCALE if rounded else share


@helper
def finish_values(row: Record, value: float) -> None:
    settings, totals, bounds = row.settings, row.totals, row.window.bounds
    totals.lowest, totals.highest = min(totals.lowest, value), max(totals.highest, value)
    low, high = settings.minimum, settings.maximum
    order_bounds(row.point, row.lower, row.upper, low, high)
    if settings.rounded:
        exact = (value, totals.lowest, totals.highest, low, high, bounds.floor, bounds.ceiling)
        shorten(row.point, row.lower, row.upper, exact)
        order_bounds(row.point, row.lower, row.upper, low, high)


@helper
def _is_known(lower: Array, upper: Array) -> bool:
    known = True
    for h in range(len(lower)):
        known &= (lower[h] == lower[h]) & (upper[h] == upper[h])
    return known


@helper
def order_bounds(point: Array, lower: Array, upper: Array, low: float, high: float) -> None:
    """Keep everything within `low` and `high`, and each interval around the one before."""
    for h in range(len(point)):
        point[h] = clip(point[h], low, high)
    for i in range(len(lower)):
        bottoms, tops = lower[i], upper[i]
        if not _is_known(bottoms, tops):
            fill(bottoms, math.nan)
            fill(tops, math.nan)
            continue
        for h in range(len(point)):
            bottom, top = min(bottoms[h], tops[h]), max(bottoms[h], tops[h])
            bottoms[h], tops[h] = clip(bottom, low, high), clip(top, low, high)
        if i > 0 and not math.isnan(lower[i - 1, 0]):
            inner_bottoms, inner_tops = lower[i - 1], upper[i - 1]
            for h in range(len(point)):
                bottoms[h], tops[h] = min(bottoms[h], inner_bottoms[h]), max(tops[h], inner_tops[h])


@helper
def shorten(point: Array, lower: Array, upper: Array, exact: tuple[float, ...]) -> None:
    """Round to the digits that matter. What rounds like one of `exact` becomes that number."""
    width = 0.0
    if len(lower):
        for h in range(len(point)):
            if upper[0, h] > lower[0, h]:
                width = upper[0, h] - lower[0, h]
                break
    grain = max(width / WIDTH_PARTS, abs(point[0]) * FINEST)
    if not 10.0**-EXACT_POWERS <= grain <= 10.0**EXACT_POWERS:
        return
    places = -math.floor(math.log10(grain))
    up, down = 10.0 ** max(places, 0), 10.0 ** max(-places, 0)
    _round(point, up, down, exact)
    for i in range(len(lower)):
        _round(lower[i], up, down, exact)
        _round(upper[i], up, down, exact)


@helper
def _round(values: Array, up: float, down: float, exact: tuple[float, ...]) -> None:
    factor = up / down
    for h in range(len(values)):
        grains = np.rint(values[h] * factor)
        rounded = grains * down / up + 0.0 if abs(grains) < MOST_GRAINS else values[h]  # no "-0.0"
        for number in exact:
            rounded = number if np.rint(number * factor) == grains else rounded
        values[h] = rounded
