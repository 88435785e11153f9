"""Reads a stream's entries and commands by cursor, and notices entries that went unread."""

from __future__ import annotations

import time
from typing import NamedTuple

from redis.exceptions import ResponseError

from brinkcast.store.connection import Redis
from brinkcast.store.keys import Keys
from brinkcast.store.lease import Standing, Superseded

_MOST_ENTRIES = 1024
_FIRST_ENTRIES = 16  # until their size is known
_READ_BYTES = 2**21
_BLOCK_MS = 500
_AUDIT_EVERY_S = 0.5

Entry = tuple[bytes, dict[bytes, bytes]]


def id_order(entry_id: bytes) -> tuple[int, int]:
    ms, _, sequence = entry_id.partition(b"-")
    return int(ms), int(sequence)


def size_of(entry: Entry) -> int:
    return sum(map(len, entry[1])) + sum(map(len, entry[1].values()))


class Command(NamedTuple):
    id: bytes
    after: tuple[int, int]  # it takes effect after the entry with this id
    name: bytes
    subject: bytes


class Delivery(NamedTuple):
    entries: list[Entry]
    commands: list[Command]
    missed: int  # entries removed before they were read; negative if the count has restarted
    is_backlog: bool  # more may be waiting
    asked_at: float  # on the monotonic clock; unless `is_backlog`, no earlier entry is unread


class Inbox:
    def __init__(self, redis: Redis, keys: Keys, standing: Standing) -> None:
        self._redis = redis
        self._keys = keys
        self._stream, self._control = keys.stream.encode(), keys.control.encode()
        self._cursors = {self._stream: standing.cursor, self._control: standing.control_cursor}
        self._position = standing.position
        self._audit_at = 0.0
        self._count = _FIRST_ENTRIES
        self.added = standing.position  # entries ever added to the stream, as last seen

    async def read(self) -> Delivery:
        """Changes nothing if it fails, so it can be tried again."""
        missed = await self._audit() if time.monotonic() >= self._audit_at else 0
        asked_at = time.monotonic()
        try:
            # One read of both streams, so no entry is seen before a command that precedes it.
            reply = await self._redis.xread(self._cursors, count=self._count, block=_BLOCK_MS)
        except BaseException:
            self._audit_at = 0.0
            raise
        entries, controls = reply.get(self._stream, []), reply.get(self._control, [])
        is_backlog = self._count in (len(entries), len(controls))
        if len(controls) == self._count:  # commands that were cut off may precede these entries
            entries = []
        if controls:
            self._cursors[self._control] = controls[-1][0]
        if entries:
            self._cursors[self._stream] = entries[-1][0]
            typical_bytes = max(size_of(entries[0]), size_of(entries[-1]), 1)
            self._count = max(2, min(_READ_BYTES // typical_bytes, _MOST_ENTRIES))
        self._position += missed + len(entries)
        if is_backlog:  # a producer's trimming may be about to overtake us
            self._audit_at = 0.0
        commands = [
            Command(entry_id, id_order(fields[b"after"]), fields[b"command"], fields[b"subject"])
            for entry_id, fields in controls
        ]
        return Delivery(entries, commands, missed, is_backlog, asked_at)

    async def _audit(self) -> int:
        """Compare the entries that the stream was given with those that were read."""
        try:
            info = await self._redis.xinfo_stream(self._keys.stream)
        except ResponseError as error:
            if "no such key" not in str(error):
                raise
            info = {"last-generated-id": b"0-0", "entries-added": 0}
        self._audit_at = time.monotonic() + _AUDIT_EVERY_S
        self.added = info["entries-added"]
        cursor, last = id_order(self._cursors[self._stream]), id_order(info["last-generated-id"])
        if last < cursor:
            raise Superseded("the stream ends before the cursor")
        if last == cursor:
            return self.added - self._position
        if not info["length"] or id_order(info["recorded-first-entry-id"]) > cursor:
            return self.added - info["length"] - self._position
        return 0
