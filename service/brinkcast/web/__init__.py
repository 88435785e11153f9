"""The HTTP API and the dashboard."""

from __future__ import annotations

import errno
import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from aiohttp import web
from aiohttp.http import HttpProcessingError

from brinkcast.core.errors import BrinkcastError
from brinkcast.settings.root import split_address
from brinkcast.web.app import build_app
from brinkcast.worker.service import Worker

log = logging.getLogger(__name__)

_LAST_REQUESTS_S = 0.5  # how long requests under way may hold up shutdown


@asynccontextmanager
async def serve_http(worker: Worker) -> AsyncIterator[None]:
    log.addFilter(_is_our_fault)
    runner = web.AppRunner(
        build_app(worker), access_log=None, logger=log, shutdown_timeout=_LAST_REQUESTS_S
    )
    await runner.setup()
    try:
        await _listen(runner, worker.settings.http or "")
        yield
    finally:
        await runner.cleanup()


async def _listen(runner: web.AppRunner, address: str) -> None:
    host, port = split_address(address)
    try:
        await web.TCPSite(runner, host, port).start()
    except OSError as error:
        fix = "give --http an address of this machine, such as 127.0.0.1:8390"
        if error.errno == errno.EADDRINUSE:
            fix = "the port is in use; stop what uses it, or give --http another port"
        elif error.errno == errno.EACCES:
            fix = "the port needs privileges; give --http one over 1023"
        raise BrinkcastError(f"cannot serve HTTP on {address}: {fix}") from None
    shown = {"0.0.0.0": "127.0.0.1", "::": "[::1]"}.get(host, f"[{host}]" if ":" in host else host)
    log.info("dashboard and API at http://%s:%d/", shown, runner.addresses[0][1])


def _is_our_fault(record: logging.LogRecord) -> bool:
    """aiohttp logs each malformed request with a traceback and the bad line, be it the token."""
    fault = record.exc_info and record.exc_info[1]
    return not isinstance(fault, HttpProcessingError | web.RequestPayloadError)
