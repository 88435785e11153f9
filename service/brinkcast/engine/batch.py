"""Readings that are applied together: a worker's commit, a journal, or a piece of a file.

A series places each of its readings in time, and adds a row to a table of forecasts. When that is
full, one compiled call takes the steps of all its series, and each then judges its rules. A model
that is not wholly compiled takes its step at once, and so does any model in a very small batch.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import compress
from typing import Protocol

import numpy as np

from brinkcast.core.errors import Unusable
from brinkcast.core.reading import Reading
from brinkcast.engine.alerts.messages import Message
from brinkcast.engine.history.tiers import History
from brinkcast.engine.model.forecasts import ForecastFormat
from brinkcast.engine.model.series_model import SeriesModel
from brinkcast_models.auto.figures import FALLBACK, READY
from brinkcast_models.auto.step import Steps, revisit, step_many
from brinkcast_models.kernels import Array
from brinkcast_models.pipeline import row_of, set_status

_FEWEST_DEFERRED = 8  # readings; the compiled call for many takes as long to set up as these do

# What is known of a forecast before the model's step. A NamedTuple would take four times as long.
Row = tuple[
    int,  # slot: the place of its reading in the batch
    str,  # series
    int,  # time_ms: the reading's, or with `aggregate` the step's, as is the value
    float,  # value
    int,  # steps advanced, REPEAT or LATE
    float,  # the time of its step on the grid
    int,  # count of the series' readings; 0 if it is not to be judged
    bool,  # whether it is published
    Message | None,  # remarks for its message
]


class Judge(Protocol):
    """A series, as a batch knows it."""

    model: SeriesModel

    def judge(
        self, batch: ReadingBatch, rows: list[Row], chances: list[list[float]], lines: Array
    ) -> None: ...


class Forecasts:
    """A table of forecasts of one format. Those of one series are in the order of its readings."""

    def __init__(self, form: ForecastFormat, room: int) -> None:
        self.format, self.room = form, room
        self.rows: list[Row] = []
        self.runs: list[tuple[Judge, int]] = []  # a series, and the first of its rows in a run
        self.lines = np.empty((self.room, form.width))  # the figures of each row

    def figures(self, name: str) -> Array:
        """One of the arrays of a `Forecast`, with a first axis for the rows. It is a copy."""
        return self.lines[: len(self.rows), getattr(self.format.places, name)]

    @property
    def is_warm(self) -> Array:
        is_ready, awaited = self._has(READY), self.format.awaited
        if awaited < 0:
            return is_ready
        place = self.format.places.lower[awaited, 0]
        return is_ready & ~np.isnan(self.lines[: len(self.rows), place])

    @property
    def is_fallback(self) -> Array:
        return self._has(FALLBACK) | ["fallback" in (row[-1] or ()) for row in self.rows]

    def messages(self, chosen: Sequence[bool] | None = None) -> Iterator[tuple[int, str, bytes]]:
        """Slot, series and message of the rows that are chosen; by default, of those published."""
        rows, lines = self.rows, self.lines[: len(self.rows)]
        chosen = [row[7] for row in rows] if chosen is None else chosen
        if not all(chosen):
            rows, lines = list(compress(rows, chosen)), lines[np.array(chosen, bool)]
        if not rows:
            return iter(())
        slots, names, times_ms, values, *_, remarks = zip(*rows, strict=True)
        messages = self.format.write_many(names, times_ms, values, remarks, lines)
        return zip(slots, names, messages, strict=True)

    def _has(self, flag: int) -> Array:
        return self.lines[: len(self.rows), 0].astype(int) & flag != 0


class ReadingBatch:
    """Give it to `Series.take` for each of its series, and `flush` it before they are used.

    A subclass says what becomes of the results. They do not depend on where batches are cut.
    """

    # In a table. Fewer cost more calls for each reading; more keep an event loop waiting too long.
    most_figures = 2**16

    def __init__(
        self,
        readings: Sequence[Reading],
        arrivals_ms: Sequence[int | None],
        max_future_ms: int | None = None,
    ) -> None:
        """Without `max_future_ms`, the readings were admitted before, and none is refused."""
        self.readings, self.arrivals_ms, self.max_future_ms = readings, arrivals_ms, max_future_ms
        self.defers = len(readings) >= _FEWEST_DEFERRED
        self.full_histories: list[History] = []  # to be packed once no alert needs their tails
        self._tables: dict[tuple[ForecastFormat, bool], Forecasts] = {}
        self._model: SeriesModel | None = None  # whose run is open

    def on_forecasts(self, forecasts: Forecasts) -> None:
        """The table is emptied afterwards. Each of its series still has the model that made it."""

    def on_alerts(self, slot: int, alerts: list[Message], forecast: bytes | None) -> None:
        """A reading changed these alerts, which come in order for each series.

        `forecast` is the message that any new one was raised on, if the series has made one.
        """

    def on_refusal(self, slot: int, fault: Unusable) -> None:
        """The reading has changed nothing."""

    def add(self, series: Judge, row: Row) -> None:
        if (model := series.model) is not self._model:
            self._model, self._is_deferred = model, self.defers and model.can_defer
            key = model.format, self._is_deferred
            if not (table := self._tables.get(key)):
                room = min(max(1, self.most_figures // model.format.width), len(self.readings))
                table = self._tables[key] = Forecasts(model.format, room)
            table.runs.append((series, len(table.rows)))
            self._table = table
        table = self._table
        table.rows.append(row)
        count = len(table.rows)
        if not self._is_deferred:
            line = table.lines[count - 1 : count]
            revisit(row_of(model.pipeline), lines=line)
            if model.views:
                model.format.put(model.forecast, line[0])
            series.judge(self, [row], [model.forecast.probability.tolist()], line)
        if count == table.room:
            self._finish(table, self._is_deferred)

    def flush(self) -> None:
        """Bring every series up to the last reading that it was given."""
        for (_, is_deferred), table in self._tables.items():
            if table.rows:
                self._finish(table, is_deferred)
        # One after another takes half as long as each between other work.
        while self.full_histories:
            self.full_histories.pop().pack()

    def _finish(self, table: Forecasts, is_deferred: bool) -> None:
        self._model = None
        if is_deferred:
            self._step_and_judge(table)
        self.on_forecasts(table)
        table.rows, table.runs = [], []

    def _step_and_judge(self, table: Forecasts) -> None:
        rows, lines = table.rows, table.lines[: len(table.rows)]
        ends = [start for _, start in table.runs[1:]] + [len(rows)]
        runs = [
            (series, start, end, series.model.pipeline)
            for (series, start), end in zip(table.runs, ends, strict=True)
        ]
        _, _, _, values, lengths, grid_ms, *_ = zip(*rows, strict=True)
        owners = [(row_of(p).address, p.spec.timezone, end - start) for _, start, end, p in runs]
        step_many(Steps(owners, list(lengths), list(values), list(map(round, grid_ms))), lines)
        statuses, chances = lines[:, 0].astype(int).tolist(), table.figures("probability").tolist()
        for series, start, end, pipeline in runs:
            set_status(pipeline, statuses[end - 1])
            series.judge(self, rows[start:end], chances[start:end], lines[start:end])
