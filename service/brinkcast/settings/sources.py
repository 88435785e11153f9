"""Where readings are fetched from: a `[[sources]]` table."""

from __future__ import annotations

import re
from collections import Counter
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self
from urllib.parse import SplitResult, urlsplit
from zoneinfo import ZoneInfo

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    SecretStr,
    StringConstraints,
    field_validator,
    model_validator,
)

from brinkcast.settings.base import Duration, Section, Span, parse_duration
from brinkcast.settings.series import DEFAULT_HORIZON
from brinkcast.settings.source_names import (
    check_template,
    check_topic_filter,
    has_fixed_word,
    metrics_in,
    template_pattern,
    topic_pattern,
)

_DEFAULT_HISTORY_STEPS = 20_160  # two weeks of minutes
_DEFAULT_HISTORY_MS = parse_duration("14d")
_DEFAULT_DELAY_MS = parse_duration("10s")  # Prometheus's default `scrape_timeout`

SPARKPLUG = "spBv1.0/"
NO_SPARKPLUG = "Sparkplug B is not read; have a gateway publish its metrics as JSON or numbers"

_AS_LIST = BeforeValidator(lambda given: given if isinstance(given, list | tuple) else [given])
Text = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1)]


class _Source(Section):
    schemes: ClassVar[tuple[str, str]]  # plain, and with TLS
    example: ClassVar[str]

    # Progress is kept under the name, so that correcting a URL or a password loses nothing.
    given_name: Annotated[Text, Field(max_length=256)] | None = Field(None, alias="name")
    stream: str | None = None
    series: Annotated[Text, AfterValidator(check_template)] | None = None
    url: SecretStr
    username: str | None = None
    password: SecretStr | None = None
    password_file: Path | None = None
    ca_file: Path | None = None
    cert_file: Path | None = None
    key_file: Path | None = None
    insecure_skip_verify: bool = False
    timeout: Span = parse_duration("30s")

    @property
    def address(self) -> SplitResult:
        return urlsplit(self.url.get_secret_value())

    @property
    def uses_tls(self) -> bool:
        return self.address.scheme == self.schemes[1]

    @field_validator("url")
    @classmethod
    def _is_an_address(cls, url: SecretStr) -> SecretStr:
        text = url.get_secret_value().strip()
        try:
            parts = urlsplit(text)
            if parts.scheme not in cls.schemes or not parts.hostname or parts.port == 0:
                raise ValueError
            # An @ after the host is the rest of a password that has a / ? or # in it.
            if re.search(r"\s", text) or "@" in text.partition(parts.netloc)[2]:
                raise ValueError
        except ValueError:
            raise ValueError(
                f'write an address such as "{cls.example}", or {cls.schemes[1]}:// for TLS; '
                "percent-encode special characters in a password"
            ) from None
        return SecretStr(text)

    @model_validator(mode="after")
    def _one_login_and_tls_where_meant(self) -> Self:
        if self.username and self.address.username:
            raise ValueError("there is a login in `url` and a `username`; drop one")
        passwords = [self.password, self.password_file, self.address.password]
        if sum(password is not None for password in passwords) > 1:
            raise ValueError("give the password once: in `url`, `password` or `password_file`")
        if any(passwords[:2]) and not (self.username or self.address.username):
            raise ValueError("a password needs a `username`")
        if self.key_file and not self.cert_file:
            raise ValueError("`key_file` needs a `cert_file`")
        if (self.ca_file or self.cert_file or self.insecure_skip_verify) and not self.uses_tls:
            raise ValueError(f"TLS settings need a `url` that starts with {self.schemes[1]}://")
        return self


