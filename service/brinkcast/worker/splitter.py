"""Decodes entries, and cuts their readings into batches. One entry can hold thousands."""

from __future__ import annotations

import asyncio
import time
from bisect import bisect_right
from collections.abc import AsyncIterator, Callable
from dataclasses import dataclass, field

from brinkcast.core.errors import Unusable
from brinkcast.core.reading import Reading
from brinkcast.ingest.entries import Decoder
from brinkcast.store.batch import Batch
from brinkcast.store.inbox import Entry, fields_of, id_order, size_of

_TURN_S = 0.01
_CHUNK_S = 0.2
_LARGE_BYTES = 2**14  # a larger entry may take long to decode, so a thread does that
_EARLIEST_CLOCK_MS = 10**12


@dataclass(slots=True)
class Arrivals:
    """Decoded readings, in columns. A slot is a place in them."""

    # None stands for the end of an entry that has no more readings than were applied before.
    results: list[Reading | Unusable | None] = field(default_factory=list)
    times_ms: list[int] = field(default_factory=list)  # when each came
    entries: list[Entry] = field(default_factory=list)
    parts: list[int] = field(default_factory=list)  # which of its entry's it is; 0 for the last

    def __len__(self) -> int:
        return len(self.results)

    def add(self, results: list[Reading | Unusable], time_ms: int, entry: Entry, done: int) -> None:
        """An entry's results, of which `done` were applied before."""
        left: list[Reading | Unusable | None] = [*results[done:]] or [None]
        self.results += left
        self.times_ms += [time_ms] * len(left)
        self.entries += [entry] * len(left)
        self.parts += [*range(done + 1, done + len(left)), 0]

    def count_up_to(self, last_id: tuple[int, int]) -> int:
        """How many came in this entry or before it."""
        return bisect_right(self.entries, last_id, key=lambda entry: id_order(entry[0]))

    def take(self, count: int, batch: Batch) -> Arrivals:
        """Remove the first ones, give each a slot in the batch, and move its cursor past them."""
        columns = self.results, self.times_ms, self.entries, self.parts
        taken = Arrivals(*(column[:count] for column in columns))  # type: ignore[arg-type]
        for column in columns:
            del column[:count]
        batch.forecasts, batch.oldest_ms = [False] * count, taken.times_ms[0]
        if whole := taken.parts.count(0):
            batch.cursor = taken.entries[-1 - taken.parts[::-1].index(0)][0]
            batch.entries += whole
        if done := taken.parts[-1]:
            batch.begun = b"%b %d" % (taken.entries[-1][0], done)
        return taken


class Splitter:
    def __init__(
        self, decoder: Decoder, begun: bytes, max_future_ms: int, report: Callable[[str, str], None]
    ) -> None:
        self._decoder, self._max_future_ms, self._report = decoder, max_future_ms, report
        self._begun_id, _, count = begun.partition(b" ")
        self._begun_count = int(count or 0)
        self._has_reported = False

    async def chunks(self, entries: list[Entry]) -> AsyncIterator[Arrivals]:
        """Each chunk is quick to decode, and is what the worker looks ahead over."""
        if not entries:
            return
        stamps_ms, arrivals_ms = self._times(entries)
        plain = self._decoder.read_plain([entry[1] for entry in entries], stamps_ms)
        if all(plain):
            yield Arrivals(list(plain), arrivals_ms, list(entries), [0] * len(entries))
            return
        chunk, began = Arrivals(), time.perf_counter()
        turn_at = began + _TURN_S
        for entry, reading, stamp_ms, arrived_ms in zip(
            entries, plain, stamps_ms, arrivals_ms, strict=True
        ):
            results: list[Reading | Unusable]
            if reading:
                results = [reading]
            elif size_of(entry) > _LARGE_BYTES:
                results = await asyncio.to_thread(self._decoder.decode, fields_of(entry), stamp_ms)
            else:
                results = self._decoder.decode(fields_of(entry), stamp_ms)
            chunk.add(results, arrived_ms, entry, self._begun_count * (entry[0] == self._begun_id))
            if time.perf_counter() > turn_at:
                await asyncio.sleep(0)
                if time.perf_counter() > began + _CHUNK_S:
                    yield chunk
                    chunk, began = Arrivals(), time.perf_counter()
                turn_at = time.perf_counter() + _TURN_S
        if chunk:
            yield chunk

    def _times(self, entries: list[Entry]) -> tuple[list[int], list[int]]:
        """The time of each entry's readings that have none, and when it came.

        Both are its id's, if they can be. An id that a producer chose may be no time at all, and
        after one that is too high, Redis gives every producer such ids.
        """
        ids_ms = [int(entry[0].partition(b"-")[0]) for entry in entries]
        now_ms = time.time_ns() // 10**6
        latest_ms = now_ms + self._max_future_ms
        if ids_ms[-1] > latest_ms:
            if not self._has_reported:
                self._has_reported = True
                self._report(
                    "entry_ids",
                    f"its entry ids, such as {entries[-1][0].decode()}, are over `max_future` "
                    "ahead of the clock, so readings without a time get the time they are read at",
                )
            ids_ms = [now_ms if ms > latest_ms else ms for ms in ids_ms]
        if min(ids_ms) < _EARLIEST_CLOCK_MS:
            return ids_ms, [now_ms if ms < _EARLIEST_CLOCK_MS else ms for ms in ids_ms]
        return ids_ms, ids_ms
