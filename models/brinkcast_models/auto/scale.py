"""The error scale: how large the error at each step ahead is likely to be, just now.

It is the lead's usual error, times exp of a weighted sum of features. The weights start from a
prior and are learnt per lead, by gamma regression on the absolute errors.
"""

from __future__ import annotations

import math

from brinkcast_models.auto.elementary import exp, log
from brinkcast_models.auto.leads import MAX_LEADS, NOTHING
from brinkcast_models.auto.regression import learn_row, predict, regression, solve
from brinkcast_models.calendar import DAY_MS, YEAR_MS
from brinkcast_models.kernels import (
    TINY,
    Array,
    Record,
    clip,
    helper,
    layout,
    middle,
    mix,
    unsigned,
)

# The features, each the log of a ratio to its usual size. The last three differ at every step.
CONSTANT, LAST_ERRORS, LEAD_ERRORS, MOVEMENT, CHANGE, TIME_OF_DAY, OVER_LOW, UNDER_HIGH = range(8)
FEATURES = 8
PRIOR = (0.0, 0.08, 0.15, 0.1, 0.0, 0.3, 0.0, 0.0)  # errors cluster, and follow the time of day
SOFTEN = 0.1  # added to each ratio, so that its log stays finite
MAX_LOG = 4.0  # no feature, nor all together, moves the scale by more than e to this

# Per reading: the usual error spans many cycles, the recent one a horizon, the last a few steps.
USUAL_RATE, RECENT_RATE, LAST_RATE = 0.001, 0.05, 0.3
MOVEMENT_RATE = 0.1  # between the recent and the last errors, so that it adds to both
RANGE_RATE = 0.0003  # slower than the mean, so that the extremes stay on either side of it
FADE = 0.0004  # per reading, of the regression; sizes of errors are noisy, so it is slow
RIDGE = 35.0  # in readings, for one step ahead
RIDGE_GROWTH = 0.8  # a power of the lead; longer ones overlap, so they bring less evidence
REFIT = 2 * MAX_LEADS  # readings between a lead's solves
MAX_SURPRISE = 3.5  # in scales; what the regression sees of a larger error
MAX_ERROR = 40.0  # in usual errors; what the averages see of a larger one

FAR = 10.0  # times the range of a steady ramp; a wider one comes of a jump or of garbage
HUGE = 300.0  # in usual errors: an error of another order
NEGLIGIBLE = 1e-3  # in usual errors: the same, downwards
RUN = 6  # so many errors in a row of another order are no accident
DORMANT = 200  # negligible errors in a row; more teach nothing about the series once it stirs again

HOURS = 24
PRIOR_DAYS, MEMORY_DAYS = 2, 14  # an hour starts as if it had seen ordinary days; two weeks stay
MAX_HOURLY = 10.0  # in usual errors, so that one spike does not mark its hour for weeks

LEAD_SCALE = layout(
    counted="f8",  # errors in `usual`
    usual="f8",  # mean absolute error
    recent="f8",
    large="i8",  # errors that were not negligible
    calm="i8",  # negligible ones in a row
    shared="f8",  # the weighted sum of the features before TIME_OF_DAY, now
    fit=regression(FEATURES),  # weights are added to PRIOR
)
SCALE = layout(
    hour="f8",  # now
    previous=("f8", 2),  # readings, newest first
    readings="i8",  # in the next three
    mean="f8",  # this and the fading extremes follow the median of three readings
    low="f8",
    high="f8",
    last_error="f8",
    movement="f8",
    usual_movement="f8",
    huge="i8",  # errors in a row, one step ahead
    hourly=("f4", HOURS),  # mean ratio of error to usual error, less one
    hourly_count=("f4", HOURS),
    hourly_feature=("f4", HOURS),
)
# `learnt` is the part of the log scale that the fitted weights gave.
PENDING_SCALE = layout(point="f8", scale="f8", learnt="f4", features=("f4", FEATURES))


def hours_per_ms(step_ms: int | None) -> float:
    """Errors follow the day or, for slow feeds, the year; its 24 parts are called hours here."""
    if step_ms is None:
        return 0.0
    return HOURS / (DAY_MS if 2 * step_ms <= DAY_MS else YEAR_MS)


