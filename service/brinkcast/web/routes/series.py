"""/api/series"""

from __future__ import annotations

from collections.abc import Sequence

from aiohttp import web

from brinkcast.engine import journal
from brinkcast.engine.alerts import NO_ETA, Message
from brinkcast.engine.forecasts import eta_ms
from brinkcast.engine.track import Track
from brinkcast.ingest.limits import quote
from brinkcast.messages import ForecastMessage
from brinkcast.settings.base import format_duration
from brinkcast.settings.series import steps_within
from brinkcast.store import control, queries
from brinkcast.store.connection import Redis
from brinkcast.store.keys import Keys
from brinkcast.web import schemas
from brinkcast.web.open_alerts import OPEN_ALERTS, Open
from brinkcast.web.replicas import REPLICAS
from brinkcast.web.routing import Refusal, Route, reply, series_in
from brinkcast.web.streams import STREAMS, cut_page, wanted
from brinkcast_models.spec import Threshold

_SUMMARIES_AT_ONCE = 25


async def list_series(request: web.Request, query: schemas.SeriesQuery) -> web.Response:
    """The series, riskiest first."""
    streams = request.app[STREAMS]
    ranked = await streams.ask(
        lambda redis, keys: queries.riskiest(redis, keys, query.search, wanted(query))
    )
    places, next_offset = await cut_page((run for _, run in ranked.values()), query)
    # A series that moved while the list was being read may be in it twice.
    page = dict.fromkeys((place.stream, place.name.decode(errors="replace")) for place in places)
    redis, summaries = await streams.redis(), {}
    for keys, board in (await request.app[OPEN_ALERTS].boards()).items():
        names = [name for stream, name in page if stream == keys.stream]
        for start in range(0, len(names), _SUMMARIES_AT_ONCE):
            piece = names[start : start + _SUMMARIES_AT_ONCE]
            latest = await queries.latest(redis, keys, piece)
            recent = await _recent_values(redis, keys, piece, query.recent)
            for name in piece:
                summary = _summarise(name, keys, latest.get(name), board.by_series.get(name, ()))
                summaries[keys.stream, name] = summary | {"recent": recent.get(name, [])}
    series = [schemas.SeriesSummary(**summaries[place]) for place in page]
    total = sum(count for count, _ in ranked.values())
    return reply(schemas.SeriesPage(series=series, total=total, next_offset=next_offset))


async def _recent_values(
    redis: Redis, keys: Keys, names: list[str], count: int
) -> dict[str, list[float]]:
    journals = await queries.journals(redis, keys, names, count) if count else {}
    return {
        name: [reading.value for _, reading in journal.decode(name, records)]
        for name, records in journals.items()
    }


def _summarise(name: str, keys: Keys, data: bytes | None, alerts: Sequence[Open]) -> Message:
    summary: Message = {"series": name, "stream": keys.stream, "state": "warming_up"}
    crossings = {}
    # An aggregated series has no message until its first step ends.
    if message := queries.parse_message(ForecastMessage, data):
        summary |= message.model_dump(include={"time_ms", "value", "drift", "fallback"})
        summary["state"], crossings = message.status, message.crossings
    if alerts:
        # A breach that nothing has been heard of since is old news.
        summary["state"] = "stale" if alerts[-1].state == "stale" else alerts[0].state
    alerting = [alert.rule for alert in alerts if alert.rule in crossings]
    if rules := alerting[:1] or list(crossings):
        rule = summary["rule"] = max(rules, key=lambda rule: crossings[rule].probability or 0)
        summary |= crossings[rule].model_dump(include={"probability", "within_ms"})
    return summary


async def get_forecast(request: web.Request, query: schemas.OneSeries) -> web.Response:
    """A series' latest forecast message."""
    redis, keys, name = await _find(request, query)
    if data := (await queries.latest(redis, keys, [name])).get(name):
        return reply(data)
    raise Refusal(404, f"{quote(name)} has no forecast yet")


async def get_history(request: web.Request, query: schemas.HistoryQuery) -> web.Response:
    """A series' last readings."""
    redis, keys, name = await _find(request, query)
    records = (await queries.journals(redis, keys, [name], query.limit))[name]
    readings = [reading for _, reading in journal.decode(name, records)]
    times, values = [r.time_ms for r in readings], [r.value for r in readings]
    return reply(schemas.History(series=name, time_ms=times, value=values))


async def get_crossing(request: web.Request, query: schemas.CrossingQuery) -> web.Response:
    """The chance that a series crosses any threshold, and when. Nothing is stored."""
    _, keys, name = await _find(request, query)
    series = await request.app[REPLICAS].current(keys, name)
    origin = {"series": name, "time_ms": series.origin_ms, "step_ms": series.track.step_ms}
    return reply(schemas.TriedCrossing(**origin | _try_threshold(series.track, query)))


def _try_threshold(track: Track, query: schemas.CrossingQuery) -> Message:
    step_ms, horizon = track.step_ms, track.pipeline.spec.horizon
    unknown = {"probability": None, "curve": None, "eta_ms": NO_ETA, "within_ms": None}
    if step_ms is None:
        return unknown
    within = steps_within(query.within or horizon, step_ms) or horizon
    if within > horizon:
        reach = f"{horizon} steps, or {format_duration(horizon * step_ms)}"
        raise Refusal(400, f"`within` is beyond this series' horizon of {reach}")
    if not track.writer.warm:
        return unknown | {"within_ms": within * step_ms}
    curve, eta = track.pipeline.crossing(Threshold(query.above, query.below, within))
    return {
        "probability": curve.item(within - 1),
        "curve": curve.tolist(),
        "eta_ms": eta_ms(eta.tolist(), step_ms),
        "within_ms": within * step_ms,
    }


async def reset_series(request: web.Request, query: schemas.OneSeries) -> web.Response:
    """Forget a series' history and all that was learnt of it, and resolve its alerts."""
    await control.reset_series(*await _find(request, query))
    return reply({"status": "accepted"}, 202)


async def delete_series(request: web.Request, query: schemas.OneSeries) -> web.Response:
    """Remove a series and resolve its alerts. Another reading starts it anew."""
    await control.delete_series(*await _find(request, query))
    return reply({"status": "accepted"}, 202)


async def _find(request: web.Request, query: schemas.OneSeries) -> tuple[Redis, Keys, str]:
    streams, name = request.app[STREAMS], series_in(request, query)
    return await streams.redis(), await streams.home(name, query.stream), name


_ONE = "/api/series/{name}"
# A name may hold slashes, so the paths that go on after it come first.
ROUTES = [
    Route("GET", "/api/series", list_series, schemas.SeriesQuery, reply=schemas.SeriesPage),
    Route("GET", f"{_ONE}/history", get_history, schemas.HistoryQuery, reply=schemas.History),
    Route(
        "GET", f"{_ONE}/crossing", get_crossing, schemas.CrossingQuery, reply=schemas.TriedCrossing
    ),
    Route(
        "POST", f"{_ONE}/reset", reset_series, schemas.OneSeries, reply=schemas.Status, status=202
    ),
    Route("GET", _ONE, get_forecast, schemas.OneSeries, reply=ForecastMessage),
    Route("DELETE", _ONE, delete_series, schemas.OneSeries, reply=schemas.Status, status=202),
]
