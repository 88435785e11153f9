"""Trend and season of a series' readings. This is hindsight: no forecast depends on it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from brinkcast.backtest.timeline import BREAK, Timeline, learnt
from brinkcast_models.evaluation import decomposition
from brinkcast_models.evaluation.decomposition import FEWEST_CYCLES, Decomposition
from brinkcast_models.forecast import Floats
from brinkcast_models.point.season import find_season, known_season
from brinkcast_models.spec import Spec

_MOST_STEPS = 50_000
_SEARCHED_STEPS = 4500  # the search takes time by the square of this


@dataclass(frozen=True)
class Seasons:
    period: int  # in steps
    times_ms: Floats
    by_method: dict[str, Decomposition]


@np.errstate(all="ignore")
def decompose(timeline: Timeline, spec: Spec, with_stl: bool) -> Seasons | None:
    """None for readings that do not vary, or do not hold two cycles of any season."""
    rows = learnt(timeline)
    breaks = np.flatnonzero(np.diff(rows["position"]) >= BREAK) + 1
    rows = max(np.split(rows, breaks), key=len)
    if not len(rows) or np.ptp(rows["value"]) == 0 or not np.isfinite(rows["value"].var()):
        return None
    first, last = rows["position"][[0, -1]]
    grid = np.arange(max(first, last - _MOST_STEPS), last + 1)
    values, times_ms = (np.interp(grid, rows["position"], rows[c]) for c in ("value", "time_ms"))
    period = _period(values, spec)
    if period < 2 or len(values) < FEWEST_CYCLES * period:
        return None
    by_method = {"classical": decomposition.classical(values, period)}
    if with_stl and decomposition.has_stl():
        by_method["stl"] = decomposition.stl(values, period)
    return Seasons(period, times_ms, by_method)


def _period(values: Floats, spec: Spec) -> int:
    """The configured season, or else the one that the readings show, or else the calendar's."""
    known = known_season(spec) or 1
    if spec.seasons is not None:
        return known
    found = find_season(values[-_SEARCHED_STEPS:], known)
    return found if found > 1 else known
