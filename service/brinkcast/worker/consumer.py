"""One owner's run over one stream: read, apply, commit.

The next read and the last commit are under way while readings are applied. What is in memory is
always what Redis will hold once those commits land; if one is refused, the run ends, and the next
one starts from Redis.
"""

from __future__ import annotations

import asyncio
import logging
import math
import time
from collections import defaultdict, deque
from collections.abc import Awaitable, Callable, Iterator, Sequence
from functools import partial
from typing import TypeVar

from brinkcast.core.errors import Unusable
from brinkcast.core.keys import Keys
from brinkcast.core.reading import Reading
from brinkcast.engine.history.tiers import HistoryNeeded
from brinkcast.ingest.entries import Decoder
from brinkcast.settings.live import LiveSettings
from brinkcast.store.batch import Batch
from brinkcast.store.commit import Committer
from brinkcast.store.connection import Redis
from brinkcast.store.control import matching_series, parse_rules
from brinkcast.store.inbox import Command, Delivery, Inbox
from brinkcast.store.lease import LeaseState
from brinkcast.store.stored import FetchedSeries, fetch_open_alerts, fetch_overdue, fetch_series
from brinkcast.worker import heap
from brinkcast.worker.alert_log import AlertLog
from brinkcast.worker.applier import Applier
from brinkcast.worker.checkpoints import Checkpoints
from brinkcast.worker.health import Health
from brinkcast.worker.metrics import Metrics
from brinkcast.worker.series_table import SeriesTable
from brinkcast.worker.splitter import Arrival, Splitter, count_up_to, cover, end_from, readings_in

log = logging.getLogger(__name__)
T = TypeVar("T")

_TURN_S = 0.002  # between turns of the event loop, which serve leases, HTTP and our own I/O
_TURNS_TO_SEND = 3  # that the client takes to put a command on the wire
_BATCH_S = 0.3  # of work in one commit, at most
# A series costs over twice as much for its first reading in a batch as for each further one, so a
# backlog is taken in batches with a few readings of each. Larger ones would hold Redis up too long.
_READINGS_EACH, _FEWEST_READINGS, _MOST_READINGS = 4, 4096, 8192
_BYTES_EACH = 2048  # of messages for each reading that a batch has room for; some are far longer
_THINNED_ENTRIES = 1024  # so many waiting are a backlog to `latest_only`
_SWEEP_EVERY_S = 0.5
_HANDOVER_S = 1.0
_FETCH_COUNT = 64  # series at a time, as each is about 100 KB
_DELETE_COUNT = 250  # series in one commit


