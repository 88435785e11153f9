"""The series of one stream in memory, and its open alerts. They follow commands, without I/O."""

from __future__ import annotations

import logging
import math
import time
from collections import OrderedDict, deque
from collections.abc import Container, Iterable, Iterator, Mapping
from fnmatch import fnmatchcase

from brinkcast.core.errors import Unusable
from brinkcast.core.reading import Reading
from brinkcast.engine.alerts.episode import RESOLVED
from brinkcast.engine.alerts.messages import Message, closing, stale_alert
from brinkcast.engine.alerts.staleness import Staleness
from brinkcast.engine.alerts.stuck import STUCK, stuck_rule
from brinkcast.engine.config import SeriesConfigs
from brinkcast.engine.persistence.recovery import Recovered, match_published, recover
from brinkcast.engine.series import Series
from brinkcast.settings.root import Settings
from brinkcast.settings.rules import STALE, Rule
from brinkcast.store.batch import Batch, Change, Checkpoint
from brinkcast.store.stored import FetchedSeries, Overdue
from brinkcast.worker.checkpoints import checkpoint
from brinkcast_models.pipeline import row_of

log = logging.getLogger(__name__)

_OTHER_BYTES = 16_000  # of a series, beside its model: Python's objects and the newest history
_MOST_NEWCOMERS = 64  # series seen once that stay in memory; many, such as request ids, never recur
_MOST_LEAVING = 512  # in one commit, as each may need a snapshot
# After a change, so many rows of history are learnt at once, which takes a few seconds. Further
# series wait their turn. Fetching and saving one costs as much as the least rows.
_ROWS_AT_ONCE, _LEAST_ROWS = 320_000, 1000
_NEARLY_FULL = 0.9  # of `max_series`
_REPEAT_S = 3600  # of an event that is still true
_IDLE_S = 60  # a series that is dropped sooner after a reading is probably still in use


class OpenAlerts:
    def __init__(self, alerts: Iterable[Message] = ()) -> None:
        self.by_series: dict[str, dict[str, Message]] = {}
        for alert in alerts:
            self.by_series.setdefault(alert["series"], {})[alert["rule"]] = alert

    def publish(self, alert: Message, batch: Batch, slot: float = 0) -> None:
        batch.alert(alert, slot)
        if "late" in alert:  # it is over already, and a live one of its rule may be open
            return
        by_rule = self.by_series.setdefault(alert["series"], {})
        by_rule[alert["rule"]] = alert
        if alert["state"] == RESOLVED:
            del by_rule[alert["rule"]]
            if not by_rule:
                del self.by_series[alert["series"]]

    def close(self, series: str, rules: Iterable[str], reason: str, batch: Batch) -> None:
        for rule in sorted(rules):
            alert = self.by_series[series][rule]
            self.publish(closing(alert, reason, alert), batch)


