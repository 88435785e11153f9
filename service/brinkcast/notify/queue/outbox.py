"""One receiver's queue for one stream's alerts.

Beside the messages that it has yet to accept, there are its cursor in the alerts stream, the open
episodes that it has been told of, and when it last accepted a message of each.
"""

from __future__ import annotations

from collections.abc import AsyncIterator, Callable, Iterable, Sequence
from typing import NamedTuple

from brinkcast.core.keys import Keys
from brinkcast.engine.alerts.episode import FIRING, RESOLVED
from brinkcast.notify.notification import Notification
from brinkcast.store.connection import Redis
from brinkcast.store.inbox import id_order
from brinkcast.store.queries import hash_values, parse_message
from brinkcast.store.scripts import Script

PAGE = 64  # messages handled between two turns of the event loop
QUEUE_LENGTH = 1000  # about; the rest wait in the alerts stream
BLOCK_MS = 2000
_UNREAD, _ENQUEUE, _DEQUEUE, _WITHDRAW, _POSTPONE = (
    Script(name, package=__package__)
    for name in ("unread", "enqueue", "dequeue", "withdraw", "postpone")
)


class Unread(NamedTuple):
    mark: bytes  # where the receiver stands: an entry id, and the count of entries up to it
    next_mark: bytes  # where it stands after these
    trimmed: int
    queued: int
    alerts: list[tuple[int, Notification]]  # each with the time of its commit

    @property
    def is_empty(self) -> bool:
        return self.mark == self.next_mark


class Queued(NamedTuple):
    id: bytes
    alert: Notification
    opens: bool  # it is the first that the receiver hears of its episode

    @property
    def queued_ms(self) -> int:
        return id_order(self.id)[0]


class ReceiverKeys(NamedTuple):
    queue: str  # stream
    told: str  # hash: subject -> the last message queued, while its episode is open
    sent: str  # sorted set: those subjects -> when that message was accepted; infinite until then
    state: str  # hash: see state.py

    @classmethod
    def of(cls, keys: Keys, receiver: str) -> ReceiverKeys:
        return cls(
            f"{keys.notified}:queue:{receiver}",
            f"{keys.notified}:told:{receiver}",
            f"{keys.prefix}:receiver-sent:{receiver}",
            f"{keys.prefix}:receiver:{receiver}",
        )


