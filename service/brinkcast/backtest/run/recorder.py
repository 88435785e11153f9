"""Take a series' readings through the engine in batches, and write down its rows."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from copy import copy, deepcopy
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import orjson

from brinkcast.backtest.run.spool import Messages, Readings, Spool
from brinkcast.backtest.run.timeline import BREAK, NO_DEADLINE, Rows, Timeline, empty_rows
from brinkcast.core.errors import Unusable
from brinkcast.core.reading import Reading
from brinkcast.engine.alerts.episode import FIRING
from brinkcast.engine.alerts.messages import Message
from brinkcast.engine.batch import Forecasts, ReadingBatch
from brinkcast.engine.config import SeriesConfig
from brinkcast.engine.persistence import snapshot
from brinkcast.engine.series import Series
from brinkcast_models.forecast import Floats
from brinkcast_models.spec import Spec
from brinkcast_models.views.period import RunningTotal
from brinkcast_models.views.view import View, Viewer

_MOST_HELD_ROWS = 2048  # the rest of a longer silence is a gap, as it is for the model

# It is given some rows, and the forecast of each that is not held. A forecast is a table with a
# column for each step ahead. Its lines are the point, the lower bounds and then the upper ones.
Listener = Callable[[Rows, Floats], None]


@dataclass(frozen=True)
class Runner:
    """What all runs share. Messages are made only if there is a place for them."""

    spool: Spool
    now_ms: int
    max_future_ms: int
    every: int = 1
    sampling: bool = False  # keep some forecasts, for drawing
    forecasts: Messages | None = None
    alerts: Messages | None = None
    advance: Callable[[int], None] = lambda readings: None

    @property
    def silent(self) -> Runner:
        """One for runs that leave no message and no sample."""
        return replace(self, forecasts=None, alerts=None, sampling=False)

    def run(self, readings: Readings, config: SeriesConfig, listener: Listener) -> Run:
        """One model's pass over one series."""
        timeline = Timeline(self.spool, len(config.rules))

        def listen(rows: Rows, forecasts: Floats) -> None:
            timeline.append(rows)
            listener(rows, forecasts)

        recorder = Recorder(self, Series(readings.name, config), listen)
        for orders, batch in readings.batches(0, len(readings)):
            recorder.take(batch, orders)
            self.advance(len(batch))
        timeline.flush()
        return Run(readings, config, recorder.series.model.pipeline.spec, timeline, recorder.log)

    def keep_messages(self, run: Run) -> None:
        """Those of any other run are never written."""
        for kept, own in (self.forecasts, run.log.forecasts), (self.alerts, run.log.alerts):
            if kept and own:
                kept.join(own)
        run.log.forecasts = run.log.alerts = None


class Sample(NamedTuple):
    """A forecast that is kept for drawing, and the reading that it was made at."""

    time_ms: int
    step_ms: int
    value: float
    lines: Floats


@dataclass
class Log:
    """What a run leaves, beside its rows."""

    forecasts: Messages | None = None
    alerts: Messages | None = None
    # By row, the place in the spool of a `Sample`: some that follow one another end to end, and
    # those that an alert fired on.
    samples: dict[int, int] = field(default_factory=dict)
    alert_samples: dict[int, int] = field(default_factory=dict)
    refusals: Counter[str] = field(default_factory=Counter)  # by kind
    first_refusal: str | None = None
    unlearnt: int = 0
    fallbacks: int = 0  # forecasts for which a baseline stood in
    events: dict[str, str] = field(default_factory=dict)  # the first that was logged of each kind


@dataclass(frozen=True)
class Run:
    readings: Readings
    config: SeriesConfig
    spec: Spec  # as it stood at the end
    timeline: Timeline
    log: Log


