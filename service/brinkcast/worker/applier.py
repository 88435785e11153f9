"""Applies a batch's readings to their series, and puts what they lead to in its commit."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from brinkcast.core.errors import Unusable
from brinkcast.engine.alerts.episode import FIRING
from brinkcast.engine.alerts.messages import Message, closing
from brinkcast.engine.batch import Forecasts, ReadingBatch
from brinkcast.engine.persistence import journal
from brinkcast.engine.series import Series
from brinkcast.settings.rules import STALE
from brinkcast.store.alert_context import pack_context, with_far_forecast
from brinkcast.store.batch import Batch, Change
from brinkcast.worker.series_table import SeriesTable, report_events
from brinkcast.worker.splitter import Arrivals

_PIECE_FIGURES = 2**15  # of forecasts in one piece of work, which then takes a few milliseconds
_MOST_QUICK_FIGURES = 2**12  # in one forecast
_MOST_FAR_FORECASTS = 32  # kept with the alerts of one batch, as each takes a millisecond
_FEW_READINGS = 8
Slots = Mapping[str, Sequence[int]]


class Applier(ReadingBatch):
    """It goes series by series, as a model runs faster while it is in the processor's cache."""

    def __init__(
        self,
        batch: Batch,
        arrivals: Arrivals,
        table: SeriesTable,
        max_future_ms: int,
        thin: bool = False,
    ) -> None:
        """With `thin`, only each series' last reading needs a forecast message."""
        readings: list[Any] = arrivals.results  # only slots that hold a Reading are applied
        super().__init__(readings, arrivals.times_ms, max_future_ms)
        self._entries = arrivals.entries
        self._batch, self._series, self._open, self._thin = batch, table.series, table.open, thin
        self._first_slots: dict[str, int] = {}  # by series that is thinned: where messages start
        self.slow: dict[str, Sequence[int]] = {}  # what `quick_work` has left
        self.waiting: dict[str, Sequence[int]] = {}  # until their series have their histories

    def quick_work(self, slots: Slots) -> Iterator[None]:
        """Apply the readings whose cost is known to be small, and leave the others in `slow`."""
        for name, own in slots.items():
            series = self._series[name]
            # Where not every reading has a forecast, the last one may have none.
            if self._thin and not series.config.settings.thins_forecasts:
                self._first_slots[name] = self._last_newest(series, own)
            while own:
                model = series.model
                width, has_history = model.format.width, series.history.stored is not None
                if not model.can_defer or width > _MOST_QUICK_FIGURES or has_history:
                    self.slow[name] = own
                    break
                # While its step is learnt, any reading may rebuild a model, and at another size.
                is_unsure = model.learns_step and model.cadence.settling
                own = self._apply(series, own, 1 if is_unsure else _PIECE_FIGURES // width)
                yield
        self.flush()

    def slow_work(self, slots: Slots) -> Iterator[None]:
        """Any readings: one may be thousands of held steps, or a pass over a whole history."""
        for name, own in slots.items():
            while own:
                own = self._apply(self._series[name], own, _FEW_READINGS)
                yield
        self.flush()

    def _apply(self, series: Series, slots: Sequence[int], most: int) -> Sequence[int]:
        """Returns the slots that are left to go on with."""
        batch, name, count = self._batch, series.name, series.count
        readings, arrivals_ms = self.readings, self.arrivals_ms
        accepted, first_new, latest, unlearnt, waiting = series.take(self, slots[:most])
        left = slots[most:]
        if waiting:
            self.waiting[name], left = [*waiting, *left], ()
        elif not accepted:
            return left
        if not (change := batch.changes.get(name)):
            change = batch.changes[name] = Change(series)
        encode, with_features = journal.encode, series.config.uses_features
        change.records += [
            encode(ordinal, readings[slot], arrivals_ms[slot] or 0, kind, with_features)
            for ordinal, (slot, kind) in enumerate(accepted, count + 1)
        ]
        if latest is not None and latest >= self._first_slots.get(name, 0):
            change.latest = latest + 1
        if first_new is not None:
            change.resumed = True
            if STALE in self._open.by_series.get(name, ()):
                self._end_silence(name, first_new)
        for reason in unlearnt:
            batch.tally["unlearnt", reason] += 1
        if series.events or waiting:
            report_events(series, batch)
            change.unsaved = True  # a model that failed may not fail again in a replay
        return left

    def on_forecasts(self, forecasts: Forecasts) -> None:
        chosen, first_slots, said = None, self._first_slots, self._batch.forecasts
        if first_slots:
            chosen = [row[7] and row[0] >= first_slots.get(row[1], 0) for row in forecasts.rows]
        size = 0
        for slot, name, message in forecasts.messages(chosen):
            said[slot] = name, message
            size += len(message)
        self._batch.message_bytes += size

    def on_alerts(self, slot: int, alerts: list[Message], forecast: bytes | None) -> None:
        batch, reading = self._batch, self.readings[slot]
        for alert in alerts:
            is_open = alert["rule"] in self._open.by_series.get(reading.series, ())
            if forecast and not is_open and "late" not in alert:
                series, kept = self._series[reading.series], forecast
                if alert["state"] == FIRING and len(batch.contexts) < 2 * _MOST_FAR_FORECASTS:
                    kept = with_far_forecast(series, reading, forecast, alert["within_ms"] or 0)
                batch.contexts += [alert["id"], pack_context(series, reading, kept)]
            if reading.loaded:
                batch.loaded_alerts.add((alert["id"], alert["state"]))
            self._open.publish(alert, batch, slot)

    def on_refusal(self, slot: int, fault: Unusable) -> None:
        self._batch.reject(self._entries[slot], fault, slot)

    def _end_silence(self, name: str, slot: int) -> None:
        """It is told just before any other alert of that reading."""
        stale, reading = self._open.by_series[name][STALE], self.readings[slot]
        at = {"time_ms": reading.time_ms, "value": reading.value}
        self._open.publish(closing(stale, "readings resumed", at), self._batch, slot - 0.5)

    def _last_newest(self, series: Series, slots: Sequence[int]) -> int:
        """The slot of the last reading that is not behind another."""
        newest_ms, found = series.newest_ms, slots[-1]
        for slot in slots:
            if (time_ms := self.readings[slot].time_ms) >= newest_ms:
                newest_ms, found = time_ms, slot
        return found
