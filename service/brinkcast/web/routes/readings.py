"""/api/readings"""

from __future__ import annotations

import asyncio
import time

from aiohttp import web

from brinkcast.core.errors import Unusable
from brinkcast.core.keys import stream_for
from brinkcast.ingest.entries import Decoder, encode
from brinkcast.settings.root import Settings
from brinkcast.web.readings_body import TELEGRAF_ROOM, readings_body
from brinkcast.web.routing import Refusal, Route, reply
from brinkcast.web.schemas import NewReading, OneStream, Receipt
from brinkcast.web.streams import STREAMS, Streams

Fields = dict[str, str]
_ADD_AT_ONCE = 100
_MOST_REASONS = 20


async def add_readings(request: web.Request, query: OneStream) -> web.Response:
    """Add readings to their streams. An unusable one is reported, and the rest go on."""
    streams = request.app[STREAMS]
    body, is_telegraf = await readings_body(request)
    layout = streams.select(query.stream)[0].stream
    # A megabyte of JSON takes a good part of a second.
    entries, faults = await asyncio.to_thread(_decode, body, is_telegraf, layout, streams.settings)
    if not entries:
        raise Refusal(400, faults[0])
    for start in range(0, len(entries), _ADD_AT_ONCE):
        await _add(streams, entries[start : start + _ADD_AT_ONCE], query.stream)
    receipt = Receipt(accepted=len(entries), rejected=len(faults), reasons=faults[:_MOST_REASONS])
    return reply(receipt, 202)


def _decode(
    body: bytes, is_telegraf: bool, stream: str, settings: Settings
) -> tuple[list[Fields], list[str]]:
    if not is_telegraf and not body.removeprefix(b"\xef\xbb\xbf").lstrip().startswith((b"{", b"[")):
        return [], ['send an object such as {"series": "boiler-1", "value": 71.3}, or a list']
    decoder = Decoder(stream, settings.input_for(stream), TELEGRAF_ROOM if is_telegraf else 1)
    entries, faults = [], []
    for result in decoder.decode({b"body": body}, time.time_ns() // 10**6):
        try:
            if isinstance(result, Unusable):
                raise result
            entries.append(encode(result))
        except Unusable as fault:
            faults.append(str(fault))
    return entries, faults


async def _add(streams: Streams, entries: list[Fields], stream: str | None) -> None:
    """A series stays in the stream that has it, where its model is."""
    choices = [keys.stream for keys in streams.select(stream)]
    homes = await streams.homes([e["series"] for e in entries]) if len(choices) > 1 else {}
    async with (await streams.redis()).pipeline(transaction=False) as batch:
        for fields in entries:
            name = fields["series"]
            batch.xadd(homes[name].stream if name in homes else stream_for(name, choices), fields)
        await batch.execute()


_BODY = NewReading | list[NewReading]
ROUTES = [Route("POST", "/api/readings", add_readings, OneStream, _BODY, Receipt, status=202)]
