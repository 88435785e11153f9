"""Where alerts are sent: a `[[notify]]` table."""

from __future__ import annotations

import re
from collections import Counter
from fnmatch import fnmatchcase
from typing import Annotated, Any, Literal, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field, SecretStr, field_validator, model_validator

from brinkcast.settings.base import Section, Span, SpanOrOff, parse_duration

_HEADER_NAME = re.compile(r"[A-Za-z0-9!#$%&'*+.^_`|~-]+")
_FRAMING_HEADERS = {"content-length", "transfer-encoding"}


class NotifySettings(Section):
    kind: Literal["webhook", "alertmanager"] = "webhook"
    # Progress is kept under the name, so that correcting a URL or a token loses nothing.
    name: str = Field("webhook", min_length=1, max_length=256)
    url: SecretStr
    headers: dict[str, SecretStr] = Field({})
    match: str = "*"
    rules: tuple[str, ...] = Field(("*",), min_length=1)
    max_age: SpanOrOff = parse_duration("10m")
    timeout: Span = parse_duration("10s")
    resend: Span = parse_duration("30s")

    def wants(self, series: str, rule: str) -> bool:
        return fnmatchcase(series, self.match) and any(fnmatchcase(rule, r) for r in self.rules)

    @model_validator(mode="before")
    @classmethod
    def _name_after_kind(cls, given: Any) -> Any:
        if isinstance(given, dict) and given.get("kind") == "alertmanager":
            return {"name": "alertmanager", **given}
        return given

    @field_validator("url")
    @classmethod
    def _web_address(cls, url: SecretStr) -> SecretStr:
        text = url.get_secret_value().strip()
        try:
            parts = urlsplit(text)
            usable = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
        except ValueError:
            usable = False
        if not usable or " " in text or not text.isprintable():
            raise ValueError('not a web address; write one such as "https://example.com/hook"')
        return SecretStr(text)

    @field_validator("headers")
    @classmethod
    def _sendable(cls, headers: dict[str, SecretStr]) -> dict[str, SecretStr]:
        for name, value in headers.items():
            if not _HEADER_NAME.fullmatch(name):
                raise ValueError('a header name is one word, as in { Authorization = "Bearer x" }')
            if name.lower() in _FRAMING_HEADERS:
                raise ValueError(f"{name} is set for each request; remove it")
            if not value.get_secret_value().isprintable():
                raise ValueError(f"{name} has a line break or control character; remove it")
        return headers

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if "resend" in self.model_fields_set and self.kind != "alertmanager":
            raise ValueError('only Alertmanager is resent to; set kind = "alertmanager"')
        has_login = "@" in urlsplit(self.url.get_secret_value()).netloc
        if has_login and "authorization" in map(str.lower, self.headers):
            raise ValueError("there is a login in `url` and an Authorization header; drop one")
        return self


def _named_apart(receivers: tuple[NotifySettings, ...]) -> tuple[NotifySettings, ...]:
    for name, count in Counter(receiver.name for receiver in receivers).items():
        if count > 1:
            raise ValueError(f"{count} receivers are called {name!r}; give each a `name`")
    return receivers


Receivers = Annotated[tuple[NotifySettings, ...], AfterValidator(_named_apart)]
