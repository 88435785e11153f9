"""The default intervals: a vote among three ways to place each bound, under coverage control.

The first is EnbPI's: the point plus a quantile of out-of-sample residuals from a rolling window,
here at today's error scale. A Laplace quantile at that scale does better while residuals are few,
and a quantile of the readings themselves where they are bounded or the point adds little. Each
bound at each lead votes by its own quantile loss. A slow controller then widens an interval that
has covered too little, and narrows slightly one that has covered too much.
"""

from __future__ import annotations

import math

from brinkcast_models.auto import codes
from brinkcast_models.auto.leads import NOTHING
from brinkcast_models.auto.regression import vote
from brinkcast_models.auto.scale import is_dormant
from brinkcast_models.kernels import (
    TINY,
    Array,
    Record,
    clip,
    fill,
    fit_float32,
    helper,
    layout,
    mix,
    unsigned,
)

RESIDUALS, LAPLACE, READINGS = range(3)
CANDIDATES = 3
LOWER, UPPER = 0, 1
SIGNS = (-1.0, 1.0)  # each bound is worked out as if it were the upper one

LOSS_RATE = 0.001  # per reading; few outcomes fall in a tail, so the vote needs many
MAX_LOSS = 30.0  # in usual errors, so that one spike decides no vote
SHARPNESS = 10  # a candidate with 7% more loss gets half the share
YOUTH = 2.0  # Laplace quantiles added at first; few errors, and overlapping ones, understate risk
YOUTH_STEPS = 4  # that extra is halved after this many errors more than the steps ahead
TRACKING_RATE = 0.02  # of the readings' quantiles, in usual errors; enough to follow a slow drift
CONTROL_RATE = 0.012  # slow, as a fast controller chases noise
CONTROL_PRIOR = 20  # outcomes that the controller is taken to have seen, so that it starts gently
MIN_STRETCH, MAX_STRETCH = -0.04, 2.0  # too narrow costs more than too wide
MIN_PATHS = 8  # fewer say less about a quantile than the Laplace shape does
MAX_QUANTILE = 6.0  # in Laplace quantiles; a few wild readings can fill a tail of the window

LEVEL = layout(tail="f8", laplace="f8", readings=("f8", 2))  # tail: the share beyond each bound
LEAD_LEVEL = layout(  # one level at one lead
    scored="f8",
    stretch="f8",  # added to both bounds, in Laplace quantiles
    quantile=("f4", 2),  # of the window, in scales
    loss=("f4", 2, CANDIDATES),
    share=("f4", 2, CANDIDATES),
)
# The bounds as given, the lower one negated, and how far from the point each candidate's lay.
PENDING_BOUNDS = layout(point="f8", bounds=("f8", 2), offsets=("f4", 2, CANDIDATES))


@helper
def step(row: Record, value: float) -> None:
    """Learn from the reading, then fill `row.lower` and `row.upper`."""
    by_lead = row.lead_errors
    for i in range(len(row.levels)):
        level = row.levels[i]
        _track_readings(level, row.errors, by_lead[-1].usual, value, by_lead[0].counted + 1)
        _learn(row, i, value)
        for side in range(2):
            out = row.upper[i] if side == UPPER else row.lower[i]
            _place_bounds(row, i, side, out)
            # With too few residuals, not even the most extreme is expected to lie in the tail.
            if (row.window.residuals + 1) * level.tail < 1 - 1e-9:
                fill(out, math.nan)


@helper
def _track_readings(
    level: Record, errors: Record, usual: float, value: float, count: float
) -> None:
    """Gradient descent on the quantile loss, quicker at first and for a far tail."""
    step = max(TRACKING_RATE, 3 / count) * usual / math.sqrt(10 * level.tail)
    low, high = min(errors.low, value), max(errors.high, value)
    for side in range(2):
        sign, known = SIGNS[side], level.readings[side]
        move = clip(sign * value - known, -step * level.tail, step * (1 - level.tail))
        level.readings[side] = sign * clip(sign * (known + move), low, high)


@helper
def _learn(row: Record, i: int, value: float) -> None:
    """Every lead is scored when it is due; they take turns to read the window and to vote."""
    clock, level = row.clock, row.levels[i]
    turn = clock.readings % len(row.leads)
    for k in range(len(row.leads)):
        learnt, lead, errors = row.lead_levels[i, k], row.leads[k], row.lead_errors[k]
        telling = errors.counted > lead.ahead and errors.usual > TINY and not is_dormant(errors)
        if not errors.counted:  # the scale has started afresh
            learnt.scored = learnt.stretch = 0.0
            for side in range(2):
                for c in range(CANDIDATES):
                    learnt.share[side, c] = c == LAPLACE
        if telling and clock.due[k] != NOTHING:
            _score(learnt, row.pending_bounds[i, clock.due[k]], level, value, errors.usual, lead)
        if turn == k or learnt.scored == 0:
            h = lead.ahead - 1
            usual = errors.usual / (row.scale[h] + TINY)
            _read_window(learnt, level, row.codes[row.step_rows[h].own], usual)
        if turn == k and learnt.scored > 0:
            _hold_vote(learnt, lead.ahead, row.work)


