"""An MQTT message as readings. A wildcard brings much that is no reading, and no error either."""

from __future__ import annotations

import logging
import re
from collections.abc import Iterator
from datetime import UTC, timedelta, timezone
from fnmatch import fnmatchcase
from typing import Any, NamedTuple

from brinkcast.core.errors import Unusable
from brinkcast.core.limits import MAX_ENTRY_BYTES, MAX_READINGS_PER_ENTRY, quote
from brinkcast.core.reading import Reading
from brinkcast.core.times import parse_time
from brinkcast.ingest.labels import fitted_name
from brinkcast.ingest.measurement import Measurements
from brinkcast.ingest.numbers import parse_value
from brinkcast.ingest.quality import subject
from brinkcast.ingest.record import TIME_FIELDS, FlatFields, dotted, fold, load_json, split_batch
from brinkcast.settings.input import InputSettings
from brinkcast.settings.source_names import fill
from brinkcast.settings.sources import NO_SPARKPLUG, SPARKPLUG, MqttSource
from brinkcast.sources.mqtt_topics import covers

# Zigbee2MQTT's, Tasmota's and Homie's. Some devices say it with 1 and 0.
_AVAILABILITY_TOPICS = frozenset(("availability", "lwt", "$state", "online", "connected"))
_NO_VALUE = frozenset(("", "unavailable", "unknown", "none", "null", "nan", "online", "offline"))
_LIKE_A_NUMBER = re.compile(r"[+-]?[.,]?\d")
_LIKE_JSON = re.compile(r'\{|\[\s*[-\d{\["\]]')  # unlike ESPHome's log lines: [D][sensor:093]
_NOT_TEXT = re.compile("[\x00-\x08\udc80-\udcff]")
_INDEXES = re.compile(r"(\.\d+)+$")
_EARLIEST_MS = 10**12  # 2001. Anything before is an uptime, or a clock that was never set.
_OTHER_ZONE = timezone(timedelta(hours=1))


class SkippedPayload(NamedTuple):
    reason: str
    hint: str | None = None
    level: int = logging.INFO


Result = Reading | SkippedPayload | Unusable


