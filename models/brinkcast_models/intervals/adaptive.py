"""The default intervals: a vote among three ways to place each bound, under coverage control.

The first is EnbPI's: the point plus a quantile of out-of-sample residuals from a rolling window,
here at today's error scale. A Laplace quantile at that scale does better while residuals are few,
and a quantile of the readings themselves where they are bounded or the point adds little. Each
bound at each lead votes by its own quantile loss. A slow controller then widens an interval that
has covered too little, and narrows slightly one that has covered too much.
"""

from __future__ import annotations

import math

import numpy as np

from brinkcast_models.forecast import Forecast
from brinkcast_models.kernels import (
    TINY,
    Array,
    Buffered,
    Record,
    clip,
    helper,
    hot_kernel,
    layout,
    mix,
)
from brinkcast_models.leads import NOTHING, between, choose_leads, ledger_rows, patience
from brinkcast_models.parts import IntervalMethod
from brinkcast_models.regression import vote
from brinkcast_models.scale import dormant
from brinkcast_models.spec import Spec
from brinkcast_models.window import (
    MISSING,
    TOP,
    ResidualWindow,
    count_above,
    decode,
    residual_count,
)

RESIDUALS, LAPLACE, READINGS = range(3)
CANDIDATES = 3
LOWER, UPPER = 0, 1
SIGNS = (-1.0, 1.0)  # each bound is worked out as if it were the upper one

LOSS_RATE = 0.001
MAX_LOSS = 30.0  # in usual errors
SHARPNESS = 10.0  # of the vote
YOUTH = 2.0  # Laplace quantiles added at first; few errors, and overlapping ones, understate risk
TRACKING_RATE = 0.02  # of the readings' quantiles, in usual errors
CONTROL_RATE = 0.012  # slow, as a fast controller chases noise
MIN_STRETCH, MAX_STRETCH = -0.04, 2.0
MIN_PATHS = 8  # for the window's quantiles
MAX_QUANTILE = 6.0  # in Laplace quantiles; a few wild readings can fill a tail of the window
CODE_PRECISION = 8  # a quantile is found to within this many codes

LEVEL = layout(tail="f8", laplace="f8", readings=("f8", 2))  # tail: the share beyond each bound
LANE = layout(  # one level at one lead
    scored="f8",
    stretch="f8",  # added to both bounds, in Laplace quantiles
    quantile=("f8", 2),  # of the window, in scales
    loss=("f8", 2, CANDIDATES),
    share=("f8", 2, CANDIDATES),
)
# Bounds as given and as each candidate would have given them, the lower one negated.
ROW = layout(candidates=("f8", 2, CANDIDATES), bounds=("f8", 2))


class Adaptive(Buffered, IntervalMethod):
    BUFFERS = ("levels", "lanes", "ledger")

    def __init__(self, spec: Spec) -> None:
        count = len(spec.levels)
        self.levels = np.zeros(count, LEVEL)
        self.levels["tail"] = [(1 - level) / 2 for level in spec.levels]
        self.levels["laplace"] = -np.log(2 * self.levels["tail"])
        self.lanes = np.zeros((count, len(choose_leads(spec.horizon))), LANE)
        self.lanes["share"][..., LAPLACE] = 1.0
        self.ledger = np.full((count, ledger_rows(spec.horizon)), np.nan, ROW)

    def step(self, value: float, window: ResidualWindow, forecast: Forecast) -> None:
        _step(
            self.levels, self.lanes, self.ledger, window.core, window.lanes, window.codes,
            window.scale, value, forecast.point, forecast.lower, forecast.upper,
        )  # fmt: skip

    def skip(self, steps: int) -> None:
        """The window keeps the time."""


@helper
def window_quantile(codes: Array, above: float) -> float:
    """The least residual that at most `above` others exceed, by bisection on the codes."""
    low, high = -TOP - 1, TOP + 1
    while high - low > CODE_PRECISION:
        middle = (low + high) // 2
        low, high = (middle, high) if count_above(codes, middle) > above else (low, middle)
    return decode(float(min(high, TOP)))


@helper
def _read_window(lane: Record, level: Record, codes: Array, usual: float) -> None:
    """`usual` is the usual error, in units of the current scale."""
    count = count_above(codes, MISSING)
    beyond = (count + 1) * level.tail - 1
    if count < MIN_PATHS:
        lane.quantile[LOWER] = lane.quantile[UPPER] = level.laplace
        return
    # Past the window's extremes, the tail is taken to be exponential.
    reach = 1.0 if beyond >= 0 else level.laplace / math.log((count + 1) / 2)
    beyond = int(max(beyond + 0.5, 0.0))
    most = MAX_QUANTILE * level.laplace * max(usual, 1.0)
    lane.quantile[LOWER] = min(-window_quantile(codes, count - 1 - beyond) * reach, most)
    lane.quantile[UPPER] = min(window_quantile(codes, beyond) * reach, most)


