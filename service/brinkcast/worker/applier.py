"""Gives a batch's readings to their series, and puts all that they lead to in the batch."""

from __future__ import annotations

import logging
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from brinkcast.core.errors import Unusable
from brinkcast.core.reading import Reading
from brinkcast.engine.alerts.messages import Message, closing
from brinkcast.engine.history.tiers import HistoryNeeded
from brinkcast.engine.model.outline import Outline
from brinkcast.engine.persistence import journal
from brinkcast.engine.series import Series
from brinkcast.engine.step_queue import StepQueue, is_routine
from brinkcast.settings.rules import STALE
from brinkcast.store.alert_context import pack_context
from brinkcast.store.batch import Batch, Change
from brinkcast.worker.open_alerts import OpenAlerts

log = logging.getLogger(__name__)


class Applier:
    """It goes series by series, as a model runs faster while it is in the processor's cache."""

    def __init__(
        self, batch: Batch, arrivals: Sequence[Any], open_alerts: OpenAlerts, max_future_ms: int
    ) -> None:
        self._batch, self._arrivals = batch, arrivals
        self._open, self._max_future_ms = open_alerts, max_future_ms

    def apply_routine(
        self, slots: dict[str, list[int]], in_memory: Mapping[str, Series]
    ) -> Iterator[None]:
        """Take routine readings out of `slots`. It yields where other work can have a turn."""
        queues: dict[Outline, StepQueue] = {}
        open_alerts, changes = self._open.by_series, self._batch.changes
        for name, left in list(slots.items()):
            series = in_memory[name]
            if not is_routine(series) or STALE in open_alerts.get(name, ()):
                continue
            if (outline := series.model.writer.outline) not in queues:
                queues[outline] = StepQueue(outline, self._arrivals, self._max_future_ms)
            queue = queues[outline]
            while left and (records := queue.add(series, left)):
                if not (change := changes.get(name)):
                    change = changes[name] = Change(series)
                change.records += records
                change.latest, change.resumed = left[len(records) - 1] + 1, True
                del left[: len(records)]
                if queue.room:
                    break
                self._finish(queue)
                yield
            if not left:
                del slots[name]
        for queue in queues.values():
            if queue.slots:
                self._finish(queue)
            queue.pack_histories()
            yield

    def _finish(self, queue: StepQueue) -> None:
        forecasts, messages = self._batch.forecasts, queue.forecast()
        for slot, named in zip(queue.slots, zip(queue.names, messages, strict=True), strict=True):
            forecasts[slot] = named
        for index, series, alerts in queue.conclude():
            slot = queue.slots[index]
            self._publish(alerts, series, self._arrivals[slot][0], slot, messages[index])
        queue.clear()

    def apply(self, series: Series, slots: list[int], thin: bool) -> list[int]:
        """Any of a series' readings. With `thin`, only the last needs a forecast.

        Returns the slots that have to wait until the series has been given its stored history.
        """
        batch, arrivals, name = self._batch, self._arrivals, series.name
        change = batch.changes.get(name) or Change(series)
        with_features, staleness = series.config.uses_features, series.staleness
        stale = self._open.by_series.get(name, {}).get(STALE)
        # Where not every reading has a forecast, the last one may have none.
        thin = thin and not series.config.settings.thins_forecasts
        first_slot = _last_newest(series, slots, arrivals) if thin else 0
        left: list[int] = []
        for slot in slots:
            reading, arrived_ms, entry, _ = arrivals[slot]
            try:
                series.admit(reading, arrived_ms, self._max_future_ms)
                alerts = series.apply(reading, arrived_ms)
            except Unusable as fault:
                batch.reject(entry, fault, slot)
                continue
            except HistoryNeeded:
                left, change.unsaved = slots[slots.index(slot) :], True
                break
            if series.is_newest:
                change.resumed = True
                if arrived_ms != staleness.arrived_ms:
                    staleness.end(arrived_ms, series.model.step_ms)
                if stale:
                    at = {"time_ms": reading.time_ms, "value": reading.value}
                    self._open.publish(closing(stale, "readings resumed", at), batch, slot)
                    stale = None
            if alerts:
                self._publish(alerts, series, reading, slot, None)
            record = journal.encode(series.count, reading, arrived_ms, series.kind, with_features)
            change.records.append(record)
            if slot >= first_slot and series.publishes:
                batch.forecasts[slot] = name, series.message()
                if series.is_newest or series.config.settings.aggregate:
                    change.latest = slot + 1
            if series.unlearnt:
                batch.tally["unlearnt", series.unlearnt] += 1
        if series.events:
            _report(series, batch)
            change.unsaved = True  # a model that threw may not throw again in a replay
        if change.records or change.unsaved:
            batch.changes[name] = change
        return left

    def _publish(
        self,
        alerts: list[Message],
        series: Series,
        reading: Reading,
        slot: int,
        message: bytes | None,
    ) -> None:
        batch = self._batch
        for alert in alerts:
            is_open = alert["rule"] in self._open.by_series.get(series.name, ())
            if not is_open and "late" not in alert and series.forecasts:
                context = pack_context(series, reading, message or series.message())
                batch.contexts += [alert["id"], context]
            if reading.loaded:
                batch.loaded_alerts.add((alert["id"], alert["state"]))
            self._open.publish(alert, batch, slot)


def _last_newest(series: Series, slots: list[int], arrivals: Sequence[Any]) -> int:
    """The slot of the last reading that is not behind another."""
    newest_ms, found = series.newest_ms, slots[-1]
    for slot in slots:
        if (time_ms := arrivals[slot][0].time_ms) >= newest_ms:
            newest_ms, found = time_ms, slot
    return found


def _report(series: Series, batch: Batch) -> None:
    for kind, detail, error in series.events:
        level = logging.INFO if kind in ("relearnt", "model_restored") else logging.WARNING
        log.log(level, "series %r: %s", series.name, detail, exc_info=error)
        batch.event(kind, detail, series.name)
    series.events.clear()
