"""The whole configuration."""

from __future__ import annotations

from collections import Counter
from fnmatch import fnmatchcase
from functools import lru_cache
from ipaddress import ip_address
from pathlib import Path
from typing import Any, Literal, Self
from urllib.parse import urlsplit

import orjson
from pydantic import ByteSize, Field, SecretStr, ValidationError, field_validator, model_validator

from brinkcast.core.address import parse_address
from brinkcast.core.keys import key_prefix
from brinkcast.settings.base import Section, Span, SpanOrOff, parse_duration
from brinkcast.settings.descriptions import Description
from brinkcast.settings.implied_units import implied_unit
from brinkcast.settings.input import InputSettings
from brinkcast.settings.notify import Receivers
from brinkcast.settings.rules import Rule
from brinkcast.settings.series import SeriesSettings
from brinkcast.settings.sources import Source, Sources
from brinkcast.settings.users import Users


def split_address(address: str) -> tuple[str, int]:
    """Host and port of "HOST:PORT", "[::1]:PORT", ":PORT" or "PORT"; the default is loopback."""
    host, _, port = address.rpartition(":")
    if not port.isdecimal() or int(port) > 65535 or "/" in host:
        raise ValueError(f"{address!r} is not HOST:PORT; write one such as 127.0.0.1:8390")
    return host.strip("[]") or "127.0.0.1", int(port)


def is_loopback(host: str) -> bool:
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


class Settings(Section):
    streams: tuple[str, ...] = ("sensors",)
    redis: str | None = Field(None, repr=False)
    data_dir: Path = Path("brinkcast-data")
    workers: int = Field(1, ge=1, le=256)

    http: str | None = None
    public_url: str | None = None
    http_token: SecretStr | None = None
    http_open: bool = False
    series_gauges: bool = False
    log_format: Literal["text", "json"] = "text"
    log_level: Literal["debug", "info", "warning", "error"] = "info"

    trim: bool | None = None  # None: only on the embedded server
    pubsub: Literal["broadcast", "sharded", "off"] = "broadcast"
    latest_only: bool = False
    keep_forecasts: int = Field(10_000, ge=1)
    keep_alerts: int = Field(100_000, ge=1)
    keep_rejected: int = Field(10_000, ge=1)
    max_series: int = Field(100_000, ge=1)
    max_memory: ByteSize = Field(ByteSize(2 * 10**9), ge=10**6)
    max_future: Span = parse_duration("1d")
    expire_after: SpanOrOff = parse_duration("90d")

    sources: Sources = ()
    inputs: tuple[InputSettings, ...] = ()
    series: tuple[SeriesSettings, ...] = ()
    alerts: tuple[Rule, ...] = ()
    notify: Receivers = ()
    users: Users = ()

    def input_for(self, stream: str) -> InputSettings:
        return next((i for i in self.inputs if fnmatchcase(stream, i.match)), InputSettings())

    def series_for(self, name: str) -> SeriesSettings:
        """The first table that matches. The series' source fills in what that leaves unset."""
        table = self._table_for(name)
        offers = [source.series_defaults for source in self.sources if source.is_source_of(name)]
        if not offers or not offers[0] or any(offer != offers[0] for offer in offers):
            return table
        own = table.model_dump(mode="json", exclude_unset=True)
        return _series_settings(orjson.dumps(offers[0] | own)) or table

    def describe(self, name: str) -> Description:
        """A row in a table of thresholds wins over `[[series]]`, and that over the name."""
        table = self._table_for(name)
        unit = implied_unit(name, self.sources) if table.unit is None else table.unit
        found = Description(table.title, unit or None, table.labels, table.match != name)
        for rule in reversed(self.alerts):
            if rule.thresholds is not None and (row := rule.descriptions.get(name)):
                found = row.over(found)
        return found

    def _table_for(self, name: str) -> SeriesSettings:
        return next((s for s in self.series if fnmatchcase(name, s.match)), _DEFAULT_SERIES)

    def stream_of(self, source: Source) -> str:
        return source.stream or self.streams[0]

    @field_validator("streams", mode="before")
    @classmethod
    def _split_on_commas(cls, given: Any) -> Any:
        return [name.strip() for name in given.split(",")] if isinstance(given, str) else given

    @field_validator("streams")
    @classmethod
    def _usable_as_hash_tags(cls, streams: tuple[str, ...]) -> tuple[str, ...]:
        if not streams or not all(streams):
            raise ValueError('name one or more streams, such as ["sensors"]')
        prefixes: dict[str, str] = {}
        for stream in streams:
            if (twin := prefixes.get(prefix := key_prefix(stream))) is not None:
                raise ValueError(f"{twin!r} and {stream!r} would share their keys; drop one")
            prefixes[prefix] = stream
        return streams

    @field_validator("redis")
    @classmethod
    def _redis_address(cls, url: str | None) -> str | None:
        if url is not None:
            parse_address(url)
        return url

    @field_validator("public_url")
    @classmethod
    def _web_address(cls, url: str | None) -> str | None:
        if url is not None:
            parts = urlsplit(url)
            usable = parts.scheme in ("http", "https") and parts.hostname and url.isprintable()
            if not usable or any(sign in url for sign in " ?#") or "@" in parts.netloc:
                raise ValueError('write an address such as "https://ops.example/brinkcast/"')
        return url

    @field_validator("http")
    @classmethod
    def _host_and_port(cls, address: str | None) -> str | None:
        if address is not None:
            split_address(address)
        return address

    @model_validator(mode="after")
    def _rules_are_named_apart(self) -> Self:
        for name, count in Counter(rule.name for rule in self.alerts).items():
            if count > 1:
                raise ValueError(f"alerts: {count} rules are called {name!r}; give each a `name`")
        return self

    @model_validator(mode="after")
    def _sources_have_a_reader(self) -> Self:
        for number, source in enumerate(self.sources, 1):
            if self.stream_of(source) not in self.streams:
                raise ValueError(f"sources[{number}].stream: add {source.stream!r} to `streams`")
        return self

    @model_validator(mode="after")
    def _http_is_guarded(self) -> Self:
        exposed = self.http and not is_loopback(split_address(self.http)[0])
        if exposed and not (self.http_token or self.users or self.http_open):
            raise ValueError(
                f"http: {self.http} can be reached from other machines; set `http_token` "
                "(BRINKCAST_HTTP_TOKEN) or `[[users]]`, or `http_open = true` to serve without"
            )
        for user in self.users:
            if user.token and user.token == self.http_token:
                raise ValueError(f"users: {user.name!r} has the `http_token`; give it its own")
        return self


_DEFAULT_SERIES = SeriesSettings()


@lru_cache(1024)
def _series_settings(table: bytes) -> SeriesSettings | None:
    """Cached, so that series that are configured alike share one."""
    try:
        return SeriesSettings.model_validate(orjson.loads(table))
    except ValidationError:  # such as too long a `horizon`, which is cut to fit a learnt step
        return None
