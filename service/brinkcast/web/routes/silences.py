"""/api/silences"""

from __future__ import annotations

import secrets
from datetime import UTC, datetime
from typing import Annotated, Self

from aiohttp import web
from pydantic import Field, model_validator

from brinkcast.core.limits import quote
from brinkcast.settings.base import Section, Span
from brinkcast.store.silences import (
    MOST_SILENCES,
    Silence,
    Silences,
    end_silence,
    fetch_silences,
    save_silence,
)
from brinkcast.web.callers import CALLER
from brinkcast.web.changes import record_change
from brinkcast.web.routing import Refusal, Route, json_body, reply
from brinkcast.web.schemas import Reply
from brinkcast.web.streams import STREAMS, Streams

_EpochMs = Annotated[int, Field(strict=True, ge=0, lt=10**13)]
_LEAST_EPOCH_MS = 10**11  # anything less is a time in seconds
_MOST_ENDED = 100


class NewSilence(Section):
    match: str = Field(min_length=1, max_length=2048, description="A glob on the series name")
    rule: str = Field("*", min_length=1, max_length=2048, description="A glob on the rule name")
    lasts: Span | None = Field(None, alias="for", description="How long; or give `ends_ms`")
    starts_ms: _EpochMs | None = Field(None, description="Default: at once")
    ends_ms: _EpochMs | None = None
    comment: str = Field("", max_length=1000)

    @model_validator(mode="after")
    def _has_one_end(self) -> Self:
        if (self.lasts is None) == (self.ends_ms is None):
            raise ValueError('say when it ends, with either "for": "1h" or `ends_ms`')
        if any(ms and ms < _LEAST_EPOCH_MS for ms in (self.starts_ms, self.ends_ms)):
            raise ValueError("`starts_ms` and `ends_ms` are epoch milliseconds, not seconds")
        return self


class SilenceList(Reply):
    silences: list[Silence] = Field(description="In force or planned, by their start")
    ended: list[Silence] = Field(description="The last hundred of the past week, latest first")


async def list_silences(request: web.Request, _: None) -> web.Response:
    """The silences that are in force or planned, and those that ended lately."""
    known = await _known(request.app[STREAMS])
    unended = sorted(known.unended, key=lambda each: (each.starts_ms, each.id))
    ended = sorted(known.ended, key=lambda each: (-each.ends_ms, each.id))
    return reply(SilenceList(silences=unended, ended=ended[:_MOST_ENDED]))


async def create_silence(request: web.Request, _: None) -> web.Response:
    """Hold back notifications for a while. The streams still get every alert."""
    streams, new = request.app[STREAMS], NewSilence.model_validate_json(await json_body(request))
    known = await _known(streams)
    now_ms = known.now_ms
    if len(known.unended) >= MOST_SILENCES:
        raise Refusal(429, f"there are {MOST_SILENCES} silences already; end one, or use a glob")
    starts_ms = now_ms if new.starts_ms is None else new.starts_ms
    ends_ms = starts_ms + new.lasts if new.lasts else new.ends_ms or 0
    if ends_ms <= max(starts_ms, now_ms):
        when = "before it starts" if starts_ms > now_ms else "in the past"
        raise Refusal(400, f"the silence would end {when}; give it a later end")
    silence = Silence(
        id=secrets.token_hex(8),
        match=new.match,
        rule=new.rule,
        starts_ms=max(starts_ms, now_ms),
        ends_ms=ends_ms,
        comment=new.comment,
        user=request[CALLER].name,
    )
    await streams.ask(lambda redis, keys: save_silence(redis, keys, silence))
    span = f"from {_moment(silence.starts_ms)} until {_moment(ends_ms)}"
    why = f": {new.comment}" if new.comment else ""
    await record_change(request, "silence_created", f"made {_describe(silence)}, {span}{why}")
    return reply(silence, 201)


async def delete_silence(request: web.Request, _: None) -> web.Response:
    """End the silence with this id. Alerts that it held back and that are still open are sent."""
    silence_id, user = request.match_info["name"], request[CALLER].name
    copies = await request.app[STREAMS].ask(
        lambda redis, keys: end_silence(redis, keys, silence_id, user)
    )
    if not (ended := next(filter(None, copies.values()), None)):
        raise Refusal(404, f"there is no silence {quote(silence_id)}, or it is over")
    await record_change(request, "silence_ended", f"ended {_describe(ended)}")
    return web.Response(status=204)


async def _known(streams: Streams) -> Silences:
    """Each silence once. One that any stream still has in force counts as in force."""
    copies = (await streams.ask(fetch_silences)).values()
    by_end = sorted((each for copy in copies for each in copy.kept), key=lambda s: s.ends_ms)
    now_ms = max(copy.now_ms for copy in copies)
    return Silences(now_ms, list({each.id: each for each in by_end}.values()))


def _describe(silence: Silence) -> str:
    return f"silence {silence.id} of the series {silence.match!r} and the rules {silence.rule!r}"


def _moment(time_ms: int) -> str:
    return f"{datetime.fromtimestamp(time_ms / 1000, UTC):%Y-%m-%d %H:%M} UTC"


ROUTES = [
    Route("GET", "/api/silences", list_silences, reply=SilenceList),
    Route("POST", "/api/silences", create_silence, body=NewSilence, reply=Silence, status=201),
    Route("DELETE", "/api/silences/{name}", delete_silence, status=204),
]
