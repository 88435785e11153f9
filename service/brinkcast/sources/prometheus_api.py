"""Range queries to Prometheus, or to whatever speaks its HTTP API."""

from __future__ import annotations

import re
import time
from base64 import b64encode
from contextlib import suppress
from email.utils import parsedate_to_datetime
from typing import Any, NamedTuple, Self
from urllib.parse import parse_qsl

import aiohttp
import orjson

from brinkcast.core.errors import BrinkcastError
from brinkcast.settings.root import is_loopback
from brinkcast.settings.sources import PrometheusSource
from brinkcast.sources.access import login, read_secret, tls_context, unreachable

_MOST_BYTES = 2**24  # of a reply for several steps
_MOST_BYTES_A_STEP = 2**28
_LONGEST_GET = 2000  # characters of a query. Some proxies allow only GET, and none a long one.
_MOST_QUOTED = 300
# Servers refuse a span that costs too much in many ways; a proxy may only give up waiting.
_REFUSALS, _GATEWAY_TIMEOUT = (400, 413, 422, 500), 504
# Under this step, VictoriaMetrics blanks its last 30 s, or repeats the sample before them.
_VICTORIA_STEP_MS, _VICTORIA_DELAY_MS = 60_000, 32_000
_ABOUT_THE_QUERY = ("PromQL warning", "PromQL info")
_PARTIAL = "the reply is partial"


class TooLarge(BrinkcastError):
    """A shorter span may be answered."""


class Refused(TooLarge):
    """The server will not answer for this span, though it may for others."""

    def __init__(self, text: str, is_final: bool = True) -> None:
        super().__init__(text)
        self.is_final = is_final  # else the server may only be in trouble for a moment


class ApiReply(NamedTuple):
    document: dict[str, Any]
    warnings: list[str]
    server_ms: float | None  # the server's clock, to the second above

    @property
    def is_partial(self) -> bool:
        """Remote storage and Thanos report a store that did not answer as a warning."""
        return not all(warning.startswith(_ABOUT_THE_QUERY) for warning in self.warnings)


class PrometheusApi:
    def __init__(self, source: PrometheusSource) -> None:
        self._source, address = source, source.address
        base = re.sub(r"(/api/v1(/query(_range)?)?)?/*$", "", address.path, count=1)
        host = address.netloc.rpartition("@")[2]
        self._url = f"{address.scheme}://{host}{base}/api/v1/query_range"
        self._parameters = parse_qsl(address.query, keep_blank_values=True)
        self._secrets = {value for _, value in self._parameters if len(value) > 5}
        self.delay = source.delay  # raised once a reply shows that the server needs more

    def newest_step(self) -> int:
        """Steps are aligned to the epoch, so all workers and caches ask for the same times."""
        settled_ms = int(time.time() * 1000) - self.delay
        return settled_ms - settled_ms % self._source.step

    async def __aenter__(self) -> Self:
        source = self._source
        self._session = aiohttp.ClientSession(
            connector=aiohttp.TCPConnector(ssl=tls_context(source) or True),
            timeout=aiohttp.ClientTimeout(total=source.timeout / 1000),
            cookie_jar=aiohttp.DummyCookieJar(),
            trust_env=not is_loopback(source.address.hostname or ""),
        )
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._session.close()

    async def query_range(self, first_ms: int, last_ms: int) -> ApiReply:
        source = self._source
        times = {"start": first_ms, "end": last_ms, "step": source.step}
        form = [*self._parameters, ("query", source.query)]
        form += [(name, f"{ms / 1000:.3f}".removesuffix(".000")) for name, ms in times.items()]
        short = len(source.query) <= _LONGEST_GET
        most_bytes = _MOST_BYTES if first_ms < last_ms else _MOST_BYTES_A_STEP
        body = bytearray()
        try:
            async with self._session.request(
                "GET" if short else "POST",
                self._url,
                params=form if short else None,
                data=None if short else form,
                headers=self._headers(),
                allow_redirects=False,  # they could take the headers to another host
            ) as response:
                async for piece in response.content.iter_any():
                    body += piece
                    if len(body) > most_bytes:
                        raise Refused(f"the reply is over {most_bytes >> 20} MB; narrow `query`")
        except TimeoutError as error:
            raise TooLarge(str(unreachable(source, error))) from None
        except (aiohttp.ClientError, OSError, ValueError) as error:
            raise unreachable(source, error) from None
        return self._read(response, body)

    def _headers(self) -> dict[str, str]:
        source = self._source
        headers = {name.lower(): v.get_secret_value() for name, v in source.headers.items()}
        if source.token_file:
            headers["authorization"] = f"Bearer {read_secret(source.token_file)}"
        if given := login(source):
            pair = f"{given[0]}:{given[1] or ''}"
            headers["authorization"] = f"Basic {b64encode(pair.encode()).decode()}"
            self._secrets.add(given[1] or given[0])
        self._secrets |= {value.split()[-1] for value in headers.values() if value.strip()}
        return {"user-agent": "brinkcast"} | headers

    def _read(self, response: aiohttp.ClientResponse, body: bytearray) -> ApiReply:
        document, status = {}, response.status
        with suppress(orjson.JSONDecodeError):
            document = parsed if isinstance(parsed := orjson.loads(body), dict) else {}
        if status // 100 != 2 or document.get("status") != "success":
            said = f": {self._quote(document['error'])}" if "error" in document else _fix(status)
            text = f"its server answers {status}{said}"
            if status == _GATEWAY_TIMEOUT or document.get("errorType") == "timeout":
                raise TooLarge(text)
            raise Refused(text, status < 500) if status in _REFUSALS else BrinkcastError(text)
        if self._source.step < _VICTORIA_STEP_MS and _is_victoria_metrics(response, document):
            self.delay = max(self.delay, _VICTORIA_DELAY_MS)
        warnings = [self._quote(warning) for warning in document.get("warnings") or ()]
        if document.get("isPartial"):  # VictoriaMetrics
            warnings.append(_PARTIAL)
        server_ms = None
        with suppress(ValueError):
            server_ms = 1000 * (
                parsedate_to_datetime(response.headers.get("date", "")).timestamp() + 1
            )
        return ApiReply(document, warnings, server_ms)

    def _quote(self, said: object) -> str:
        """The server's own words, which may repeat what it was sent."""
        text = str(said)
        for secret in sorted(self._secrets, key=len, reverse=True):
            text = text.replace(secret, "***")
        return text[:_MOST_QUOTED]


def _is_victoria_metrics(response: aiohttp.ClientResponse, document: dict[str, Any]) -> bool:
    """A proxy may drop its header; its cluster and its later releases show in the body too."""
    stats = document.get("stats")
    has_own_stats = isinstance(stats, dict) and "seriesFetched" in stats
    return "x-server-hostname" in response.headers or "isPartial" in document or has_own_stats


def _fix(status: int) -> str:
    if status // 100 == 3:
        return "; redirects are not followed, so set `url` to the final address"
    if status in (401, 403):
        return "; check the login or token"
    return ", but not as Prometheus does; check `url`" if status < 429 else ""