class Payloads:
    def __init__(self, source: MqttSource) -> None:
        self._source = source
        self._measurements = Measurements(InputSettings())
        self._globs = [fold(dotted(path)) for path in source.values]

    def read(self, topic: str, payload: bytes) -> list[Result]:
        """At least one result. Never raises."""
        try:
            results = list(self._read(topic, payload))
            if len(results) > MAX_READINGS_PER_ENTRY:
                raise Unusable("too_large", f"more than {MAX_READINGS_PER_ENTRY:,} measurements")
        except Unusable as problem:
            return [problem]
        return results or [SkippedPayload("no_value", f"{quote(topic)} has none of `values`")]

    def _read(self, topic: str, payload: bytes) -> Iterator[Result]:
        if skipped := self._by_topic(topic):
            yield skipped
            return
        text = payload[: MAX_ENTRY_BYTES + 1].decode(errors="surrogateescape")
        text = text.strip("\ufeff\0 \t\r\n")
        if not _LIKE_JSON.match(text):
            yield self._measure(topic, FlatFields({}), "", text.strip('"'), named=False)
            return
        if len(payload) > MAX_ENTRY_BYTES:
            raise Unusable("too_large", f"{len(payload):,} bytes; the most is {MAX_ENTRY_BYTES:,}")
        items, shared = split_batch(load_json(text))
        for item in items:
            if isinstance(item, dict):
                yield from self._read_record(topic, FlatFields({**shared, **item}))

    def _by_topic(self, topic: str) -> SkippedPayload | None:
        if topic.startswith(SPARKPLUG):
            return SkippedPayload(
                "sparkplug", f"skipping {quote(topic)}: {NO_SPARKPLUG}", logging.WARNING
            )
        last = topic.rpartition("/")[2]
        if last.lower() not in _AVAILABILITY_TOPICS:
            return None
        named = (each for each in self._source.topics if each.rpartition("/")[2] == last)
        if any(covers(each, topic) for each in named):
            return None
        fix = f"if it is a measurement, add a filter that ends in {last!r} to `topics`"
        return SkippedPayload("unavailable", f"took {quote(topic)} for availability; {fix}")

    def _read_record(self, topic: str, record: FlatFields) -> Iterator[Result]:
        time_key = record.find(*([dotted(self._source.time)] if self._source.time else TIME_FIELDS))
        fields = {key: given for key, given in record.fields.items() if key != time_key}
        wanted = {key: glob for key in fields if (glob := self._glob_for(key))}
        numbers = [key for key, given in fields.items() if type(given) in (int, float)]
        if numbers and not wanted:
            listed = ", ".join(map(quote, numbers[:8]))
            yield SkippedPayload("no_value", f"{quote(topic)} has none of `values`, only {listed}")
        objections = self._measurements.objections(record, wanted) if wanted else {}
        for key, glob in wanted.items():
            if why := objections.get("") or objections.get(subject(key)):
                yield Unusable("bad_quality", why)
                continue
            suffix = "" if fold(key) == "value" else f".{key}"
            named = not re.search(r"[*?\[]", glob)
            yield self._measure(topic, record, suffix, fields[key], named, time_key)

    def _glob_for(self, key: str) -> str | None:
        """A field is found at any depth, and the name of an array stands for all its items."""
        paths = {fold(key), fold(_INDEXES.sub("", key))}
        for glob in self._globs:
            if any(fnmatchcase(path, glob) or fnmatchcase(path, f"*.{glob}") for path in paths):
                return glob
        return None

    def _measure(
        self,
        topic: str,
        record: FlatFields,
        suffix: str,
        given: Any,
        named: bool,
        time_key: str | None = None,
    ) -> Result:
        """Text is a fault only where it was asked for by name, or is a bare number gone wrong."""
        if given is None or given != given or str(given).strip().lower() in _NO_VALUE:
            return SkippedPayload("unavailable")
        try:
            value = parse_value(given, self._source.decimal_comma)
        except Unusable as problem:
            if named:
                detail = str(problem).partition(": ")[2]
                return Unusable(problem.kind, f"in {quote(suffix[1:] or 'value')}, {detail}")
            is_bare_number = not record.fields and _LIKE_A_NUMBER.match(given)
            return problem if is_bare_number else _no_number(topic + suffix, given)
        if value in self._source.missing:
            return SkippedPayload("unavailable")
        try:
            name = fitted_name(self._name(topic, record) + suffix)
            time_ms = self._time_ms(record.fields[time_key]) if time_key else None
        except Unusable as problem:
            return problem
        return Reading(name, time_ms or 0, value, timed=time_ms is not None)

    def _name(self, topic: str, record: FlatFields) -> str:
        def look_up(word: str) -> str:
            levels = {str(number): level for number, level in enumerate(topic.split("/"), 1)}
            if (part := (levels | {"topic": topic}).get(word)) is not None:
                return part
            if key := record.find(word):
                return str(record.fields[key])
            raise Unusable("no_series", f"`series` needs {{{word}}}, which the message lacks")

        return fill(self._source.series, look_up) if self._source.series else topic

    def _time_ms(self, given: Any) -> int | None:
        """None stands for the arrival. A time that was not asked for must be beyond doubt."""
        source = self._source
        try:
            time_ms = parse_time(given, source.timezone or UTC)
        except Unusable:
            if source.time and given is not None:
                raise
            return None
        if source.time:
            return time_ms
        # Tasmota's `Time` is local, and does not say so.
        has_zone = source.timezone or time_ms == parse_time(given, _OTHER_ZONE)
        return time_ms if has_zone and time_ms >= _EARLIEST_MS else None


def _no_number(where: str, given: Any) -> SkippedPayload:
    what = "binary data" if _NOT_TEXT.search(str(given)) else quote(given)
    return SkippedPayload("text", f"skipping what is no number, such as {what} in {quote(where)}")
