"""The aiohttp application: its routes, the access check before them, and errors as JSON."""

from __future__ import annotations

import asyncio
import logging
from functools import cache
from pathlib import Path

import orjson
from aiohttp import web
from aiohttp.typedefs import Handler
from pydantic import ValidationError

from brinkcast.core.errors import BrinkcastError, Unusable
from brinkcast.core.limits import MAX_ENTRY_BYTES, quote
from brinkcast.settings.base import explain
from brinkcast.store.connection import REDIS_ERRORS
from brinkcast.store.control import ControlRefused
from brinkcast.web.access import ACCESS, SAFETY_HEADERS, AccessCheck
from brinkcast.web.callers import CALLER
from brinkcast.web.episodes import EPISODES, Episodes
from brinkcast.web.hub import HUB, Hub
from brinkcast.web.open_alerts import OPEN_ALERTS, OpenAlertCache
from brinkcast.web.openapi import describe
from brinkcast.web.outlooks import OUTLOOKS, Outlooks
from brinkcast.web.replicas import REPLICAS, Replicas
from brinkcast.web.routes import ROUTES
from brinkcast.web.routes.monitoring import WORKER
from brinkcast.web.routing import Refusal, reply
from brinkcast.web.streams import STREAMS, Streams
from brinkcast.worker.service import Worker

log = logging.getLogger(__name__)

_STATIC = Path(__file__).parent / "static"
_PUBLIC_PATHS = {route.path for route in ROUTES if route.public}
_MEDIA_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}


def build_app(worker: Worker) -> web.Application:
    app = web.Application(
        middlewares=[_errors_as_json, _check_access], client_max_size=MAX_ENTRY_BYTES
    )
    streams = app[STREAMS] = Streams(worker.live, worker.link)
    app[WORKER], app[ACCESS] = worker, AccessCheck(worker.live)
    app[OPEN_ALERTS], app[REPLICAS], app[HUB] = (
        OpenAlertCache(streams),
        Replicas(streams),
        Hub(streams),
    )
    app[EPISODES], app[OUTLOOKS] = Episodes(streams), Outlooks(streams, worker)
    for route in ROUTES:
        route.add_to(app.router)
    app.router.add_get("/api/openapi.json", _get_openapi)
    for path in _assets():
        app.router.add_get(path, _get_asset)
    app.on_response_prepare.append(_add_headers)
    app.on_shutdown.append(_end_event_streams)
    return app


@web.middleware
async def _errors_as_json(request: web.Request, handler: Handler) -> web.StreamResponse:
    try:
        return await handler(request)
    except Exception as error:
        refusal = _as_refusal(error, request)
    # The text may quote input that is not Unicode.
    response = reply({"error": str(refusal).encode(errors="replace").decode()}, refusal.status)
    response.headers.update(refusal.headers or {})
    return response


def _as_refusal(error: Exception, request: web.Request) -> Refusal:
    match error:
        case Refusal():
            return error
        case ValidationError():
            return Refusal(400, explain(error))
        case Unusable():
            return Refusal(400, str(error))
        case ControlRefused():
            return Refusal(429, str(error))
        case web.HTTPNotFound():
            return Refusal(404, "there is no such route; /api/openapi.json lists them")
        case web.HTTPMethodNotAllowed():
            allowed = error.headers["Allow"]
            return Refusal(405, f"this route takes {allowed}", {"Allow": allowed})
        case web.HTTPRequestEntityTooLarge():
            return Refusal(413, f"the body is over {MAX_ENTRY_BYTES:,} bytes; send it in parts")
        case BrinkcastError():
            return Refusal(503, str(error))
    if isinstance(error, REDIS_ERRORS):
        cause = request.app[WORKER].link.address.redact(str(error) or "it does not answer")
        return Refusal(503, f"Redis is not available: {cause}", {"Retry-After": "1"})
    log.exception("cannot answer %s %s", request.method, request.rel_url.raw_path)
    return Refusal(500, "this is a fault in Brinkcast; the worker's log has the details")


@web.middleware
async def _check_access(request: web.Request, handler: Handler) -> web.StreamResponse:
    """The dashboard's own files hold no data, and must load before it can ask for the token."""
    if request.path in _PUBLIC_PATHS or request.path in _assets():
        return await handler(request)
    caller = request.app[ACCESS].identify(request)
    if isinstance(caller, Refusal):
        raise caller
    if caller.role == "viewer" and request.method not in ("GET", "HEAD"):
        raise Refusal(403, f"{quote(caller.name)} is a viewer, and only an editor may change this")
    request[CALLER] = caller
    return await handler(request)


async def _add_headers(_: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(SAFETY_HEADERS)
    response.headers.setdefault("Cache-Control", "no-store")


async def _end_event_streams(app: web.Application) -> None:
    app[HUB].close()


@cache
def _assets() -> dict[str, Path]:
    files = (file for file in _STATIC.rglob("*") if file.is_file())
    by_path = {f"/static/{file.relative_to(_STATIC).as_posix()}": file for file in files}
    return by_path | {"/": _STATIC / "index.html"}


async def _get_asset(request: web.Request) -> web.FileResponse:
    file = _assets()[request.path]
    media_type = f"{_MEDIA_TYPES.get(file.suffix, 'text/plain')}; charset=utf-8"
    return web.FileResponse(file, headers={"Content-Type": media_type, "Cache-Control": "no-cache"})


async def _get_openapi(_: web.Request) -> web.Response:
    return reply(await asyncio.to_thread(_openapi))


@cache
def _openapi() -> bytes:
    return orjson.dumps(describe(ROUTES))
