"""Private copies of series, rebuilt from Redis, so that any worker can try any threshold."""

from __future__ import annotations

import asyncio
from collections.abc import Callable
from typing import NamedTuple, TypeVar

from aiohttp import web

from brinkcast.core.keys import Keys
from brinkcast.engine.config import SeriesConfig, SeriesConfigs
from brinkcast.engine.persistence import journal
from brinkcast.engine.persistence.recovery import recover, replay
from brinkcast.engine.series import Series
from brinkcast.store.connection import Redis
from brinkcast.store.control import saved_rules
from brinkcast.store.stored import fetch_series
from brinkcast.web.streams import Streams

T = TypeVar("T")
_MOST_KEPT = 32


class _Replica(NamedTuple):
    series: Series
    last_record: bytes | None


class Replicas:
    def __init__(self, streams: Streams) -> None:
        self._streams = streams
        self._kept: dict[tuple[Keys, str], _Replica] = {}  # the longest unused comes first
        # Replaying may take a slow model a while, so it is done in a thread, and in one at most.
        self._replaying = asyncio.Lock()

    async def ask(self, keys: Keys, name: str, question: Callable[[Series], T]) -> T:
        """The question gets the series as it is now, and may take its time."""
        redis = await self._streams.redis()
        config = SeriesConfigs(self._streams.settings, await saved_rules(redis, keys)).of(name)
        async with self._replaying:
            replica = self._kept.pop((keys, name), None)
            if replica and replica.series.config == config:
                replica = await _catch_up(redis, keys, replica)
            else:
                replica = None
            replica = self._kept[keys, name] = replica or await _rebuild(redis, keys, name, config)
            if len(self._kept) > _MOST_KEPT:
                del self._kept[next(iter(self._kept))]
            return await asyncio.to_thread(question, replica.series)


REPLICAS = web.AppKey("replicas", Replicas)


async def _catch_up(redis: Redis, keys: Keys, replica: _Replica) -> _Replica | None:
    """None if a snapshot has taken the place of readings that the copy has missed."""
    series = replica.series
    records = await redis.lrange(keys.journal(series.name), 0, -1)
    if replica.last_record not in records:
        return None
    if missed := records[records.index(replica.last_record) + 1 :]:
        await asyncio.to_thread(replay, series, journal.decode(series.name, missed))
    return _Replica(series, records[-1])


async def _rebuild(redis: Redis, keys: Keys, name: str, config: SeriesConfig) -> _Replica:
    _, state = (await fetch_series(redis, keys, [name], blocks=True))[name]
    recovered = await asyncio.to_thread(recover, name, state, config)
    return _Replica(recovered.series, state.journal[-1] if state.journal else None)