class PrometheusSource(_Source):
    schemes = ("http", "https")
    example = "http://127.0.0.1:9090"

    kind: Literal["prometheus"]
    query: Text
    step: Span = parse_duration("1m")
    given_history: Duration | None = Field(None, alias="history")
    given_delay: Duration | None = Field(None, alias="delay")
    token_file: Path | None = None
    headers: dict[str, SecretStr] = Field({})
    labels: dict[Annotated[str, Field(pattern=r"^[A-Za-z]\w*$")], Text] = Field({})

    @property
    def name(self) -> str:
        return self.given_name or next(iter(metrics_in(self.query)), self.kind)

    @property
    def selection(self) -> list[Any]:
        """The settings that decide which series there are."""
        added = [sorted(self.labels.items())] if self.labels else []
        return [self.query.split(), self.step, self.series, *added]

    @property
    def history(self) -> int:
        usual = min(_DEFAULT_HISTORY_MS, _DEFAULT_HISTORY_STEPS * self.step)
        return usual if self.given_history is None else self.given_history

    @property
    def delay(self) -> int:
        """A sample is stamped when its scrape begins, and can be queried once it has ended."""
        return min(_DEFAULT_DELAY_MS, self.step) if self.given_delay is None else self.given_delay

    @property
    def series_defaults(self) -> dict[str, Any]:
        # Left to grow with a rule of days, the horizon would make the history load far slower.
        return {"step": f"{self.step}ms", "horizon": DEFAULT_HORIZON}

    def is_source_of(self, series: str) -> bool:
        """Whether a series' name shows that it comes from here."""
        if self.series:
            pattern = template_pattern(self.series)
            return has_fixed_word(self.series) and bool(pattern.fullmatch(series))
        return series.partition("{")[0] in (self.name, *metrics_in(self.query))

    @model_validator(mode="after")
    def _one_way_to_log_in(self) -> Self:
        for name, value in self.headers.items():
            if (
                not re.fullmatch(r"[\w-]+", name, re.A)
                or not value.get_secret_value().isprintable()
            ):
                raise ValueError('write headers as in { X-Scope-OrgID = "plant" }, each on a line')
        in_header = "authorization" in map(str.lower, self.headers)
        if in_header + bool(self.token_file) + bool(self.username or self.address.username) > 1:
            raise ValueError("give one of a login, `token_file` or an Authorization header")
        return self


class MqttSource(_Source):
    schemes = ("mqtt", "mqtts")
    example = "mqtt://127.0.0.1:1883"

    kind: Literal["mqtt"]
    topics: Annotated[
        tuple[Annotated[str, AfterValidator(check_topic_filter)], ...],
        _AS_LIST,
        Field(min_length=1),
    ]
    values: Annotated[tuple[Text, ...], _AS_LIST, Field(min_length=1)] = ("value",)
    time: Text | None = None
    timezone: ZoneInfo | None = None
    missing: Annotated[tuple[float, ...], _AS_LIST] = ()
    decimal_comma: bool = False
    step: Span | None = None
    hold: bool = False
    client_id: Text | None = None

    @property
    def name(self) -> str:
        return self.given_name or self.topics[0]

    @property
    def selection(self) -> list[Any]:
        return [self.topics, self.values, self.series]

    @property
    def port(self) -> int:
        return self.address.port or (8883 if self.uses_tls else 1883)

    @property
    def broker(self) -> tuple[str | None, int]:
        host = self.address.hostname
        return "127.0.0.1" if host in ("localhost", "::1") else host, self.port

    @property
    def series_defaults(self) -> dict[str, Any]:
        given = {"step": self.step and f"{self.step}ms", "hold": self.hold}
        return {key: value for key, value in given.items() if value}

    def is_source_of(self, series: str) -> bool:
        if self.series:
            return bool(template_pattern(self.series, any_field=True).fullmatch(series))
        return any(topic_pattern(topic).fullmatch(series) for topic in self.topics)

    @model_validator(mode="after")
    def _its_series_can_be_told(self) -> Self:
        shapes = [self.series] if self.series else self.topics
        if self.series_defaults and not all(map(has_fixed_word, shapes)):
            raise ValueError(
                "`step` and `hold` would apply to other producers' series too; "
                'give these a word of their own, as in series = "home/{topic}"'
            )
        return self


Source = PrometheusSource | MqttSource
_KINDS: dict[str, type[Source]] = {"prometheus": PrometheusSource, "mqtt": MqttSource}


def _of_its_kind(given: Any) -> Source:
    """Chosen here, as pydantic would put the union's member into the key of every error."""
    if isinstance(given, PrometheusSource | MqttSource):
        return given
    if not isinstance(given, dict) or (kind := str(given.get("kind"))) not in _KINDS:
        raise ValueError('set kind = "prometheus" or kind = "mqtt"')
    return _KINDS[kind].model_validate(given)


def _named_apart(sources: tuple[Source, ...]) -> tuple[Source, ...]:
    names = Counter(source.name for source in sources)
    if twin := next((name for name in names if names[name] > 1), None):
        raise ValueError(f"several sources are called {twin!r}; give each a `name`")
    return sources


def _sessions_apart(sources: tuple[Source, ...]) -> tuple[Source, ...]:
    first: dict[object, str] = {}
    for source in sources:
        if source.kind == "mqtt" and source.client_id:
            twin = first.setdefault((source.broker, source.client_id), source.name)
            if twin != source.name:
                raise ValueError(
                    f"{twin!r} and {source.name!r} have one `client_id`, so each would push the "
                    "other off the broker; give each its own, or none"
                )
    return sources


Sources = Annotated[
    tuple[Annotated[Source, BeforeValidator(_of_its_kind)], ...],
    AfterValidator(_named_apart),
    AfterValidator(_sessions_apart),
]
