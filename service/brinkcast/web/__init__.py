"""The HTTP API and the dashboard."""

from __future__ import annotations

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from aiohttp import web

from brinkcast.settings.root import split_address
from brinkcast.worker.service import Worker


@asynccontextmanager
async def serve_http(worker: Worker) -> AsyncIterator[None]:
    async def healthz(_: web.Request) -> web.Response:
        return web.json_response({"status": "ok"})

    async def readyz(_: web.Request) -> web.Response:
        problems = worker.problems
        return web.json_response({"problems": problems}, status=503 if problems else 200)

    app = web.Application()
    app.add_routes([web.get("/healthz", healthz), web.get("/readyz", readyz)])
    runner = web.AppRunner(app, access_log=None)
    await runner.setup()
    try:
        await web.TCPSite(runner, *split_address(worker.settings.http or "")).start()
        yield
    finally:
        await runner.cleanup()
