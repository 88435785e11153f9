"""Reading back what commits wrote."""

from __future__ import annotations

import time
from collections.abc import Sequence
from typing import Any, NamedTuple

import orjson
from pydantic import BaseModel

from brinkcast.engine.alerts import Message
from brinkcast.messages import AlertMessage, ForecastMessage
from brinkcast.store.connection import Redis
from brinkcast.store.keys import Keys
from brinkcast.store.queries import parse_message
from brinkcast.store.scripts import Script

_FETCH = Script("fetch")
_OVERDUE = Script("overdue")
_MOST_OVERDUE = 500  # in one sweep; the next one follows at once


class Stored(NamedTuple):
    listed: bool  # the series counts towards `max_series`
    snapshot: bytes | None
    journal: list[bytes]

    @property
    def has_state(self) -> bool:
        return self.snapshot is not None or bool(self.journal)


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


async def fetch_series(redis: Redis, keys: Keys, names: Sequence[str]) -> dict[str, Stored]:
    per_series = [key for name in names for key in (keys.snapshot(name), keys.journal(name))]
    rows = await _FETCH(redis, [keys.seen, *per_series], names=names)
    return {name: Stored(bool(row[0]), *row[1:]) for name, row in zip(names, rows, strict=True)}


async def fetch_open_alerts(redis: Redis, keys: Keys) -> list[Message]:
    """Oldest first."""
    found = {key: data async for key, data in redis.hscan_iter(keys.open, count=1000)}
    alerts = filter(None, (_parse(AlertMessage, data) for data in found.values()))
    return sorted(alerts, key=lambda alert: (alert["since_ms"], alert["id"]))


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
