"""Describes a series' approach to a threshold, as one rung of the ladder sees it.

Distances are shares of the room that is left, and times are shares of the rung's reach. So the
description is free of the series' unit and of its time scale.
"""

from __future__ import annotations

import math

import numpy as np

from brinkcast_models.auto.crossing.calibration import BASE_RESOLUTION, RESOLUTION, log_odds
from brinkcast_models.auto.trend import bias, departure, lines
from brinkcast_models.kernels import TINY, Array, Record, clip, fill, helper
from brinkcast_models.spec import LARGEST

# A rung's intervals end after so many strides. Each rung's stride is four times the one before.
EDGES = np.array([0, 1, 2, 3, 4, 6, 8, 10, 12, 15, 18, 21, 24])
INTERVALS, STRIDES = len(EDGES) - 1, int(EDGES[-1])
FITTED_RUNGS = 5  # a later rung is described as the last of these

# The lines that are read, by the log of their memory in strides. The last is the series' life.
LINES = np.array([0, 1, 2, 3, 4, 5, 6, 7, 9, lines.SCALES])
LEVEL_LINE = 2  # its height counts as the series' level
TIMING = 0.025  # of the distance: even a line with no scatter leaves this doubt
SEASONLESS_LINES = np.array([2, 4, 6])
CHECKPOINTS = np.array([2, 6, 12, STRIDES])  # strides ahead at which the forecast is read

GENERAL, PER_LINE, PER_CHECKPOINT, PER_SEASONLESS, OF_FORECAST = 29, 14, 7, 2, 15
FORECAST = GENERAL + PER_LINE * len(LINES)  # from here on, zeros stand for "no forecast"
_CHECKPOINTS_AT = FORECAST + OF_FORECAST
_SEASONLESS_AT = _CHECKPOINTS_AT + PER_CHECKPOINT * len(CHECKPOINTS)
# The fitting weighs its examples by these features. The first two are places among a line's.
RISE, TO_EXTREME, CROOKEDNESS, CROSSINGS_LEARNT = 1, 6, 22, FORECAST + 14
FEATURES = _SEASONLESS_AT + PER_SEASONLESS * len(SEASONLESS_LINES)


@helper
def stride_of(rung: int) -> int:
    return 1 << 2 * rung


@helper
def squash(part: float, whole: float) -> float:
    """`part / whole` while that is small, and never beyond ±1."""
    return part / (abs(part) + whole + TINY)


@helper
def room_left(past: Record, threshold: float, side: float) -> float:
    """From the last reading. A rounded reading crosses halfway between two of its levels."""
    room, grain = clip(side * (threshold - past.value), 0.0, 1e6 * LARGEST), past.grain
    if grain * 1e6 > room:
        return (math.floor(room / grain + 0.01) + 0.5) * grain
    return room


