"""HTTP to one receiver. Its URL and headers are secrets, so no library's error text leaves here."""

from __future__ import annotations

import os
import time
from collections.abc import Sequence
from typing import NamedTuple, Self
from urllib.parse import urlsplit

import aiohttp
import orjson

from brinkcast.messages import AlertMessage
from brinkcast.notify.payloads import alertmanager_alert, webhook_body
from brinkcast.settings.base import format_duration
from brinkcast.settings.notify import NotifySettings
from brinkcast.settings.root import is_loopback

_ALERTS_PATH = "/api/v2/alerts"
_HEADERS = {"content-type": "application/json", "user-agent": "brinkcast"}


class Failure(NamedTuple):
    status: int | None  # None if there was no answer
    cause: str


class Endpoint:
    def __init__(self, receiver: NotifySettings, stream: str) -> None:
        self._receiver, self._stream = receiver, stream
        url = urlsplit(receiver.url.get_secret_value())
        if receiver.kind == "alertmanager":
            url = url._replace(path=url.path.rstrip("/").removesuffix(_ALERTS_PATH) + _ALERTS_PATH)
        self._url = url

    async def __aenter__(self) -> Self:
        own = {name.lower(): v.get_secret_value() for name, v in self._receiver.headers.items()}
        self._session = aiohttp.ClientSession(
            headers=_HEADERS | own,
            timeout=aiohttp.ClientTimeout(total=self._receiver.timeout / 1000),
            cookie_jar=aiohttp.DummyCookieJar(),
            trust_env=not is_loopback(self._url.hostname or ""),  # HTTPS_PROXY and its like
        )
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._session.close()

    async def post(self, alerts: Sequence[AlertMessage]) -> Failure | None:
        """A webhook takes one alert at a time."""
        body = orjson.dumps(self._body(alerts))
        try:
            # A redirect could take the headers to another host, or turn the POST into a GET.
            request = self._session.post(self._url.geturl(), data=body, allow_redirects=False)
            async with request as response:
                status = response.status
        except Exception as error:
            return Failure(None, self._explain(error))
        return None if status // 100 == 2 else Failure(status, f"it answers {status}{_fix(status)}")

    def _body(self, alerts: Sequence[AlertMessage]) -> object:
        if self._receiver.kind == "webhook":
            (alert,) = alerts
            return webhook_body(alert, self._stream)
        now_ms, resend_ms = time.time_ns() // 10**6, self._receiver.resend
        return [alertmanager_alert(alert, self._stream, now_ms, resend_ms) for alert in alerts]

    def _explain(self, error: Exception) -> str:
        if isinstance(error, TimeoutError):
            return f"no answer within {format_duration(self._receiver.timeout)}"
        if isinstance(error, aiohttp.ClientConnectorCertificateError):
            return "its certificate is not trusted; name a private authority in SSL_CERT_FILE"
        if isinstance(error, aiohttp.ClientSSLError):
            return "the TLS handshake failed; check for https where http is meant"
        if isinstance(error, aiohttp.ClientConnectorDNSError):
            return "its host name is not found"
        if isinstance(error, OSError) and error.errno:
            return os.strerror(error.errno).lower()
        return f"the request failed ({type(error).__name__})"


def _fix(status: int) -> str:
    if status // 100 == 3:
        return "; redirects are not followed, so set `url` to the final address"
    return "; check `url` and `headers`" if status in (401, 403, 404, 405) else ""
