"""Bring a stored series back to exactly where it was, then up to date with the settings."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from brinkcast.engine.alerts.episode import Episode
from brinkcast.engine.alerts.messages import Message
from brinkcast.engine.alerts.stuck import Stuck, stuck_rule
from brinkcast.engine.batch import ReadingBatch
from brinkcast.engine.config import SeriesConfig
from brinkcast.engine.envelope import Damaged
from brinkcast.engine.history.tiers import Blocks, HistoryNeeded
from brinkcast.engine.persistence import journal, restore, snapshot
from brinkcast.engine.persistence.journal import JournalRecord
from brinkcast.engine.series import Event, Series


class StoredSeries(NamedTuple):
    snapshot: bytes | None
    journal: Sequence[bytes]
    tail: bytes | None  # of its history
    blocks: Blocks | None = None  # the rest of its history, if that was fetched


class Recovered(NamedTuple):
    series: Series
    unsaved: bool  # what is stored no longer leads to this state
    damage: str | None = None  # why the snapshot could not be used


def recover(
    name: str, stored: StoredSeries, config: SeriesConfig, may_wait: bool = False
) -> Recovered:
    """Raises NewerFormat, or HistoryNeeded if `stored` has no blocks.

    With `may_wait`, a series takes on only as much of the config as needs no history.
    """
    records = journal.decode(name, stored.journal)
    try:
        if stored.snapshot is None:
            raise Damaged("it is missing")
        series = snapshot.load(name, stored.snapshot, config)
        unsaved = _follow_journal(series, stored, records)
    except Damaged as damage:
        return Recovered(_rebuild(name, stored, records, config), True, str(damage))
    if series.config == config:
        return Recovered(series, unsaved)
    try:
        series.reconfigure(config)
    except HistoryNeeded:
        if not may_wait:
            raise
        if (interim := _interim(series.config, config)) != series.config:
            series.reconfigure(interim)
            unsaved = True
        return Recovered(series, unsaved)
    return Recovered(series, True)


def _interim(old: SeriesConfig, new: SeriesConfig) -> SeriesConfig:
    """The old settings and the new rules, but a rule with a new view stays as it was, if it was."""
    before, views = {rule.name: rule for rule in old.rules}, map(old.settings.view, new.rules)
    rules = (
        rule if view.is_plain or view in old.views else before.get(rule.name)
        for rule, view in zip(new.rules, views, strict=True)
    )
    return replace(new, settings=old.settings, rules=tuple(filter(None, rules)))


def match_published(series: Series, open_alerts: Mapping[str, Message]) -> bool:
    """Make episodes agree with the alerts that are open, by rule. True if any did not.

    They part when a series is rebuilt, a rule is removed, or a new release replays a journal.
    """
    changed = False
    for index, rule in enumerate(series.config.rules):
        episode, alert = series.episodes[index], open_alerts.get(rule.name)
        if alert is None and episode.state is not None:
            series.episodes[index], changed = Episode(), True
        elif alert and (alert["id"], alert["state"]) != (episode.id, episode.state):
            series.episodes[index] = Episode(alert["state"], alert["id"], alert["since_ms"])
            changed = True
    if (stuck := open_alerts.get(stuck_rule(series.config))) != series.stuck.alert:
        series.stuck = Stuck(stuck["value"], stuck["since_ms"], stuck) if stuck else Stuck()
        changed = True
    return changed


def replay(series: Series, records: Sequence[JournalRecord]) -> None:
    """Apply readings whose messages were published before. Raises HistoryNeeded."""
    batch = ReadingBatch([one.reading for one in records], [one.arrived_ms for one in records])
    if series.take(batch, range(len(records))).waiting:
        raise HistoryNeeded
    batch.flush()


def _follow_journal(series: Series, stored: StoredSeries, records: list[JournalRecord]) -> bool:
    """True if the history had to be made from the journal."""
    count, later = series.count, journal.after(series.count, records)
    due = [(count + offset) % journal.ORDINALS for offset in range(1, len(later) + 1)]
    is_behind = bool(records) and not later and records[-1].ordinal != count % journal.ORDINALS
    if is_behind or [record.ordinal for record in later] != due:
        raise Damaged("its journal does not follow on from it")
    history = restore.saved(stored.tail, stored.blocks)
    if history and history.saved_count == count:
        series.history = history
    else:
        series.history.stored = stored.blocks
        restore.extend(series.history, records[: len(records) - len(later)])
    if earlier := records[: len(records) - len(later)]:  # so that the pause since then is known
        series.staleness.arrived_ms = earlier[-1].arrived_ms
    replay(series, later)
    series.events.clear()  # they were reported with their readings
    if series.history is not history and records and records[0].kind is not None:
        detail = "the newest part of its history could not be read, and is left out"
        series.events.append(Event("history_lost", detail))
    return series.history is not history


def _rebuild(
    name: str, stored: StoredSeries, records: list[JournalRecord], config: SeriesConfig
) -> Series:
    series = Series(name, config)
    series.history = restore.current(stored.tail, stored.blocks, records)
    series.count = series.forecasts = records[-1].ordinal if records else series.history.saved_count
    series.is_live = any(not record.reading.loaded for record in records)
    series.rebuild()
    return series
