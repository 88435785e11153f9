"""/api/series: the list, and searching it."""

from __future__ import annotations

import re
from collections.abc import Sequence
from fnmatch import fnmatchcase

from aiohttp import web

from brinkcast.core.keys import Keys
from brinkcast.core.messages import ForecastMessage
from brinkcast.engine.alerts.messages import Message
from brinkcast.store import queries
from brinkcast.store.history import fetch_recent
from brinkcast.web import schemas
from brinkcast.web.about import NARROW, about
from brinkcast.web.open_alerts import OPEN_ALERTS, STATES, Board, Open
from brinkcast.web.routing import reply
from brinkcast.web.streams import STREAMS, cut_page, wanted

_SUMMARIES_AT_ONCE = 25
_WILDCARD = re.compile(r"[*?]|\[.*", re.DOTALL)  # what follows a "[" may all be one set
_REMARKS = {"time_ms", "value", "drift", "fallback", "warm_up"}


async def list_series(request: web.Request, query: schemas.SeriesQuery) -> web.Response:
    """The series, riskiest first."""
    streams = request.app[STREAMS]
    boards = await request.app[OPEN_ALERTS].boards()
    most = None if query.match else wanted(query)
    ranked = await streams.ask(
        lambda redis, keys: queries.riskiest(redis, keys, _sought(query, boards[keys]), most)
    )
    places, next_offset = await cut_page((run for _, run in ranked.values()), query)
    # A series that moved while the list was being read may be in it twice.
    page = dict.fromkeys((place.stream, place.name.decode(errors="replace")) for place in places)
    redis, summaries = await streams.redis(), {}
    for keys, board in boards.items():
        names = [name for stream, name in page if stream == keys.stream]
        for start in range(0, len(names), _SUMMARIES_AT_ONCE):
            piece = names[start : start + _SUMMARIES_AT_ONCE]
            latest = await queries.latest(redis, keys, piece)
            recent = await fetch_recent(redis, keys, piece, query.recent)
            for name in piece:
                summary = _summarise(name, keys, latest.get(name), board.by_series.get(name, ()))
                summaries[keys.stream, name] = summary | {"recent": recent.get(name, [])}
    named = about(streams.settings, (name for _, name in page), NARROW)
    listed = schemas.SeriesPage(
        series=[schemas.SeriesSummary(**summaries[s, name] | named[name]) for s, name in page],
        total=sum(count for count, _ in ranked.values()),
        matched=sum(len(set(run)) for _, run in ranked.values()) if query.match else None,
        next_offset=next_offset,
    )
    return reply(listed)


def _sought(query: schemas.SeriesQuery, board: Board) -> queries.Sought | None:
    if not (query.search or query.match or query.state):
        return None
    search = query.search.lower()
    status = None if query.state in STATES else query.state

    def accepts(name: str) -> bool:
        states = {alert.state for alert in board.by_series.get(name, ())}
        if query.state and (states if status else query.state not in states):
            return False
        if query.match and not fnmatchcase(name, query.match):
            return False
        # A name may hold the characters of a glob, so the text is tried both ways.
        return search in name.lower() or fnmatchcase(name.lower(), search)

    literal = max(_WILDCARD.split(query.search or query.match or ""), key=len)
    return queries.Sought(literal, status, accepts)


def _summarise(name: str, keys: Keys, data: bytes | None, alerts: Sequence[Open]) -> Message:
    summary: Message = {"series": name, "stream": keys.stream, "state": "warming_up"}
    crossings = {}
    # An aggregated series has no message until its first step ends.
    if message := queries.parse_message(ForecastMessage, data):
        summary |= message.model_dump(include=_REMARKS)
        summary["state"], crossings = message.status, message.crossings
    if alerts:
        summary["state"], summary["stale"] = alerts[0].state, alerts[-1].state == "stale"
        summary["alerting"] = [alert.rule for alert in alerts]
    alerting = [alert.rule for alert in alerts if alert.rule in crossings]
    if rules := alerting[:1] or list(crossings):
        rule = summary["rule"] = max(rules, key=lambda rule: crossings[rule].probability or 0)
        summary |= crossings[rule].model_dump(include={"probability", "within_ms"})
    return summary
