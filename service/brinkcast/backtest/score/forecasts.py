"""Score each forecast once its outcomes are in, and check what the errors leave unexplained."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from brinkcast.backtest.run.timeline import BREAK, Rows, Timeline, in_span, joined, learnt
from brinkcast.settings.series import SeriesSettings
from brinkcast_models.evaluation import decomposition
from brinkcast_models.evaluation.accuracy import Scale, Scorecard
from brinkcast_models.evaluation.decomposition import FEWEST_CYCLES, Decomposition
from brinkcast_models.evaluation.losses import Block
from brinkcast_models.evaluation.scores import ratio
from brinkcast_models.forecast import Floats
from brinkcast_models.point.season import find_season, known_season
from brinkcast_models.spec import Spec

_BLOCK_OUTCOMES = 1 << 15  # are awaited before any is scored, as each call has its cost
_MOST_OUTCOMES_A_READING = 100
_MOST_RESIDUALS = 200_000
_MOST_DECOMPOSED = 50_000  # steps
_SEARCHED_STEPS = 4500  # the search for a season takes time by the square of this


def scoring_stride(settings: SeriesSettings, horizon: int) -> int:
    """One forecast in this many is scored.

    A long rule stretches a horizon that is not set, and scoring it all costs more than the model.
    """
    return 1 if settings.horizon else math.ceil(horizon / _MOST_OUTCOMES_A_READING)


class _Waiting(NamedTuple):
    origins: Rows
    sigmas: Floats  # of the naive forecast
    forecasts: Floats


class ForecastScorer:
    """Listens to a run. It holds only the forecasts that still await outcomes."""

    def __init__(self, settings: SeriesSettings, spans: Sequence[range]) -> None:
        self.scorecards = {span: Scorecard(settings.levels) for span in spans}
        self.scored_ms: dict[range, tuple[int, int]] = {}  # the first and the last forecast's time
        self._settings = settings
        self._waiting: deque[_Waiting] = deque()
        self._outcomes: list[Rows] = []  # since the oldest forecast that waits
        self._last_value: float | None = None
        self._squared_changes, self._changes = 0.0, 0
        self._horizon = self._scorable = self._count = 0

    def add(self, rows: Rows, forecasts: Floats) -> None:
        is_learnt, is_read = rows["steps"] > 0, ~rows["held"]
        if not is_learnt.any():
            return
        if forecasts.shape[2] != self._horizon:  # so the model is new, and no forecast reaches here
            self.finish()
            self._horizon, self._scorable = forecasts.shape[2], 0
        outcomes, sigmas = learnt(rows), np.zeros(len(rows))
        sigmas[is_learnt] = self._naive_sigmas(outcomes)
        scorable = np.flatnonzero(rows["kept"] & rows["warm"] & is_learnt)
        self._note_times(rows["time_ms"][scorable], rows["reading"][scorable])
        stride = scoring_stride(self._settings, self._horizon)
        chosen = scorable[-self._scorable % stride :: stride]
        self._scorable += len(scorable)
        if len(chosen):
            own = forecasts[is_read.cumsum()[chosen] - 1]
            self._waiting.append(_Waiting(rows.take(chosen), sigmas[chosen], own))
            self._count += len(chosen)
        if self._waiting:
            self._outcomes.append(outcomes)
        # Each later forecast is at least a stride on, so the oldest have all their outcomes.
        if (self._count - self._horizon // stride) * self._horizon >= _BLOCK_OUTCOMES:
            self._score(rows["position"].item(-1) - self._horizon)

    def finish(self) -> None:
        """No more outcomes will come."""
        self._score(math.inf)

    @np.errstate(all="ignore")
    def _naive_sigmas(self, rows: Rows) -> Floats:
        is_first = self._last_value is None
        before = rows["value"][0] if self._last_value is None else self._last_value
        changes = np.diff(rows["value"], prepend=before)
        squares = self._squared_changes + (changes * changes / rows["steps"]).cumsum()
        counts = self._changes + np.arange(1, len(rows) + 1) - is_first
        self._last_value = rows["value"].item(-1)
        self._squared_changes, self._changes = squares.item(-1), counts.item(-1)
        return np.sqrt(squares / counts.clip(min=1))

    def _note_times(self, times_ms: NDArray[np.int64], readings: NDArray[np.int64]) -> None:
        for span in self.scorecards:
            if len(own := times_ms[(readings >= span.start) & (readings < span.stop)]):
                ends = int(own.min()), int(own.max()), *self.scored_ms.get(span, ())
                self.scored_ms[span] = min(ends), max(ends)

    def _score(self, latest_position: float) -> None:
        ready, waiting = [], self._waiting
        while waiting and waiting[0].origins["position"].item(-1) <= latest_position:
            ready.append(waiting.popleft())
        if not ready:
            return
        since = joined(self._outcomes)
        for span, scorecard in self.scorecards.items():
            counts = in_span(since, span)
            outcomes = since["position"][counts], since["value"][counts]
            for origins, sigmas, forecasts in ready:
                # Readings are in order, so those of a span lie together.
                own = slice(*np.searchsorted(origins["reading"], [span.start, span.stop]))
                positions, values = origins["position"][own], origins["value"][own]
                scorecard.add(Block(positions, forecasts[own], values, sigmas[own], *outcomes))
        self._count -= sum(len(each.origins) for each in ready)
        oldest = waiting[0].origins["position"].item(0) if waiting else math.inf
        self._outcomes = [since[np.searchsorted(since["position"], oldest) :]]


@np.errstate(all="ignore")
def naive_scale(timeline: Timeline, span: range) -> Scale:
    """From the readings before the span, or from all of them if it is the whole series."""
    count, sizes, squares = 0, 0.0, 0.0
    last = np.empty((2, 0))
    for rows in timeline.blocks():
        used = (rows["steps"] > 0) & in_span(rows, range(span.start or span.stop))
        both = np.hstack([last, [rows["position"][used], rows["value"][used]]])
        (steps, changes), last = np.diff(both), both[:, -1:]
        changes = changes[steps == 1]
        count, sizes = count + len(changes), sizes + np.abs(changes).sum()
        squares += changes @ changes
    return Scale(ratio(sizes, count), math.sqrt(ratio(squares, count)))


@np.errstate(over="ignore")
def residuals(timeline: Timeline, span: range) -> tuple[Floats, Floats]:
    """The times and sizes of the warm model's one-step errors: the latest of the span."""
    found, last = np.empty((2, 0)), timeline.rows(0, 0)
    for block in timeline.blocks():
        rows = joined([last, block[in_span(block, span) & (block["steps"] > 0)]])
        before, after, last = rows[:-1], rows[1:], rows[-1:]
        usable = before["warm"] & ~before["held"] & (after["position"] - before["position"] == 1)
        errors = after["value"] - before["expected"]
        found = np.hstack([found, [after["time_ms"][usable], errors[usable]]])
        found = found[:, -_MOST_RESIDUALS:]
    return found[0], found[1]


@dataclass(frozen=True)
class Seasons:
    """Trend and season of a series' readings. This is hindsight: no forecast depends on it."""

    period: int  # in steps
    times_ms: Floats
    by_method: dict[str, Decomposition]


@np.errstate(all="ignore")
def decompose(timeline: Timeline, spec: Spec, with_stl: bool) -> Seasons | None:
    """None for readings that do not vary, or do not hold two cycles of any season."""
    rows = learnt(timeline.latest(2 * _MOST_DECOMPOSED))
    breaks = np.flatnonzero(np.diff(rows["position"]) >= BREAK) + 1
    rows = max(np.split(rows, breaks), key=len)
    if not len(rows) or np.ptp(rows["value"]) == 0 or not np.isfinite(rows["value"].var()):
        return None
    first, last = rows["position"][[0, -1]]
    grid = np.arange(max(first, last - _MOST_DECOMPOSED), last + 1)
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
