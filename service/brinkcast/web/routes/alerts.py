"""/api/alerts, and the past forecasts that explain them."""

from __future__ import annotations

import heapq
from collections import Counter
from collections.abc import Sequence

import orjson
from aiohttp import web

from brinkcast.core.limits import check_name, check_utf8, quote
from brinkcast.core.messages import ForecastMessage
from brinkcast.store import queries
from brinkcast.store.alert_context import fetch_context
from brinkcast.web import schemas
from brinkcast.web.episodes import EPISODES, Indexed
from brinkcast.web.open_alerts import OPEN_ALERTS, STATES, Open
from brinkcast.web.routing import Refusal, Route, reply
from brinkcast.web.streams import STREAMS, cut_page, wanted

_NO_CONTEXT: dict[str, object] = {"forecast": None, "readings": []}


async def list_open_alerts(request: web.Request, query: schemas.AlertsQuery) -> web.Response:
    """The newest message of each alert that has not resolved: breached, firing, stuck, stale."""
    chosen = request.app[STREAMS].select(query.stream)
    boards = await request.app[OPEN_ALERTS].boards()
    runs: list[Sequence[Open]] = []
    counts = Counter(dict.fromkeys(STATES, 0))
    for board in (boards[keys] for keys in chosen):
        if query.series is None:
            runs += board.runs
            counts.update(board.counts)
        else:
            runs.append(board.by_series.get(query.series, ()))
            counts.update(alert.state for alert in runs[-1])
    page, next_offset = await cut_page(runs, query)
    alerts = [orjson.Fragment(alert.data) for alert in page]
    return reply({"alerts": alerts, "counts": counts, "next_offset": next_offset})


async def list_past_alerts(request: web.Request, query: schemas.AlertsQuery) -> web.Response:
    """Every alert message that is still kept, the last published first."""
    runs = await request.app[STREAMS].ask(
        lambda redis, keys: queries.past_alerts(redis, keys, query.series, wanted(query)),
        query.stream,
    )
    page, next_offset = await cut_page(runs.values(), query, reverse=True)
    alerts = [orjson.Fragment(entry.data) for entry in page]
    return reply({"alerts": alerts, "next_offset": next_offset})


async def list_episodes(request: web.Request, query: schemas.EpisodesQuery) -> web.Response:
    """The alerts that are still kept, each with its messages, the last to begin first."""
    index = request.app[EPISODES]
    runs = [
        heapq.nlargest(wanted(query), (e for e in reversed(kept.values()) if _fits(e, query)))
        for kept in await index.by_id(query.stream)
    ]
    page, next_offset = await cut_page(runs, query, reverse=True)
    described = [
        _describe(episode.id, episode.stream, messages)
        for episode, messages in zip(page, await index.messages(page), strict=True)
        if messages
    ]
    return reply({"episodes": described, "next_offset": next_offset})


def _fits(episode: Indexed, query: schemas.EpisodesQuery) -> bool:
    end_ms = episode.end_ms
    return (
        query.series in (None, episode.series)
        and query.ended in (None, end_ms is not None)
        and (query.to_ms is None or episode.since_ms <= query.to_ms)
        and (query.from_ms is None or end_ms is None or end_ms >= query.from_ms)
    )


def _describe(alert_id: str, stream: str, messages: list[bytes]) -> dict[str, object]:
    return {"id": alert_id, "stream": stream, "messages": list(map(orjson.Fragment, messages))}


async def explain_alert(request: web.Request, query: schemas.OneStream) -> web.Response:
    """One alert's messages, with the forecast that raised it and the readings before that."""
    streams, index, alert_id = request.app[STREAMS], request.app[EPISODES], request.match_info["id"]
    check_utf8(alert_id, "the id")
    found = [kept.get(alert_id) for kept in await index.by_id(query.stream)]
    redis = await streams.redis()
    for keys, episode in zip(streams.select(query.stream), found, strict=True):
        messages = (await index.messages([episode]))[0] if episode else []
        # An alert can stay open for longer than the stream keeps its messages.
        if not messages and (data := await queries.open_alert(redis, keys, alert_id)):
            messages = [data]
        if messages:
            context = await fetch_context(redis, keys, alert_id) or _NO_CONTEXT
            return reply(_describe(alert_id, keys.stream, messages) | context)
    raise Refusal(404, f"there is no alert {quote(alert_id)}, or it is too old to be kept")


async def get_past_forecast(request: web.Request, query: schemas.ForecastQuery) -> web.Response:
    """A series' last forecast message up to a time, while the stream of forecasts still has it."""
    streams, name = request.app[STREAMS], check_name(query.series)
    keys = await streams.home(name, query.stream)
    if data := await queries.forecast_at(await streams.redis(), keys, name, query.at):
        return reply(data)
    raise Refusal(404, f"no forecast of {quote(name)} from that time is kept")


ROUTES = [
    Route("GET", "/api/alerts", list_open_alerts, schemas.AlertsQuery, reply=schemas.OpenAlertPage),
    Route(
        "GET", "/api/alerts/history", list_past_alerts, schemas.AlertsQuery, reply=schemas.AlertPage
    ),
    Route(
        "GET",
        "/api/alerts/episodes",
        list_episodes,
        schemas.EpisodesQuery,
        reply=schemas.EpisodePage,
    ),
    Route(
        "GET", "/api/alerts/{id}", explain_alert, schemas.OneStream, reply=schemas.ExplainedEpisode
    ),
    Route("GET", "/api/forecast", get_past_forecast, schemas.ForecastQuery, reply=ForecastMessage),
]
