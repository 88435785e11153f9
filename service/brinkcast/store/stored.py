"""Reading back what commits wrote."""

from __future__ import annotations

import asyncio
import time
from collections.abc import Iterable, Sequence
from operator import itemgetter
from typing import Any, NamedTuple

import orjson
from pydantic import BaseModel

from brinkcast.core.keys import Keys
from brinkcast.core.messages import AlertMessage, ForecastMessage
from brinkcast.engine.alerts.messages import Message
from brinkcast.engine.history.tiers import MOST_BLOCKS
from brinkcast.engine.persistence.recovery import StoredSeries
from brinkcast.store.connection import Redis
from brinkcast.store.queries import parse_message
from brinkcast.store.scripts import Script

_FETCH = Script("fetch")
_OVERDUE = Script("overdue")
_MOST_OVERDUE = 500  # in one sweep; the next one follows at once


class FetchedSeries(NamedTuple):
    listed: bool  # the series counts towards `max_series`
    state: StoredSeries

    @property
    def has_state(self) -> bool:
        return any((self.state.snapshot is not None, self.state.journal, self.state.tail))


class Idle(NamedTuple):
    series: str
    silent_ms: int
    latest: Message | None


class Overdue(NamedTuple):
    now_ms: int
    stale: list[Idle]
    expired: list[Idle]

    @property
    def is_partial(self) -> bool:
        return _MOST_OVERDUE in (len(self.stale), len(self.expired))


def series_keys(keys: Keys, name: str, tiers: Iterable[str] = MOST_BLOCKS) -> list[str]:
    history = (keys.history(name, tier) for tier in ("tail", *tiers))
    return [keys.snapshot(name), keys.journal(name), *history]


async def fetch_series(
    redis: Redis, keys: Keys, names: Sequence[str], *, snapshots: bool = True, blocks: bool = False
) -> dict[str, FetchedSeries]:
    tiers = list(MOST_BLOCKS) if blocks else []
    used = [keys.seen, *(key for name in names for key in series_keys(keys, name, tiers))]
    rows = await _FETCH(redis, used, names=names, width=3 + len(tiers), snapshots=snapshots)
    found = {}
    for name, (listed, snapshot, journal, tail, *lists) in zip(names, rows, strict=True):
        by_tier = dict(zip(tiers, lists, strict=True)) if blocks else None
        state = StoredSeries(snapshot, journal, tail[-1] if tail else None, by_tier)
        found[name] = FetchedSeries(bool(listed), state)
    return found


async def fetch_open_alerts(redis: Redis, keys: Keys) -> list[Message]:
    """Oldest first."""
    found = {key: data async for key, data in redis.hscan_iter(keys.open, count=1000)}
    alerts = filter(None, (_parse(AlertMessage, data) for data in found.values()))
    return await asyncio.to_thread(sorted, alerts, key=itemgetter("since_ms", "id"))


async def fetch_overdue(redis: Redis, keys: Keys, expire_ms: int | None, read_at: float) -> Overdue:
    """As of `read_at` on the monotonic clock, since readings may have arrived after it."""
    unread_ms = round(1000 * (time.monotonic() - read_at))
    now_ms, stale, expired = await _OVERDUE(
        redis,
        [keys.due, keys.seen, keys.latest],
        expire_ms=expire_ms,
        unread_ms=unread_ms,
        most=_MOST_OVERDUE,
    )
    return Overdue(now_ms, [_idle(*row) for row in stale], [_idle(*row) for row in expired])


def _idle(name: bytes, silent_ms: int, latest: bytes | None) -> Idle:
    return Idle(name.decode(), silent_ms, _parse(ForecastMessage, latest or b""))


def _parse(schema: type[BaseModel], data: bytes) -> Any:
    """As it was written, so that a message made from it has the same fields."""
    return orjson.loads(data) if parse_message(schema, data) else None
