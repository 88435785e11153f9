"""What delivery looks up about a stream: its series, rules, sources and silences."""

from __future__ import annotations

from collections.abc import AsyncIterator, Iterable, Sequence
from typing import Any, NamedTuple

from brinkcast.core.keys import Keys
from brinkcast.core.messages import ForecastMessage
from brinkcast.notify.notification import Notification
from brinkcast.settings.descriptions import Description, is_label_name
from brinkcast.settings.live import LiveSettings
from brinkcast.settings.rules import Rule
from brinkcast.store import queries, sources
from brinkcast.store.acknowledgements import Acknowledgement, fetch_acknowledgements
from brinkcast.store.connection import Redis
from brinkcast.store.control import saved_rules
from brinkcast.store.descriptions import fetch_source_labels
from brinkcast.store.silences import Silences, fetch_silences
from brinkcast.store.sources import SourceState

_OUR_LABELS = ("alertname", "series", "stream", "late")
_NAMES_AT_ONCE = 250


class SeriesFacts(NamedTuple):
    latest: ForecastMessage | None
    source: SourceState | None
    history_end_ms: int | None  # up to then, its readings are a source's history


class Lookups:
    def __init__(self, redis: Redis, keys: Keys, live: LiveSettings) -> None:
        self._redis, self._keys, self._live = redis, keys, live

    async def labels(self, names: Iterable[str]) -> dict[str, dict[str, str]]:
        """By series. One that is named like ours is kept as Prometheus would keep it."""
        stored = await fetch_source_labels(self._redis, self._keys, names)
        return {
            name: {
                f"exported_{label}" if label in _OUR_LABELS else label: value
                for label, value in (from_source or {}).items()
                if is_label_name(label)
            }
            | dict(self._live.current.describe(name).labels)
            for name, from_source in stored.items()
        }

    async def labelled(self, alerts: Sequence[Notification]) -> list[Notification]:
        """With their series' labels, over which their own win."""
        labels = await self.labels(alert.series for alert in alerts)
        return [a.model_copy(update={"labels": labels[a.series] | a.labels}) for a in alerts]

    async def described(self, alerts: Sequence[Notification]) -> list[Notification]:
        """With the title, the unit and the acknowledgement that they have now."""
        taken, described = await self.acknowledgements(alerts), []
        for alert in alerts:
            about = Description() if alert.source else self._live.current.describe(alert.series)
            more: dict[str, Any] = {"acknowledged": taken[alert.id]} if alert.id in taken else {}
            described.append(alert.model_copy(update={"about": about, **more}))
        return described

    async def facts(self, alerts: Iterable[Notification]) -> dict[str, SeriesFacts]:
        """By series."""
        redis, keys, settings = self._redis, self._keys, self._live.current
        names = list({alert.series for alert in alerts})
        latest, labels = await self.latest(names), await fetch_source_labels(redis, keys, names)
        origins = await sources.sources_of(redis, keys, settings, names)
        states = await self.source_states() if origins else {}
        history_end_ms = await sources.history_end_ms(redis, keys, settings)
        return {
            name: SeriesFacts(
                latest.get(name),
                states[origins[name]] if name in origins else None,
                None if labels[name] is None else history_end_ms,
            )
            for name in names
        }

    async def latest(self, names: Sequence[str]) -> dict[str, ForecastMessage]:
        stored = await queries.latest(self._redis, self._keys, names)
        parsed = {name: queries.parse_message(ForecastMessage, stored[name]) for name in stored}
        return {name: message for name, message in parsed.items() if message}

    async def applied_ms(self, names: Sequence[str]) -> dict[str, float]:
        """When the last reading of each of these series was committed."""
        return await queries.last_seen(self._redis, self._keys, names)

    async def source_states(self) -> dict[str, SourceState]:
        return await sources.source_states(self._redis, self._keys, self._live.current)

    async def series_of(self, source: str) -> AsyncIterator[list[str]]:
        cursor = None
        while cursor != 0:
            cursor, piece = await self._redis.hscan(
                self._keys.labels, cursor or 0, count=_NAMES_AT_ONCE
            )
            names = [name.decode(errors="replace") for name in piece]
            origins = await sources.sources_of(self._redis, self._keys, self._live.current, names)
            yield [name for name, origin in origins.items() if origin == source]

    async def rules(self) -> dict[str, Rule]:
        saved = await saved_rules(self._redis, self._keys)
        return {rule.name: rule for rule in (*saved, *self._live.current.alerts)}

    async def silences(self) -> Silences:
        return await fetch_silences(self._redis, self._keys)

    async def acknowledgements(self, alerts: Iterable[Notification]) -> dict[str, Acknowledgement]:
        return await fetch_acknowledgements(self._redis, self._keys, {a.id for a in alerts})
