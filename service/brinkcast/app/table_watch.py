"""Warns of rows in tables of thresholds that no series of the running service fits."""

from __future__ import annotations

import asyncio
import logging

from brinkcast.configuration.checks.rows import rows_of, unused_rows
from brinkcast.core.keys import Keys
from brinkcast.settings.root import Settings
from brinkcast.store.connection import REDIS_ERRORS
from brinkcast.store.control import matching_series
from brinkcast.store.events import add_event
from brinkcast.worker.service import Worker

log = logging.getLogger(__name__)

_FIRST_WAIT_S, _LONGEST_WAIT_S = 2.0, 86_400.0
# Devices come online one by one, so the list is repeated as it shrinks, but ever more seldom.
_GROWTH = 10


async def watch_tables(worker: Worker) -> None:
    """Until cancelled. The owner of the first stream does this for all."""
    while True:
        revision, wait_s = worker.live.revision, _FIRST_WAIT_S
        settings = revision.settings
        has_rows = any(map(rows_of, settings.alerts))
        while not await worker.live.outdates(revision, wait_s if has_rows else _LONGEST_WAIT_S):
            if has_rows and settings.streams[0] in worker.consumers:
                try:
                    if await _check(worker, settings):
                        wait_s = min(_GROWTH * wait_s, _LONGEST_WAIT_S)
                except REDIS_ERRORS as error:  # the worker reports that itself
                    log.debug("cannot check the tables of thresholds: %s", type(error).__name__)


async def _check(worker: Worker, settings: Settings) -> bool:
    """False while there are no series to judge by."""
    redis, streams = await worker.link.client(), list(map(Keys, settings.streams))
    series = [name for keys in streams for name in await matching_series(redis, keys, "*")]
    if not series:
        return False
    for warning in await asyncio.to_thread(list, unused_rows(settings, series)):
        log.warning("%s", warning)
        await add_event(redis, streams[0], settings.keep_rejected, "unused_rows", "", warning)
    return True