@helper
def learn(row: Record, value: float) -> bool:
    """Score the forecasts that are due. True if errors have been of another order for a while."""
    state, clock, leads = row.errors, row.clock, row.leads
    _follow_level(state, value, clock.readings)
    for k in range(len(leads)):
        if clock.due[k] == NOTHING:
            continue
        errors, pending, lead = row.lead_errors[k], row.pending_scales[clock.due[k]], leads[k]
        error = abs(value - pending.point)
        if k == 0:
            state.huge = state.huge + 1 if error > HUGE * errors.usual > 0 else 0
        _count_calm(errors, error, lead.stride)
        if is_dormant(errors):
            continue
        if pending.scale > 0 and errors.counted > lead.ahead:
            target = pending.learnt + min(error / pending.scale, MAX_SURPRISE) - 1
            keep = 1 - lead.stride * FADE / lead.patience
            learn_row(errors.fit, pending.features, target, lead.stride, keep)
        error = _average_error(errors, error, lead.stride)
        if k == 0:
            _follow_last(state, error, errors.counted)
        if k == max(len(leads) - 2, 0) and row.settings.hours_per_step > 0 and errors.usual > 0:
            _follow_hour(state, error / errors.usual, row.settings.hours_per_step, lead.stride)
    k = clock.readings % REFIT
    if k < len(leads):
        solve(row.lead_errors[k].fit, RIDGE * leads[k].ahead ** RIDGE_GROWTH, row.work)
    return state.huge >= RUN


@helper
def _follow_level(state: Record, value: float, age: int) -> None:
    if state.high - state.low > FAR * min(age, 1 / RANGE_RATE) * state.usual_movement:
        state.readings = 0
    before, earlier = state.previous[0], state.previous[1]
    state.previous[0], state.previous[1] = value, before
    state.readings += 1
    level = middle(value, before, earlier)
    if state.readings <= 3:
        state.mean = state.low = state.high = level
        return
    state.mean = mix(state.mean, level, max(1 / (state.readings - 2), USUAL_RATE))
    state.low = min(level, mix(state.low, level, RANGE_RATE))
    state.high = max(level, mix(state.high, level, RANGE_RATE))


@helper
def _follow_last(state: Record, error: float, counted: float) -> None:
    state.last_error = mix(state.last_error, error + TINY, max(LAST_RATE, 1 / counted))
    step = abs(state.previous[0] - state.previous[1]) + TINY
    if counted > 1 and state.usual_movement > 2 * TINY:
        step = min(step, MAX_ERROR * state.usual_movement)
    state.movement = mix(state.movement, step, max(1 / counted, MOVEMENT_RATE))
    state.usual_movement = mix(state.usual_movement, step, max(1 / counted, USUAL_RATE))


@helper
def start_afresh(row: Record) -> None:
    """Forget the sizes of errors."""
    for k in range(len(row.leads)):
        errors = row.lead_errors[k]
        errors.counted = errors.usual = errors.recent = 0.0
        errors.large = errors.calm = 0
    state = row.errors
    state.movement = state.usual_movement = state.last_error = 0.0
    state.huge = 0


@helper
def _count_calm(errors: Record, error: float, stride: int) -> None:
    """If the usual error rests on a few flukes, start it afresh."""
    if error > NEGLIGIBLE * errors.usual:
        errors.large, errors.calm = errors.large + stride, 0
    else:
        errors.calm += stride
    if errors.usual > TINY and errors.calm >= RUN * errors.large:
        errors.counted = 0.0


@helper
def is_dormant(errors: Record) -> bool:
    return errors.calm > DORMANT and errors.counted > 0 and errors.usual > TINY


@helper
def _average_error(errors: Record, error: float, stride: int) -> float:
    """Take an error into the averages, and return as much of it as they believed."""
    if not errors.counted:
        errors.usual = errors.recent = error  # exactly, however large they were
    elif errors.usual > TINY:
        error = min(error, MAX_ERROR * errors.usual)
    errors.counted += stride
    errors.usual = mix(errors.usual, error, stride * max(1 / errors.counted, USUAL_RATE))
    errors.recent = mix(errors.recent, error + TINY, stride * max(1 / errors.counted, RECENT_RATE))
    return error


