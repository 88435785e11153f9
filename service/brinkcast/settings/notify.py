"""Where alerts are sent: a `[[notify]]` table."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Mapping
from fnmatch import fnmatchcase
from typing import Annotated, Any, Literal, Self
from urllib.parse import urlsplit

from pydantic import (
    AfterValidator,
    Field,
    SecretStr,
    ValidationInfo,
    field_validator,
    model_validator,
)

from brinkcast.settings.apprise import load_service
from brinkcast.settings.base import Duration, Section, Span, SpanOrOff, parse_duration
from brinkcast.settings.descriptions import Labels

_HEADER_NAME = re.compile(r"[A-Za-z0-9!#$%&'*+.^_`|~-]+")
_FRAMING_HEADERS = {"content-length", "transfer-encoding"}
# Under what Slack, Teams, Discord, Telegram and ntfy allow; and what PagerDuty allows for one key.
_CHAT_RATE, _PAGERDUTY_RATE = "12/m", "120/m"
_CHAT_GROUP_MS = 30_000
_GROUP_GROWTH = 10  # by default, how many times `group_for` the pause between digests may reach


def _gap_ms(rate: str) -> int:
    """The time between two requests at a rate such as "12/m" or "1/30s"."""
    if not (parts := re.fullmatch(r"\s*([1-9][0-9]{0,8})\s*/\s*([0-9]*)([a-zA-Z].*)", rate)):
        raise ValueError(f'{rate!r} is not a rate; write one such as "12/m" or "1/30s"')
    return math.ceil(parse_duration((parts[2] or "1") + parts[3]) / int(parts[1]))


class NotifySettings(Section):
    kind: Literal["apprise", "webhook", "alertmanager"] = "webhook"
    # Progress is kept under the name, so that correcting a URL or a token loses nothing.
    name: str = Field("webhook", min_length=1, max_length=256)
    url: SecretStr
    headers: dict[str, SecretStr] = Field({})
    match: str = "*"
    rules: tuple[str, ...] = Field(("*",), min_length=1)
    labels: Labels = Field({})
    given_group_for: Duration | None = Field(None, alias="group_for")
    given_group_up_to: Span | None = Field(None, alias="group_up_to")
    remind: Span | None = None
    max_age: SpanOrOff = parse_duration("10m")
    timeout: Span = parse_duration("10s")
    resend: Span = parse_duration("30s")
    rate: str | None = None

    @property
    def is_pagerduty(self) -> bool:
        return self.kind == "apprise" and self.url.get_secret_value().lower().startswith(
            "pagerduty://"
        )

    @property
    def group_for(self) -> int:
        usual = _CHAT_GROUP_MS if self.kind == "apprise" and not self.is_pagerduty else 0
        return usual if self.given_group_for is None else self.given_group_for

    @property
    def group_up_to(self) -> int:
        return self.given_group_up_to or _GROUP_GROWTH * self.group_for

    @property
    def gap_ms(self) -> int:
        """The least time between two requests."""
        if self.rate or self.kind != "apprise":
            return _gap_ms(self.rate) if self.rate else 0
        return _gap_ms(_PAGERDUTY_RATE if self.is_pagerduty else _CHAT_RATE)

    def wants(self, series: str, rule: str, labels: Mapping[str, str]) -> bool:
        return (
            fnmatchcase(series, self.match)
            and any(fnmatchcase(rule, glob) for glob in self.rules)
            # As to Prometheus, a label that is absent is an empty one.
            and all(labels.get(name, "") == value for name, value in self.labels.items())
        )

    @model_validator(mode="before")
    @classmethod
    def _name_after_kind(cls, given: Any) -> Any:
        if isinstance(given, dict) and given.get("kind") in ("alertmanager", "apprise"):
            return {"name": given["kind"], **given}
        return given

    @field_validator("url")
    @classmethod
    def _usable_address(cls, url: SecretStr, info: ValidationInfo) -> SecretStr:
        text = url.get_secret_value().strip()
        if info.data.get("kind") == "apprise":
            load_service(text)
            return SecretStr(text)
        try:
            parts = urlsplit(text)
            usable = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
        except ValueError:
            usable = False
        if not usable or " " in text or not text.isprintable():
            raise ValueError(
                'not a web address; write one such as "https://example.com/hook", '
                'or set kind = "apprise" for chat, mail and pagers'
            )
        return SecretStr(text)

    @field_validator("rate")
    @classmethod
    def _readable_rate(cls, rate: str | None) -> str | None:
        if rate is not None:
            _gap_ms(rate)
        return rate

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
        if self.rate and self.kind == "alertmanager":
            raise ValueError("Alertmanager groups alerts by itself; remove `rate`")
        if self.group_for and self.kind == "alertmanager":
            raise ValueError("Alertmanager groups alerts by itself; remove `group_for`")
        if self.remind and self.kind == "alertmanager":
            raise ValueError("Alertmanager reminds by its `repeat_interval`; remove `remind`")
        if self.group_for and self.is_pagerduty:
            raise ValueError("PagerDuty could not close a digest's incident; remove `group_for`")
        if self.given_group_up_to and not 0 < self.group_for <= self.given_group_up_to:
            raise ValueError("`group_up_to` needs a `group_for` that is no longer than itself")
        if self.kind == "apprise":
            if self.headers:
                raise ValueError("Apprise takes all that it needs from `url`; remove `headers`")
            return self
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
