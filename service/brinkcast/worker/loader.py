"""Brings the series that a batch needs into memory."""

from __future__ import annotations

import asyncio
import time
from collections import defaultdict
from collections.abc import Awaitable, Callable, Collection
from contextlib import suppress
from itertools import accumulate, dropwhile, islice, takewhile
from typing import Any

from brinkcast.core.errors import Unusable
from brinkcast.core.keys import Keys
from brinkcast.core.reading import Reading
from brinkcast.engine.history.tiers import HistoryNeeded
from brinkcast.engine.persistence.recovery import Recovered
from brinkcast.store.batch import Batch
from brinkcast.store.connection import Redis
from brinkcast.store.slow_start import SlowStart
from brinkcast.store.stored import FetchedSeries, fetch_series
from brinkcast.worker.series_table import SeriesTable
from brinkcast.worker.splitter import Arrivals

Slots = dict[str, list[int]]  # of each series' readings, in the order that the series first come

_FETCH_COUNT = 64  # series at a time, as each is about 100 KB
_MOST_NEW = 128  # series in a batch, which holds them all in memory until it has landed
_LOADING_S = 0.3  # for one batch
_RESTORING_S = 0.02  # for one turn of a thread
_FIGURES_EACH = 256  # in the forecasts of each reading that a batch has room for; 150 is usual
_RELEARNING_S = 0.5  # at a time, between readings


class Loader:
    def __init__(
        self,
        redis: Redis,
        keys: Keys,
        table: SeriesTable,
        retry: Callable[[Callable[[], Awaitable[Any]]], Awaitable[Any]],
        landed: Callable[[Collection[str]], Awaitable[None]],
    ) -> None:
        """`landed` waits for any commit under way that writes one of these series."""
        self._redis, self._keys, self._table = redis, keys, table
        self._retry, self._landed = retry, landed
        self._fetches = SlowStart(_FETCH_COUNT)

    async def gather(
        self, chunk: Arrivals, count: int, room: int, batch: Batch
    ) -> tuple[Arrivals, Slots]:
        """Take up to `count` readings off the chunk, with their series in memory."""
        slots: Slots = defaultdict(list)
        faults: list[tuple[int, Unusable]] = []
        count = most = min(count, len(chunk))
        for slot, result in enumerate(chunk.results[:count]):
            if type(result) is Reading:
                slots[result[0]].append(slot)
            elif isinstance(result, Unusable):
                faults.append((slot, result))
        if not slots.keys() <= self._table.series.keys():
            count = await self._load_missing(chunk, slots, faults, batch) or count
        count = min(count, self._count_that_fits(chunk, slots, _FIGURES_EACH * room) or count)
        for slot, fault in faults:
            if slot < count:
                batch.reject(chunk.entries[slot], fault, slot)
        if count < most or faults:
            cut = ((name, [*takewhile(count.__gt__, own)]) for name, own in slots.items())
            slots = {name: own for name, own in cut if own}
        return chunk.take(count, batch), slots

    async def fetch_history(self, name: str) -> None:
        """For a series in memory that has to pass over all of it."""
        self._table.series[name].history.stored = (await self._fetch_whole(name)).state.blocks

    async def relearn_some(self, batch: Batch) -> None:
        """Give new settings to a few of the series that were left on their old ones."""
        table, until = self._table, time.perf_counter() + _RELEARNING_S
        while table.outdated and time.perf_counter() < until:
            stored = await self._fetch_whole(name := next(iter(table.outdated)))
            table.replace(await asyncio.to_thread(table.restore, name, stored), stored, batch)

    async def _load_missing(
        self, chunk: Arrivals, slots: Slots, faults: list[tuple[int, Unusable]], batch: Batch
    ) -> int | None:
        """Returns the slot at which the batch must end, if there is no time or room for all."""
        table, until, new = self._table, time.perf_counter() + _LOADING_S, 0
        fetched: dict[str, FetchedSeries] = {}
        ahead: dict[str, Recovered] = {}
        for index, name in enumerate([name for name in slots if name not in table.series]):
            own = slots[name]
            if index and (new == _MOST_NEW or time.perf_counter() > until):
                return own[0]
            if name not in fetched:
                fetched = await self._fetch(self._next_missing(chunk, own[0]))
            if name not in ahead and fetched[name].has_state:
                ahead = await asyncio.to_thread(self._restore_from, name, fetched)
            stored, recovered = fetched[name], ahead.pop(name, None)
            while own and name not in table.series:
                try:
                    if not stored.listed:
                        table.check_room(batch)
                    if recovered is None:
                        recovered, stored = await self._restore(name, stored)
                    reading, arrived_ms = chunk.results[own[0]], chunk.times_ms[own[0]]
                    assert isinstance(reading, Reading)
                    table.add(recovered, stored, reading, arrived_ms, batch)
                    new += not stored.has_state
                except Unusable as fault:
                    faults.append((own.pop(0), fault.with_traceback(None)))
            await asyncio.sleep(0)
        return None

    def _next_missing(self, chunk: Arrivals, slot: int) -> list[str]:
        """The series that is needed now, and the next few that will be."""
        names: dict[str, None] = {}
        for result in islice(chunk.results, slot, None):
            if isinstance(result, Reading) and result.series not in self._table.series:
                names[result.series] = None
                if len(names) == _FETCH_COUNT:
                    break
        return list(names)

    def _count_that_fits(self, chunk: Arrivals, slots: Slots, figures: int) -> int | None:
        """None if all do. A long horizon or many rules make messages a thousand times as long."""
        in_memory = self._table.series
        widths = {name: in_memory[name].model.format.width for name in slots if name in in_memory}
        if sum([width * len(slots[name]) for name, width in widths.items()]) <= figures:
            return None
        each = (widths.get(r.series, 0) if isinstance(r, Reading) else 0 for r in chunk.results)
        return max(1, len([*takewhile(figures.__ge__, accumulate(each))]))

    def _restore_from(self, first: str, fetched: dict[str, FetchedSeries]) -> dict[str, Recovered]:
        """That series and the next few, as handing each to a thread would add half to its time."""
        restored, until = {}, time.perf_counter() + _RESTORING_S
        with suppress(HistoryNeeded):  # `_restore` fetches it, in that series' turn
            for name in dropwhile(first.__ne__, fetched):
                if fetched[name].has_state:
                    restored[name] = self._table.restore(name, fetched[name])
                if time.perf_counter() > until:
                    break
        return restored

    async def _restore(self, name: str, stored: FetchedSeries) -> tuple[Recovered, FetchedSeries]:
        """A series that is new, or that needs a pass over its history."""
        if not stored.has_state:
            return self._table.restore(name, stored), stored
        stored = await self._fetch_whole(name)
        return await asyncio.to_thread(self._table.restore, name, stored), stored

    async def _fetch_whole(self, name: str) -> FetchedSeries:
        return (await self._fetch([name], blocks=True))[name]

    async def _fetch(self, names: list[str], blocks: bool = False) -> dict[str, FetchedSeries]:
        """At least the first of them."""

        async def fetch() -> dict[str, FetchedSeries]:
            some = names[: self._fetches.limit]
            with self._fetches.timing(len(some)):
                return await fetch_series(self._redis, self._keys, some, blocks=blocks)

        await self._landed(names)
        return await self._retry(fetch)
