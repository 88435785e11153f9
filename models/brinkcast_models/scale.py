"""The error scale: how large the error at each step ahead is likely to be, just now.

It is the lead's usual error, times exp of a weighted sum of clues. The weights start from a prior
and are learnt per lead, by gamma regression on the absolute errors.
"""

from __future__ import annotations

import math

from brinkcast_models.calendar import DAY_MS, YEAR_MS
from brinkcast_models.kernels import TINY, Array, Record, clip, helper, layout, middle, mix
from brinkcast_models.leads import MAX_LEADS, NOTHING, between, patience
from brinkcast_models.regression import learn_row, predict, regression, solve

# The clues, each the log of a ratio to its usual size. The last three differ at every step ahead.
CONSTANT, LAST_ERRORS, LEAD_ERRORS, MOVEMENT, CHANGE, TIME_OF_DAY, OVER_LOW, UNDER_HIGH = range(8)
CLUES = 8
PRIOR = (0.0, 0.08, 0.15, 0.1, 0.0, 0.3, 0.0, 0.0)
SOFTEN = 0.1  # added to each ratio, so that its log stays finite
MAX_LOG = 4.0

USUAL_RATE, RECENT_RATE, LAST_RATE = 0.001, 0.05, 0.3
MOVEMENT_RATE, RANGE_RATE = 0.1, 0.0003
FADE = 0.0004  # per reading, of the regression
RIDGE = 50.0  # for one step ahead; longer leads overlap, so they bring less evidence and get more
MAX_SURPRISE = 3.5  # in scales; what the regression sees of a larger error
MAX_ERROR = 40.0  # in usual errors; what the averages see of a larger one
STORM, STORM_STEPS = 300.0, 6  # so many errors in a row of so many usual ones: a new regime
TRIFLE = 1e-3  # of the usual error
CALM_STEPS = 6  # so many trifles in a row for each larger error there has been: those were flukes
FLAWLESS = 16.0  # errors of zero that count, when there have been no others
DORMANT = 200  # trifles in a row; more teach nothing about the series once it stirs again
HOURS = 24

SCALE_LEAD = layout(
    scored="i8",  # errors seen
    counted="f8",  # errors in `usual`
    usual="f8",  # mean absolute error
    recent="f8",
    large="i8",  # errors that were no trifle
    stormy="i8",  # errors in a row beyond STORM
    calm="i8",  # trifles in a row
    shared="f8",  # the weighted sum of the clues before TIME_OF_DAY, now
    fit=regression(CLUES),  # weights are added to PRIOR
)
SCALE = layout(
    hour="f8",  # now
    pace="f8",  # hours per step; 0 without a calendar
    previous=("f8", 2),  # readings, newest first
    mean="f8",  # this and the fading extremes follow the median of three readings
    low="f8",
    high="f8",
    last_error="f8",
    movement="f8",
    usual_movement="f8",
    hourly=("f8", HOURS),  # mean ratio of error to usual error, less one
    hourly_count=("f8", HOURS),
    hourly_clue=("f8", HOURS),
)
# `learnt` is the part of the log scale that the fitted weights gave.
SCALE_ROW = layout(point="f8", scale="f8", learnt="f8", clues=("f4", CLUES))


def hours_per_ms(step_ms: int | None) -> float:
    """Errors follow the day or, for slow feeds, the year; its 24 parts are called hours here."""
    if step_ms is None:
        return 0.0
    return HOURS / (DAY_MS if 2 * step_ms <= DAY_MS else YEAR_MS)


@helper
def learn_scale(state: Record, lanes: Array, ledger: Array, leads: Record, value: float) -> None:
    """Score the forecasts that are due."""
    _follow_level(state, value, leads.readings)
    for k in range(leads.used):
        if leads.due[k] == NOTHING:
            continue
        lead, row, ahead = lanes[k], ledger[leads.due[k]], leads.ahead[k]
        error = abs(value - row.point)
        _classify(lead, error)
        if dormant(lead):
            continue
        if row.scale > 0 and lead.counted > ahead:
            target = row.learnt + min(error / row.scale, MAX_SURPRISE) - 1
            learn_row(lead.fit, row.clues, target, 1.0, 1 - FADE / patience(ahead))
        error = _average_error(lead, error)
        if k == 0:
            state.last_error = mix(state.last_error, error + TINY, max(LAST_RATE, 1 / lead.counted))
            _follow_movement(state, lead.counted)
        if k == max(leads.used - 2, 0) and state.pace > 0 and lead.usual > 0:
            _follow_hour(state, error / lead.usual)


@helper
def _follow_level(state: Record, value: float, readings: int) -> None:
    before, earlier = state.previous[0], state.previous[1]
    state.previous[0], state.previous[1] = value, before
    level = middle(value, before, earlier)
    if readings <= 3:
        state.mean = state.low = state.high = level
        return
    state.mean = mix(state.mean, level, max(1 / (readings - 2), USUAL_RATE))
    state.low = min(level, mix(state.low, level, RANGE_RATE))
    state.high = max(level, mix(state.high, level, RANGE_RATE))


@helper
def _follow_movement(state: Record, counted: float) -> None:
    step = abs(state.previous[0] - state.previous[1]) + TINY
    if counted > 1 and state.usual_movement > 2 * TINY:
        step = min(step, MAX_ERROR * state.usual_movement)
    state.movement = mix(state.movement, step, max(1 / counted, MOVEMENT_RATE))
    state.usual_movement = mix(state.usual_movement, step, max(1 / counted, USUAL_RATE))


