"""/api/series"""

from __future__ import annotations

from aiohttp import web

from brinkcast.core.keys import Keys
from brinkcast.core.limits import check_name, quote
from brinkcast.core.messages import ForecastMessage
from brinkcast.engine.alerts.messages import Message
from brinkcast.engine.model.far import beyond_horizon
from brinkcast.engine.series import Series
from brinkcast.settings.series import steps_within
from brinkcast.store import control, queries
from brinkcast.store.connection import Redis
from brinkcast.web import schemas
from brinkcast.web.changes import record_change
from brinkcast.web.crossings import crossing_of
from brinkcast.web.history_schemas import Deleting, HistoryQuery, MatchQuery, SeriesHistory
from brinkcast.web.replicas import REPLICAS
from brinkcast.web.routes.history import get_history
from brinkcast.web.routes.series_list import list_series
from brinkcast.web.routing import Refusal, Route, reply, series_in
from brinkcast.web.streams import STREAMS

_FAR_STEPS = 400


async def get_forecast(request: web.Request, query: schemas.OneSeries) -> web.Response:
    """A series' latest forecast message."""
    redis, keys, name = await _find(request, query)
    if data := (await queries.latest(redis, keys, [name])).get(name):
        return reply(data)
    raise Refusal(404, f"{quote(name)} has no forecast yet")


async def get_crossing(request: web.Request, query: schemas.CrossingQuery) -> web.Response:
    """The chance that a series crosses any threshold, and when. Nothing is stored."""
    _, keys, name = await _find(request, query)
    rule = query.as_rule()

    def answer(series: Series) -> Message:
        crossing = crossing_of(series, rule)
        if series.config.settings.view(rule).is_plain:  # as in a forecast message
            del crossing["crossed"]
        origin = {"series": name, "time_ms": series.origin_ms, "step_ms": series.model.step_ms}
        return crossing | origin

    return reply(await request.app[REPLICAS].ask(keys, name, answer))


async def get_far_forecast(request: web.Request, query: schemas.FarQuery) -> web.Response:
    """A series' forecast and its bands past the horizon, at up to 400 evenly spaced times."""
    name = check_name(query.series)
    keys = await request.app[STREAMS].home(name, query.stream)

    def answer(series: Series) -> Message:
        steps = steps_within(query.within, series.model.step_ms) or 0
        return {"time_ms": series.origin_ms} | beyond_horizon(series.model, steps, _FAR_STEPS)

    return reply(await request.app[REPLICAS].ask(keys, name, answer))


async def reset_series(request: web.Request, query: schemas.OneSeries) -> web.Response:
    """Forget a series' history and all that was learnt of it, and resolve its alerts."""
    redis, keys, name = await _find(request, query)
    await control.reset_series(redis, keys, name)
    await record_change(request, "series_reset", f"reset {name!r}", name, keys.stream)
    return reply({"status": "accepted"}, 202)


async def delete_series(request: web.Request, query: schemas.OneSeries) -> web.Response:
    """Remove a series and resolve its alerts. Another reading starts it anew."""
    redis, keys, name = await _find(request, query)
    await control.delete_series(redis, keys, name)
    await record_change(request, "series_deleted", f"deleted {name!r}", name, keys.stream)
    return reply({"status": "accepted"}, 202)


async def delete_matching(request: web.Request, query: MatchQuery) -> web.Response:
    """Remove every series whose name matches a glob, and resolve their alerts."""
    streams, count = request.app[STREAMS], 0
    redis = await streams.redis()
    for keys in streams.select(query.stream):
        found = len(await control.matching_series(redis, keys, query.match))
        await control.delete_matching(redis, keys, query.match)
        detail = f"deleted the {found} series of {keys.stream!r} that match {query.match!r}"
        await record_change(request, "series_deleted", detail, stream=keys.stream)
        count += found
    return reply(Deleting(series=count), 202)


async def _find(request: web.Request, query: schemas.OneSeries) -> tuple[Redis, Keys, str]:
    streams, name = request.app[STREAMS], series_in(request, query)
    return await streams.redis(), await streams.home(name, query.stream), name


_ONE = "/api/series/{name}"
# A name may hold slashes, so the paths that go on after it come first.
ROUTES = [
    Route("GET", "/api/series", list_series, schemas.SeriesQuery, reply=schemas.SeriesPage),
    Route("DELETE", "/api/series", delete_matching, MatchQuery, reply=Deleting, status=202),
    Route("GET", f"{_ONE}/history", get_history, HistoryQuery, reply=SeriesHistory),
    Route(
        "GET", f"{_ONE}/crossing", get_crossing, schemas.CrossingQuery, reply=schemas.TriedCrossing
    ),
    Route(
        "POST", f"{_ONE}/reset", reset_series, schemas.OneSeries, reply=schemas.Status, status=202
    ),
    Route(
        "GET", "/api/forecast/far", get_far_forecast, schemas.FarQuery, reply=schemas.FarForecast
    ),
    Route("GET", _ONE, get_forecast, schemas.OneSeries, reply=ForecastMessage),
    Route("DELETE", _ONE, delete_series, schemas.OneSeries, reply=schemas.Status, status=202),
]
