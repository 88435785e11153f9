"""Blends the experts, separately for each span of steps between one lead and the next.

A ridge regression on the experts aims at the median change. It then joins the experts themselves
and the naive forecast in a vote by recent absolute error, which is quicker to learn and cannot
stray as far. All is in units of the span's mean change, so a series' own scale does not matter.
"""

from __future__ import annotations

import math
from itertools import accumulate

from brinkcast_models.auto.leads import MAX_LEADS, NOTHING
from brinkcast_models.auto.point import running_means, season
from brinkcast_models.auto.regression import learn_row, predict, regression, solve, vote, work_shape
from brinkcast_models.kernels import TINY, Array, Record, clip, helper, layout, mix, scramble

SEASONS = 3
# How many experts there are of each kind, in the order of their rows. Every size follows from this.
KINDS = {
    "running means": running_means.EXPERTS,
    "autoregression": 1,
    "seasons": SEASONS * season.EXPERTS,
}
_STARTS = dict(zip(KINDS, accumulate(KINDS.values(), initial=0), strict=False))
PLAIN, AUTOREGRESSIVE = _STARTS["running means"], _STARTS["autoregression"]
SEASONAL = _STARTS["seasons"]
EXPERTS = sum(KINDS.values())
FITTED, NAIVE, CANDIDATES = range(EXPERTS, EXPERTS + 3)  # two more join the experts in the vote
WORK = (EXPERTS, max(work_shape(EXPERTS)[1], CANDIDATES))  # scratch for the solve and the vote

FADE = 0.0012  # per reading: the regression has many weights, so it needs a long memory
RIDGE = 10.0  # in readings: so many leave a weight half shrunk
UNIT_RATE = 0.003  # slow, so that the regression's rows stay comparable
ERROR_RATE = 0.01  # quicker, as it only says which errors are small
LOSS_RATE = 0.004  # the vote follows a change three times as fast as the regression
QUADRATIC = 0.7  # in mean errors; a smaller error counts by its square, a larger by its size
MIN_ERROR, MAX_ERROR = 1e-3, 10.0  # in units; neither a perfect row nor a wild one may dominate
MAX_LOSS = 3.0  # in units, so that one spike decides no vote
MIN_INPUT, MAX_INPUT = 1e-9, 1e4  # in units; keep the float32 sums quick and finite
SHARPNESS = 20  # a candidate with 3.5% more loss gets half the share
FITTED_FAVOUR = 0.95  # of its loss; the regression is one candidate against many alike
# A blend's advantage is a sum of losses in units, and so about a log likelihood ratio.
GIVE_UP = 2.0  # so far behind, the blend has no say
MIN_ADVANTAGE, MAX_ADVANTAGE = -3.0, 8.0  # so that a change in the series is soon followed
YOUNG = 256  # readings during which everything is refitted more often
REFIT = 3 * MAX_LEADS  # readings between a blend's solves after that, as its weights move slowly

BLEND = layout(
    scored="f8",
    unit="f8",
    error="f8",  # the regression's mean error, in units
    advantage="f8",  # of the whole blend over the naive forecast
    fit=regression(EXPERTS),
    loss=("f4", CANDIDATES),
    weights=("f4", EXPERTS),  # of each expert in the forecast
)
# What the candidates predicted of the change from `value` by the step `target`, in units.
PENDING_BLEND = layout(
    target="i8", value="f8", unit="f8", predicted=("f4", CANDIDATES), blended="f4"
)


@helper
def _score(blend: Record, pending: Record, value: float, lead: Record) -> None:
    stride = lead.stride
    blend.scored = blend.scored + stride if blend.unit > TINY else stride
    change = value - pending.value
    blend.unit = mix(blend.unit, abs(change), stride * max(UNIT_RATE, 1 / blend.scored))
    if pending.unit <= TINY:
        return
    predicted, target = pending.predicted, clip(change / pending.unit, -MAX_INPUT, MAX_INPUT)
    error = abs(target - predicted[FITTED])
    rate = stride * max(ERROR_RATE, 1 / blend.scored)
    blend.error = mix(blend.error, min(error, MAX_ERROR) + MIN_INPUT, rate)
    weight = stride / max(error, QUADRATIC * blend.error, MIN_ERROR)
    learn_row(blend.fit, predicted, target, weight, 1 - stride * FADE / lead.patience)
    rate = min(stride * max(LOSS_RATE / lead.patience, 2 / blend.scored), 1.0)
    for j in range(CANDIDATES):
        blend.loss[j] = mix(blend.loss[j], min(abs(target - predicted[j]), MAX_LOSS) + 1e-12, rate)
    gain = clip(abs(target) - abs(target - pending.blended), -MAX_LOSS, MAX_LOSS)
    gain *= stride / lead.ahead  # forecasts that overlap share their luck
    blend.advantage = clip(blend.advantage + gain, MIN_ADVANTAGE, MAX_ADVANTAGE)


