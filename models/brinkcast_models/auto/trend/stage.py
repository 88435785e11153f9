"""The trend stage's state, and its step."""

from __future__ import annotations

from typing import TYPE_CHECKING

from brinkcast_models.auto import finish
from brinkcast_models.auto.point import model, period_search
from brinkcast_models.auto.trend import departure, lines, past, prior, rule
from brinkcast_models.kernels import clip, helper, layout

if TYPE_CHECKING:
    from brinkcast_models.auto.state import Row

RULE_TREND = rule.RULE_TREND
TREND = layout(past=past.PAST, departure=departure.DEPARTURE)
TREND_WORK = layout(lines=lines.WORK, prior=prior.PRIOR, sooner=prior.PRIOR)


@helper
def step(row: Row, learning: bool, local_ms: int) -> None:
    """Take the ordinary point, bounds and curves, and move them as far as a new trend calls for.

    Point and bounds move only if both come from the default parts.
    """
    trend, is_default = row.trend, len(row.auto_point) > 0
    if is_default and not trend.past.ages.readings and row.clock.readings > 1:
        _catch_up(row, learning)
    if is_default:
        model.usual_values(row)
    if learning:
        steps = past.learn(trend.past, row.errors.previous[0], row.window.gap, row.trend_work.lines)
        if is_default and steps:
            departure.learn(
                trend.departure, trend.past, steps, row.usual, row.point, row.trend_work.lines
            )
        if trend.departure.share and len(row.levels) == len(row.lower):
            _follow(row)


@helper
def settle_curves(row: Row, learning: bool) -> None:
    finish.read_curves(row)
    for t in range(len(row.rules)):
        rule.step(row, t, learning)


@helper
def skim(row: Row, value: float, steps: int, local_ms: int) -> None:
    """Only draw the lines through a reading of long ago."""
    trend, work = row.trend, row.trend_work.lines
    if past.learn(trend.past, value, steps, work):
        lines.learn_bare(trend.departure.seasonless, trend.past.ages, work, trend.past.change)


@helper
def _follow(row: Row) -> None:
    departure.follow(row.trend.departure, row.usual, row.point, row.lower, row.upper, row.levels)
    bounds = row.window.bounds
    for h in range(len(row.point)):
        row.point[h] = clip(row.point[h], bounds.floor, bounds.ceiling)
        for i in range(len(row.levels)):
            if row.lower[i, h] == row.lower[i, h]:
                row.lower[i, h] = clip(row.lower[i, h], bounds.floor, bounds.ceiling)
                row.upper[i, h] = clip(row.upper[i, h], bounds.floor, bounds.ceiling)


@helper
def _catch_up(row: Row, learning: bool) -> None:
    """Format 1 had no lines. The period search remembers enough readings to draw them from."""
    searches = row.searches
    reach = max(
        period_search.remembered(searches, period_search.FINE),
        period_search.remembered(searches, period_search.COARSE),
    )
    for back in range(reach, 0 if learning else -1, -1):
        value = period_search.recall(searches, back) + row.auto.outliers.offset
        skim(row, value, 1, 0)
