"""/api/alerts, and the past forecasts that explain them."""

from __future__ import annotations

import heapq
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import orjson
from aiohttp import web

from brinkcast.core.limits import check_name, check_utf8, quote
from brinkcast.core.messages import AlertMessage, ForecastMessage
from brinkcast.store import queries
from brinkcast.store.acknowledgements import Acknowledgement, acknowledge, fetch_acknowledgements
from brinkcast.store.alert_context import fetch_context
from brinkcast.web import schemas
from brinkcast.web.about import about
from brinkcast.web.callers import CALLER
from brinkcast.web.changes import record_change
from brinkcast.web.episodes import EPISODES, Indexed
from brinkcast.web.open_alerts import OPEN_ALERTS, STATES, Open
from brinkcast.web.routing import Refusal, Route, json_body, reply
from brinkcast.web.streams import STREAMS, Streams, cut_page, wanted

_NO_CONTEXT: dict[str, object] = {"forecast": None, "far": None, "readings": []}


class _Place(NamedTuple):
    id: str
    series: str
    stream: str


_Placed = _Place | Indexed | Open


async def list_open_alerts(request: web.Request, query: schemas.AlertsQuery) -> web.Response:
    """The newest message of each alert that has not resolved: breached, firing, stuck, stale."""
    streams = request.app[STREAMS]
    chosen = streams.select(query.stream)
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
    return reply(
        {
            "alerts": [orjson.Fragment(alert.data) for alert in page],
            "counts": counts,
            "next_offset": next_offset,
            "acknowledgements": await _acknowledgements(streams, page),
            "about": about(streams.settings, (alert.series for alert in page)),
        }
    )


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
    streams, index = request.app[STREAMS], request.app[EPISODES]
    runs = [
        heapq.nlargest(wanted(query), (e for e in reversed(kept.values()) if _fits(e, query)))
        for kept in await index.by_id(query.stream)
    ]
    page, next_offset = await cut_page(runs, query, reverse=True)
    taken = await _acknowledgements(streams, page)
    named = about(streams.settings, (episode.series for episode in page))
    described = [
        _describe(episode, messages, taken, named)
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


def _describe(
    episode: _Placed,
    messages: list[bytes],
    taken: Mapping[str, object],
    named: Mapping[str, object],
) -> dict[str, object]:
    return {
        "id": episode.id,
        "stream": episode.stream,
        "messages": list(map(orjson.Fragment, messages)),
        "acknowledgement": taken.get(episode.id),
        "about": named[episode.series],
    }


async def _acknowledgements(streams: Streams, episodes: Sequence[_Placed]) -> dict[str, object]:
    """By id."""
    found = await streams.ask(
        lambda redis, keys: fetch_acknowledgements(
            redis, keys, (each.id for each in episodes if each.stream == keys.stream)
        )
    )
    return {key: each.model_dump() for own in found.values() for key, each in own.items()}


async def explain_alert(request: web.Request, query: schemas.OneStream) -> web.Response:
    """One alert's messages, with the forecast that raised it and the readings before that."""
    streams, (place, messages) = request.app[STREAMS], await _find(request, query)
    redis, (keys,) = await streams.redis(), streams.select(place.stream)
    context = await fetch_context(redis, keys, place.id) or _NO_CONTEXT
    taken, named = (
        await _acknowledgements(streams, [place]),
        about(streams.settings, [place.series]),
    )
    return reply(_describe(place, messages, taken, named) | context)


async def acknowledge_alert(request: web.Request, query: schemas.OneStream) -> web.Response:
    """Mark an open alert as taken. That ends its reminders; its breach and its end still notify."""
    body = await json_body(request) if request.body_exists else b"{}"
    comment = schemas.NewAcknowledgement.model_validate_json(body).comment
    streams, (place, messages) = request.app[STREAMS], await _find(request, query)
    redis, (keys,) = await streams.redis(), streams.select(place.stream)
    taken = await acknowledge(redis, keys, place.id, request[CALLER].name or None, comment)
    if taken is None:
        raise Refusal(409, f"the alert {quote(place.id)} has ended")
    what = (
        f"alert {place.id} of the rule {orjson.loads(messages[-1])['rule']!r} on {place.series!r}"
    )
    detail = f"acknowledged {what}: {comment}" if comment else f"acknowledged {what}"
    await record_change(request, "acknowledged", detail, place.series, place.stream)
    return reply(taken)


async def _find(request: web.Request, query: schemas.OneStream) -> tuple[_Place, list[bytes]]:
    """The alert in the path, and those of its messages that are kept."""
    streams, index, alert_id = request.app[STREAMS], request.app[EPISODES], request.match_info["id"]
    check_utf8(alert_id, "the id")
    found = [kept.get(alert_id) for kept in await index.by_id(query.stream)]
    redis = await streams.redis()
    for keys, episode in zip(streams.select(query.stream), found, strict=True):
        messages = (await index.messages([episode]))[0] if episode else []
        # An alert can stay open for longer than the stream keeps its messages.
        if not messages and (data := await queries.open_alert(redis, keys, alert_id)):
            messages = [data]
        if messages and (last := queries.parse_message(AlertMessage, messages[-1])):
            return _Place(alert_id, last.series, keys.stream), messages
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
    Route(
        "POST",
        "/api/alerts/{id}/acknowledge",
        acknowledge_alert,
        schemas.OneStream,
        schemas.NewAcknowledgement,
        Acknowledgement,
    ),
    Route("GET", "/api/forecast", get_past_forecast, schemas.ForecastQuery, reply=ForecastMessage),
]