class Recorder:
    def __init__(
        self, runner: Runner, series: Series, listener: Listener = lambda *_: None
    ) -> None:
        self.series, self._runner, self._listener = series, runner, listener
        self.log = Log(
            forecasts=runner.forecasts and Messages(runner.spool),
            alerts=runner.alerts and Messages(runner.spool),
        )
        self._views = [_RuleView(series.config.settings.view(rule)) for rule in series.config.rules]
        self._pipeline = series.model.pipeline
        self._last = empty_rows(1, len(self._views))  # the row before the next
        self.taken = 0  # readings
        self._rows = self._sample_due = 0
        # These are of the batch at hand.
        self._orders: Sequence[int] = ()
        self._held: list[float] = []  # with `hold`: the value that stood before each reading
        self._fired: set[int] = set()

    def branch(self, listener: Listener) -> Recorder:
        """A copy that goes on from here by itself."""
        twin, series = copy(self), self.series
        twin.series = snapshot.load(series.name, snapshot.dump(series), series.config)
        twin._pipeline, twin._views = twin.series.model.pipeline, deepcopy(self._views)
        twin.log, twin._listener = Log(), listener
        return twin

    def take(self, readings: Sequence[Reading], orders: Sequence[int] = ()) -> None:
        series, batch = self.series, _Batch(self, readings, self._runner)
        self._orders, self._held, self._fired = orders, [], set()
        if series.config.settings.hold:
            for slot in range(len(readings)):
                self._held.append(series.model.held or 0.0)
                series.take(batch, (slot,))
        else:
            series.take(batch, range(len(readings)))
        batch.flush()
        self.taken += len(readings)
        for event in series.events:
            self.log.events.setdefault(event.kind, event.detail)
        series.events.clear()

    def add_alerts(self, slot: int, alerts: list[Message]) -> None:
        if any(alert["state"] == FIRING for alert in alerts):
            self._fired.add(slot)
        if self.log.alerts:
            self.log.alerts.add((self._orders[slot], orjson.dumps(alert)) for alert in alerts)

    def add_forecasts(self, table: Forecasts) -> None:
        rows = self._rows_of(table)
        slots = rows["reading"] - self.taken
        self.log.unlearnt += int((rows["steps"] < 1).sum())
        self.log.fallbacks += int(table.is_fallback.sum())
        if self.log.forecasts:
            messages = table.messages(rows["kept"].tolist())
            self.log.forecasts.add((self._orders[slot], text) for slot, _, text in messages)
        if self.series.config.settings.hold:
            rows = self._with_held_rows(rows, np.array([self._held[slot] for slot in slots]))
        self._place(rows)
        for index, view in enumerate(self._views):
            view.fill(rows, index)
        point, lower, upper = map(table.figures, ("point", "lower", "upper"))
        forecasts = np.concatenate([point[:, None], lower, upper], axis=1)
        if self._runner.sampling:
            self._sample(rows, forecasts)
        self._last, self._rows = rows[-1:], self._rows + len(rows)
        self._listener(rows, forecasts)

    def _rows_of(self, table: Forecasts) -> Rows:
        slots, _, times_ms, values, steps, _, _, published, *_ = zip(*table.rows, strict=True)
        rows, step_ms = empty_rows(len(slots), len(self._views)), table.format.step_ms
        rows["reading"] = np.add(slots, self.taken)
        rows["time_ms"], rows["value"], rows["steps"] = times_ms, values, steps
        rows["step_ms"], rows["warm"] = step_ms or 0, table.is_warm
        every = self._runner.every
        due = rows["time_ms"] // step_ms % every == 0 if step_ms else every == 1
        rows["kept"] = np.array(published) & due
        rows["expected"] = table.figures("point")[:, 0]
        rows["probability"] = table.figures("probability")
        rows["within"] = list(table.format.withins.values())
        return rows

    def _with_held_rows(self, rows: Rows, held: Floats) -> Rows:
        """Silent steps are outcomes too. `held` is the value of the silence before each row."""
        silent = rows["steps"].clip(min=1) - 1
        silent[0] *= bool(self._rows)
        counts = silent.clip(max=_MOST_HELD_ROWS)
        owner = np.repeat(np.arange(len(rows)), counts + 1)  # the row that ends each silence
        ends = (counts + 1).cumsum() - 1
        steps_left = ends[owner] - np.arange(len(owner))
        is_held = steps_left > 0
        whole = np.concatenate([self._last, rows])[owner + 1 - is_held]
        whole["value"][is_held] = held[owner[is_held]]
        whole["step_ms"] = rows["step_ms"][owner]
        whole["time_ms"] = rows["time_ms"][owner] - steps_left * whole["step_ms"]
        whole["held"], whole["kept"] = is_held, whole["kept"] & ~is_held
        whole["steps"][counts[owner] > 0] = 1
        whole["steps"][ends - counts] += silent - counts
        return whole

    def _place(self, rows: Rows) -> None:
        pipeline, steps = self.series.model.pipeline, rows["steps"].clip(min=0)
        position = self._last["position"] + BREAK * (pipeline is not self._pipeline)
        rows["position"] = position + steps.clip(max=BREAK).cumsum()
        elapsed_ms = (steps * rows["step_ms"].clip(min=1)).cumsum()
        rows["elapsed_ms"], self._pipeline = self._last["elapsed_ms"] + elapsed_ms, pipeline

    def _sample(self, rows: Rows, forecasts: Floats) -> None:
        def keep(row: int, at: int) -> int:
            time_ms, step_ms, value = rows[["time_ms", "step_ms", "value"]].item(row)
            return self._runner.spool.put(Sample(time_ms, step_ms, value, forecasts[at]))

        read = np.flatnonzero(~rows["held"])
        usable = rows["warm"][read] & (rows["steps"][read] > 0)
        positions, slots = rows["position"].tolist(), (rows["reading"] - self.taken).tolist()
        for row, at in zip(read[usable].tolist(), np.flatnonzero(usable).tolist(), strict=True):
            if positions[row] >= self._sample_due:
                self.log.samples[self._rows + row] = keep(row, at)
                self._sample_due = positions[row] + forecasts.shape[2]
            if slots[row] in self._fired:
                self.log.alert_samples[self._rows + row] = keep(row, at)