@helper
def _track_readings(level: Record, errors: Record, usual: float, value: float, count: int) -> None:
    step = max(TRACKING_RATE, 3 / count) * usual / math.sqrt(10 * level.tail)
    low, high = min(errors.low, value), max(errors.high, value)
    for side in range(2):
        sign, known = SIGNS[side], level.readings[side]
        move = clip(sign * value - known, -step * level.tail, step * (1 - level.tail))
        level.readings[side] = sign * clip(sign * (known + move), low, high)


@helper
def _score(lane: Record, row: Record, tail: float, value: float, usual: float, ahead: int) -> None:
    lane.scored += 1
    rate = max(LOSS_RATE / patience(ahead), 2 / (lane.scored + 1))
    missed = 0
    for side in range(2):
        for c in range(CANDIDATES):
            excess = (SIGNS[side] * value - row.candidates[side, c]) / usual
            loss = min(max((1 - tail) * excess, -tail * excess), MAX_LOSS)
            lane.loss[side, c] = mix(lane.loss[side, c], loss + 1e-12, rate)
        missed += SIGNS[side] * value > row.bounds[side]
    gain = max(CONTROL_RATE, 1 / (lane.scored + 20)) / math.sqrt(20 * tail * ahead)
    lane.stretch = clip(lane.stretch + gain * (missed - 2 * tail), MIN_STRETCH, MAX_STRETCH)


@helper
def _place_bounds(
    level: Record, lanes: Array, ledger: Array, window: Record, errors: Array, scale: Array,
    point: Array, side: int, out: Array,
) -> None:  # fmt: skip
    leads, sign, far = window.leads, SIGNS[side], 0
    for h in range(len(point)):
        near, far, share = between(leads, h, far)
        youth = YOUTH * (h + 4) / (errors[far].counted + h + 4)
        reach = mix(
            _reach(level, lanes[far], side, scale[h], sign * point[h]),
            _reach(level, lanes[near], side, scale[h], sign * point[h]),
            share,
        )
        reach += youth * level.laplace * scale[h]
        out[h] = clip(point[h] + sign * max(reach, 0.0), window.floor, window.ceiling)
        if share == 0:
            row, edge = ledger[leads.row[far]], window.ceiling if side == UPPER else -window.floor
            row.bounds[side], said = sign * out[h], row.candidates[side]
            said[RESIDUALS] = min(sign * point[h] + lanes[far].quantile[side] * scale[h], edge)
            said[LAPLACE] = min(sign * point[h] + level.laplace * scale[h], edge)
            said[READINGS] = level.readings[side]


@helper
def _reach(level: Record, lane: Record, side: int, scale: float, centre: float) -> float:
    """How far from the point one lane's vote puts a bound."""
    if scale == 0:
        return 0.0
    share = lane.share[side]
    scales = share[RESIDUALS] * lane.quantile[side] + share[LAPLACE] * level.laplace
    reach = scales * scale + share[READINGS] * (level.readings[side] - centre)
    return reach + lane.stretch * (level.laplace * scale if lane.stretch > 0 else reach)


@helper
def _hold_vote(lane: Record, ahead: int) -> None:
    for side in range(2):
        vote(lane.loss[side], min(SHARPNESS, 2 + lane.scored / ahead), lane.share[side])


@helper
def _learn(
    level: Record, lanes: Array, ledger: Array, leads: Record, errors: Array, codes: Array,
    scale: Array, value: float,
) -> None:  # fmt: skip
    """Every lead is scored at every step; they take turns to read the window and to vote."""
    for k in range(leads.used):
        lane, ahead, usual = lanes[k], leads.ahead[k], errors[k].usual
        telling = errors[k].counted > ahead and usual > TINY and not dormant(errors[k])
        if telling and leads.due[k] != NOTHING and not np.isnan(ledger[leads.due[k]].bounds[UPPER]):
            _score(lane, ledger[leads.due[k]], level.tail, value, usual, ahead)
        if leads.readings % leads.used == k or lane.scored == 0:
            _read_window(lane, level, codes[ahead - 1], usual / (scale[ahead - 1] + TINY))
            if lane.scored > 0:
                _hold_vote(lane, ahead)


@hot_kernel
def _step(
    levels: Array, lanes: Array, ledger: Array, core: Array, errors: Array, codes: Array,
    scale: Array, value: float, point: Array, lower: Array, upper: Array,
) -> None:  # fmt: skip
    window = core[0]
    for i in range(len(levels)):
        level = levels[i]
        _track_readings(level, window.errors, errors[-1].usual, value, int(errors[0].counted) + 1)
        _learn(level, lanes[i], ledger[i], window.leads, errors, codes, scale, value)
        _place_bounds(level, lanes[i], ledger[i], window, errors, scale, point, LOWER, lower[i])
        _place_bounds(level, lanes[i], ledger[i], window, errors, scale, point, UPPER, upper[i])
        # With too few residuals, not even the most extreme is expected to lie in the tail.
        if (residual_count(errors, len(point)) + 1) * level.tail < 1 - 1e-9:
            for h in range(len(point)):
                lower[i, h] = upper[i, h] = np.nan
