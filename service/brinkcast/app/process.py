"""A worker as a process: signals, HTTP, and whatever must run beside it."""

from __future__ import annotations

import asyncio
import gc
import logging
import signal
from collections.abc import Callable, Coroutine, Iterable
from contextlib import AsyncExitStack
from functools import partial
from typing import Any

from brinkcast.app.reload import Reloads
from brinkcast.app.table_watch import watch_tables
from brinkcast.engine.model.warm_up import warm_up
from brinkcast.settings.live import LiveSettings
from brinkcast.worker.heap import keep_buffers
from brinkcast.worker.service import Worker

log = logging.getLogger(__name__)

Companion = Callable[[], Coroutine[Any, Any, object]]


def run_worker(
    live: LiveSettings,
    url: str,
    reloads: Reloads,
    companions: Iterable[Companion] = (),
    runs_sources: bool = True,
) -> None:
    """Until SIGTERM or Ctrl-C, or until a companion returns."""
    warm_up(live.current)
    # The libraries' objects live for ever; scanning them would pause a batch for 100 ms.
    gc.collect()
    gc.freeze()
    keep_buffers()
    asyncio.run(_run(live, url, reloads, companions, runs_sources))


async def _run(
    live: LiveSettings,
    url: str,
    reloads: Reloads,
    companions: Iterable[Companion],
    runs_sources: bool,
) -> None:
    await reloads.catch_up()  # first, so that no stream is run under settings that are out of date
    stop = asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    worker = Worker(live, url, runs_sources)
    reloads.register(worker.metrics.registry)
    async with AsyncExitStack() as stack:
        stack.push_async_callback(worker.link.close)
        if worker.settings.http:
            from brinkcast.web import serve_http

            await stack.enter_async_context(serve_http(worker))
        jobs: list[Companion] = [stop.wait, worker.run, reloads.follow, *companions]
        jobs.append(partial(watch_tables, worker))
        tasks = [asyncio.create_task(job()) for job in jobs]
        done, running = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        for task in running:
            task.cancel()
        await asyncio.gather(*running, return_exceptions=True)
        for task in done:
            task.result()
    log.info("stopped")
