"""/api/connections"""

from __future__ import annotations

from aiohttp import web
from pydantic import Field

from brinkcast.notify.queue.state import receiver_states
from brinkcast.store.sources import source_states
from brinkcast.web.routing import Route, reply
from brinkcast.web.schemas import Reply
from brinkcast.web.streams import STREAMS


class Connection(Reply):
    name: str
    kind: str
    stream: str
    failing_ms: int | None = Field(description="Since when it has failed; null while it works")
    problem: str | None


class SourceConnection(Connection):
    running: bool = Field(description="Whether any worker has taken it")


class ReceiverConnection(Connection):
    queued: int = Field(description="Messages that wait for it")


class Connections(Reply):
    sources: list[SourceConnection]
    receivers: list[ReceiverConnection]


async def list_connections(request: web.Request, _: None) -> web.Response:
    """How the sources and receivers are doing, whichever worker runs them."""
    streams, found = request.app[STREAMS], Connections(sources=[], receivers=[])
    redis, settings = await streams.redis(), streams.settings
    for keys in streams.select():
        for source in (await source_states(redis, keys, settings)).values():
            state = {"failing_ms": source.down_ms, "running": source.is_running}
            found.sources.append(SourceConnection(**source._asdict(), **state, stream=keys.stream))
        for receiver in (await receiver_states(redis, keys, settings)).values():
            found.receivers.append(ReceiverConnection(**receiver._asdict(), stream=keys.stream))
    return reply(found)


ROUTES = [Route("GET", "/api/connections", list_connections, reply=Connections)]
