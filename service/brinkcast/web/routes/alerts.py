"""/api/alerts"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

import orjson
from aiohttp import web

from brinkcast.store import queries
from brinkcast.web import schemas
from brinkcast.web.open_alerts import OPEN_ALERTS, STATES, Open
from brinkcast.web.routing import Route, reply
from brinkcast.web.streams import STREAMS, cut_page, wanted


async def list_open_alerts(request: web.Request, query: schemas.AlertsQuery) -> web.Response:
    """The newest message of each alert that has not resolved: breached, firing, then stale."""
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
    """Every alert message that is still kept, newest first."""
    runs = await request.app[STREAMS].ask(
        lambda redis, keys: queries.past_alerts(redis, keys, query.series, wanted(query)),
        query.stream,
    )
    page, next_offset = await cut_page(runs.values(), query, reverse=True)
    alerts = [orjson.Fragment(entry.data) for entry in page]
    return reply({"alerts": alerts, "next_offset": next_offset})


ROUTES = [
    Route("GET", "/api/alerts", list_open_alerts, schemas.AlertsQuery, reply=schemas.OpenAlertPage),
    Route(
        "GET", "/api/alerts/history", list_past_alerts, schemas.AlertsQuery, reply=schemas.AlertPage
    ),
]
