"""Blends the experts, separately for each span of steps between one lead and the next.

A ridge regression on the experts aims at the median change. It then joins the experts themselves
and the naive forecast in a vote by recent absolute error, which is quicker to learn and cannot
stray as far. All is in units of the span's mean change, so a series' own scale does not matter.
"""

from __future__ import annotations

import math

from brinkcast_models.kernels import TINY, Array, Record, clip, helper, layout, mix, scramble
from brinkcast_models.leads import MAX_LEADS, NOTHING, patience
from brinkcast_models.point.auto import levels, season
from brinkcast_models.regression import learn_row, predict, regression, solve, vote

SEASONS = 3
AUTOREGRESSIVE = levels.EXPERTS
SEASONAL = AUTOREGRESSIVE + 1
EXPERTS = SEASONAL + SEASONS * season.EXPERTS
FITTED, NAIVE = EXPERTS, EXPERTS + 1
CANDIDATES = EXPERTS + 2

FADE = 0.0012  # per reading, of the regression
RIDGE = 10.0
UNIT_RATE, ERROR_RATE, LOSS_RATE = 0.003, 0.01, 0.004
QUADRATIC = 0.7  # in mean errors; a smaller error counts by its square, a larger by its size
MAX_LOSS = 3.0  # in units
MAX_INPUT = 1e4  # in units; keeps the float32 sums finite
FAR_OUT = 100.0  # a row whose mean square is beyond this counts for less
SHARPNESS = 20.0
YOUNG = 256  # readings during which everything is refitted more often
FITTED_FAVOUR = 0.95  # of its loss; the regression is one candidate against many alike

BLEND = layout(
    scored="f8",
    unit="f8",
    error="f8",  # the regression's mean error, in units
    fit=regression(EXPERTS),
    loss=("f4", CANDIDATES),
    weights=("f8", EXPERTS),  # of each expert in the forecast
)
# What the candidates `said` of the change from `value` by the step `target`, in units.
BLEND_ROW = layout(target="i8", value="f8", unit="f8", said=("f4", CANDIDATES))


@helper
def _score(blend: Record, row: Record, value: float, slow: float) -> None:
    """Learn from the outcome of the forecasts filed in `row`."""
    blend.scored = blend.scored + 1 if blend.unit > TINY else 1.0
    change = value - row.value
    blend.unit = mix(blend.unit, abs(change), max(UNIT_RATE, 1 / blend.scored))
    if row.unit <= TINY:
        return
    said, target = row.said, clip(change / row.unit, -MAX_INPUT, MAX_INPUT)
    error = abs(target - said[FITTED])
    blend.error = mix(blend.error, min(error, 10.0) + 1e-9, max(ERROR_RATE, 1 / blend.scored))
    experts = said[:EXPERTS]
    leverage = max(math.sqrt(predict(experts, experts) / EXPERTS / FAR_OUT), 1.0)
    weight = 1 / max(error, QUADRATIC * blend.error, 1e-3) / leverage
    learn_row(blend.fit, experts, target, weight, 1 - FADE / slow)
    rate = max(LOSS_RATE / slow, min(2 / blend.scored, 1.0))
    for j in range(CANDIDATES):
        blend.loss[j] = mix(blend.loss[j], min(abs(target - said[j]), MAX_LOSS) + 1e-12, rate)


@helper
def _hold_vote(blend: Record, ahead: int, seasons: Array, work: Array) -> None:
    """A season that has not been here before sits out. The vote sharpens as evidence comes in."""
    losses, shares = work[0], work[1]
    for j in range(CANDIDATES):
        losses[j] = blend.loss[j]
    for j in range(SEASONAL, EXPERTS):
        one = seasons[(j - SEASONAL) // season.EXPERTS]
        if not (one.period and one.known):
            losses[j] = math.inf
    losses[FITTED] *= FITTED_FAVOUR
    vote(losses, min(SHARPNESS, 2 + 2 * blend.scored / ahead), shares)
    for j in range(EXPERTS):
        blend.weights[j] = shares[j] + shares[FITTED] * blend.fit.weights[j]


@helper
def _file(blend: Record, row: Record, value: float, changes: Array) -> None:
    """Keep the experts' `changes` from `value` until their outcome is known."""
    row.value, row.unit = value, blend.unit
    said, inverse = row.said, 1 / blend.unit if blend.unit > TINY else 0.0
    for j in range(EXPERTS):
        scaled = clip(changes[j] * inverse, -MAX_INPUT, MAX_INPUT)
        said[j] = scaled if abs(scaled) > 1e-9 else 0.0
    said[FITTED] = predict(blend.fit.weights, said)


@helper
def remember(recent: Array, now: int, steps: int, value: float) -> None:
    for back in range(1, min(steps, len(recent))):
        recent[(now - back) % len(recent)] = math.nan
    recent[now % len(recent)] = value


@helper
def update(
    leads: Record, blends: Array, ledger: Array, recent: Array, seasons: Array, changes: Array,
    work: Array,
) -> None:  # fmt: skip
    """Every blend learns and files at every step; they take turns at the costlier work."""
    turn, draw, start = leads.readings % (3 * MAX_LEADS), scramble(leads.readings), 0
    for k in range(leads.used):
        blend, end = blends[k], leads.ahead[k]
        if leads.due[k] != NOTHING:
            row = ledger[leads.due[k]]
            outcome = recent[row.target % len(recent)]
            if leads.now - row.target < len(recent) and not math.isnan(outcome):
                _score(blend, row, outcome, patience(end))
        my_turn = turn % MAX_LEADS == k
        if turn == 3 * k or (my_turn and leads.readings < YOUNG):
            solve(blend.fit, RIDGE * patience(end) ** 2, work)
        if blend.loss[NAIVE] > 0:
            if my_turn:
                _hold_vote(blend, end, seasons, work)
        elif k:
            for j in range(EXPERTS):
                blend.weights[j] = blends[k - 1].weights[j]
        # Any one step ahead may be a whole number of cycles, where poor experts look good.
        h = start + draw % (end - start)
        row = ledger[leads.row[k]]
        row.target = leads.now + h + 1
        _file(blend, row, recent[leads.now % len(recent)], changes[:, h])
        start = end


@helper
def combine(leads: Record, blends: Array, changes: Array, out: Array) -> None:
    """Weigh the experts' changes, with weights interpolated between the middles of the spans."""
    k, before, middle = 0, -1.0, 0.0
    for h in range(len(out)):
        if h > middle and k + 1 < leads.used:
            k, before, middle = k + 1, middle, (leads.ahead[k] + leads.ahead[k + 1] - 1) / 2
        near, far = blends[max(k - 1, 0)].weights, blends[k].weights
        by_near = by_far = 0.0
        for j in range(EXPERTS):
            by_near += near[j] * changes[j, h]
            by_far += far[j] * changes[j, h]
        out[h] = mix(by_far, by_near, max(middle - h, 0.0) / (middle - before))