class SeriesTable:
    def __init__(self, stream: str, settings: Settings) -> None:
        self._stream, self._settings = stream, settings
        self._added_rules: list[Rule] = []
        self._tables = _tables_to_watch(settings)
        self._configs = SeriesConfigs(settings)
        self.open = OpenAlerts()
        self.series: dict[str, Series] = {}
        self.busy: Container[str] = ()  # a thread is changing these, so they must not be read
        self.listed = 0  # all of the stream's series, in memory or not
        self.outdated: dict[str, None] = {}  # on their old config until they have learnt again
        self._relearnt = 0  # rows, since the last change
        self._bytes: OrderedDict[str, int] = OrderedDict()  # by series, the longest unused first
        self._total_bytes = 0
        self._newcomers: deque[str] = deque()
        self._reported_at: dict[str, float] = {}

    # Coming into memory

    def check_room(self, batch: Batch) -> None:
        """For one more series. Raises Unusable."""
        limit = self._settings.max_series
        if self.listed >= limit:
            full = f"the stream has {limit} series already"
            fix = "delete some with `brinkcast delete`, or raise `max_series`"
            self._warn("series_limit", f"{full}, so new ones are rejected; {fix}", batch)
            raise Unusable("too_many_series", f"{full}; raise `max_series`")

    def restore(self, name: str, stored: FetchedSeries) -> Recovered:
        """Raises HistoryNeeded. It changes nothing, so a thread may run it."""
        config = self._configs.of(name)
        if not stored.has_state:
            return Recovered(Series(name, config), False)
        return recover(name, stored.state, config, self._relearnt >= _ROWS_AT_ONCE)

    def add(
        self,
        recovered: Recovered,
        stored: FetchedSeries,
        reading: Reading,
        arrived_ms: int,
        batch: Batch,
    ) -> None:
        """Take a series into memory for its reading. Raises Unusable if that is refused."""
        series, name = recovered.series, reading.series
        series.admit(reading, arrived_ms, self._settings.max_future)
        unsaved = self._keep(recovered, stored, batch)
        start = None if stored.has_state else checkpoint(series)
        batch.changes[name] = Change(series, start=start, unsaved=unsaved)
        if not series.count:
            self._newcomers.append(name)
        if not stored.listed:
            self.listed += 1
            if _NEARLY_FULL * (limit := self._settings.max_series) <= self.listed:
                detail = f"the stream has {self.listed} series, and `max_series` is {limit}"
                self._warn("series_limit_near", f"{detail}; the newest is {name!r}", batch)
        self._report_missing_row(name)

    def replace(self, recovered: Recovered, stored: FetchedSeries, batch: Batch) -> None:
        """Take a series that has learnt again, with no reading, in place of its outdated self."""
        self._keep(recovered, stored, batch)
        series = recovered.series
        report_events(series, batch)
        batch.checkpoints[series.name] = checkpoint(series)

    def _keep(self, recovered: Recovered, stored: FetchedSeries, batch: Batch) -> bool:
        """True if it must be saved."""
        series, unsaved, damage = recovered
        name, has_blocks = series.name, stored.state.blocks is not None
        if damage:
            detail = f"its snapshot was set aside, as {damage}; rebuilt from its history"
            log.warning("series %r is damaged: %s", name, detail)
            batch.event("rebuilt", detail, name)
            batch.damaged += [name, stored.state.snapshot or b""]
        self._relearnt += has_blocks * max(series.history.size, _LEAST_ROWS)
        if series.config != self._configs.of(name):
            self.outdated[name] = None
            detail = "its series learn a change from their history a few at a time; it applies then"
            self._warn("relearning", detail, batch)
        else:
            self.outdated.pop(name, None)
        self.series[name] = series
        self._weigh(series, len(stored.state.snapshot or b""))
        is_changed = match_published(series, self.open.by_series.get(name, {}))
        return unsaved or is_changed or has_blocks  # saving it lets go of the blocks

    def _report_missing_row(self, name: str) -> None:
        """Once for each rule, as a table may well be meant to leave many series out."""
        for rule in [rule for rule in self._tables if name not in rule.rows]:
            if fnmatchcase(name, rule.match):
                self._tables = [other for other in self._tables if other is not rule]
                log.warning(
                    "rule %r does not watch series %r, or any other with no row in %s",
                    *(rule.name, name, rule.thresholds),
                )

    # Leaving it

    def surplus(self, batch: Batch, most_bytes: int) -> list[str]:
        """The series to drop once this batch has been captured for its commit."""
        for name in batch.changes:
            self._bytes.move_to_end(name)
        leaving: dict[str, None] = {}
        while len(self._newcomers) > _MOST_NEWCOMERS:
            series = self.series.get(self._newcomers.popleft())
            if series and series.count <= 1:
                leaving[series.name] = None
        excess = self._total_bytes - most_bytes - sum(map(self._bytes.__getitem__, leaving))
        for name, size in self._bytes.items():
            if excess <= 0 or len(leaving) >= _MOST_LEAVING:
                break
            if name not in leaving:
                leaving[name], excess = None, excess - size
                if time.time() - (self.series[name].staleness.arrived_ms or 0) / 1000 < _IDLE_S:
                    detail = "series in use do not all fit in `max_memory`, which slows the stream"
                    self._warn("memory_limit", f"{detail}; raise it", batch)
        return list(leaving)

    def reweigh(self, checkpoints: Mapping[str, Checkpoint]) -> None:
        """A model grows once its step is known, and some grow as they learn."""
        for name, saved in checkpoints.items():
            if series := self.series.get(name):
                self._weigh(series, len(saved.snapshot))

    def drop(self, name: str) -> None:
        """From memory only. It is restored at its next reading."""
        self.series.pop(name, None)
        self._total_bytes -= self._bytes.pop(name, 0)

    def forget(self, name: str, reason: str, batch: Batch, delete: bool) -> None:
        self.open.close(name, self.open.by_series.get(name, ()), reason, batch)
        self.drop(name)
        self.outdated.pop(name, None)
        batch.forgotten.append((name, delete))

    def sweep(self, overdue: Overdue, batch: Batch) -> None:
        for name, silent_ms, latest in overdue.stale:
            batch.silent.append(name)
            # The deadline may date from before the settings were changed.
            if latest and Staleness().limit_ms(self._settings.series_for(name), 1):
                labels = self._settings.describe(name).labels
                self.open.publish(stale_alert(latest, labels, silent_ms, overdue.now_ms), batch)
        for idle in overdue.expired:
            self.forget(idle.series, "series expired", batch, delete=True)
            batch.event("expired", "it had no reading within `expire_after`", idle.series)

    def _weigh(self, series: Series, snapshot_bytes: int) -> None:
        row_bytes = sum(map(len, row_of(series.model.pipeline).areas[:2]))
        size = max(row_bytes, snapshot_bytes) + _OTHER_BYTES
        self._total_bytes += size - self._bytes.get(series.name, 0)
        self._bytes[series.name] = size

    # Changes of settings and rules. These are work for `in_turns`, as there may be many series.
    # One whose config changes leaves memory, and is reconfigured as it is restored.

    def set_settings(self, settings: Settings, batch: Batch) -> Iterator[None]:
        if settings is self._settings:
            return
        self._settings, self._tables = settings, _tables_to_watch(settings)
        self._use_rules(self._added_rules)
        for name, series in list(self.series.items()):
            if series.config != self._configs.of(name):
                self.drop(name)
            yield
        yield from self._close_unwatched(batch)

    def set_rules(self, added: list[Rule], batch: Batch) -> Iterator[None]:
        """Only the rules that differ are matched against the series."""
        before, after = ({r.name: r for r in rules} for rules in (self._added_rules, added))
        changed = [rule for rule in before.values() if after.get(rule.name) != rule]
        changed += [rule for rule in added if before.get(rule.name) != rule]
        self._use_rules(added)
        for name, series in list(self.series.items()):
            is_concerned = any(fnmatchcase(name, rule.match) for rule in changed)
            if is_concerned and series.config != self._configs.of(name):
                self.drop(name)
            yield
        yield from self._close_unwatched(batch)

    def _use_rules(self, added: list[Rule]) -> None:
        self._added_rules, self._configs = added, SeriesConfigs(self._settings, added)
        self._relearnt = 0
        for name in sorted({r.name for r in added} & {r.name for r in self._settings.alerts}):
            log.warning("rule %r in the file takes the place of the one created over HTTP", name)

    def _close_unwatched(self, batch: Batch) -> Iterator[None]:
        rules = {rule.name: rule for rule in (*self._added_rules, *self._settings.alerts)}
        for name in sorted(self.open.by_series):
            gone = {
                rule
                for rule in self.open.by_series[name]
                if rule != STALE and not (rule in rules and rules[rule].for_series(name))
            }
            if any(self.open.by_series[name][rule]["state"] == STUCK for rule in gone):
                config = self._configs.of(name)
                gone -= {stuck_rule(config)} if config.settings.stuck_after else set()
            self.open.close(name, gone, "rule removed", batch)
            yield

    def _warn(self, kind: str, detail: str, batch: Batch) -> None:
        if (now := time.monotonic()) - self._reported_at.get(kind, -math.inf) >= _REPEAT_S:
            self._reported_at[kind] = now
            log.warning("stream %r: %s", self._stream, detail)
            batch.event(kind, detail)


def report_events(series: Series, batch: Batch) -> None:
    for kind, detail, error in series.events:
        level = logging.INFO if kind in ("relearnt", "model_restored") else logging.WARNING
        log.log(level, "series %r: %s", series.name, detail, exc_info=error)
        batch.event(kind, detail, series.name)
    series.events.clear()


def _tables_to_watch(settings: Settings) -> list[Rule]:
    """The rules that have no threshold for a series that their table lacks."""
    return [rule for rule in settings.alerts if rule.above is None and rule.below is None]