@helper
def describe_past(
    past: Record, seen: Record, limit: float, side: float, rung: int, out: Array, line: Array
) -> float:
    """Fill the features of the lines, and zero the rest. Returns the unit of distance.

    `seen` is one of the past's sets of lines. `side` is 1 for `above`, and -1 for `below`. `line`
    gets the best line's distance from the threshold, its rise over the reach, and its scatter.
    """
    ages, reach, room = past.ages, STRIDES * stride_of(rung), room_left(past, limit, side)
    threshold = seen.last + side * room
    level, _, scatter = lines.fit(seen, ages, line_of(rung, LEVEL_LINE))
    unit = max(side * (threshold - level), 0.0) + scatter + 0.1 * room
    record_at = seen.high_at if side > 0 else seen.low_at
    out[0], out[1] = min(rung, FITTED_RUNGS - 1) / 2 - 1, 1.0 * (rung == 0)
    out[2] = clip(math.log((2 * ages.average[-1] + 1) / reach), -6.0, 5.0) / 3
    out[3] = squash(ages.readings, 100.0)
    out[4], out[5] = squash(room, unit), squash(past.grain, unit)
    out[6], out[7] = squash(past.mean_change, unit / 4), squash(past.reach, unit)
    out[8], out[9] = squash(past.recent_change, past.mean_change), squash(side * past.change, unit)
    swing = swing_of(past)
    out[10], out[11] = squash(swing * math.sqrt(reach), unit), squash(swing, 2 * past.mean_change)
    out[12], out[13] = squash(side * past.held_jump, unit), squash(side * past.last_wild, unit)
    out[14] = squash(ages.readings - record_at, reach)
    out[15] = squash(ages.readings - record_at, ages.readings / 4)
    near, far, former, _, _, _ = _facing(seen, lines.SCALES - 1, side)
    out[16] = squash(side * threshold - near, 0.1 * (near - far))
    out[17] = squash(side * seen.last - near, 0.1 * (near - far))
    out[18] = squash(near - former, 0.1 * (near - far))
    _describe_turns(seen, threshold, side, unit, past.mean_change, out[23:GENERAL])
    total = best_left = best_rise = best_scatter = 0.0
    for j in range(len(LINES)):
        k, at = line_of(rung, LINES[j]), GENERAL + PER_LINE * j
        height, slope, scatter = lines.fit(seen, ages, k)
        left, rise = side * (threshold - height), side * slope * reach
        near, far, former, former_far, over, steepest = _facing(seen, k, side)
        usual = math.sqrt(seen.usual_slope[k])
        slower = lines.slope(seen, ages, min(k + 1, lines.SCALES - 1))
        out[at] = squash(left, unit)
        out[at + RISE] = squash(rise, unit)
        out[at + 2] = squash(scatter, unit / 4)
        out[at + 3] = squash(rise + over - left, 2 * scatter + 0.1 * unit)
        out[at + 4] = squash(side * slope, 2 * usual)
        out[at + 5] = squash(over, unit)
        out[at + TO_EXTREME] = squash(side * threshold - near, unit)
        out[at + 7] = squash(side * threshold - former, unit)
        out[at + 8] = squash(side * level - former, 0.25 * (former - former_far))
        out[at + 9] = squash(side * level - far, unit)
        out[at + 10] = squash(side * (slope - slower), 0.3 * abs(slower))
        out[at + 11] = squash(side * slope, max(steepest, usual))
        out[at + 12] = squash(side * slope * ages.average[k], 3 * scatter)
        out[at + 13] = squash(side * (threshold - seen.average[k]), 4 * _spread(seen, ages, k))
        say = _say(scatter / (unit + TINY), ages.average[k] + 0.5, reach)
        total, best_scatter = total + say, best_scatter + say * scatter
        best_left, best_rise = best_left + say * left, best_rise + say * rise
    doubt = best_scatter + TIMING * (abs(best_left) + total * room) + TINY
    line[0], line[2] = best_left / doubt, best_scatter / doubt
    line[1] = clip(best_rise / doubt, 0.0, 1000.0)
    out[19], out[20] = squash(line[1] - line[0], 3.0), squash(line[1] / 2 - line[0], 3.0)
    out[21] = math.log(best_scatter / (total * unit + TINY) + 1e-4) / 5
    out[22] = (
        math.log((best_scatter + TINY) / (abs(best_rise) + 1e-3 * best_scatter + TINY) + 1e-4) / 5
    )
    fill(out[FORECAST:], 0.0)
    return unit


@helper
def _describe_turns(
    seen: Record, threshold: float, side: float, unit: float, noise: float, out: Array
) -> None:
    count, peaks = seen.turns.counts[int(side < 0)], seen.turns.levels[int(side < 0)]
    fill(out, 0.0)
    if count:
        highest, lowest = max(peaks[0], peaks[1], peaks[2]), min(peaks[0], peaks[1], peaks[2])
        unevenness = 2 * (highest - lowest) + noise
        out[0], out[1] = squash(count, 2.0), squash(count, 16.0)
        out[2] = squash(side * threshold - highest, unevenness)
        out[3] = squash(side * seen.last - highest, unevenness)
        out[4] = squash(side * threshold - peaks[0], unit)
        out[5] = squash(peaks[0] - peaks[2], abs(side * threshold - peaks[0]) + noise)


@helper
def _say(scatter: float, memory: float, reach: int) -> float:
    """A line counts for more, the less its scatter would grow to over the reach."""
    square = clip(scatter, 1e-6, 1e6) ** 2 * (1 + departure.OVERFIT / memory**2)
    return 1 / (square * (1 + (reach / memory) ** 2)) ** 3


@helper
def swing_of(past: Record) -> float:
    """The root mean square change in a step."""
    return max(math.sqrt(past.mean_square_change), past.mean_change / 2) + TINY


