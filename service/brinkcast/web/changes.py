"""The record of who changed what over HTTP: a line in the log, and an event."""

from __future__ import annotations

import logging

from aiohttp import web

from brinkcast.store.connection import REDIS_ERRORS
from brinkcast.store.events import add_event
from brinkcast.store.scripts import cause_of
from brinkcast.web.callers import CALLER
from brinkcast.web.streams import STREAMS

log = logging.getLogger(__name__)


async def record_change(
    request: web.Request, kind: str, detail: str, series: str = "", stream: str | None = None
) -> None:
    """`detail` follows the user's name in a sentence. With no `stream`, all get the event."""
    streams, user = request.app[STREAMS], request[CALLER].name
    keep = streams.settings.keep_rejected
    log.info("%s at %s %s", f"user {user!r}" if user else "somebody", request.remote, detail)
    try:
        await streams.ask(
            lambda redis, keys: add_event(redis, keys, keep, kind, series, detail, user=user),
            stream,
        )
    except REDIS_ERRORS as error:  # the change is made, so the caller must not hear that it failed
        log.error("cannot add the event that user %r %s: %s", user, detail, cause_of(error))
