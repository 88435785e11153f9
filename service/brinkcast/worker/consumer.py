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
from collections import deque
from collections.abc import Awaitable, Callable, Collection
from functools import partial
from typing import TypeVar

from brinkcast.core.keys import Keys
from brinkcast.core.reading import Reading
from brinkcast.engine.drivers import DriverValues
from brinkcast.ingest.entries import Decoder
from brinkcast.settings.rules import Rule
from brinkcast.store.batch import Batch
from brinkcast.store.commit import Committer
from brinkcast.store.connection import Redis
from brinkcast.store.control import check_rules, dump_rules, matching_series, parse_rules
from brinkcast.store.inbox import Command, Delivery, Inbox
from brinkcast.store.lease import FINDINGS, LeaseState, Superseded
from brinkcast.store.slow_start import TIMEOUTS, SlowStart
from brinkcast.store.stored import fetch_open_alerts, fetch_overdue
from brinkcast.worker import heap
from brinkcast.worker.alert_log import AlertLog
from brinkcast.worker.applier import Applier
from brinkcast.worker.checkpoints import Checkpoints
from brinkcast.worker.context import Context
from brinkcast.worker.loader import Loader
from brinkcast.worker.series_table import OpenAlerts, SeriesTable
from brinkcast.worker.splitter import Arrivals, Splitter
from brinkcast.worker.turns import in_thread, in_turns

log = logging.getLogger(__name__)
T = TypeVar("T")

_TURNS_TO_SEND = 3  # that the client takes to put a command on the wire
_BATCH_S = 0.4  # of CPU time for one commit, at most
# A series costs over twice as much for its first reading in a batch as for each further one, so a
# backlog is taken in batches with a few readings of each. Larger ones would hold Redis up too long.
_READINGS_EACH, _FEWEST_READINGS, MOST_READINGS = 8, 4096, 16_384
_SMALL_COMMIT_BYTES = 2**18  # if one of these times out, its size is not the cause
_THINNED_ENTRIES = 1024  # so many waiting are a backlog to `latest_only`
_SWEEP_EVERY_S = 0.5
_HANDOVER_S = 1.0
_DELETE_COUNT = 250  # series in one commit