class Consumer:
    def __init__(
        self,
        redis: Redis,
        keys: Keys,
        lease_state: LeaseState,
        live: LiveSettings,
        health: Health,
        metrics: Metrics,
    ) -> None:
        self._redis, self._keys, self._lease_state = redis, keys, lease_state
        self._live, self._revision, settings = live, live.revision, live.current
        self._settings, self._health, self._metrics = settings, health, metrics
        decoder = Decoder(keys.stream, settings.input_for(keys.stream))
        self._splitter = Splitter(decoder, lease_state.begun)
        self.inbox = Inbox(redis, keys, lease_state)
        self.committer = Committer(redis, keys, lease_state, settings)
        self.table = SeriesTable(settings, [], 0)
        self.stopping = False  # set it to end the run after the batch in hand
        self._checkpoints, self._alert_log = Checkpoints(), AlertLog(keys)
        self._batch = Batch()
        self._batch_size = 64.0  # readings; follows how quick the models are
        self._commands: deque[Command] = deque()
        self._reading: asyncio.Task[Delivery] | None = None
        self._committing: asyncio.Task[None] | None = None
        self._is_behind = False  # more entries are waiting than the last read took
        self._sweep_at = self._turn_at = 0.0
        self._trimmed_after = 0  # commits

    async def run(self) -> None:
        async with asyncio.TaskGroup() as self._tasks:
            await self._resume()
            while not self.stopping:
                delivery = await (self._reading or self._read())
                self._reading, self._is_behind = None, delivery.is_backlog
                if delivery.is_backlog:
                    self._read_ahead()
                await self._consume(delivery)
                # Behind a backlog, a series that looks silent may only be waiting its turn.
                if not delivery.is_backlog and time.monotonic() >= self._sweep_at:
                    await self._sweep(delivery.asked_at)
            if self._reading:
                self._reading.cancel()
            await self._shorten_replays()

    async def _shorten_replays(self) -> None:
        """So that the next owner starts sooner."""
        self._checkpoints.end_waits()
        until = time.monotonic() + _HANDOVER_S
        while self._checkpoints and time.monotonic() < until:
            await self._commit()

    async def _read(self) -> Delivery:
        return await self._retry("read", partial(self.inbox.read, self._room))

    @property
    def _room(self) -> int:
        """For readings in one batch."""
        return min(max(_READINGS_EACH * len(self.table.series), _FEWEST_READINGS), _MOST_READINGS)

    def _read_ahead(self) -> None:
        self._reading = self._reading or self._tasks.create_task(self._read())

    async def _resume(self) -> None:
        alerts = await self._retry("load", partial(fetch_open_alerts, self._redis, self._keys))
        self.table = SeriesTable(self._settings, alerts, await self._count_series())
        self.table.set_rules(parse_rules(self._lease_state.rules), self._batch)
        if self._lease_state.restarted:
            self._report("restarted", "the stream was replaced, and is read from its beginning")
        # Commit even with nothing new: a changed `trim` or `keep_forecasts` may free a full Redis.
        self._batch.cursor = self._lease_state.cursor
        await self._settle()

    async def _consume(self, delivery: Delivery) -> None:
        self._batch.entries += delivery.missed
        if delivery.missed > 0:
            self._report("lost", f"{delivery.missed} entries were trimmed before they were read")
        self._commands += delivery.commands
        await self._follow_reload()
        is_long = delivery.is_backlog or len(delivery.entries) >= _THINNED_ENTRIES
        thin = self._settings.latest_only and is_long
        for chunk in self._splitter.chunks(delivery.entries):
            while chunk:
                while self._commands and not count_up_to(chunk, self._commands[0].after):
                    await self._apply_command(self._commands.popleft())
                await self._follow_reload()
                await self._apply(*await self._gather(chunk), thin)
                # Any earlier, the read would miss what came meanwhile; any later, it would wait
                # for our commit. A lone entry's commit goes first.
                if not chunk and len(delivery.entries) > 1:
                    self._read_ahead()
                await self._commit()
                if self.stopping:
                    return
        if not delivery.entries:  # another commit now would have to wait for the last one
            await self._commit()
        while self._commands and not delivery.is_backlog:
            await self._apply_command(self._commands.popleft())

    async def _follow_reload(self) -> None:
        while self._revision is not self._live.revision:
            await self._commit()
            earlier, self._revision = self._revision, self._live.revision
            self._settings = self._revision.settings
            self.table.set_settings(self._settings, self._batch)
            for event in self._revision.events_since(earlier):
                self._batch.event(*event)
            await self._settle()

    async def _gather(self, chunk: list[Arrival]) -> tuple[list[Arrival], dict[str, list[int]]]:
        """Take a batch off the chunk, with each series' slots, and bring those into memory."""
        room = min(math.ceil(self._batch_size), self._room)
        if self._commands:
            room = min(room, count_up_to(chunk, self._commands[0].after))
        arrivals, in_memory = chunk[: end_from(chunk, room)], self.table.series
        slots: dict[str, list[int]] = defaultdict(list)
        lookahead, fetched, until = readings_in(chunk), {}, time.perf_counter() + _BATCH_S
        for slot, (reading, arrived_ms, entry, _) in enumerate(arrivals):
            if not isinstance(reading, Reading):
                if reading is not None:
                    self._batch.reject(entry, reading, slot)
                continue
            if (name := reading.series) not in in_memory:
                if name not in fetched:
                    fetched = await self._fetch(name, lookahead)
                await asyncio.sleep(0)
                if time.perf_counter() > until:  # this ends the loop early
                    del arrivals[end_from(arrivals, slot + 1) :]
                try:
                    await self._load(reading, arrived_ms, fetched[name])
                except Unusable as fault:
                    self._batch.reject(entry, fault, slot)
                    continue
            slots[name].append(slot)
        cover(self._batch, arrivals)
        del chunk[: len(arrivals)]
        return arrivals, slots

    async def _load(self, reading: Reading, arrived_ms: int, stored: FetchedSeries) -> None:
        """A pass over a history takes long enough to cost a lease, so a thread makes it."""
        try:
            recovered = self.table.restore(reading.series, stored)
        except HistoryNeeded:
            stored = await self._fetch_whole(reading.series)
            recovered = await asyncio.to_thread(self.table.restore, reading.series, stored)
        self.table.add(recovered, stored, reading, arrived_ms, self._batch)

    async def _apply(
        self, arrivals: list[Arrival], slots: dict[str, list[int]], thin: bool
    ) -> None:
        began, count = time.perf_counter(), sum(map(len, slots.values()))
        self._turn_at = began + _TURN_S
        applier = Applier(self._batch, arrivals, self.table, self._settings.max_future, thin)
        for name, its_slots in slots.items():
            series = self.table.series[name]
            waiting: Sequence[int] = its_slots
            while waiting := applier.apply(series, waiting):
                series.history.stored = (await self._fetch_whole(name)).state.blocks
                await asyncio.to_thread(series.catch_up)
            await self._give_turn()
        applier.flush()
        if count:
            size = sum([len(slot[1]) for slot in self._batch.forecasts if slot])
            most_bytes = _BYTES_EACH * self._room
            fullness = max((time.perf_counter() - began) / _BATCH_S, size / most_bytes)
            self._batch_size = count / fullness

    async def _give_turn(self) -> None:
        if time.perf_counter() > self._turn_at:
            await asyncio.sleep(0)
            self._turn_at = time.perf_counter() + _TURN_S

    async def _fetch(self, needed: str, lookahead: Iterator[Reading]) -> dict[str, FetchedSeries]:
        """Fetch the series that is needed now, and the next few that will be."""
        names = {needed}
        for reading in lookahead:
            if reading.series not in self.table.series:
                names.add(reading.series)
                if len(names) == _FETCH_COUNT:
                    break
        return await self._retry("load", partial(fetch_series, self._redis, self._keys, [*names]))

    async def _fetch_whole(self, name: str) -> FetchedSeries:
        if self._committing:  # it may hold blocks of this series' history
            await self._committing
        fetch = partial(fetch_series, self._redis, self._keys, [name], blocks=True)
        return (await self._retry("load", fetch))[name]

    async def _apply_command(self, command: Command) -> None:
        await self._commit()
        if command.name == b"rules":
            self._batch.rules = command.subject
            self.table.set_rules(parse_rules(command.subject), self._batch)
        elif command.name == b"delete_matching":
            await self._delete_matching(command.subject.decode())
        else:
            delete = command.name == b"delete"
            reason = "series deleted" if delete else "series reset"
            self.table.forget(command.subject.decode(), reason, self._batch, delete)
        self._batch.control_cursor = command.id
        await self._settle()

    async def _delete_matching(self, match: str) -> None:
        """The command stays queued until the last commit, so a crash leaves none undeleted."""
        await self._settle()
        find = partial(matching_series, self._redis, self._keys, match)
        names = await self._retry("load", find)
        for count, name in enumerate(names, 1):
            self.table.forget(name, "series deleted", self._batch, delete=True)
            if count % _DELETE_COUNT == 0:
                await self._settle()
        log.info(
            "stream %r: deleting %d series that match %r", self._keys.stream, len(names), match
        )

    async def _sweep(self, read_at: float) -> None:
        await self._settle()
        expire_ms = None if (after := self._settings.expire_after) == "off" else after
        fetch = partial(fetch_overdue, self._redis, self._keys, expire_ms, read_at)
        overdue = await self._retry("load", fetch)
        self.table.sweep(overdue, self._batch)
        await self._settle()
        self._alert_log.tick()
        if self._trimmed_after != self.committer.confirmed:
            self._trimmed_after = self.committer.confirmed
            heap.trim()
        self._sweep_at = 0 if overdue.is_partial else time.monotonic() + _SWEEP_EVERY_S

    async def _commit(self) -> None:
        """Send the batch in hand once the one before has landed, without waiting for it."""
        batch, self._batch = self._batch, Batch()
        self._checkpoints.add_to(batch, self.table.series, self._is_behind)
        if batch.is_empty:
            return
        send = self.committer.prepare(batch)
        if self._committing:
            await self._committing
        self._committing = self._tasks.create_task(self._land(send, batch))
        for _ in range(_TURNS_TO_SEND):
            await asyncio.sleep(0)

    async def _land(self, send: Callable[[], Awaitable[None]], batch: Batch) -> None:
        await self._retry("commit", send)
        self._metrics.count(self._keys.stream, batch)
        self._alert_log.write(batch)

    async def _settle(self) -> None:
        """Commit and wait, so that what is read from Redis next includes everything so far."""
        forgets = bool(self._batch.forgotten)
        await self._commit()
        if self._committing:
            await self._committing
        if forgets:
            self.table.listed = await self._count_series()

    async def _count_series(self) -> int:
        return int(await self._retry("load", partial(self._redis.zcard, self._keys.seen)))

    async def _retry(self, verb: str, attempt: Callable[[], Awaitable[T]]) -> T:
        return await self._health.retry(f"{verb} stream {self._keys.stream!r}", attempt)

    def _report(self, kind: str, detail: str) -> None:
        log.warning("stream %r: %s", self._keys.stream, detail)
        self._batch.event(kind, detail)