@helper
def _follow_hour(state: Record, ratio: float, hours_per_step: float, stride: int) -> None:
    hour, daily = int(state.hour + 0.5) % HOURS, max(1 / hours_per_step, 1.0)
    state.hourly_count[hour] += stride
    count = min(state.hourly_count[hour] + PRIOR_DAYS * daily, MEMORY_DAYS * daily + 6)
    state.hourly[hour] = mix(state.hourly[hour], min(ratio, MAX_HOURLY) - 1, stride / count)
    state.hourly_feature[hour] = _feature(1 + state.hourly[hour], 1.0)


@helper
def _feature(size: float, usual: float) -> float:
    return min(log((max(size / (usual + TINY), 0.0) + SOFTEN) * (1 / (1 + SOFTEN))), MAX_LOG)


@helper
def _weigh_shared_features(row: Record) -> None:
    """Those that the steps near a lead have in common."""
    state, leads, by_lead = row.errors, row.leads, row.lead_errors
    last_errors = _feature(state.last_error, by_lead[0].usual)
    movement = _feature(state.movement, state.usual_movement)
    for k in range(len(leads)):
        errors, slot = by_lead[k], row.clock.slot[k]
        if k and not errors.counted:  # no errors yet: let them grow as a random walk's do
            growth, before = math.sqrt(leads[k].ahead / leads[k - 1].ahead), by_lead[k - 1]
            errors.usual, errors.recent = before.usual * growth, before.recent * growth
        change = abs(row.ordinary[leads[k].ahead - 1] - state.previous[0])
        change = min(log(1 + change / (errors.usual + TINY)), MAX_LOG)
        features = (1.0, last_errors, _feature(errors.recent, errors.usual), movement, change)
        errors.shared = 0.0
        for j in range(TIME_OF_DAY):
            errors.shared += (PRIOR[j] + errors.fit.weights[j]) * features[j]
            if slot != NOTHING:
                row.pending_scales[slot].features[j] = features[j]


@helper
def forecast(row: Record) -> None:
    """Fill `row.scale`, and file what each lead will need to learn from it."""
    _weigh_shared_features(row)
    state, point, scale, own = row.errors, row.ordinary, row.scale, row.traced
    hourly, over_low, under_high = own[0], own[1], own[2]
    hour, hours_per_step = state.hour, row.settings.hours_per_step
    low, mean, high = state.low, state.mean, state.high
    for h in range(len(point)):
        hourly[h] = _at_hour(state.hourly_feature, hour + (h + 1) * hours_per_step)
    for h in range(len(point)):
        over_low[h] = _feature(point[h] - low, mean - low)
        under_high[h] = _feature(high - point[h], high - mean)
    start = 0
    for k in range(len(row.leads)):
        errors, end, slot = row.lead_errors[k], row.leads[k].ahead, row.clock.slot[k]
        near, far = _terms(row.lead_errors[max(k - 1, 0)]), _terms(errors)
        fading = DORMANT / max(errors.calm, DORMANT)
        for h in range(unsigned(start), unsigned(end)):
            share = (end - 1.0 - h) / (end - start)
            total = mix(far[1], near[1], share) + mix(far[2], near[2], share) * hourly[h]
            total += mix(far[3], near[3], share) * over_low[h]
            total += mix(far[4], near[4], share) * under_high[h]
            scale[h] = fading * mix(far[0], near[0], share) * exp(clip(total, -MAX_LOG, MAX_LOG))
        if slot != NOTHING:
            pending = row.pending_scales[slot]
            for j in range(TIME_OF_DAY, FEATURES):
                pending.features[j] = own[j - TIME_OF_DAY, end - 1]
            pending.point, pending.scale = point[end - 1], scale[end - 1]
            pending.learnt = predict(errors.fit.weights, pending.features)
        start = end


@helper
def _terms(errors: Record) -> tuple[float, float, float, float, float]:
    """The usual error, the shared sum, and the weights of the features that differ by step."""
    weights = errors.fit.weights
    return (
        errors.usual,
        errors.shared,
        PRIOR[TIME_OF_DAY] + weights[TIME_OF_DAY],
        PRIOR[OVER_LOW] + weights[OVER_LOW],
        PRIOR[UNDER_HIGH] + weights[UNDER_HIGH],
    )


@helper
def _at_hour(hourly: Array, hour: float) -> float:
    whole, hours = unsigned(hour), unsigned(HOURS)
    return mix(hourly[whole % hours], hourly[(whole + unsigned(1)) % hours], hour - whole)