class Consumer:
    def __init__(
        self,
        redis: Redis,
        keys: Keys,
        lease_state: LeaseState,
        worker: Context,
        commits: SlowStart,
    ) -> None:
        """`commits` limits the readings in one, and outlasts a run that a large one has ended."""
        self._redis, self._keys, self._lease_state = redis, keys, lease_state
        self._worker, self._commits, self._revision = worker, commits, worker.live.revision
        self._settings = settings = self._revision.settings
        decoder = Decoder(keys.stream, settings.input_for(keys.stream))
        self._splitter = Splitter(decoder, lease_state.begun, settings.max_future, self._report)
        self.inbox = Inbox(redis, keys, lease_state)
        self.committer = Committer(redis, keys, lease_state, settings)
        self.table = SeriesTable(keys.stream, settings)
        self._loader = Loader(redis, keys, self.table, partial(self._retry, "load"), self._landed)
        self.stopping = False  # set it to end the run after the batch in hand
        self._checkpoints, self._alert_log = Checkpoints(), AlertLog(keys)
        self._drivers = DriverValues(settings)
        self._batch = Batch()
        self._batch_size = 64.0  # readings; follows how quick the models are
        self._commands: deque[Command] = deque()
        self._reading: asyncio.Task[Delivery] | None = None
        self._committing: asyncio.Task[None] | None = None
        self._landing: set[str] = set()  # the series that it writes
        self.is_behind = False  # more entries are waiting than the last read took
        self._sweep_at = 0.0
        self._trimmed_after = 0  # commits

    async def run(self) -> None:
        async with asyncio.TaskGroup() as self._tasks:
            await self._resume()
            while not self.stopping:
                delivery = await (self._reading or self._read())
                self._reading, self.is_behind = None, delivery.is_backlog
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
        return min(max(_READINGS_EACH * len(self.table.series), _FEWEST_READINGS), MOST_READINGS)

    def _read_ahead(self) -> None:
        self._reading = self._reading or self._tasks.create_task(self._read())

    async def _resume(self) -> None:
        alerts = await self._retry("load", partial(fetch_open_alerts, self._redis, self._keys))
        self.table.open, self.table.listed = OpenAlerts(alerts), await self._count_series()
        await self._load_drivers()
        stored, finding = self._lease_state.rules, self._lease_state.finding
        if finding:
            self._report(*FINDINGS[finding])
        # Until the first change is applied, no rules are stored, and none are in force.
        is_new = stored is None and finding in (None, "restarted")
        await self._set_rules([] if is_new else parse_rules(stored or b""), check=True)
        # Commit even with nothing new: a changed `trim` or `keep_forecasts` may free a full Redis.
        self._batch.cursor = self._lease_state.cursor
        await self._settle()

    async def _load_drivers(self) -> None:
        saved = await self._retry("load", partial(self._redis.hget, self._keys.cursor, "drivers"))
        try:
            self._drivers = DriverValues(self._settings, saved)
        except ValueError as error:
            self._report("repaired", f"{error}; each is used again from its next reading")

    async def _set_rules(self, rules: list[Rule] | None, check: bool = False) -> None:
        """None stands for rules that are lost or damaged."""
        if check or rules is None:
            rules = await self._check_rules(rules)
        self._batch.rules = dump_rules(rules)
        await in_turns(self.table.set_rules(rules, self._batch))

    async def _check_rules(self, in_force: list[Rule] | None) -> list[Rule]:
        checking = partial(check_rules, self._redis, self._keys, in_force)
        rules, repair = await self._retry("load", checking)
        if repair:
            self._report("repaired", repair)
        return rules

    async def _consume(self, delivery: Delivery) -> None:
        self._batch.entries += delivery.missed
        if delivery.missed > 0:
            self._report("lost", f"{delivery.missed} entries were trimmed before they were read")
        self._commands += delivery.commands
        await self._follow_reload()
        is_long = delivery.is_backlog or len(delivery.entries) >= _THINNED_ENTRIES
        thin = self._settings.latest_only and is_long
        async for chunk in self._splitter.chunks(delivery.entries):
            while chunk:
                while self._commands and not chunk.count_up_to(self._commands[0].after):
                    await self._apply_command(self._commands.popleft())
                await self._follow_reload()
                await self._apply(chunk, thin)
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
        while self._revision is not self._worker.live.revision:
            await self._commit()
            earlier, self._revision = self._revision, self._worker.live.revision
            self._settings = self._revision.settings
            self._drivers.configure(self._settings)
            await in_turns(self.table.set_settings(self._settings, self._batch))
            for event in self._revision.events_since(earlier):
                self._batch.event(*event)
            await self._settle()

    async def _apply(self, chunk: Arrivals, thin: bool) -> None:
        """Take a batch off the chunk."""
        room = self._room
        count = min(math.ceil(self._batch_size), room, self._commits.limit)
        if self._commands:
            count = min(count, chunk.count_up_to(self._commands[0].after))
        arrivals, slots = await self._loader.gather(chunk, count, room, self._batch)
        self._attach_drivers(arrivals)
        if not slots:
            return
        began = time.process_time()  # a busy machine is no reason for small, costly batches
        applier = Applier(self._batch, arrivals, self.table, self._settings.max_future, thin)
        await in_turns(applier.quick_work(slots))
        slow = applier.slow
        while slow or applier.waiting:
            if not slow:  # one at a time, as a history is large
                name, waiting = applier.waiting.popitem()
                await self._loader.fetch_history(name)
                slow = {name: waiting}
            self.table.busy = slow
            await in_thread(applier.slow_work(slow))
            self.table.busy = slow = {}
        self._batch_size = len(arrivals) * _BATCH_S / max(time.process_time() - began, 1e-6)

    def _attach_drivers(self, arrivals: Arrivals) -> None:
        drivers, results = self._drivers, arrivals.results
        has_drivers = drivers.has_drivers
        for slot, result in enumerate(results):
            if type(result) is Reading and (result.features or has_drivers):
                results[slot] = drivers.attach(result)
        for kind, detail, series in drivers.events:
            log.warning("series %r: %s", series, detail)
            self._batch.event(kind, detail, series)
        drivers.events.clear()
        self._batch.drivers = drivers.save()

    async def _apply_command(self, command: Command) -> None:
        await self._commit()
        subject = command.subject.decode(errors="replace")
        if command.name == b"rules":
            await self._set_rules(parse_rules(command.subject))
        elif command.name == b"delete_matching":
            await self._delete_matching(subject)
        elif command.name == b"delete":
            self.table.forget(subject, "series deleted", self._batch, delete=True)
        elif command.name == b"reset":
            self.table.forget(subject, "series reset", self._batch, delete=False)
        else:
            self._report("lost", f"the change {command.id.decode()} is damaged, and is left out")
        self._batch.command = command.id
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
        await self._loader.relearn_some(self._batch)
        await self._settle()
        self._alert_log.tick()
        if self._trimmed_after != self.committer.confirmed:
            self._trimmed_after = self.committer.confirmed
            heap.trim()
        self._sweep_at = 0 if overdue.is_partial else time.monotonic() + _SWEEP_EVERY_S

    async def _commit(self) -> None:
        """Send the batch in hand once the one before has landed, without waiting for it."""
        batch, self._batch = self._batch, Batch()
        table, limit = self.table, self._commits.limit
        leaving = table.surplus(
            batch, self._settings.max_memory // (self._worker.shares.owned or 1)
        )
        await in_turns(
            self._checkpoints.add_to(batch, table.series, leaving, self.is_behind, limit)
        )
        table.reweigh(batch.checkpoints)
        for name in leaving:
            table.drop(name)
        if batch.is_empty:
            return
        send = self.committer.prepare(batch)
        if self._committing:
            await self._committing
        self._committing = self._tasks.create_task(self._land(send, batch))
        self._landing = {*batch.changes, *batch.checkpoints}
        for _ in range(_TURNS_TO_SEND):
            await asyncio.sleep(0)

    async def _land(self, send: Callable[[], Awaitable[None]], batch: Batch) -> None:
        async def attempt() -> None:
            try:
                with self._commits.timing(len(batch.forecasts)):
                    await send()
            except TIMEOUTS as error:
                if batch.size > _SMALL_COMMIT_BYTES and len(batch.forecasts) > 1:
                    raise Superseded("a large commit timed out, so smaller ones follow") from error
                raise

        await self._retry("commit", attempt)
        self._worker.metrics.count(self._keys.stream, batch)
        self._alert_log.write(batch)

    async def _landed(self, names: Collection[str]) -> None:
        if self._committing and not self._landing.isdisjoint(names):
            await self._committing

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
        return await self._worker.health.retry(f"{verb} stream {self._keys.stream!r}", attempt)

    def _report(self, kind: str, detail: str) -> None:
        log.warning("stream %r: %s", self._keys.stream, detail)
        self._batch.event(kind, detail)
