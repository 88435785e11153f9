"""Webhooks and Alertmanager. No library's error text leaves here, as it may hold the URL."""

from __future__ import annotations

import asyncio
import os
import time
from collections.abc import Sequence
from urllib.parse import urlsplit

import aiohttp
import orjson

from brinkcast.engine.alerts.episode import RESOLVED
from brinkcast.notify.answer import READ_BYTES, Answer, Secrets, http_answer, http_date_s
from brinkcast.notify.notification import Notification
from brinkcast.notify.payloads import Origin, alertmanager_alert, webhook_body, webhook_digest
from brinkcast.notify.queue.outbox import PAGE, QUEUE_LENGTH
from brinkcast.settings.base import format_duration
from brinkcast.settings.notify import NotifySettings
from brinkcast.settings.root import is_loopback

_ALERTS_PATH = "/api/v2/alerts"
_HEADERS = {"content-type": "application/json", "user-agent": "brinkcast"}
# Alertmanager ends an alert by itself at `endsAt`, so a few resends in a row may be missed.
_RESENDS_AHEAD = 4
# It pages only for what is open, so a late episode must outlast `group_wait` and `group_interval`.
_LATE_LASTS_MS = 600_000
_DATE_PRECISION_MS = 1000


def open_session(receiver: NotifySettings) -> aiohttp.ClientSession:
    own = {name.lower(): value.get_secret_value() for name, value in receiver.headers.items()}
    host = urlsplit(receiver.url.get_secret_value()).hostname or ""
    return aiohttp.ClientSession(
        headers=_HEADERS | own,
        timeout=aiohttp.ClientTimeout(total=receiver.timeout / 1000),
        cookie_jar=aiohttp.DummyCookieJar(),
        trust_env=not is_loopback(host),  # HTTPS_PROXY and its like
    )


class _JsonReceiver:
    def __init__(
        self, session: aiohttp.ClientSession, receiver: NotifySettings, origin: Origin
    ) -> None:
        self._session, self._receiver, self._origin = session, receiver, origin
        self._url, self._secrets = receiver.url.get_secret_value(), Secrets(receiver)

    async def _post(self, url: str, body: object) -> tuple[Answer, float | None]:
        """The answer, and the time on the receiver's clock if it gave one."""
        data = orjson.dumps(body)
        try:
            # A redirect could take the headers to another host, or turn the POST into a GET.
            async with self._session.post(url, data=data, allow_redirects=False) as response:
                excerpt = self._secrets.excerpt(await _start_of(response))
        except Exception as error:
            sent = not isinstance(error, aiohttp.ClientConnectorError)
            return Answer(False, None, self._explain(error), may_have_arrived=sent), None
        answer = http_answer(response.status, response.headers, excerpt)
        return answer, http_date_s(response.headers.get("Date"))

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


class Webhook(_JsonReceiver):
    @property
    def most_at_once(self) -> int:
        return QUEUE_LENGTH if self._receiver.rate or self._receiver.group_for else 1

    async def post(self, alerts: Sequence[Notification]) -> Answer:
        if len(alerts) == 1:
            body = webhook_body(alerts[0], self._origin)
        else:
            body = webhook_digest(alerts, self._origin)
        return (await self._post(self._url, body))[0]


class Alertmanager(_JsonReceiver):
    """It judges `endsAt` by its own clock, and ignores a resolution that lies ahead of that."""

    most_at_once = PAGE
    _lead_ms = 0  # its clock is at least this far ahead of ours; negative if it may be behind

    async def post(self, alerts: Sequence[Notification]) -> Answer:
        answer, in_time = await self._post_alerts(alerts)
        return answer if in_time or not answer.accepted else (await self._post_alerts(alerts))[0]

    async def _post_alerts(self, alerts: Sequence[Notification]) -> tuple[Answer, bool]:
        """Also whether every end fell on the right side of its clock."""
        now_ms = time.time_ns() // 10**6
        ends_ms = [self._end_of(alert, now_ms) for alert in alerts]
        pairs = list(zip(alerts, ends_ms, strict=True))
        body = [alertmanager_alert(alert, self._origin, now_ms, end_ms) for alert, end_ms in pairs]
        url = urlsplit(self._url)
        url = url._replace(path=url.path.rstrip("/").removesuffix(_ALERTS_PATH) + _ALERTS_PATH)
        answer, date_s = await self._post(url.geturl(), body)
        if date_s is None:
            return answer, True
        self._lead_ms = round(1000 * (date_s - time.time()))
        return answer, all((end <= 1000 * date_s) == (a.state == RESOLVED) for a, end in pairs)

    def _end_of(self, alert: Notification, now_ms: int) -> int:
        if alert.state == RESOLVED:
            return now_ms + min(self._lead_ms, 0) - _DATE_PRECISION_MS
        lasts_ms = _LATE_LASTS_MS if alert.late else _RESENDS_AHEAD * self._receiver.resend
        return now_ms + max(self._lead_ms, 0) + lasts_ms


async def _start_of(response: aiohttp.ClientResponse) -> str:
    """The status is the verdict, so a body that is broken or slow changes nothing."""
    data = b""
    try:
        async with asyncio.timeout(1):
            while len(data) < READ_BYTES and (more := await response.content.read(READ_BYTES)):
                data += more
    except (aiohttp.ClientError, TimeoutError):
        return ""  # a part could end in the middle of a secret
    return data.decode(errors="replace")