@helper
def _classify(lead: Record, error: float) -> None:
    """Count storms and calms. If the usual error rests on a few flukes, start it afresh."""
    lead.scored += 1
    lead.stormy = lead.stormy + 1 if error > STORM * lead.usual > 0 else 0
    if error > TRIFLE * lead.usual:
        lead.large, lead.calm = lead.large + 1, 0
    else:
        lead.calm += 1
    if lead.usual <= TINY:
        lead.counted = min(lead.counted, FLAWLESS)
    elif lead.calm >= CALM_STEPS * lead.large:
        lead.counted = 0.0


@helper
def dormant(lead: Record) -> bool:
    return lead.calm > DORMANT and lead.counted > 0 and lead.usual > TINY


@helper
def _average_error(lead: Record, error: float) -> float:
    """Take an error into the averages, and return as much of it as they believed."""
    if lead.counted and lead.usual > TINY:
        error = min(error, MAX_ERROR * lead.usual)
    lead.counted += 1
    lead.usual = mix(lead.usual, error, max(1 / lead.counted, USUAL_RATE))
    lead.recent = mix(lead.recent, error + TINY, max(1 / lead.counted, RECENT_RATE))
    if lead.counted == 1:
        lead.usual = lead.recent = error  # exactly, however large they were
    return error


@helper
def start_over_if_stormy(state: Record, lanes: Array) -> bool:
    """Forget the errors so far if, for some steps now, they have been of another order."""
    if lanes[0].stormy < STORM_STEPS:
        return False
    for lead in lanes:
        lead.counted = lead.usual = lead.recent = 0.0
        lead.stormy = lead.large = lead.calm = 0
    state.movement = state.usual_movement = state.last_error = 0.0
    return True


@helper
def _follow_hour(state: Record, ratio: float) -> None:
    """Each hour remembers about two weeks, and starts as if it had seen two ordinary days."""
    hour, steps = int(state.hour + 0.5) % HOURS, max(1 / state.pace, 1.0)
    state.hourly_count[hour] += 1
    rate = 1 / min(state.hourly_count[hour] + 2 * steps, 14 * steps + 6)
    state.hourly[hour] = mix(state.hourly[hour], min(ratio, 10.0) - 1, rate)
    state.hourly_clue[hour] = _clue(1 + state.hourly[hour], 1.0)


@helper
def _clue(size: float, usual: float) -> float:
    return min(math.log((max(size, 0.0) / (usual + TINY) + SOFTEN) / (1 + SOFTEN)), MAX_LOG)


@helper
def refit_scale(lanes: Array, leads: Record, work: Array) -> None:
    """The leads take turns."""
    k = leads.readings % (2 * MAX_LEADS)
    if k < leads.used:
        solve(lanes[k].fit, RIDGE * leads.ahead[k] ** 0.8, work)


@helper
def _gather_clues(state: Record, lanes: Array, ledger: Array, leads: Record, point: Array) -> None:
    """File the clues that nearby steps share, and weigh them."""
    last_errors = _clue(state.last_error, lanes[0].usual)
    movement = _clue(state.movement, state.usual_movement)
    for k in range(leads.used):
        lead, row = lanes[k], ledger[leads.row[k]]
        if k and not lead.counted:  # no errors yet: let them grow as a random walk's do
            growth = math.sqrt(leads.ahead[k] / leads.ahead[k - 1])
            lead.usual, lead.recent = lanes[k - 1].usual * growth, lanes[k - 1].recent * growth
        row.point = point[leads.ahead[k] - 1]
        change = abs(row.point - state.previous[0])
        clues = row.clues
        clues[CONSTANT], clues[LAST_ERRORS], clues[MOVEMENT] = 1.0, last_errors, movement
        clues[LEAD_ERRORS] = _clue(lead.recent, lead.usual)
        clues[CHANGE] = min(math.log(1 + change / (lead.usual + TINY)), MAX_LOG)
        lead.shared = 0.0
        for j in range(TIME_OF_DAY):
            lead.shared += (PRIOR[j] + lead.fit.weights[j]) * clues[j]


@helper
def forecast_scale(
    state: Record, lanes: Array, ledger: Array, leads: Record, point: Array, scale: Array
) -> None:
    """Fill `scale`, and file what each lead will need to learn from it."""
    _gather_clues(state, lanes, ledger, leads, point)
    far = 0
    for h in range(len(point)):
        near, far, share = between(leads, h, far)
        own = (
            _hourly_clue(state, state.hour + (h + 1) * state.pace),
            _clue(point[h] - state.low, state.mean - state.low),
            _clue(state.high - point[h], state.high - state.mean),
        )
        total = mix(lanes[far].shared, lanes[near].shared, share)
        for j in range(TIME_OF_DAY, CLUES):
            weight = PRIOR[j] + mix(lanes[far].fit.weights[j], lanes[near].fit.weights[j], share)
            total += weight * own[j - TIME_OF_DAY]
        usual = mix(lanes[far].usual, lanes[near].usual, share)
        usual *= DORMANT / max(lanes[far].calm, DORMANT)
        scale[h] = usual * math.exp(clip(total, -MAX_LOG, MAX_LOG))
        if share == 0:
            row = ledger[leads.row[far]]
            row.clues[TIME_OF_DAY], row.clues[OVER_LOW], row.clues[UNDER_HIGH] = own
            row.scale, row.learnt = scale[h], predict(lanes[far].fit.weights, row.clues)


@helper
def _hourly_clue(state: Record, hour: float) -> float:
    whole = int(hour)
    clues = state.hourly_clue
    return mix(clues[whole % HOURS], clues[(whole + 1) % HOURS], hour - whole)
