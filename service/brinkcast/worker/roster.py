"""The series of one stream in memory. Turns readings and commands into a batch, without I/O."""

from __future__ import annotations

import logging

from brinkcast.engine import journal, snapshot
from brinkcast.engine.alerts import Message, closing, stale_alert
from brinkcast.engine.grid import LATE
from brinkcast.engine.profile import Profiles
from brinkcast.engine.recovery import match_published, recover
from brinkcast.engine.series import Series
from brinkcast.errors import Unusable
from brinkcast.ingest.reading import Reading
from brinkcast.settings.root import Settings
from brinkcast.settings.rules import STALE, Rule
from brinkcast.store.batch import Batch, Change
from brinkcast.store.inbox import Entry
from brinkcast.store.stored import Overdue, Stored
from brinkcast.worker.open_alerts import OpenAlerts

log = logging.getLogger(__name__)

Arrival = tuple[int, Reading, int, Entry]  # its slot in the batch, and when and how it came


class Roster:
    def __init__(self, settings: Settings, open_alerts: list[Message], listed: int) -> None:
        self._settings = settings
        self._profiles = Profiles(settings)
        self.open = OpenAlerts(open_alerts)
        self.series: dict[str, Series] = {}
        self.listed = listed  # all of the stream's series, in memory or not

    def enrol(self, reading: Reading, arrived_ms: int, stored: Stored, batch: Batch) -> None:
        """Bring a reading's series into memory, or start it. Raises Unusable if it may not."""
        name, limit = reading.series, self._settings.max_series
        if not stored.listed and self.listed >= limit:
            raise Unusable(
                "too_many_series", f"the stream has {limit} series already; raise `max_series`"
            )
        profile = self._profiles.of(name)
        if stored.has_state:
            series, unsaved, damage = recover(name, stored.snapshot, stored.journal, profile)
        else:
            series, unsaved, damage = Series(name, profile), True, None
        series.admit(reading, arrived_ms, self._settings.max_future)
        if damage:
            detail = f"its snapshot was set aside, as {damage}; rebuilt from the last readings"
            log.warning("series %r is damaged: %s", name, detail)
            batch.event("rebuilt", detail, name)
            batch.damaged += [name, stored.snapshot or b""]
        unsaved |= match_published(series, self.open.by_series.get(name, {}))
        batch.changes[name] = Change(series, start=snapshot.dump(series) if unsaved else None)
        self.series[name] = series
        self.listed += not stored.listed

    def apply(self, name: str, arrivals: list[Arrival], batch: Batch, thin: bool) -> None:
        """A series' readings of one batch. With `thin`, only the last needs a forecast."""
        series, max_future = self.series[name], self._settings.max_future
        series.prefetch()
        change = batch.changes.get(name) or Change(series)
        with_features = series.profile.uses_features
        stale = self.open.by_series.get(name, {}).get(STALE)
        # Where not every reading has a forecast, the last one may have none.
        first_slot = arrivals[-1][0] if thin and not series.profile.settings.thins_forecasts else 0
        for slot, reading, arrived_ms, entry in arrivals:
            try:
                series.admit(reading, arrived_ms, max_future)
            except Unusable as fault:
                batch.reject(entry, fault, slot)
                continue
            if stale:
                at = {"time_ms": reading.time_ms, "value": reading.value}
                self.open.publish(closing(stale, "readings resumed", at), batch, slot)
                stale = None
            for alert in series.apply(reading):
                self.open.publish(alert, batch, slot)
            change.records.append(journal.encode(series.count, reading, with_features))
            series.silence.end(arrived_ms, series.track.step_ms)
            if slot >= first_slot and series.publishes:
                batch.forecasts[slot] = name, series.message()
                if series.steps != LATE:
                    change.latest = slot + 1
            if series.unlearnt:
                batch.tally["unlearnt", series.unlearnt] += 1
        if change.records:
            batch.changes[name] = change

    def set_rules(self, added: list[Rule], batch: Batch) -> None:
        """A series whose rules change leaves memory, and is reconfigured as it is restored."""
        profiles = self._profiles = Profiles(self._settings, added)
        self.series = {n: s for n, s in self.series.items() if s.profile == profiles.of(n)}
        for name in sorted(self.open.by_series):
            kept = {STALE, *(rule.name for rule in profiles.of(name).rules)}
            gone = self.open.by_series[name].keys() - kept
            self.open.close(name, "rule removed", batch, gone.__contains__)

    def forget(self, name: str, reason: str, batch: Batch, delete: bool) -> None:
        self.open.close(name, reason, batch)
        self.series.pop(name, None)
        batch.forgotten.append((name, delete))

    def sweep(self, overdue: Overdue, batch: Batch) -> None:
        for name, silent_ms, latest in overdue.stale:
            batch.silent.append(name)
            # The deadline may date from before `stale_after` was turned off.
            if latest and self._settings.series_for(name).stale_after != "off":
                self.open.publish(stale_alert(latest, silent_ms, overdue.now_ms), batch)
        for idle in overdue.expired:
            self.forget(idle.series, "series expired", batch, delete=True)
            batch.event("expired", "it had no reading within `expire_after`", idle.series)
