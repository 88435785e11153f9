"""What Redis keeps for one receiver of one stream's alerts.

That is a cursor in the alerts stream, a queue of messages that it has yet to accept, and the open
episodes that it has been told of. None of it is kept in memory, so any owner can carry on.
"""

from __future__ import annotations

from collections.abc import AsyncIterator, Iterable, Sequence
from typing import NamedTuple, TypeVar

import orjson
from pydantic import BaseModel

from brinkcast.engine.episode import RESOLVED
from brinkcast.messages import AlertMessage, ForecastMessage
from brinkcast.store.connection import Redis
from brinkcast.store.inbox import id_order
from brinkcast.store.keys import Keys
from brinkcast.store.queries import hash_values, last_seen, parse_message
from brinkcast.store.scripts import Script

M = TypeVar("M", bound=BaseModel)
F = TypeVar("F", str, bytes)

PAGE = 64  # messages handled between two turns of the event loop
QUEUE_LENGTH = 1000  # about; the rest wait in the alerts stream
BLOCK_MS = 2000
_UNREAD = Script("unread")
_ENQUEUE = Script("enqueue")


class Unread(NamedTuple):
    mark: bytes  # where the receiver stands: an entry id, and the count of entries up to it
    next_mark: bytes  # where it stands after these
    trimmed: int
    queued: int
    alerts: list[tuple[int, AlertMessage]]  # each with the time of its commit

    @property
    def is_empty(self) -> bool:
        return self.mark == self.next_mark


class Letter(NamedTuple):
    id: bytes
    alert: AlertMessage


def subject(alert: AlertMessage) -> bytes:
    """What an alert is about. A subject has one open episode at a time."""
    return orjson.dumps([alert.series, alert.rule])


class Outbox:
    def __init__(self, redis: Redis, keys: Keys, receiver: str) -> None:
        self._redis, self._keys, self._receiver = redis, keys, receiver
        self._queue = f"{keys.notified}:queue:{receiver}"
        self._told = f"{keys.notified}:told:{receiver}"  # hash: subject -> last message queued
        self._script_keys = [keys.alerts, keys.notified, self._queue, self._told]

    async def unread(self) -> Unread:
        mark, next_mark, trimmed, queued, entries = await _UNREAD(
            self._redis, self._script_keys, receiver=self._receiver, count=PAGE
        )
        alerts = [
            (id_order(entry_id)[0], alert)
            for entry_id, fields in entries
            if (alert := parse_message(AlertMessage, fields[-1]))
        ]
        return Unread(mark, next_mark, trimmed, queued, alerts)

    async def await_alert(self, after: Unread) -> None:
        """Returns at the next alert, or after a moment without one."""
        cursor = after.next_mark.split()[0]
        await self._redis.xread({self._keys.alerts: cursor}, count=1, block=BLOCK_MS)

    async def enqueue(self, alerts: Iterable[AlertMessage], basis: Unread) -> bool:
        """Queue them and move past `basis`. False, with nothing done, if it is out of date."""
        done = await _ENQUEUE(
            self._redis,
            self._script_keys,
            receiver=self._receiver,
            mark=basis.mark,
            next_mark=basis.next_mark,
            messages=[
                (subject(a), a.model_dump_json(exclude_unset=True), a.state != RESOLVED)
                for a in alerts
            ],
        )
        return bool(done)

    async def letters(self, count: int, after: bytes = b"0-0", wait: bool = False) -> list[Letter]:
        """The oldest that are queued. With `wait`, an empty queue gets a moment to fill."""
        block = BLOCK_MS if wait else None
        reply = await self._redis.xread({self._queue: after}, count=count, block=block)
        letters = []
        for entry_id, fields in reply.get(self._queue.encode(), ()):
            if alert := parse_message(AlertMessage, fields.get(b"data")):
                letters.append(Letter(entry_id, alert))
            else:
                await self._redis.xdel(self._queue, entry_id)
        return letters

    async def remove(self, letters: Iterable[Letter]) -> None:
        await self._redis.xdel(self._queue, *(letter.id for letter in letters))

    async def told_of(self, alerts: Iterable[AlertMessage]) -> dict[bytes, AlertMessage]:
        """The receiver's open episodes on the same subjects."""
        return await self._look_up(self._told, list(map(subject, alerts)), AlertMessage)

    async def still_open(self, alerts: Iterable[AlertMessage]) -> set[str]:
        return set(await self._look_up(self._keys.open, [a.id for a in alerts], AlertMessage))

    async def latest(self, alerts: Iterable[AlertMessage]) -> dict[str, ForecastMessage]:
        """By series."""
        names = list({alert.series for alert in alerts})
        return await self._look_up(self._keys.latest, names, ForecastMessage)

    async def applied_ms(self, names: Sequence[str]) -> dict[str, float]:
        """When the last reading of each of these series was committed."""
        return await last_seen(self._redis, self._keys, names)

    def told_pages(self) -> AsyncIterator[list[AlertMessage]]:
        return self._pages(self._told)

    def open_pages(self) -> AsyncIterator[list[AlertMessage]]:
        return self._pages(self._keys.open)

    async def record_loss(self, detail: str, series: str, keep: int) -> None:
        event = {"kind": "undelivered", "series": series, "detail": detail}
        await self._redis.xadd(self._keys.events, event, maxlen=keep)

    async def forget(self) -> None:
        await self._redis.unlink(self._queue, self._told)
        await self._redis.hdel(self._keys.notified, self._receiver)

    async def _pages(self, key: str) -> AsyncIterator[list[AlertMessage]]:
        async for values in hash_values(self._redis, key, PAGE):
            yield [alert for data in values if (alert := parse_message(AlertMessage, data))]

    async def _look_up(self, key: str, fields: Sequence[F], schema: type[M]) -> dict[F, M]:
        values = await self._redis.hmget(key, fields) if fields else []
        pairs = zip(fields, values, strict=True)
        return {field: found for field, data in pairs if (found := parse_message(schema, data))}


async def known_receivers(redis: Redis, keys: Keys) -> set[str]:
    return {name.decode(errors="replace") for name in await redis.hkeys(keys.notified)}
