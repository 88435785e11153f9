"""Further workers on this machine's other cores. They get their settings from the first."""

from __future__ import annotations

import asyncio
import gc
import logging
import multiprocessing
import signal
from contextlib import suppress
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess

from prometheus_client import CollectorRegistry

from brinkcast.app.process import run_worker
from brinkcast.app.reload import prepare
from brinkcast.core.limits import YOUNG_OBJECTS
from brinkcast.core.logs import start_logging
from brinkcast.core.signals import exit_on_signals
from brinkcast.notify.links import dashboard_url
from brinkcast.settings.live import LiveSettings

log = logging.getLogger(__name__)

_CHECK_EVERY_S = 1


async def supervise(live: LiveSettings, url: str) -> None:
    """Keep `workers` - 1 processes running until cancelled."""
    async with asyncio.TaskGroup() as tasks:
        for _ in range(live.current.workers - 1):
            tasks.create_task(_keep_running(live, url))


async def _keep_running(live: LiveSettings, url: str) -> None:
    while True:
        process, pipe = _start(url)
        try:
            await _keep_informed(process, pipe, live)
        finally:
            process.terminate()
            await asyncio.to_thread(process.join)
        log.warning("worker process %s ended; starting another", process.pid)


async def _keep_informed(process: BaseProcess, pipe: Connection, live: LiveSettings) -> None:
    sent = None
    while process.is_alive():
        if sent is not live.revision:
            sent = live.revision
            # HTTP stays with the first worker.
            changes = {"http": None, "public_url": dashboard_url(sent.settings)}
            revision = sent._replace(settings=sent.settings.model_copy(update=changes))
            with suppress(BrokenPipeError):  # it has ended
                await asyncio.to_thread(pipe.send, revision)
        await live.outdates(sent, _CHECK_EVERY_S)


def _start(url: str) -> tuple[BaseProcess, Connection]:
    context = multiprocessing.get_context("spawn")
    theirs, ours = context.Pipe(duplex=False)
    process = context.Process(target=_work, args=(theirs, url))
    # It inherits the mask, so a SIGHUP to all of our processes cannot kill it, even as it starts.
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGHUP})
    try:
        process.start()
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        theirs.close()
    return process, ours


def _work(pipe: Connection, url: str) -> None:
    gc.set_threshold(YOUNG_OBJECTS)
    exit_on_signals()
    with suppress(EOFError):  # the first worker has gone
        revision = pipe.recv()
        live = LiveSettings(revision.settings)
        live.replace(revision)
        start_logging(live.current.log_format, live.current.log_level)
        # Sources stay with the first worker, whose /metrics and /readyz can show them.
        run_worker(live, url, _PipedReloads(live, pipe), runs_sources=False)


class _PipedReloads:
    def __init__(self, live: LiveSettings, pipe: Connection) -> None:
        self._live, self._pipe = live, pipe

    def register(self, registry: CollectorRegistry) -> None:
        """The first worker counts reloads."""

    async def catch_up(self) -> None:
        while self._pipe.poll():
            revision = await asyncio.to_thread(self._pipe.recv)
            await prepare(self._live.current, revision.settings)
            self._live.replace(revision)

    async def follow(self) -> None:
        loop, readable = asyncio.get_running_loop(), asyncio.Event()
        with suppress(EOFError):
            while True:
                readable.clear()
                loop.add_reader(self._pipe, readable.set)
                try:
                    await readable.wait()
                finally:
                    loop.remove_reader(self._pipe)
                await self.catch_up()
