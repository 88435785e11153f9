"""The trend stage's state, and its step."""

from __future__ import annotations

import math

from brinkcast_models.auto import finish
from brinkcast_models.auto.point import model, period_search
from brinkcast_models.auto.trend import bias, clean_ups, departure, ladder, lines, past
from brinkcast_models.kernels import TINY, Record, clip, helper, layout

TREND = layout(past=past.PAST, departure=departure.DEPARTURE, bias=bias.BIAS)
RULE_TREND = ladder.LADDER
TREND_WORK = layout(lines=lines.WORK, ladder=ladder.WORK)


@helper
def step(row: Record, learning: bool, local_ms: int) -> None:
    """Take the ordinary point, bounds and curves, and move them as far as a new trend calls for.

    They move only if they come from the default parts.
    """
    trend, is_default = row.trend, len(row.auto_point) > 0
    if is_default and not trend.past.ages.readings and row.clock.readings > 1:
        _catch_up(row, learning)
    if is_default:
        model.usual_values(row)
    if learning:
        steps = _learn(row, row.errors.previous[0], row.window.gap, local_ms)
        if is_default and steps:
            bias.learn(row, trend.past.value)
            departure.learn(
                trend.departure, trend.past, steps, row.usual, row.point, row.trend_work.lines
            )
            trend.departure.share *= 1 - _foreseen(row) if trend.departure.share else 0.0
    if trend.departure.share and len(row.levels) == len(row.lower):
        _follow(row)
    for t in range(len(row.calibrations) if trend.departure.share else 0):
        below, above = ladder.reachable(row, row.rules[t])
        departure.follow_curve(trend.departure, row.usual, below, above, row.curves[t])


@helper
def settle_curves(row: Record) -> None:
    foreseen = _foreseen(row)
    for t in range(len(row.rules)):
        known = 0 if math.isnan(row.curves[t, 0]) else finish.known_steps(row)
        finish.make_rising(row.curves[t, :known], False)
        ladder.step(row, t, known, foreseen)


@helper
def _foreseen(row: Record) -> float:
    """From 0 to 1 as drivers or a holiday move the forecast by one to two of its usual errors.

    The series' own past then knows less than that forecast does, and must not overrule it.
    """
    settings, most = row.settings, 0.0
    for h in range(len(row.auto_point)):
        alone = clip(row.auto_point[h], settings.inner_minimum, settings.inner_maximum)
        if row.ordinary[h] != alone:
            most = max(most, abs(row.ordinary[h] - alone) / (row.scale[h] + TINY))
    return clip(most - 1, 0.0, 1.0)


@helper
def skim(row: Record, value: float, steps: int, local_ms: int) -> None:
    """Only draw the lines through a reading of long ago."""
    trend, work = row.trend, row.trend_work.lines
    if _learn(row, value, steps, local_ms):
        lines.learn_bare(trend.departure.seasonless, trend.past.ages, work, trend.past.change)


@helper
def _learn(row: Record, value: float, steps: int, local_ms: int) -> int:
    settings = row.settings
    is_timed = settings.hours_per_ms > 0 and settings.step_ms <= clean_ups.LONGEST_STEP_MS
    return past.learn(row.trend.past, value, steps, local_ms * is_timed, row.trend_work.lines)


@helper
def _follow(row: Record) -> None:
    departure.follow(row.trend.departure, row.usual, row.point, row.lower, row.upper, row.levels)
    bounds = row.window.bounds
    for h in range(len(row.point)):
        row.point[h] = clip(row.point[h], bounds.floor, bounds.ceiling)
        for i in range(len(row.levels)):
            if row.lower[i, h] == row.lower[i, h]:
                row.lower[i, h] = clip(row.lower[i, h], bounds.floor, bounds.ceiling)
                row.upper[i, h] = clip(row.upper[i, h], bounds.floor, bounds.ceiling)


@helper
def _catch_up(row: Record, learning: bool) -> None:
    """Format 1 had no lines. The period search remembers enough readings to draw them from."""
    searches = row.searches
    reach = max(
        period_search.remembered(searches, period_search.FINE),
        period_search.remembered(searches, period_search.COARSE),
    )
    for back in range(reach, 0 if learning else -1, -1):
        value = period_search.recall(searches, back) + row.auto.outliers.offset
        skim(row, value, 1, 0)