@helper
def line_of(rung: int, octaves: int) -> int:
    return min(2 * rung + octaves, lines.SCALES - 1)


@helper
def _spread(seen: Record, ages: Record, k: int) -> float:
    return math.sqrt(seen.spread[k] / ages.weight[k])


@helper
def _facing(seen: Record, k: int, side: float) -> tuple[float, float, float, float, float, float]:
    """The near and far extreme, now and formerly; the near side's largest residual and slope."""
    if side > 0:
        high, low = seen.former_high[k], seen.former_low[k]
        return seen.high[k], seen.low[k], high, low, seen.over[k], seen.steep_rise[k]
    low, high = -seen.former_low[k], -seen.former_high[k]
    return -seen.low[k], -seen.high[k], low, high, seen.under[k], seen.steep_fall[k]


@helper
def describe_forecast(
    row: Record, t: int, limit: float, side: float, rung: int, known: int, unit: float, out: Array
) -> None:
    """Add what the default model expects of the first `known` steps, and how far to trust it."""
    stride, trend, learnt = stride_of(rung), row.trend, row.calibrations[t]
    away, usual, value = trend.departure, row.usual, trend.past.value
    reach, at = STRIDES * stride, FORECAST
    last = min(known, reach) - 1
    trust = squash(learnt.scored, 2.0 * len(row.point))
    out[0] = min(out[0], 0.0)  # as the third rung, the last that was fitted with a forecast
    out[at], out[at + 1] = 1.0, (last + 1) / reach
    out[at + 2], out[at + 3] = away.share, squash(side * away.slope * reach, unit)
    out[at + 4] = squash(away.recent_error[departure.ORDINARY], 2 * away.usual_error)
    out[at + 5] = squash(away.recent_error[departure.LINE], away.recent_error[departure.ORDINARY])
    out[at + 6] = trust
    out[at + 7] = trust * (log_odds(learnt.base_rate, BASE_RESOLUTION) / 4 + 1)
    out[at + 8] = squash(side * (row.auto.means.last - usual[0]), unit) if usual[0] else 0.0
    blend = row.blends[row.between[last].far]
    out[at + 9], out[at + 10] = blend.advantage / 8, squash(row.scale[last], blend.unit)
    out[at + 11] = squash(row.scale[0], row.scale[last] / 2)
    out[at + 12] = row.blends[min(2, len(row.blends) - 1)].advantage / 8
    out[at + 13] = squash(row.scale[last], swing_of(trend.past) * math.sqrt(last + 1))
    out[CROSSINGS_LEARNT] = squash(learnt.base_rate * learnt.scored, 5.0 * len(row.point))
    start, ordinary, published, seasonal, unbiased = 0, -math.inf, -math.inf, -math.inf, -math.inf
    for j in range(len(CHECKPOINTS)):
        end, at = min(CHECKPOINTS[j] * stride, known), _CHECKPOINTS_AT + PER_CHECKPOINT * j
        for h in range(start, end):
            ordinary = max(ordinary, side * (row.ordinary[h] - limit))
            published = max(published, side * (row.point[h] - limit))
            seasonal = max(seasonal, side * (usual[h + 1] - usual[0] + value - limit))
            lately = bias.at_step(trend.bias.quick, row.between[h])
            unbiased = max(unbiased, side * (row.ordinary[h] + lately - limit))
        out[at] = log_odds(row.curves[t, end - 1], RESOLUTION) / 5 + 1
        out[at + 1] = squash(ordinary, 3 * row.scale[end - 1])
        out[at + 2], out[at + 3] = squash(published, unit), squash(seasonal, unit)
        k = row.between[end - 1].far
        out[at + 4] = squash(unbiased, unit / 2)
        out[at + 5] = squash(side * trend.bias.quick[k], 3 * row.lead_errors[k].usual)
        out[at + 6] = squash(side * trend.bias.slow[k], 2 * row.lead_errors[k].usual)
        start = end
    for j in range(len(SEASONLESS_LINES)):
        k, at = line_of(rung, SEASONLESS_LINES[j]), _SEASONLESS_AT + PER_SEASONLESS * j
        _, slope, scatter = lines.fit(away.seasonless, trend.past.ages, k)
        out[at], out[at + 1] = squash(side * slope * reach, unit), squash(scatter, unit / 4)
