"""The kept alert messages, grouped by episode, so that they can be found by id and by time.

The stream is in the order of publication, which is not the order of time when history is loaded
or a producer is behind. So it is indexed on first use, and followed from there.
"""

from __future__ import annotations

import asyncio
from collections import OrderedDict
from collections.abc import Sequence
from dataclasses import dataclass, field

from aiohttp import web

from brinkcast.core.keys import Keys
from brinkcast.core.messages import AlertMessage
from brinkcast.engine.alerts.tally import Alert
from brinkcast.store import queries
from brinkcast.store.connection import Redis
from brinkcast.store.inbox import id_order
from brinkcast.web.streams import Streams


@dataclass(slots=True, order=True)
class Indexed:
    """Sorts oldest first."""

    since_ms: int
    id: str
    stream: str
    series: str
    rule: str
    has_threshold: bool  # as it has unless the series was stale or stuck
    alert: Alert = field(default_factory=Alert, compare=False)  # what came of it
    end_ms: int | None = field(default=None, compare=False)
    entries: list[bytes] = field(default_factory=list, compare=False)  # its messages' entry ids


class _Index:
    def __init__(self) -> None:
        self.episodes: OrderedDict[str, Indexed] = OrderedDict()  # by their last message's place
        self._read_to: bytes | None = None

    async def catch_up(self, redis: Redis, keys: Keys) -> None:
        # An entry that is gone was trimmed, or was lost in a failover along with others.
        if self._read_to and not await queries.messages_at(redis, keys.alerts, [self._read_to]):
            self.episodes.clear()
            self._read_to = None
        async for entry_id, data in queries.messages_after(redis, keys.alerts, self._read_to):
            self._read_to = entry_id
            if message := queries.parse_message(AlertMessage, data):
                self._add(entry_id, message, keys.stream)
        for oldest, _ in await redis.xrange(keys.alerts, count=1):
            self._drop_before(oldest)

    def _add(self, entry_id: bytes, message: AlertMessage, stream: str) -> None:
        if (episode := self.episodes.get(message.id)) is None:
            has_threshold = message.above is not None or message.below is not None
            episode = self.episodes[message.id] = Indexed(
                message.since_ms, message.id, stream, message.series, message.rule, has_threshold
            )
        episode.alert.follow(message)
        episode.entries.append(entry_id)
        episode.end_ms = message.time_ms if message.state == "resolved" else None
        self.episodes.move_to_end(message.id)

    def _drop_before(self, entry_id: bytes) -> None:
        while self.episodes:
            episode = next(iter(self.episodes.values()))
            if id_order(episode.entries[-1]) >= id_order(entry_id):
                return
            del self.episodes[episode.id]


class Episodes:
    def __init__(self, streams: Streams) -> None:
        self._streams = streams
        self._indexes: dict[str, _Index] = {}
        self._reading = asyncio.Lock()

    async def by_id(self, stream: str | None) -> list[OrderedDict[str, Indexed]]:
        """Each stream's episodes. Use them before the next `await`, as they keep changing."""
        chosen, redis = self._streams.select(stream), await self._streams.redis()
        indexes = [self._indexes.setdefault(keys.stream, _Index()) for keys in chosen]
        async with self._reading:
            for keys, index in zip(chosen, indexes, strict=True):
                await index.catch_up(redis, keys)
        return [index.episodes for index in indexes]

    async def messages(self, episodes: Sequence[Indexed]) -> list[list[bytes]]:
        """Of each, those that are still kept, oldest first."""

        async def read(redis: Redis, keys: Keys) -> dict[bytes, bytes]:
            ids = [id_ for each in episodes if each.stream == keys.stream for id_ in each.entries]
            return await queries.messages_at(redis, keys.alerts, ids)

        kept = {keys.stream: found for keys, found in (await self._streams.ask(read)).items()}
        return [
            [data for id_ in each.entries if (data := kept[each.stream].get(id_))]
            for each in episodes
        ]


EPISODES = web.AppKey("episodes", Episodes)
