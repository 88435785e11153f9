"""The series of one stream in memory. They come and go, and follow commands, without I/O."""

from __future__ import annotations

import logging
from fnmatch import fnmatchcase

from brinkcast.core.errors import Unusable
from brinkcast.core.reading import Reading
from brinkcast.engine.alerts.messages import Message, stale_alert
from brinkcast.engine.alerts.staleness import Staleness
from brinkcast.engine.alerts.stuck import stuck_rule
from brinkcast.engine.config import SeriesConfigs
from brinkcast.engine.persistence.recovery import Recovered, match_published, recover
from brinkcast.engine.series import Series
from brinkcast.settings.root import Settings
from brinkcast.settings.rules import STALE, Rule
from brinkcast.store.batch import Batch, Change
from brinkcast.store.stored import FetchedSeries, Overdue
from brinkcast.worker.checkpoints import checkpoint
from brinkcast.worker.open_alerts import OpenAlerts

log = logging.getLogger(__name__)


class SeriesTable:
    def __init__(self, settings: Settings, open_alerts: list[Message], listed: int) -> None:
        self._settings = settings
        self._added_rules: list[Rule] = []
        self._tables = _tables_to_watch(settings)
        self._configs = SeriesConfigs(settings)
        self.open = OpenAlerts(open_alerts)
        self.series: dict[str, Series] = {}
        self.listed = listed  # all of the stream's series, in memory or not

    def restore(self, name: str, stored: FetchedSeries) -> Recovered:
        """Raises Unusable, or HistoryNeeded. It changes nothing, so a thread may run it."""
        limit, config = self._settings.max_series, self._configs.of(name)
        if not stored.listed and self.listed >= limit:
            raise Unusable(
                "too_many_series", f"the stream has {limit} series already; raise `max_series`"
            )
        if stored.has_state:
            return recover(name, stored.state, config)
        return Recovered(Series(name, config), False)

    def add(
        self,
        recovered: Recovered,
        stored: FetchedSeries,
        reading: Reading,
        arrived_ms: int,
        batch: Batch,
    ) -> None:
        """Take a series into memory for its reading. Raises Unusable if that is refused."""
        series, unsaved, damage = recovered
        name = series.name
        series.admit(reading, arrived_ms, self._settings.max_future)
        if damage:
            detail = f"its snapshot was set aside, as {damage}; rebuilt from its history"
            log.warning("series %r is damaged: %s", name, detail)
            batch.event("rebuilt", detail, name)
            batch.damaged += [name, stored.state.snapshot or b""]
        unsaved |= match_published(series, self.open.by_series.get(name, {}))
        unsaved |= stored.state.blocks is not None  # saving it lets go of them
        start = None if stored.has_state else checkpoint(series)
        batch.changes[name] = Change(series, start=start, unsaved=unsaved)
        self.series[name] = series
        self.listed += not stored.listed
        self._report_missing_row(name)

    def _report_missing_row(self, name: str) -> None:
        """Once for each rule, as a table may well be meant to leave many series out."""
        for rule in [rule for rule in self._tables if name not in rule.rows]:
            if fnmatchcase(name, rule.match):
                self._tables = [other for other in self._tables if other is not rule]
                log.warning(
                    "rule %r does not watch series %r, or any other with no row in %s",
                    *(rule.name, name, rule.thresholds),
                )

    def set_settings(self, settings: Settings, batch: Batch) -> None:
        if settings is not self._settings:
            self._settings, self._tables = settings, _tables_to_watch(settings)
            self.set_rules(self._added_rules, batch)

    def set_rules(self, added: list[Rule], batch: Batch) -> None:
        """A series whose config changes leaves memory, and is reconfigured as it is restored."""
        self._added_rules = added
        for name in sorted({r.name for r in added} & {r.name for r in self._settings.alerts}):
            log.warning("rule %r in the file takes the place of the one created over HTTP", name)
        configs = self._configs = SeriesConfigs(self._settings, added)
        self.series = {n: s for n, s in self.series.items() if s.config == configs.of(n)}
        for name in sorted(self.open.by_series):
            config = configs.of(name)
            kept = {STALE, *(rule.name for rule in config.rules)}
            if config.settings.stuck_after:
                kept.add(stuck_rule(config))
            gone = self.open.by_series[name].keys() - kept
            self.open.close(name, "rule removed", batch, gone.__contains__)

    def forget(self, name: str, reason: str, batch: Batch, delete: bool) -> None:
        self.open.close(name, reason, batch)
        self.series.pop(name, None)
        batch.forgotten.append((name, delete))

    def sweep(self, overdue: Overdue, batch: Batch) -> None:
        for name, silent_ms, latest in overdue.stale:
            batch.silent.append(name)
            # The deadline may date from before the settings were changed.
            if latest and Staleness().limit_ms(self._settings.series_for(name), 1):
                self.open.publish(stale_alert(latest, silent_ms, overdue.now_ms), batch)
        for idle in overdue.expired:
            self.forget(idle.series, "series expired", batch, delete=True)
            batch.event("expired", "it had no reading within `expire_after`", idle.series)


def _tables_to_watch(settings: Settings) -> list[Rule]:
    """The rules that have no threshold for a series that their table lacks."""
    return [rule for rule in settings.alerts if rule.above is None and rule.below is None]
