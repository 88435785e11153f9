"""Corrects a rule's raw probability from its own outcomes, by online logistic regression.

The weights start from a prior that nearly repeats the raw probability, so a new rule works at
once. An outcome is learnt only when its whole window has passed. Windows overlap, so memories
and the ridge are measured in windows, not steps.
"""

from __future__ import annotations

import math

from brinkcast_models.crossing.false_alarms import FALSE_ALARMS
from brinkcast_models.kernels import TINY, Array, Record, clip, helper, layout, mix
from brinkcast_models.regression import learn_row, predict, regression, solve
from brinkcast_models.scale import HOURS

(
    RAW,  # the raw log odds
    CERTAINTY,  # their size, so that the two ends can be corrected apart
    SMOOTHING,  # their recent mean, less them
    BASE_RATE,  # the log odds of a crossing in any window
    SURPRISE,  # recent crossings against recent raw probabilities
    HOURLY_SURPRISE,  # the same at this time of day
    UNREST,  # the error scale against its usual size
) = range(7)
CLUES = 7
PRIOR = (0.92, -0.15, 0.0, 0.05, 0.1, 0.3, -0.1)

RESOLUTION = 0.004  # of the raw probability; keeps its log odds finite
RIDGE = 8.0  # this and the next three are per window
MEMORY, BASE_MEMORY, RECENT_MEMORY = 1000.0, 20.0, 2.0
SHORTEST = 8  # steps; a shorter window counts as this long
HOURLY_RATE = 0.15  # per day
MAX_CORRECTION = 40.0  # in log odds: how far one outcome pulls, however sure the forecast was
LATE = 1.25  # an outcome still unknown after this many windows has fallen into a gap
REFIT = 8  # readings between solves

RULE = layout(
    readings="f8",
    scored="f8",
    oldest="i8",  # the first step whose outcome has not been looked at
    last_breach="i8",
    base_rate="f8",
    recent_rate="f8",
    recent_raw="f8",
    mean_odds="f8",
    mean_scale="f8",  # its log
    hourly=("f4", HOURS),
    hourly_count=("f4", HOURS),
    alarms=FALSE_ALARMS,
    fit=regression(CLUES),  # weights are added to PRIOR
)
RULE_ROW = layout(step="i8", hour="u1", raw="f4", said="f4", learnt="f4", clues=("f4", CLUES))


@helper
def log_odds(probability: float, resolution: float) -> float:
    return math.log((probability + resolution) / (1 - probability + resolution))


@helper
def learn_outcomes(
    rule: Record, ledger: Array, within: int, now: int, breached: bool, pace: float
) -> None:
    """Learn from each forecast whose window has closed. `pace` is the hours per step."""
    for step in range(max(rule.oldest, now - int(LATE * within) - 1, 1), now - within + 1):
        row = ledger[step % within]
        if row.step == step:
            crossed = rule.last_breach > step or (breached and step == now - within)
            _learn(rule, row, 1.0 if crossed else 0.0, max(within, SHORTEST), pace)
    rule.oldest = now - within + 1
    if breached:
        rule.last_breach = now


@helper
def _learn(rule: Record, row: Record, crossed: float, window: int, pace: float) -> None:
    rule.scored += 1
    least = 1 / rule.scored
    rule.base_rate = mix(rule.base_rate, crossed, max(least, 1 / (BASE_MEMORY * window)))
    recent = max(least, 1 / (RECENT_MEMORY * window))
    rule.recent_rate = mix(rule.recent_rate, crossed + TINY, recent)
    rule.recent_raw = mix(rule.recent_raw, row.raw + TINY, recent)
    if pace > 0:
        hour = row.hour % HOURS
        rule.hourly_count[hour] += 1
        rate = max(1 / (rule.hourly_count[hour] + 1), HOURLY_RATE * min(pace, 1.0))
        rule.hourly[hour] = mix(rule.hourly[hour], crossed - row.raw + 1e-9, rate)
    miss = crossed - row.said
    weight = max(row.said * (1 - row.said), 0.002)
    target = row.learnt + clip(miss / weight, -MAX_CORRECTION, MAX_CORRECTION)
    learn_row(rule.fit, row.clues, target, weight, 1 - 1 / (MEMORY * window))


@helper
def follow_raw(rule: Record, raw: float, scale: float, within: int, work: Array) -> None:
    """Take note of this step's raw probability and error scale, and refit now and then."""
    rule.readings += 1
    least = 1 / rule.readings
    rule.mean_odds = mix(rule.mean_odds, log_odds(raw, RESOLUTION), max(least, 0.15))
    rule.mean_scale = mix(rule.mean_scale, math.log(scale), max(least, 0.01))
    if rule.readings % REFIT == 0:
        solve(rule.fit, RIDGE * max(within, SHORTEST), work)


@helper
def calibrate(rule: Record, row: Record, raw: float, scale: float, within: int, hour: int) -> float:
    """The corrected probability. All that learning from it will take is left in `row`."""
    odds, clues = log_odds(raw, RESOLUTION), row.clues
    trust = rule.scored / (rule.scored + RECENT_MEMORY * max(within, SHORTEST))
    warm = rule.readings > 0
    clues[RAW], clues[CERTAINTY] = odds, abs(odds) / 2
    clues[SMOOTHING] = warm * (rule.mean_odds - odds)
    clues[BASE_RATE] = trust * log_odds(rule.base_rate, 0.02)
    clues[SURPRISE] = trust * (log_odds(rule.recent_rate, 0.05) - log_odds(rule.recent_raw, 0.05))
    clues[HOURLY_SURPRISE] = 4 * rule.hourly[hour]
    clues[UNREST] = warm * 2 * clip(math.log(scale) - rule.mean_scale, -1.0, 1.0)
    row.hour, row.raw, row.learnt = hour, raw, predict(rule.fit.weights, clues)
    total = row.learnt
    for j in range(CLUES):
        total += PRIOR[j] * clues[j]
    row.said = 1 / (1 + math.exp(-clip(total, -30.0, 30.0)))
    # With no path across and no crossing ever, there is no evidence to make a number from.
    return row.said if raw > 0 or rule.base_rate > 0 else 0.0
