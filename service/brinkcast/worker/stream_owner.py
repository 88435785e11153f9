"""A worker's dealings with one stream: stand by, take it, run it, and hand it over."""

from __future__ import annotations

import asyncio
import logging
import time
from contextlib import suppress
from functools import partial

from brinkcast.core.errors import BrinkcastError
from brinkcast.core.keys import Keys
from brinkcast.notify import deliver
from brinkcast.store.commit import PUBLISH_COMMANDS
from brinkcast.store.connection import REDIS_ERRORS
from brinkcast.store.lease import Action, Lease, LeaseState, Superseded
from brinkcast.store.requirements import check_server, is_full
from brinkcast.store.slow_start import SlowStart
from brinkcast.worker.consumer import MOST_READINGS, Consumer
from brinkcast.worker.context import Context

log = logging.getLogger(__name__)

_TICK_S = 0.3
_PATIENCE_S = 0.8  # for the worker whose turn it is to take a free stream
_AFTER_FAILURE_S = 5
_IDLE_S = 2  # without a commit, after which a full Redis is not being emptied
_STOP_S = 5  # for the last commit; without it, the next owner applies those readings


class StreamOwner:
    def __init__(self, worker: Context, stream: str) -> None:
        self._worker = worker
        self._keys = Keys(stream)
        self._lease = Lease(worker.link, self._keys, worker.name)
        self._running = f"run stream {stream!r}"
        self._is_checked = False
        self._commits = SlowStart(MOST_READINGS)
        self.consumer: Consumer | None = None
        self.in_touch = False  # the stream's lease has been seen at least once

    async def run(self) -> None:
        """Until cancelled. Then the batch in hand is committed and the lease is given up."""
        try:
            while True:
                await self._serve_once()
        finally:
            with suppress(*REDIS_ERRORS, BrinkcastError):
                await asyncio.wait_for(self._lease("leave"), 1)

    async def _serve_once(self) -> None:
        stream, health = self._keys.stream, self._worker.health
        try:
            await self._check_server()
            await self._own(await self._stand_by())
            log.info("handed over stream %r", stream)
        except* Superseded as group:
            log.warning("starting stream %r over from Redis: %s", stream, group.exceptions[0])
        except* Exception as group:
            error = group.exceptions[0]
            if not isinstance(error, BrinkcastError):
                log.error("stream %r failed", stream, exc_info=error)
            health.report(self._running, error)
            await asyncio.sleep(_AFTER_FAILURE_S)

    async def _check_server(self) -> None:
        worker, stream = self._worker, self._keys.stream
        if self._is_checked:
            return

        async def check() -> list[str]:
            publish = PUBLISH_COMMANDS[worker.live.current.pubsub]
            return await check_server(await worker.link.client(), self._keys, publish)

        for warning in await worker.health.retry(f"reach stream {stream!r}", check):
            log.warning("stream %r: %s", stream, warning)
        self._is_checked = True

    async def _watch_room(self, consumer: Consumer) -> None:
        """A full Redis refuses producers, which to the consumer looks like a quiet stream."""
        health, activity = self._worker.health, f"get readings in stream {self._keys.stream!r}"
        full = BrinkcastError("Redis is full; raise maxmemory, or lower keep_forecasts")
        try:
            while True:
                confirmed = consumer.committer.confirmed
                await asyncio.sleep(_IDLE_S)
                with suppress(*REDIS_ERRORS):  # which holding the lease meets too, and reports
                    is_idle = confirmed == consumer.committer.confirmed
                    if is_idle and await is_full(await self._worker.link.client(), self._keys):
                        health.report(activity, full)
                    else:
                        health.clear(activity)
        finally:
            health.problems.pop(activity, None)

    async def _stand_by(self) -> LeaseState:
        shares, name = self._worker.shares, self._worker.name
        lease_state = await self._ask("release")
        taken_at = time.monotonic()
        while True:
            if lease_state.owner is None:
                overdue = time.monotonic() - taken_at > _PATIENCE_S
                if overdue or shares.is_my_turn(lease_state.workers):
                    shares.owners[self._keys.stream] = name  # so our other streams count it
                    lease_state = await self._ask("take")
                    if lease_state.owner == name:
                        return lease_state
            else:
                taken_at = time.monotonic()
                self._worker.health.clear(self._running)
            await asyncio.sleep(_TICK_S)
            lease_state = await self._ask("look")

    async def _own(self, lease_state: LeaseState) -> None:
        worker, keys = self._worker, self._keys
        log.info("consuming stream %r after entry %s", keys.stream, lease_state.cursor.decode())
        redis = await worker.link.client()
        consumer = Consumer(redis, keys, lease_state, worker, self._commits)
        notifying = asyncio.create_task(deliver(redis, keys, worker.live, worker.metrics.registry))
        consuming = asyncio.create_task(consumer.run())
        holding = asyncio.create_task(self._hold(consumer, lease_state.token))
        tasks = {asyncio.create_task(self._watch_room(consumer)), notifying, consuming, holding}
        self.consumer = consumer
        try:
            done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
            for task in done:
                task.result()
        except asyncio.CancelledError:
            consumer.stopping = True
            await asyncio.wait({consuming}, timeout=_STOP_S)
            raise
        finally:
            self.consumer = None
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)

    async def _hold(self, consumer: Consumer, token: str | None) -> None:
        shares = self._worker.shares
        while True:
            await asyncio.sleep(_TICK_S)
            confirmed = consumer.committer.confirmed
            lease_state = await self._ask("hold", token)
            if lease_state.token != token:
                raise Superseded("its lease has ended")
            if lease_state.sequence < confirmed:
                raise Superseded("Redis has gone back in time")
            if confirmed:
                self._worker.health.clear(self._running)
            consumer.stopping = consumer.stopping or shares.has_too_many(lease_state.workers)
            if consumer.stopping:
                shares.owners[self._keys.stream] = None

    async def _ask(self, action: Action, token: str | None = None) -> LeaseState:
        activity = f"reach stream {self._keys.stream!r}"
        lease_state = await self._worker.health.retry(activity, partial(self._lease, action, token))
        self._worker.shares.owners[self._keys.stream] = lease_state.owner
        self.in_touch = True
        return lease_state