class _Batch(ReadingBatch):
    most_figures = 2**18

    def __init__(self, recorder: Recorder, readings: Sequence[Reading], runner: Runner) -> None:
        super().__init__(readings, [runner.now_ms] * len(readings), runner.max_future_ms)
        self._recorder = recorder

    def on_forecasts(self, forecasts: Forecasts) -> None:
        self._recorder.add_forecasts(forecasts)

    def on_alerts(self, slot: int, alerts: list[Message], forecast: bytes | None) -> None:
        self._recorder.add_alerts(slot, alerts)

    def on_refusal(self, slot: int, fault: Unusable) -> None:
        log = self._recorder.log
        log.refusals[fault.kind] += 1
        log.first_refusal = log.first_refusal or str(fault)


@dataclass
class _RuleView:
    """Follows the rows as the engine does for one rule."""

    view: View
    viewer: Viewer = field(default_factory=Viewer)
    total: RunningTotal = field(default_factory=RunningTotal)

    def fill(self, rows: Rows, index: int) -> None:
        view, viewer, total = self.view, self.viewer, self.total
        seen = np.repeat(rows["value"][:, None], 3, axis=1)
        deadlines_ms, resets = rows["deadline_ms"][:, index], rows["has_reset"][:, index]
        deadlines_ms[:], resets[:] = NO_DEADLINE, False
        columns = [] if view.is_plain else rows[["time_ms", "value", "steps", "step_ms"]].tolist()
        for at, (time_ms, value, steps, step_ms) in enumerate(columns):
            if steps >= 0:
                viewer.add(view, time_ms, value, step_ms)
            seen[at] = viewer.signal, viewer.low, viewer.high
            if view.period and view.is_on_total:
                if steps >= 0:
                    total.add(view.period, time_ms, value)
                deadlines_ms[at], resets[at] = total.deadline_ms, total.has_reset
        rows["signal"][:, index], rows["low"][:, index], rows["high"][:, index] = seen.T
