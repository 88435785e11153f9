"""/api/events"""

from __future__ import annotations

import asyncio
from contextlib import suppress

from aiohttp import web

from brinkcast.web.access import ACCESS
from brinkcast.web.hub import HUB, Listener
from brinkcast.web.routing import Refusal, Route
from brinkcast.web.schemas import EventsQuery
from brinkcast.web.streams import STREAMS

_MEDIA_TYPE = "text/event-stream"
_HEADERS = {"Content-Type": _MEDIA_TYPE, "X-Accel-Buffering": "no"}  # nginx would hold events back
_HEARTBEAT = b":\n\n"  # shows each end that the other is still there
_HEARTBEAT_S = 2


async def stream_events(request: web.Request, query: EventsQuery) -> web.StreamResponse:
    """Server-sent events, `forecast` and `alert`, whose data is the message."""
    request.app[STREAMS].select(query.stream)
    response = web.StreamResponse(headers=_HEADERS)
    if request.method == "HEAD" or request.transport is None:
        return response
    listener = Listener(query, hang_up=request.transport.abort)
    with request.app[HUB].joined_by(listener):
        await listener.primed.wait()
        if listener.ended:
            raise Refusal(503, "Redis is not available")
        with suppress(ConnectionError):
            await response.prepare(request)
            # A reload may take the caller's token away.
            while not listener.ended and request.app[ACCESS].admits(request):
                await response.write(listener.take() or _HEARTBEAT)
                with suppress(TimeoutError):
                    await asyncio.wait_for(listener.woken.wait(), _HEARTBEAT_S)
    return response


ROUTES = [Route("GET", "/api/events", stream_events, EventsQuery, media_type=_MEDIA_TYPE)]
