"""The distribution of the time until a series crosses a threshold. A rule only reads it.

Rung r of a fixed ladder reaches 24 × 4^r steps ahead. For the part of that which the rung below
does not reach, the prior gives hazards: the chance of a crossing in an interval, if there was none
before. Multiplied up, they make one curve, which is the same however far it is followed.
"""

from __future__ import annotations

import math

from brinkcast_models.auto.crossing.calibration import RESOLUTION
from brinkcast_models.auto.primitives import erase
from brinkcast_models.auto.trend import candidates, features, lines, prior
from brinkcast_models.auto.trend.features import EDGES, INTERVALS, STRIDES, stride_of
from brinkcast_models.forecast import ETA_QUANTILES
from brinkcast_models.kernels import TINY, Array, Record, fill, helper, layout, mix

RUNGS = 11  # the last reaches 25 million steps, far beyond the longest line
FIRST_READING = 30  # fewer are no evidence of a trend
# A rung that starts later than so many times a series' age has nothing to go by. While readings
# are few, it is once for every so many of them.
FURTHEST, READINGS_PER_AGE = 16, 12
UNSTEADY = 15.0  # at a scatter of one such part of the distance, a whole stride is averaged
MOVED = 0.1  # of the distance to the threshold; a larger move does not wait for a slow rung
STILL = 0.1  # of the range; an extreme that is further from its lifelong mean has moved

RUNG = layout(
    asked_at="i8",  # the step from which its intervals count, or 0
    distance="f8",  # from the threshold then
    hazards=("f4", INTERVALS),
)
LADDER = layout(rungs=(RUNG, RUNGS))
_HAZARDS = ("f4", INTERVALS)
WORK = layout(prior=prior.WORK, hazards=_HAZARDS, unattended=_HAZARDS, far_side=_HAZARDS)


@helper
def step(row: Record, t: int, known: int, foreseen: float) -> None:
    """Settle the curve, probability and times of rule `t`.

    Its curve is the ordinary one so far, which holds for the first `known` steps. It is not made
    lower than the share `foreseen` of that.
    """
    rule, curve, past = row.rules[t], row.curves[t], row.trend.past
    value, reach = row.errors.previous[0], max(rule.within, len(curve))
    distance = min(value - rule.below, rule.above - value)  # negative beyond the threshold
    below, above = reachable(row, rule)
    is_young = past.ages.readings < FIRST_READING
    for q in range(len(ETA_QUANTILES)):
        row.eta[t, q] = 0
    if is_young or distance < 0 or not past.grain or (math.isinf(below) and math.isinf(above)):
        unknown = math.nan if is_young else 1.0 * (distance < 0)
        fill(curve[known:], curve[known - 1] if known else unknown)
        row.probability[t] = unknown if is_young or distance < 0 else curve[-1]
        erase(row.rule_trends[t].rungs)
        return
    is_default = len(row.auto_point) > 0 and len(row.calibrations) > 0
    rungs, count, reached = row.rule_trends[t].rungs, 0, 0
    furthest = 2 * past.ages.average[-1] * min(past.ages.readings / READINGS_PER_AGE, FURTHEST)
    while reached < reach and count < RUNGS and reached <= furthest:
        rung, weighed = rungs[count], known if is_default and reached < known else 0
        rate = 1.0 if weighed or not count else _renewal(row, rung, count, distance)
        if rate:
            _ask(row, t, below, above, count, weighed)
            hazards = row.trend_work.ladder.hazards
            for j in range(INTERVALS):
                rung.hazards[j] = mix(rung.hazards[j], hazards[j], rate) if rate < 1 else hazards[j]
            rung.asked_at, rung.distance = row.clock.now, distance
        count, reached = count + 1, STRIDES * stride_of(count) - (row.clock.now - rung.asked_at)
    # Another model's curve stands as it is, and the ladder goes on from its end.
    start = 0 if is_default or rule.unattended else known
    _read_off(row, t, rungs[:count], start, known, foreseen if is_default else 1.0)


