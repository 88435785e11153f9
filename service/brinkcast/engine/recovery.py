"""Bring a stored series back to exactly where it was, then up to date with the settings."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

from brinkcast.engine import journal, snapshot
from brinkcast.engine.alerts import Message
from brinkcast.engine.envelope import Damaged
from brinkcast.engine.episode import Episode
from brinkcast.engine.profile import Profile
from brinkcast.engine.series import Series
from brinkcast.engine.track import Track
from brinkcast.errors import Unusable
from brinkcast.ingest.reading import Reading


class Recovered(NamedTuple):
    series: Series
    unsaved: bool  # the stored snapshot and journal no longer lead to this state
    damage: str | None = None  # why the snapshot could not be used


def recover(
    name: str, stored: bytes | None, records: Sequence[bytes], profile: Profile
) -> Recovered:
    """Raises NewerFormat, and nothing else."""
    entries = journal.decode(name, records)
    history = [reading for _, reading in entries[-journal.HISTORY :]]
    try:
        if stored is None:
            raise Damaged("it is missing")
        series = snapshot.load(name, stored, profile)
        for reading in _readings_after(series.count, entries):
            series.apply(reading)
    except Damaged as damage:
        series = _relearn(name, profile, history)
        series.count = entries[-1][0] if entries else 0
        return Recovered(series, True, str(damage))
    if series.profile == profile:
        return Recovered(series, False)
    return Recovered(_reconfigure(series, profile, history), True)


def match_published(series: Series, open_alerts: Mapping[str, Message]) -> bool:
    """Make episodes agree with the alerts that are open, by rule. True if any did not.

    They part when a series is rebuilt, a rule is removed, or a new release replays a journal.
    """
    changed = False
    for index, rule in enumerate(series.profile.rules):
        episode, alert = series.episodes[index], open_alerts.get(rule.name)
        if alert is None and episode.state is not None:
            series.episodes[index], changed = Episode(), True
        elif alert and (alert["id"], alert["state"]) != (episode.id, episode.state):
            series.episodes[index] = Episode(alert["state"], alert["id"], alert["since_ms"])
            changed = True
    return changed


def _readings_after(count: int, entries: Sequence[tuple[int, Reading]]) -> list[Reading]:
    behind = (entries[-1][0] - count) % journal.ORDINALS if entries else 0
    tail = entries[len(entries) - behind :]
    if behind > len(entries) or any(
        ordinal != (count + offset) % journal.ORDINALS
        for offset, (ordinal, _) in enumerate(tail, 1)
    ):
        raise Damaged("its journal does not follow on from it")
    return [reading for _, reading in tail]


def _relearn(name: str, profile: Profile, history: Sequence[Reading]) -> Series:
    series = Series(name, profile)
    for reading in history:
        with suppress(Unusable):  # a new transform may exclude what the old one took
            series.admit(reading, reading.time_ms, 0)
            series.apply(reading)
    return series


def _reconfigure(old: Series, profile: Profile, history: Sequence[Reading]) -> Series:
    was, now = old.profile.settings, profile.settings
    # A learnt step may have kept a horizon that is a little off; a new rule should not undo that.
    kept = old.track.pipeline.spec.horizon if was == now and now.step is None else 0
    track = Track(profile, old.track.cadence, horizon=kept)
    same_values = was.aggregate == now.aggregate and (not now.aggregate or was.step == now.step)
    if same_values and track.carry_over(old.track):
        series = Series(old.name, profile, track)
        series.bucket, series.newest_ms, series.origin_ms = old.bucket, old.newest_ms, old.origin_ms
    else:
        series = _relearn(old.name, profile, history)
    series.count, series.forecasts, series.silence = old.count, old.forecasts, old.silence
    episodes = {r.name: episode for r, episode in zip(old.profile.rules, old.episodes, strict=True)}
    series.episodes = [episodes.get(rule.name) or Episode() for rule in profile.rules]
    return series