@helper
def _score(
    learnt: Record, pending: Record, level: Record, value: float, usual: float, lead: Record
) -> None:
    if math.isnan(pending.bounds[UPPER]):
        return
    tail, stride, missed = level.tail, lead.stride, 0
    learnt.scored += stride
    rate = stride * max(LOSS_RATE / lead.patience, 2 / (learnt.scored + stride))
    for side in range(2):
        beyond = SIGNS[side] * (value - pending.point)
        for c in range(CANDIDATES):
            excess = (beyond - pending.offsets[side, c]) / usual
            loss = min(max((1 - tail) * excess, -tail * excess), MAX_LOSS)
            learnt.loss[side, c] = mix(learnt.loss[side, c], loss + 1e-12, rate)
        missed += SIGNS[side] * value > pending.bounds[side]
    # A far tail is missed less often, and at a long lead one surprise makes many misses.
    gain = max(CONTROL_RATE, 1 / (learnt.scored + CONTROL_PRIOR)) / math.sqrt(
        20 * tail * lead.ahead
    )
    stretch = learnt.stretch + stride * gain * (missed - 2 * tail)
    learnt.stretch = clip(stretch, MIN_STRETCH, MAX_STRETCH)


@helper
def _read_window(learnt: Record, level: Record, residuals: Array, usual: float) -> None:
    """`usual` is the usual error, in units of the current scale."""
    count = codes.count_above(residuals, codes.MISSING)
    beyond = (count + 1) * level.tail - 1
    if count < MIN_PATHS:
        learnt.quantile[LOWER] = learnt.quantile[UPPER] = level.laplace
        return
    # Past the window's extremes, the tail is taken to be exponential.
    reach = 1.0 if beyond >= 0 else level.laplace / math.log((count + 1) / 2)
    others = int(max(beyond + 0.5, 0.0))
    most = MAX_QUANTILE * level.laplace * max(usual, 1.0)
    learnt.quantile[LOWER] = min(-codes.quantile(residuals, count - 1 - others) * reach, most)
    learnt.quantile[UPPER] = min(codes.quantile(residuals, others) * reach, most)


@helper
def _hold_vote(learnt: Record, ahead: int, work: Array) -> None:
    """It sharpens as evidence comes in."""
    shares = work[0][:CANDIDATES]
    for side in range(2):
        vote(learnt.loss[side][:], int(min(SHARPNESS, 2.5 + learnt.scored / ahead)), shares)
        for c in range(CANDIDATES):
            learnt.share[side, c] = shares[c]


@helper
def _place_bounds(row: Record, i: int, side: int, out: Array) -> None:
    """Between two leads, a bound's distance from the point is interpolated between theirs."""
    level, point, scale = row.levels[i], row.ordinary, row.scale
    sign, floor, ceiling = SIGNS[side], row.window.bounds.floor, row.window.bounds.ceiling
    readings, extra = level.readings[side], YOUTH * level.laplace
    start, near_scales, near_share = 0, 0.0, 0.0
    for k in range(len(row.leads)):
        learnt, end, counted = row.lead_levels[i, k], row.leads[k].ahead, row.lead_errors[k].counted
        scales, share = _weights(level, learnt, side)
        for h in range(unsigned(start), unsigned(end)):
            nearness, steps = (end - 1.0 - h) / (end - start), 1.0 * h + YOUTH_STEPS
            reach = scale[h] * (
                mix(scales, near_scales, nearness) + extra * steps / (counted + steps)
            )
            reach += mix(share, near_share, nearness) * (readings - sign * point[h])
            out[h] = clip(point[h] + sign * max(reach, 0.0) * (scale[h] > 0), floor, ceiling)
        if row.clock.slot[k] != NOTHING:
            pending, centre = row.pending_bounds[i, row.clock.slot[k]], sign * point[end - 1]
            pending.point, pending.bounds[side] = point[end - 1], sign * out[end - 1]
            edge = ceiling if side == UPPER else -floor
            candidates = (
                min(centre + learnt.quantile[side] * scale[end - 1], edge),
                min(centre + level.laplace * scale[end - 1], edge),
                readings,
            )
            for c in range(CANDIDATES):
                pending.offsets[side, c] = fit_float32(candidates[c] - centre)
        start, near_scales, near_share = end, scales, share


@helper
def _weights(level: Record, learnt: Record, side: int) -> tuple[float, float]:
    """A lead's vote: so many scales, plus this share of the way to the readings' quantile."""
    share, narrowing = learnt.share[side], 1 + min(learnt.stretch, 0.0)
    scales = share[RESIDUALS] * learnt.quantile[side] + share[LAPLACE] * level.laplace
    scales = narrowing * scales + max(learnt.stretch, 0.0) * level.laplace
    return scales, narrowing * share[READINGS]
