"""/api/calendar"""

from __future__ import annotations

from typing import Self

from aiohttp import web
from pydantic import Field, model_validator

from brinkcast.settings.base import UNIT_MS
from brinkcast.settings.rules import Rule
from brinkcast.web.routing import Route, reply
from brinkcast.web.schemas import Hours, Query, Reply
from brinkcast.web.streams import STREAMS
from brinkcast_models.views.period import Period

_LATEST_MS = 7 * 10**12  # late in the 22nd century
_LONGEST_MS = 3 * 366 * UNIT_MS["d"]
_MOST = 500  # more would not show on a chart


class CalendarQuery(Query):
    series: str = Field(min_length=1, description="Whose time zone, holidays and `resets` apply")
    from_ms: int = Field(alias="from", description="Epoch milliseconds")
    to_ms: int = Field(alias="to")
    during: Hours | None = None

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.from_ms > self.to_ms:
            raise ValueError("`from` is after `to`; swap them")
        return self


class Calendar(Reply):
    """A list is null if it does not apply, has over 500 entries, or would span over three years."""

    during_ms: list[tuple[int, int]] | None = Field(None, description="Each start and end")
    resets_ms: list[int] | None = None


async def get_calendar(request: web.Request, query: CalendarQuery) -> web.Response:
    """When the hours in `during` hold on a series' clock, and when its total starts again."""
    settings, found = request.app[STREAMS].settings.series_for(query.series), Calendar()
    from_ms, to_ms = (min(max(ms, UNIT_MS["w"]), _LATEST_MS) for ms in (query.from_ms, query.to_ms))
    if to_ms - from_ms <= _LONGEST_MS:
        view = settings.view(Rule(name="asked", above=0, during=query.during))
        if view.schedule and len(stretches := view.schedule.stretches(from_ms, to_ms)) <= _MOST:
            found.during_ms = stretches
        if view.period:
            found.resets_ms = _resets(view.period, from_ms, to_ms)
    return reply(found)


def _resets(period: Period, time_ms: int, to_ms: int) -> list[int] | None:
    found: list[int] = []
    while (time_ms := period.around(time_ms)[1]) <= to_ms:
        if len(found) == _MOST:
            return None
        found.append(time_ms)
    return found


ROUTES = [Route("GET", "/api/calendar", get_calendar, CalendarQuery, reply=Calendar)]
