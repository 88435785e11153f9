"""Lay past residual paths on today's forecast, count those that cross, and calibrate.

At each step ahead, the hazard is the share of the paths, among those still on the safe side and
known there, that are beyond the threshold. So a path with gaps, or one still under way, counts
for the steps that it has (the Kaplan-Meier estimate).

The curve is calibrated at the horizon, whatever a rule's `within`, so that rules cannot disagree.
"""

from __future__ import annotations

import math

from brinkcast_models.auto.codes import MISSING, TOP, WORDS, position
from brinkcast_models.auto.crossing import calibration
from brinkcast_models.auto.leads import is_sampled
from brinkcast_models.auto.primitives import bits_above, count_bits
from brinkcast_models.auto.scale import HOURS
from brinkcast_models.auto.window import extremes, is_settled
from brinkcast_models.kernels import TINY, Array, Record, clip, fill, helper, mix

FEW_PATHS = 8  # with fewer than these, copies of the point forecast make up the number
NEARBY = 3.0  # in scales; in a block, a step this much safer than the riskiest takes no share
SURE = 1e-9  # the least survival of a block, so that its log is finite


@helper
def step(row: Record, learning: bool) -> None:
    """Fill `row.curves`, having first learnt from the last reading if `learning`."""
    bounds, value = row.window.bounds, row.errors.previous[0]
    for t in range(len(row.rules)):
        rule, curve = row.rules[t], row.curves[t]
        # A threshold at or beyond the series' floor or ceiling is never crossed.
        below = -math.inf if rule.below <= bounds.floor else rule.below
        above = math.inf if rule.above >= bounds.ceiling else rule.above
        count_paths(row, below, above, curve)
        distance = min(value - rule.below, rule.above - value)  # negative beyond the threshold
        if learning:
            _learn(row, t, distance)
        in_doubt = row.scale[-1] > TINY and (below > -math.inf or above < math.inf)
        if distance >= 0 and in_doubt:
            _rescale(curve, _calibrated(row, t))


@helper
def count_paths(row: Record, below: float, above: float, curve: Array) -> None:
    """The raw curve. The point forecast counts as one more path."""
    point, scale, codes, safe = row.ordinary, row.scale, row.codes, row.safe_paths
    crossed_by = 0.0
    for word in range(WORDS):
        safe[word] = -1
    for index in range(len(row.spans)):
        span = row.spans[index]
        high, low = extremes(point, span)
        hazard = 1.0 * (point[low] < below or point[high] > above)
        if min(scale[high], scale[low]) > TINY:
            # Dividing is slow, and most rules have only one side.
            lowest, highest = -TOP, TOP
            if above < math.inf:
                highest = math.floor(position((above - point[high]) / scale[high]))
            if below > -math.inf:
                lowest = math.ceil(position((below - point[low]) / scale[low]))
            hazard = _hazard(codes[span.high], codes[span.low], safe, lowest, highest, hazard)
        if span.end - span.start > 1:
            _spread_over_block(row, span, below, above, hazard, curve)
        curve[span.end - 1] = crossed_by = mix(crossed_by, 1.0, hazard)


@helper
def _hazard(highs: Array, lows: Array, safe: Array, lowest: int, highest: int, own: float) -> float:
    """The share of the `safe` paths known here that leave these codes, and so are safe no more.

    `own` is 1 if the point forecast crosses.
    """
    crossed_count = 0
    for word in range(WORDS):
        beyond = bits_above(highs, word, highest)
        if lowest > -TOP:
            beyond |= bits_above(lows, word, MISSING) & ~bits_above(lows, word, lowest - 1)
        crossed_count += count_bits(safe[word] & beyond)
        safe[word] &= ~beyond
    if not (crossed_count or own):
        return 0.0
    known_count = crossed_count
    for word in range(WORDS):
        known_count += count_bits(safe[word] & bits_above(highs, word, MISSING))
    extra = max(FEW_PATHS - known_count, 1)
    return (crossed_count + extra * own) / (known_count + extra)


@helper
def _spread_over_block(
    row: Record, span: Record, below: float, above: float, hazard: float, curve: Array
) -> None:
    """Share a block's hazard among its steps, by how near the threshold the forecast is there."""
    point, before = row.ordinary, curve[span.start - 1]
    if not hazard:
        fill(curve[span.start : span.end], before)
        return
    least, total, unit = math.inf, 0.0, NEARBY * row.scale[span.start] + TINY
    for h in range(span.start, span.end):
        curve[h] = clip(min(point[h] - below, above - point[h]), 0.0, 1 / TINY)
        least = min(least, curve[h])
    for h in range(span.start, span.end):
        nearness = max(1 - (curve[h] - least) / unit, 0.0)
        curve[h] = total = total + nearness * nearness
    rate = math.log(max(1 - hazard, SURE)) / total
    for h in range(span.start, span.end):
        curve[h] = mix(before, 1.0, 1 - math.exp(rate * curve[h]))


@helper
def _learn(row: Record, t: int, distance: float) -> None:
    learnt, steps, now = row.calibrations[t], len(row.scale), row.clock.now
    calibration.learn_outcomes(
        learnt, row.pending_odds[t], steps, now, distance < 0, row.settings.hours_per_step
    )
    if row.scale[steps - 1] > TINY:
        raw = row.curves[t, steps - 1]
        calibration.follow_raw(learnt, raw, row.scale[steps - 1], steps, row.work)


@helper
def _calibrated(row: Record, t: int) -> float:
    learnt, ring, steps = row.calibrations[t], row.pending_odds[t], len(row.scale)
    now, stride = row.clock.now, calibration.ring_stride(steps, len(ring))
    settled = is_settled(row, steps)  # early errors say little of later ones
    filed = settled and is_sampled(now, stride)
    out = ring[now // stride % len(ring)] if filed else row.unfiled_odds
    raw, hour = row.curves[t, steps - 1], int(row.errors.hour) % HOURS
    probability = calibration.calibrate(learnt, out, raw, row.scale[steps - 1], steps, hour)
    out.step = now
    return probability


@helper
def _rescale(curve: Array, probability: float) -> None:
    """Make the curve end at `probability`, and keep its shape."""
    raw, blur, steps = curve[-1], calibration.RESOLUTION, len(curve)
    for h in range(steps):
        curve[h] = probability * (curve[h] + blur * (h + 1) / steps) / (raw + blur)
