"""What a receiver said. Its URL and headers are secrets, so none of them may show in the text."""

from __future__ import annotations

import re
import time
from base64 import b64encode
from collections.abc import Mapping
from contextlib import suppress
from datetime import UTC
from email.utils import parsedate_to_datetime
from typing import Literal, NamedTuple
from urllib.parse import quote, unquote

from brinkcast.core.logs import printable
from brinkcast.settings.notify import NotifySettings

READ_BYTES = 8192  # more than is shown, so that a secret is whole when it is taken out
_SHOWN_CHARS = 200
_LEAST_SECRET_CHARS = 6  # shorter parts of a URL are words such as "api" and "hook"
_LONGEST_RETRY_AFTER_S = 3600


class Answer(NamedTuple):
    accepted: bool
    status: int | None  # None if there was no HTTP answer
    cause: str  # the same for every answer of its kind
    excerpt: str = ""  # the start of the receiver's own words
    retry_after_s: float = 0
    may_have_arrived: bool = False  # it was sent, and no answer came
    in_part: bool = False  # accepted for only some of the URL's recipients
    # With "receiver", it is down or busy, and would have refused any message.
    blames: Literal["receiver", "message", "either"] = "receiver"

    def __str__(self) -> str:
        said = f'; it said "{self.excerpt}"' if self.excerpt else ""
        wait = f"; it asks for a pause of {self.retry_after_s:.0f} s" if self.retry_after_s else ""
        return f"{self.cause}{said}{wait}"


class Secrets:
    """A receiver may quote the request in its answer, as most do for a path they do not know."""

    def __init__(self, receiver: NotifySettings) -> None:
        url = receiver.url.get_secret_value().partition("://")[2]
        headers = [value.get_secret_value() for value in receiver.headers.values()]
        parts = [part for text in (url, *headers) for part in re.split(r"[/?&=#:@\s]", text)]
        found = {part for part in parts if len(part) >= _LEAST_SECRET_CHARS}
        if login := re.match(r"([^/@]*)@", url):
            found |= {login[1].partition(":")[2], b64encode(unquote(login[1]).encode()).decode()}
        spellings = {s for part in found for s in (part, unquote(part), quote(unquote(part), ""))}
        self._longest_first = sorted(spellings - {""}, key=len, reverse=True)

    def excerpt(self, text: str) -> str:
        for secret in self._longest_first:
            text = text.replace(secret, "***")
        text = " ".join(text.split())
        return printable(text[:_SHOWN_CHARS]) + ("…" if len(text) > _SHOWN_CHARS else "")


def http_answer(status: int, headers: Mapping[str, str], excerpt: str) -> Answer:
    if status // 100 == 2:
        return Answer(True, status, f"it answers {status}", excerpt)
    fix = "; check `url` and `headers`" if status in (401, 403, 404, 405) else ""
    if status // 100 == 3:
        fix = "; redirects are not followed, so set `url` to the final address"
    refusal = Answer(False, status, f"it answers {status}{fix}", excerpt, _retry_after_s(headers))
    if status in (408, 429, 502, 503, 504):
        return refusal
    return refusal._replace(blames="message" if status in (400, 409, 413, 422) else "either")


def http_date_s(text: str | None) -> float | None:
    with suppress(ValueError, OverflowError):
        moment = parsedate_to_datetime(text or "")
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    return None


def _retry_after_s(headers: Mapping[str, str]) -> float:
    """The header holds seconds, or a date on the receiver's own clock."""
    text, wait_s = headers.get("Retry-After", "").strip(), 0.0
    if re.fullmatch(r"[0-9]+(\.[0-9]+)?", text):
        wait_s = float(text)
    elif until_s := http_date_s(text):
        wait_s = until_s - (http_date_s(headers.get("Date")) or time.time())
    return min(max(wait_s, 0), _LONGEST_RETRY_AFTER_S)