@helper
def _trust(blend: Record) -> float:
    """Among so many candidates some look good by chance, even where nothing can be forecast."""
    return clip(1 + blend.advantage / GIVE_UP, 0.0, 1.0)


@helper
def _hold_vote(blend: Record, ahead: int, seasons: Array, work: Array) -> None:
    """A season that has not been here before sits out. The vote sharpens as evidence comes in."""
    losses, shares = work[0][:CANDIDATES], work[1][:CANDIDATES]
    for j in range(CANDIDATES):
        losses[j] = blend.loss[j]
    for j in range(SEASONAL, SEASONAL + SEASONS * season.EXPERTS):
        one = seasons[(j - SEASONAL) // season.EXPERTS]
        if not (one.period and one.known):
            losses[j] = math.inf
    losses[FITTED] *= FITTED_FAVOUR
    vote(losses, int(min(SHARPNESS, 2.5 + 2 * blend.scored / ahead)), shares)
    for j in range(EXPERTS):
        blend.weights[j] = shares[j] + shares[FITTED] * blend.fit.weights[j]


@helper
def _file(blend: Record, pending: Record, changes: Array, h: int) -> None:
    """Keep what the experts expect at step `h` until the outcome is known."""
    pending.unit = blend.unit
    predicted, inverse = pending.predicted, 1 / blend.unit if blend.unit > TINY else 0.0
    for j in range(EXPERTS):
        scaled = clip(changes[j, h] * inverse, -MAX_INPUT, MAX_INPUT)
        predicted[j] = scaled if abs(scaled) > MIN_INPUT else 0.0
    predicted[FITTED] = predict(blend.fit.weights, predicted)
    pending.blended = predict(blend.weights, predicted)


@helper
def update(row: Record, value: float, steps: int) -> None:
    """Score and file each blend, given a value `steps` after the last. They take turns to refit."""
    clock, blends, recent = row.auto.clock, row.blends, row.recent
    for back in range(1, min(steps, len(recent))):
        recent[(clock.now - back) % len(recent)] = math.nan
    recent[clock.now % len(recent)] = value
    turn, draw, start = clock.readings % REFIT, scramble(clock.readings), 0
    for k in range(len(blends)):
        blend, lead = blends[k], row.leads[k]
        if clock.due[k] != NOTHING:
            pending = row.pending_blends[clock.due[k]]
            outcome = recent[pending.target % len(recent)]
            if clock.now - pending.target < len(recent) and not math.isnan(outcome):
                _score(blend, pending, outcome, lead)
        my_turn = turn % MAX_LEADS == k
        if turn == k * REFIT // MAX_LEADS or (my_turn and clock.readings < YOUNG):
            solve(blend.fit, RIDGE * lead.patience * lead.patience, row.work)
        if blend.loss[NAIVE] > 0:
            if my_turn:
                _hold_vote(blend, lead.ahead, row.seasons, row.work)
        elif k:
            for j in range(EXPERTS):
                blend.weights[j] = blends[k - 1].weights[j]
        if clock.slot[k] != NOTHING:
            # Any one step ahead may be a whole number of cycles, where poor experts look good.
            h, pending = start + draw % (lead.ahead - start), row.pending_blends[clock.slot[k]]
            pending.target, pending.value = clock.now + h + 1, value
            _file(blend, pending, row.changes, h)
        start = lead.ahead


@helper
def combine(leads: Array, blends: Array, changes: Array, shares: Array, out: Array) -> None:
    """Weigh the experts' changes, with weights interpolated between the middles of the spans.

    `shares` is scratch, as long as `out`.
    """
    start, before = 0, -1.0
    for k in range(len(leads)):
        middle = ((leads[k - 1].ahead if k else 0) + leads[k].ahead - 1) / 2
        end = int(middle) + 1 if k + 1 < len(leads) else len(out)
        near, far, part = blends[max(k - 1, 0)].weights, blends[k].weights, out[start:end]
        near_trust, trust = _trust(blends[max(k - 1, 0)]), _trust(blends[k])
        for h in range(len(part)):
            shares[h], part[h] = max(middle - start - h, 0.0) / (middle - before), 0.0
        for j in range(EXPERTS):
            expert, weight = changes[j][start:end], trust * far[j]
            more = near_trust * near[j] - weight
            for h in range(len(part)):
                part[h] += (weight + more * shares[h]) * expert[h]
        start, before = end, middle
