"""Health checks and metrics."""

from __future__ import annotations

import asyncio

from aiohttp import web
from prometheus_client.exposition import CONTENT_TYPE_PLAIN_0_0_4, generate_latest

from brinkcast.web.access import ACCESS
from brinkcast.web.routing import Route, reply
from brinkcast.web.schemas import Status
from brinkcast.worker.service import Worker

WORKER = web.AppKey("worker", Worker)


async def check_alive(request: web.Request, _: None) -> web.Response:
    """200 while the process answers."""
    return reply({"status": "ok"})


async def check_ready(request: web.Request, _: None) -> web.Response:
    """200 while the worker can do its work, and otherwise 503."""
    problems = request.app[WORKER].problems
    details = {"problems": problems} if request.app[ACCESS].admits(request) else {}
    return reply({"status": "not ready" if problems else "ok"} | details, 503 if problems else 200)


async def get_metrics(request: web.Request, _: None) -> web.Response:
    """This worker's metrics, for Prometheus."""
    text = await asyncio.to_thread(generate_latest, request.app[WORKER].metrics.registry)
    return web.Response(body=text, headers={"Content-Type": CONTENT_TYPE_PLAIN_0_0_4})


ROUTES = [
    Route("GET", "/healthz", check_alive, reply=Status, public=True),
    Route("GET", "/readyz", check_ready, reply=Status, public=True),
    Route("GET", "/metrics", get_metrics, media_type="text/plain"),
]
