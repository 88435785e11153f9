"""Reads a stream's entries and commands by cursor, and notices entries that went unread."""

from __future__ import annotations

import time
from typing import NamedTuple

from brinkcast.core.keys import Keys
from brinkcast.store.connection import Redis
from brinkcast.store.lease import LeaseState, Superseded
from brinkcast.store.scripts import Script
from brinkcast.store.slow_start import SlowStart

_FIRST_ENTRIES = 16  # until their size is known
_MOST_ENTRIES, _READ_BYTES = 2**16, 2**21
_BLOCK_MS = 500
_AUDIT_EVERY_S = 0.5
# An audit makes Redis copy the first and last entries, so large ones space audits out.
_AUDIT_BYTES_PER_S = 2**20
_LONGEST_AUDIT_WAIT_S = 10
_LARGEST_SEQUENCE = 2**64 - 1
_EXTENT = Script("extent")

Entry = tuple[bytes, list[bytes]]  # its id, and the names and values of its fields in turn


def id_order(entry_id: bytes) -> tuple[int, int]:
    ms, _, sequence = entry_id.partition(b"-")
    return int(ms), int(sequence)


def id_after(entry_id: bytes) -> bytes:
    """The lowest id above this one; the highest of all ids gives itself."""
    ms, sequence = id_order(entry_id)
    if sequence < _LARGEST_SEQUENCE:
        return b"%d-%d" % (ms, sequence + 1)
    return b"%d-0" % (ms + 1) if ms < _LARGEST_SEQUENCE else entry_id


def size_of(entry: Entry) -> int:
    return sum(map(len, entry[1]))


def fields_of(entry: Entry) -> dict[bytes, bytes]:
    flat = entry[1]
    return dict(zip(flat[::2], flat[1::2], strict=True))


class Command(NamedTuple):
    id: bytes
    after: tuple[int, int]  # it takes effect after the entry with this id
    name: bytes
    subject: bytes


def _command(entry: Entry) -> Command:
    """One that is damaged has no name, and is due at once."""
    fields = fields_of(entry)
    try:
        return Command(entry[0], id_order(fields[b"after"]), fields[b"command"], fields[b"subject"])
    except (KeyError, ValueError):
        return Command(entry[0], (0, 0), b"", b"")


class Delivery(NamedTuple):
    entries: list[Entry]
    commands: list[Command]
    missed: int  # entries removed before they were read; negative if the count has restarted
    is_backlog: bool  # more may be waiting
    asked_at: float  # on the monotonic clock; unless `is_backlog`, no earlier entry is unread


class Inbox:
    def __init__(self, redis: Redis, keys: Keys, lease_state: LeaseState) -> None:
        self._redis = redis
        self._keys = keys
        self._stream, self._control = keys.stream.encode(), keys.control.encode()
        # A command leaves its stream in the commit that applies it.
        self._cursors = {self._stream: lease_state.cursor, self._control: b"0-0"}
        self._reads = SlowStart(_MOST_ENTRIES)  # entries may be far larger than the last ones were
        self._position = lease_state.position
        self._audit_at = 0.0
        self._count = _FIRST_ENTRIES
        self.added = lease_state.position  # entries ever added to the stream, as last seen

    async def read(self, most: int) -> Delivery:
        """Changes nothing if it fails, so it can be tried again."""
        missed = await self._audit() if time.monotonic() >= self._audit_at else 0
        asked_at, cursors = time.monotonic(), self._cursors
        count = min(self._count, self._reads.limit, most)
        words = ("BLOCK", _BLOCK_MS, "COUNT", count, "STREAMS", *cursors, *cursors.values())
        try:
            # One read of both streams, so no entry is seen before a command that precedes it.
            with self._reads.timing(count):
                found = await self._redis.execute_command("XREAD", *words, unparsed=True)
        except BaseException:
            self._audit_at = 0.0
            raise
        reply = dict(found or ())
        entries, controls = reply.get(self._stream, []), reply.get(self._control, [])
        is_backlog = count in (len(entries), len(controls))
        if len(controls) == count:  # commands that were cut off may precede these entries
            entries = []
        if controls:
            self._cursors[self._control] = controls[-1][0]
        if entries:
            self._cursors[self._stream] = entries[-1][0]
            typical_bytes = max(size_of(entries[0]), size_of(entries[-1]), 1)
            self._count = max(2, _READ_BYTES // typical_bytes)
        self._position += missed + len(entries)
        if is_backlog:  # a producer's trimming may be about to overtake us
            self._audit_at = 0.0
        return Delivery(entries, list(map(_command, controls)), missed, is_backlog, asked_at)

    async def _audit(self) -> int:
        """Compare the entries that the stream was given with those that were read."""
        first, last, self.added, length, copied = await _EXTENT(self._redis, [self._keys.stream])
        wait_s = min(_AUDIT_EVERY_S + copied / _AUDIT_BYTES_PER_S, _LONGEST_AUDIT_WAIT_S)
        self._audit_at = time.monotonic() + wait_s
        cursor = id_order(self._cursors[self._stream])
        if id_order(last) < cursor:
            raise Superseded("the stream ends before the cursor")
        if id_order(last) == cursor:
            return self.added - self._position
        if not length or id_order(first) > cursor:
            return int(self.added - length - self._position)
        return 0
