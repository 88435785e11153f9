"""Start the service, with an embedded server if no Redis is given."""

from __future__ import annotations

import asyncio
import logging
from collections.abc import Callable, Coroutine
from contextlib import ExitStack
from functools import partial
from typing import Any

from brinkcast.app.process import Companion, run_worker
from brinkcast.app.reload import FileReloads
from brinkcast.app.siblings import supervise
from brinkcast.configuration.load import Configuration
from brinkcast.embedded.server import EmbeddedServer
from brinkcast.settings.live import LiveSettings
from brinkcast.settings.root import Settings

log = logging.getLogger(__name__)


def launch(
    started: Settings,
    read_again: Callable[[], Configuration],
    *beside: Callable[[str], Coroutine[Any, Any, None]],
) -> None:
    """Each of `beside` is given the Redis address, and ends the service when it returns."""
    settings = started
    companions: list[Companion] = []
    with ExitStack() as stack:
        if (url := settings.redis) is None:
            server = stack.enter_context(EmbeddedServer(settings.data_dir))
            url = server.url
            print(f"Embedded Redis: {url} (data in {server.folder})", flush=True)
            settings = settings.model_copy(update={"trim": settings.trim is not False})
            companions.append(partial(_keep_alive, server))
        live = LiveSettings(settings)
        if settings.workers > 1:
            companions.append(partial(supervise, live, url))
        companions += (partial(job, url) for job in beside)
        run_worker(live, url, FileReloads(live, read_again, started), companions)


async def _keep_alive(server: EmbeddedServer) -> None:
    while True:
        await asyncio.sleep(0.5)
        if await asyncio.to_thread(server.revive):
            log.warning("the embedded server died, and was started again")
