"""The live record: each forecast, as published, is scored once its outcome is known."""

from __future__ import annotations

import math

from brinkcast_models.auto.crossing.calibration import ring_stride
from brinkcast_models.auto.finish import short_share
from brinkcast_models.auto.leads import NOTHING, is_sampled
from brinkcast_models.kernels import Record, helper, layout
from brinkcast_models.spec import LARGEST

KEEP = 1 - 1 / 1000  # the record looks back over about a thousand readings
MIN_SCORED = 10.0  # fewer outcomes than this make no record
MAX_ERROR = 100.0  # in mean errors, so that one absurd value does not become the whole record
RING = 24  # probabilities of one rule that wait for their outcome
POINT, NAIVE, BOUNDS = 0, 1, 2  # columns of a pending forecast; then lower and upper by level

TOTALS = layout(
    scored="f8",  # this and the errors are fading sums
    error="f8",
    naive_error="f8",
    lowest="f8",  # of all readings
    highest="f8",
)
SCORE = layout(scored="f8", total="f8")
RULE_SCORE = layout(
    scored="f8", total="f8", last_breach="i8", steps=("i8", RING), predicted=("f4", RING)
)


@helper
def step(row: Record, value: float) -> None:
    """Score the reading, and file the finished forecast."""
    _score_leads(row, value)
    for k in range(len(row.leads)):
        if row.clock.slot[k] != NOTHING:
            pending, h = row.pending_forecasts[row.clock.slot[k]], row.leads[k].ahead - 1
            pending[POINT], pending[NAIVE] = row.point[h], value
            for i in range(len(row.lower)):
                pending[BOUNDS + 2 * i] = row.lower[i, h]
                pending[BOUNDS + 2 * i + 1] = row.upper[i, h]
    for t in range(len(row.rules)):
        _score_rule(row.rule_scores[t], row.rules[t], row.clock.now, value, row.probability[t])


@helper
def _score_leads(row: Record, value: float) -> None:
    """Each lead counts for the steps since the lead before, so all steps ahead weigh alike."""
    totals, levels, clock, leads = row.totals, row.level_scores, row.clock, row.leads
    cap = LARGEST
    if totals.naive_error > 0:
        cap = MAX_ERROR * max(totals.error, totals.naive_error) / totals.scored
    totals.scored *= KEEP
    totals.error *= KEEP
    totals.naive_error *= KEEP
    for i in range(len(levels)):
        levels[i].scored *= KEEP
        levels[i].total *= KEEP
    for k in range(len(leads)):
        if clock.due[k] == NOTHING or clock.misses[k]:
            continue
        pending, steps = row.pending_forecasts[clock.due[k]], leads[k].ahead
        weight = leads[k].stride * (steps - (leads[k - 1].ahead if k else 0)) / len(row.point)
        totals.scored += weight
        totals.error += weight * min(abs(value - pending[POINT]), cap)
        totals.naive_error += weight * min(abs(value - pending[NAIVE]), cap)
        for i in range(len(levels)):
            bottom, top = pending[BOUNDS + 2 * i], pending[BOUNDS + 2 * i + 1]
            if not math.isnan(bottom):
                levels[i].scored += weight
                levels[i].total += weight * (bottom <= value <= top)


@helper
def _score_rule(score: Record, rule: Record, now: int, value: float, probability: float) -> None:
    """Score the probability given `within` steps ago, if the series was on the safe side then."""
    stride, then = ring_stride(rule.within, RING), now - rule.within
    breached = value < rule.given_below or value > rule.given_above
    if breached:
        score.last_breach = now
    slot = then // stride % RING
    if then > 0 and score.steps[slot] == then:
        miss = score.predicted[slot] - (score.last_breach > then)
        # A rule longer than the record's memory is judged on about two of its windows.
        keep = 1 - stride * min(1 - KEEP, 0.5 / rule.within)
        score.scored, score.total = keep * score.scored + 1, keep * score.total + miss * miss
    if is_sampled(now, stride) and not (breached or math.isnan(probability)):
        slot = now // stride % RING
        score.steps[slot], score.predicted[slot] = now, probability


@helper
def report(row: Record) -> None:
    totals, rounded = row.totals, row.settings.rounded
    for i in range(len(row.coverage)):
        row.coverage[i] = _mean(row.level_scores[i].total, row.level_scores[i].scored, rounded)
    for t in range(len(row.brier)):
        row.brier[t] = _mean(row.rule_scores[t].total, row.rule_scores[t].scored, rounded)
    row.error_vs_naive[0] = math.nan
    if totals.scored >= MIN_SCORED and totals.naive_error > totals.error / LARGEST:
        row.error_vs_naive[0] = short_share(totals.error / totals.naive_error, rounded)


@helper
def _mean(total: float, scored: float, rounded: bool) -> float:
    return short_share(total / scored, rounded) if scored >= MIN_SCORED else math.nan