@helper
def _renewal(row: Record, rung: Record, index: int, distance: float) -> float:
    """The share of a slow rung's hazards that new ones replace now.

    It is asked every so often, or after a large move. The more the series swings about its trend,
    the more answers are averaged, so that a month's outlook does not follow the time of day.
    """
    past, now, stride = row.trend.past, row.clock.now, stride_of(index)
    scatter = lines.fit(past.observed, past.ages, features.line_of(index, features.LEVEL_LINE))[2]
    since, period = now - rung.asked_at, max(stride // 4, 4)
    has_moved = abs(distance - rung.distance) > MOVED * rung.distance + 3 * scatter
    if has_moved or not rung.asked_at or not 0 <= since <= stride:
        return 1.0
    if now // period == rung.asked_at // period:
        return 0.0
    return since / (since + stride * min(UNSTEADY * scatter / (distance + TINY), 1.0))


@helper
def reachable(row: Record, rule: Record) -> tuple[float, float]:
    """A floor or ceiling holds, unless it may be only the level at which someone steps in.

    Nor does one that has moved over the series' life: a rounded cycle that drifts peaks at the
    same level for days on end.
    """
    bounds, past, seen = row.window.bounds, row.trend.past, row.trend.past.observed
    if rule.unattended and past.unattended.last != seen.last:
        return rule.below, rule.above
    still = max(past.grain, STILL * (seen.high[-1] - seen.low[-1]))
    floored = rule.below <= bounds.floor and seen.former_low[-1] - seen.low[-1] <= still
    capped = rule.above >= bounds.ceiling and seen.high[-1] - seen.former_high[-1] <= still
    return -math.inf if floored else rule.below, math.inf if capped else rule.above


@helper
def _ask(row: Record, t: int, below: float, above: float, rung: int, known: int) -> None:
    """Left unattended, a series crosses as it would anyway, or as it would with no clean-ups."""
    past, work = row.trend.past, row.trend_work.ladder
    _hazards(row, t, past.observed, below, above, rung, known, work.hazards)
    if row.rules[t].unattended and past.unattended.last != past.observed.last:
        _hazards(row, t, past.unattended, below, above, rung, 0, work.unattended)
        for j in range(INTERVALS):
            work.hazards[j] = max(work.hazards[j], work.unattended[j])


@helper
def _hazards(
    row: Record, t: int, seen: Record, below: float, above: float, rung: int, known: int, out: Array
) -> None:
    """Of leaving by either side. The ordinary curve, which covers both, goes with the nearer."""
    work = row.trend_work.ladder
    side = -1.0 if math.isinf(above) else _nearer_side(row.point[:known], below, above)
    near, far = (above, below) if side > 0 else (below, above)
    describe(row, t, seen, near, side, rung, known, work.prior)
    covered = prior.fill_hazards(work.prior, out)
    if not math.isinf(far):
        describe(row, t, seen, far, -side, rung, 0, work.prior)
        prior.fill_hazards(work.prior, work.far_side)
        _add_side(out, work.far_side, 1 - covered)


@helper
def _add_side(hazards: Array, other: Array, share: float) -> None:
    """A series seldom leaves by both sides, so their chances add up, until little is left."""
    first = second = before = 1.0
    for j in range(INTERVALS):
        first, second = first * (1 - hazards[j]), second * (1 - share * other[j])
        safe = max(first + second - 1, first * second * min(first, second))
        hazards[j], before = 1 - safe / before, safe


@helper
def describe(
    row: Record,
    t: int,
    seen: Record,
    limit: float,
    side: float,
    rung: int,
    known: int,
    work: Record,
) -> None:
    """Fill in all that the prior is told."""
    unit = features.describe_past(row.trend.past, seen, limit, side, rung, work.features, work.line)
    if known:
        features.describe_forecast(row, t, limit, side, rung, known, unit, work.features)
    candidates.of_ordinary_curve(row.curves[t], rung, known, work.ordinary)
    candidates.of_random_walk(row.trend.past, limit, side, rung, work.walk)


@helper
def _nearer_side(point: Array, below: float, above: float) -> float:
    over, under = -math.inf, -math.inf
    for h in range(len(point)):
        over, under = max(over, point[h] - above), max(under, below - point[h])
    return 1.0 if over >= under else -1.0


@helper
def _read_off(row: Record, t: int, rungs: Array, reached: int, known: int, least: float) -> None:
    """Walk along the intervals from the step `reached`. Within one, the chance rises evenly."""
    rule, curve, eta = row.rules[t], row.curves[t], row.eta[t]
    crossed = ordinary = curve[reached - 1] if reached else 0.0
    for r in range(len(rungs)):
        stride, age = stride_of(r), row.clock.now - rungs[r].asked_at
        for j in range(INTERVALS):
            end = EDGES[j + 1] * stride - age
            if end <= reached or (r and 4 * EDGES[j + 1] <= STRIDES):
                continue
            share = min((end - reached) / (stride * (EDGES[j + 1] - EDGES[j])), 1.0)
            after = mix(crossed, 1.0, share * rungs[r].hazards[j])
            ordinary = _spread(curve, reached, end, crossed, after, ordinary, known, least)
            after = max(after, least * ordinary)
            if reached < rule.within:
                share = min((rule.within - reached) / (end - reached), 1.0)
                row.probability[t] = mix(crossed, after, share)
            for q in range(len(ETA_QUANTILES)):
                if crossed < ETA_QUANTILES[q] <= after:
                    share = (ETA_QUANTILES[q] - crossed) / (after - crossed)
                    steps = max(reached + math.ceil(share * (end - reached)), len(curve) + 1)
                    eta[q] = steps * (steps <= rule.within)
            reached, crossed = end, after
    fill(curve[reached:], crossed)


@helper
def _spread(
    curve: Array,
    start: int,
    end: int,
    first: float,
    last: float,
    before: float,
    known: int,
    least: float,
) -> float:
    """Let the curve rise from `first` to `last` over these steps, at the times that it did.

    `before` is what it was at `start`; returns what it was at `end`. It keeps at least the share
    `least` of what it was.
    """
    stop = min(end, known)
    rise = max(curve[stop - 1] - before, 0.0) if stop > start else 0.0
    blur = RESOLUTION + 0.1 * (last - first)
    for h in range(start, min(end, len(curve))):
        was = curve[h] if h < stop else before + rise
        share = (was - before + blur * (h + 1 - start) / (end - start)) / (rise + blur)
        curve[h] = max(mix(first, last, share), least * was)
    return before + rise