class Outbox:
    def __init__(
        self,
        redis: Redis,
        keys: Keys,
        receiver: str,
        ends_late: bool,
        on_damage: Callable[[], None],
    ) -> None:
        """Without `ends_late`, a late episode is one message: its resolution is not queued."""
        self._redis, self._keys, self._receiver = redis, keys, receiver
        self._ends_late, self._on_damage = ends_late, on_damage
        self._queue, self._told, self._sent, _ = ReceiverKeys.of(keys, receiver)
        self._script_keys = [keys.alerts, keys.notified, self._queue, self._told, self._sent]

    async def unread(self) -> Unread:
        mark, next_mark, trimmed, queued, entries = await _UNREAD(
            self._redis, self._script_keys, receiver=self._receiver, count=PAGE
        )
        alerts = [
            (id_order(entry_id)[0], alert)
            for entry_id, fields in entries
            if (alert := parse_message(Notification, fields[-1]))
        ]
        return Unread(mark, next_mark, trimmed, queued, alerts)

    async def await_alert(self, after: Unread) -> None:
        """Returns at the next alert, or after a moment without one."""
        cursor = after.next_mark.split()[0]
        await self._redis.xread({self._keys.alerts: cursor}, count=1, block=BLOCK_MS)

    async def enqueue(self, alerts: Iterable[Notification], basis: Unread) -> bool:
        """Queue them and move past `basis`. False, with nothing done, if it is out of date."""
        done = await _ENQUEUE(
            self._redis,
            self._script_keys,
            receiver=self._receiver,
            mark=basis.mark,
            next_mark=basis.next_mark,
            messages=[(a.subject, a.state != RESOLVED, self._data(a)) for a in alerts],
        )
        return bool(done)

    async def withdraw(self, alerts: Iterable[Notification]) -> int:
        """Forget these episodes. Returns how many of their messages were queued."""
        episodes = [(alert.id, alert.subject) for alert in alerts]
        return await _WITHDRAW(self._redis, self._script_keys, episodes=episodes)

    async def read(self, count: int, after: bytes = b"0-0", wait: bool = False) -> list[Queued]:
        """The oldest that are queued. With `wait`, an empty queue gets a moment to fill."""
        block = BLOCK_MS if wait else None
        reply = await self._redis.xread({self._queue: after}, count=count, block=block)
        found = []
        for entry_id, fields in reply.get(self._queue.encode(), ()):
            if alert := parse_message(Notification, fields.get(b"data")):
                found.append(Queued(entry_id, alert, fields.get(b"opens") == b"1"))
            else:
                await self._redis.xdel(self._queue, entry_id)
        return found

    async def read_all(self) -> list[Queued]:
        return await self.read(2 * QUEUE_LENGTH)

    async def remove(self, messages: Iterable[Queued]) -> None:
        entries = [(queued.id, queued.alert.subject) for queued in messages]
        await _DEQUEUE(self._redis, self._script_keys, entries=entries)

    async def told_of(self, alerts: Sequence[Notification]) -> dict[bytes, Notification]:
        """The receiver's open episodes on the same subjects."""
        told = await self._told_on([alert.subject for alert in alerts])
        # If `told` was lost, `sent` still shows who is owed a resolution.
        if ended := [a for a in alerts if a.state == RESOLVED and a.subject not in told]:
            times = await self._redis.zmscore(self._sent, [alert.subject for alert in ended])
            for alert, time_ms in zip(ended, times, strict=True):
                if time_ms is not None:
                    told.setdefault(alert.subject, alert.model_copy(update={"state": FIRING}))
                    self._on_damage()
        return told

    async def still_open(self, alerts: Sequence[Notification]) -> set[str]:
        """Their ids. A source's outage is in no stream, so it is open until its end is queued."""
        ids = [alert.id for alert in alerts]
        stored = await self._redis.hmget(self._keys.open, ids) if ids else []
        outages = await self._told_on([alert.subject for alert in alerts if alert.source])
        listed = {episode for episode, data in zip(ids, stored, strict=True) if data}
        return listed | {outage.id for outage in outages.values()}

    async def sent_before(self, time_ms: int, most: int) -> dict[bytes, Notification | None]:
        """By subject, the open episodes that the receiver has not heard of since then."""
        subjects = await self._redis.zrange(
            self._sent, "-inf", time_ms, byscore=True, offset=0, num=most
        )
        return dict.fromkeys(subjects) | await self._told_on(subjects)

    async def postpone(self, subjects: Sequence[bytes], only_undated: bool = False) -> None:
        """Count these open episodes as heard of just now."""
        if subjects:
            flag = "NX" if only_undated else "XX"
            await _POSTPONE(self._redis, self._script_keys, subjects=subjects, flag=flag)

    def told_pages(self) -> AsyncIterator[list[Notification]]:
        return self._pages(self._told)

    def open_pages(self) -> AsyncIterator[list[Notification]]:
        return self._pages(self._keys.open)

    def _data(self, alert: Notification) -> str | None:
        if alert.late and alert.state == RESOLVED and not self._ends_late:
            return None
        return alert.model_dump_json(exclude_unset=True)

    async def _pages(self, key: str) -> AsyncIterator[list[Notification]]:
        async for values in hash_values(self._redis, key, PAGE):
            yield [alert for data in values if (alert := parse_message(Notification, data))]

    async def _told_on(self, subjects: Sequence[bytes]) -> dict[bytes, Notification]:
        values = await self._redis.hmget(self._told, subjects) if subjects else []
        pairs = zip(subjects, values, strict=True)
        return {key: told for key, data in pairs if (told := parse_message(Notification, data))}


async def forget_others(redis: Redis, keys: Keys, receivers: Iterable[str]) -> None:
    """Delete what is kept for any receiver but these."""
    known = {name.decode(errors="replace") for name in await redis.hkeys(keys.notified)}
    for name in known.difference(receivers):
        await redis.unlink(*ReceiverKeys.of(keys, name))
        await redis.hdel(keys.notified, name)
