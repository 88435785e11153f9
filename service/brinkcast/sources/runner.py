"""A worker's dealings with one source: stand by, take it, and keep it running."""

from __future__ import annotations

import asyncio
import logging
import random
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress

from brinkcast.core.errors import BrinkcastError
from brinkcast.settings.sources import Source
from brinkcast.sources.report import SourceReport
from brinkcast.sources.writer import Retry, Writer
from brinkcast.store.connection import REDIS_ERRORS
from brinkcast.store.lease import Superseded
from brinkcast.store.sources import SourceStore

log = logging.getLogger(__name__)

_TICK_S = 0.5
_FIRST_WAIT_S, _LONGEST_WAIT_S = 0.1, 15.0
_STEADY_S = 1.0  # a source that fails sooner after it began keeps backing off


class SourceRunner:
    def __init__(
        self,
        source: Source,
        new_store: Callable[[], SourceStore],
        retry: Callable[[str], Retry],
        report: SourceReport,
        owner_trims: bool,
    ) -> None:
        self.source, self.report = source, report
        self._new_store, self._owner_trims = new_store, owner_trims
        self._retry_lease = retry(f"reach source {source.name!r}")
        self._retry_write = retry(f"write for source {source.name!r}")

    async def run(self) -> None:
        """Until cancelled. Then the lease is given up, so that another worker starts at once."""
        while True:
            store = self._new_store()
            try:
                await self._take_turn(store)
            except* Superseded as group:
                name, why = self.source.name, group.exceptions[0]
                log.warning("source %r: starting over from Redis: %s", name, why)
                self.report.standing_by()
            except* Exception as group:
                self._report(group.exceptions[0])
                with suppress(*REDIS_ERRORS, BrinkcastError, Superseded):
                    await asyncio.wait_for(store.hold(self.report.status), 1)
                await asyncio.sleep(_LONGEST_WAIT_S)
            finally:
                # If this fails, the lease runs out by itself.
                with suppress(*REDIS_ERRORS, BrinkcastError):
                    await asyncio.wait_for(store.release(), 1)

    async def _take_turn(self, store: SourceStore) -> None:
        while not await self._retry_lease(store.take):
            self.report.standing_by()
            await asyncio.sleep(_TICK_S)
        self.report.taken()
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._keep_following(store))
            while True:
                await asyncio.sleep(_TICK_S)
                await self._retry_lease(lambda: store.hold(self.report.status))

    async def _keep_following(self, store: SourceStore) -> None:
        follow = self._follower(Writer(store, self._retry_write, self.report, self._owner_trims))
        wait_s = _FIRST_WAIT_S
        while True:
            began = time.monotonic()
            try:
                await follow()
            except BrinkcastError as error:
                was_up = self.report.status is not None and self.report.status.is_up
                had_worked = was_up and time.monotonic() - began > _STEADY_S
                wait_s = _FIRST_WAIT_S if had_worked else min(2 * wait_s, _LONGEST_WAIT_S)
                self._report(error)
            await asyncio.sleep(wait_s * random.uniform(0.5, 1))
            # A worker that is cut off from Redis must not push its successor off the broker.
            await self._retry_write(store.hold)

    def _follower(self, writer: Writer) -> Callable[[], Awaitable[None]]:
        # Late, as the clients are slow to import.
        if self.source.kind == "prometheus":
            from brinkcast.sources.prometheus import PrometheusPoller

            return PrometheusPoller(self.source, writer, self.report).run
        from brinkcast.sources.mqtt import Subscriber

        return Subscriber(self.source, writer, self.report).run

    def _report(self, error: Exception) -> None:
        if isinstance(error, BrinkcastError):
            self.report.failed(str(error))
        else:
            self.report.failed(f"it failed with {type(error).__name__}", error)
