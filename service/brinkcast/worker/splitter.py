"""Decodes entries, and cuts their readings into batches. One entry can hold thousands."""

from __future__ import annotations

import time
from bisect import bisect_right
from collections.abc import Iterator
from itertools import repeat

from brinkcast.core.errors import Unusable
from brinkcast.core.reading import Reading
from brinkcast.core.times import LATEST_MS
from brinkcast.ingest.entries import Decoder
from brinkcast.store.batch import Batch
from brinkcast.store.inbox import Entry, fields_of, id_order

# A reading, when it came, its entry, and which of the entry's readings it is, or 0 for the last.
# None stands for the end of an entry that has no more readings than were applied before.
Arrival = tuple[Reading | Unusable | None, int, Entry, int]

_PART_READINGS = 16  # a commit can end inside an entry after a multiple of these
_ALIKE = 32  # so many entries are quicker to read column by column
_CHUNK_S = 0.025
_EARLIEST_CLOCK_MS = 10**12


class Splitter:
    def __init__(self, decoder: Decoder, begun: bytes) -> None:
        self._decoder = decoder
        self._begun_id, _, count = begun.partition(b" ")
        self._begun_count = int(count or 0)

    def chunks(self, entries: list[Entry]) -> Iterator[list[Arrival]]:
        """Each chunk is quick to decode, and is what the worker looks ahead over."""
        id_times = [entry[0].partition(b"-")[0] for entry in entries]
        by_id_time = {ms: _arrival_ms(int(ms)) for ms in set(id_times)}
        arrivals_ms = [by_id_time[ms] for ms in id_times]
        flat = [entry[1] for entry in entries]
        if len(flat) >= _ALIKE and (readings := self._decoder.read_alike(flat)):
            yield list(zip(readings, arrivals_ms, entries, repeat(0)))
            return
        chunk: list[Arrival] = []
        until, read_plain = time.perf_counter() + _CHUNK_S, self._decoder.read_plain
        for entry, id_ms, arrived_ms in zip(entries, map(int, id_times), arrivals_ms, strict=True):
            fields = fields_of(entry)
            if reading := read_plain(fields, id_ms):  # no read holds enough of these to take long
                chunk.append((reading, arrived_ms, entry, 0))
                continue
            done = self._begun_count if entry[0] == self._begun_id else 0
            left = self._decoder.decode(fields, id_ms)[done:]
            chunk += [(one, arrived_ms, entry, n) for n, one in enumerate(left[:-1], done + 1)]
            chunk.append((left[-1] if left else None, arrived_ms, entry, 0))
            if time.perf_counter() > until:
                yield chunk
                chunk, until = [], time.perf_counter() + _CHUNK_S
        if chunk:
            yield chunk


def _arrival_ms(id_ms: int) -> int:
    """An id that the producer chose may be no time at all."""
    return id_ms if _EARLIEST_CLOCK_MS <= id_ms <= LATEST_MS else time.time_ns() // 10**6


def count_up_to(arrivals: list[Arrival], last_id: tuple[int, int]) -> int:
    """How many came in this entry or before it."""
    return bisect_right(arrivals, last_id, key=lambda arrival: id_order(arrival[2][0]))


def end_from(arrivals: list[Arrival], count: int) -> int:
    """The first place after at least `count` of them, and at least one, where a commit can end."""
    count = max(1, min(count, len(arrivals)))
    while arrivals[count - 1][3] % _PART_READINGS:
        count += 1
    return count


def cover(batch: Batch, arrivals: list[Arrival]) -> None:
    """Give each a slot in the batch, and move its cursor past them."""
    batch.forecasts, batch.oldest_ms = [False] * len(arrivals), arrivals[0][1]
    if whole := [arrival[2] for arrival in arrivals if not arrival[3]]:
        batch.cursor, batch.entries = whole[-1][0], batch.entries + len(whole)
    _, _, entry, done = arrivals[-1]
    if done:
        batch.begun = b"%b %d" % (entry[0], done)


def readings_in(arrivals: list[Arrival]) -> Iterator[Reading]:
    return (arrival[0] for arrival in arrivals if isinstance(arrival[0], Reading))
