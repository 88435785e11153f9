"""/api/series/{name}/history"""

from __future__ import annotations

from typing import Any

import numpy as np
from aiohttp import web

from brinkcast.store.history import fetch_history
from brinkcast.web.about import about
from brinkcast.web.history_schemas import HistoryQuery
from brinkcast.web.routing import reply, series_in
from brinkcast.web.streams import STREAMS
from brinkcast_models.kernels import Array

_USUAL_LIMIT = 1024


async def get_history(request: web.Request, query: HistoryQuery) -> web.Response:
    """A series' past, a value for each step."""
    streams, name = request.app[STREAMS], series_in(request, query)
    redis, keys = await streams.redis(), await streams.home(name, query.stream)
    span = await fetch_history(redis, keys, name, query.from_ms, query.to_ms)
    is_unbounded = query.from_ms is None and query.to_ms is None
    rows, step_ms = span.rows, span.step_ms or 0
    if limit := query.limit or (_USUAL_LIMIT if is_unbounded else None):
        rows = rows[-min(limit, len(rows)) :]
    if query.points and len(rows) > query.points:
        columns = _blocks(rows, query.points, step_ms)
    else:
        columns = _columns(rows["time"], rows["value"], rows["low"], rows["high"], step_ms)
    if span.is_held and len(rows):
        until_next = np.diff(columns["time_ms"], append=columns["time_ms"][-1])
        columns["span_ms"] = np.maximum(until_next, columns["span_ms"]).tolist()
    resets = streams.settings.series_for(name).resets
    named = {"series": name, **about(streams.settings, [name])[name], "resets": resets}
    return reply(named | columns | {"first_ms": span.first_ms, "last_ms": span.last_ms})


def _blocks(rows: Array, most: int, step_ms: int) -> dict[str, Any]:
    """Blocks of equal length, so that a gap stays a gap."""
    since = rows["time"] - rows["time"][0]
    length_ms = max(step_ms, int(since[-1]) // most + 1)
    _, starts, counts = np.unique(since // length_ms, return_index=True, return_counts=True)
    means = np.add.reduceat(rows["value"] / counts.repeat(counts), starts)
    low, high = np.minimum.reduceat(rows["low"], starts), np.maximum.reduceat(rows["high"], starts)
    return _columns(rows["time"][starts], means.clip(low, high), low, high, length_ms)


def _columns(times: Array, values: Array, low: Array, high: Array, span_ms: int) -> dict[str, Any]:
    arrays = {"time_ms": times, "value": values, "low": low, "high": high}
    return {name: one.tolist() for name, one in arrays.items()} | {
        "span_ms": [span_ms] * len(times)
    }
