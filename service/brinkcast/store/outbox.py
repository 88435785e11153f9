"""What Redis keeps for one receiver of one stream's alerts.

That is a cursor in the alerts stream, a queue of messages that it has yet to accept, and the open
episodes that it has been told of. None of it is kept in memory, so any owner can carry on.
"""

from __future__ import annotations

from collections.abc import AsyncIterator, Iterable, Sequence
from typing import NamedTuple, TypeVar

import orjson
from pydantic import BaseModel

from brinkcast.core.keys import Keys
from brinkcast.core.messages import AlertMessage, ForecastMessage
from brinkcast.engine.alerts.episode import RESOLVED
from brinkcast.store.connection import Redis
from brinkcast.store.inbox import id_order
from brinkcast.store.queries import hash_values, last_seen, parse_message
from brinkcast.store.scripts import Script
from brinkcast.store.silences import Silences, fetch_silences

M = TypeVar("M", bound=BaseModel)
F = TypeVar("F", str, bytes)

PAGE = 64  # messages handled between two turns of the event loop
QUEUE_LENGTH = 1000  # about; the rest wait in the alerts stream
BLOCK_MS = 2000
_UNREAD = Script("unread")
_ENQUEUE = Script("enqueue")
_WITHDRAW = Script("withdraw")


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
    opens: bool  # it is the first that the receiver hears of its episode


def subject(alert: AlertMessage) -> bytes:
    """What an alert is about. A subject has one open episode at a time."""
    # A late episode may come and go while a live one of the same rule is open.
    return orjson.dumps([alert.series, alert.rule, *(["late"] if alert.late else [])])


class Outbox:
    def __init__(self, redis: Redis, keys: Keys, receiver: str, ends_late: bool = True) -> None:
        """Without `ends_late`, a late episode is one message: its resolution is not queued."""
        self._ends_late = ends_late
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
            messages=[(subject(a), a.state != RESOLVED, self._data(a)) for a in alerts],
        )
        return bool(done)

    async def withdraw(self, alerts: Iterable[AlertMessage]) -> int:
        """Forget these episodes. Returns how many of their messages were queued."""
        episodes = [(alert.id, subject(alert)) for alert in alerts]
        return await _WITHDRAW(self._redis, self._script_keys, episodes=episodes)

    async def letters(self, count: int, after: bytes = b"0-0", wait: bool = False) -> list[Letter]:
        """The oldest that are queued. With `wait`, an empty queue gets a moment to fill."""
        block = BLOCK_MS if wait else None
        reply = await self._redis.xread({self._queue: after}, count=count, block=block)
        letters = []
        for entry_id, fields in reply.get(self._queue.encode(), ()):
            if alert := parse_message(AlertMessage, fields.get(b"data")):
                letters.append(Letter(entry_id, alert, fields.get(b"opens") == b"1"))
            else:
                await self._redis.xdel(self._queue, entry_id)
        return letters

    async def all_letters(self) -> list[Letter]:
        return await self.letters(2 * QUEUE_LENGTH)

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

    async def source_labels(self, alerts: Iterable[AlertMessage]) -> dict[str, bytes | None]:
        """By series, as they are stored."""
        names = list({alert.series for alert in alerts})
        stored = await self._redis.hmget(self._keys.labels, names) if names else []
        return dict(zip(names, stored, strict=True))

    async def silences(self) -> Silences:
        return await fetch_silences(self._redis, self._keys)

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

    def _data(self, alert: AlertMessage) -> str | None:
        if alert.late and alert.state == RESOLVED and not self._ends_late:
            return None
        return alert.model_dump_json(exclude_unset=True)

    async def _pages(self, key: str) -> AsyncIterator[list[AlertMessage]]:
        async for values in hash_values(self._redis, key, PAGE):
            yield [alert for data in values if (alert := parse_message(AlertMessage, data))]

    async def _look_up(self, key: str, fields: Sequence[F], schema: type[M]) -> dict[F, M]:
        values = await self._redis.hmget(key, fields) if fields else []
        pairs = zip(fields, values, strict=True)
        return {field: found for field, data in pairs if (found := parse_message(schema, data))}


async def known_receivers(redis: Redis, keys: Keys) -> set[str]:
    return {name.decode(errors="replace") for name in await redis.hkeys(keys.notified)}
