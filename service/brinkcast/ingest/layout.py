"""Which fields of a record are its name, time, measurements and features."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from fnmatch import fnmatchcase
from typing import TYPE_CHECKING, Any
from zoneinfo import ZoneInfo

from brinkcast.core.errors import Unusable
from brinkcast.core.limits import MAX_FEATURES, check_name, quote
from brinkcast.core.reading import Reading
from brinkcast.core.times import is_wall_clock, parse_time
from brinkcast.ingest.labels import in_braces
from brinkcast.ingest.measurement import Measurements, is_text
from brinkcast.ingest.nested_json import find_nested_series, unknown_layout
from brinkcast.ingest.numbers import parse_value
from brinkcast.ingest.quality import quality_field, subject
from brinkcast.ingest.record import (
    LOADED_FIELD,
    NAME_FIELDS,
    PAYLOAD_FIELDS,
    POINT_FIELDS,
    TIME_FIELDS,
    FlatFields,
    fold,
    payload_fields,
    spellings,
)
from brinkcast.ingest.units import UNIT_FIELDS
from brinkcast.ingest.zones import ZONE_FIELDS, UnclearZone, parse_zone, zone_within

if TYPE_CHECKING:
    from brinkcast.settings.input import InputSettings

_RESERVED = frozenset(map(fold, ("series", "value", *TIME_FIELDS, *NAME_FIELDS, *PAYLOAD_FIELDS)))
# Any other text in an entry without a name might tell one sensor from another.
_REMARKS = frozenset(map(fold, (*UNIT_FIELDS, *ZONE_FIELDS, "quality", "status")))
_WHOLE_DEVICES = frozenset(map(fold, ("host", "device", "device_id", "measurement")))
_STATE_TIMES = ("last_changed", "last_updated")  # Home Assistant's
_TELEGRAF_FIELDS, _TELEGRAF_TAGS = "fields.", "tags."


class Layout:
    """One stream's settings, applied to its records."""

    def __init__(self, stream: str, settings: InputSettings) -> None:
        self.payload_fields = holders = payload_fields(settings.payload)
        self.value_fields = (*spellings(settings.value, holders), "value")
        self._time_fields = (*spellings(settings.time, holders), *TIME_FIELDS)
        self._series_fields = [spellings(path, holders) for path in settings.series]
        self._measurements = [spellings(path, holders) for path in settings.values]
        self._stream = stream
        self._name = settings.name
        self._missing = settings.missing
        self._decimal_comma = settings.decimal_comma
        self._reader = Measurements(settings)
        self.zone = ZoneInfo(settings.timezone)

    def read(self, record: FlatFields, arrived_ms: int) -> Iterator[Reading | Unusable]:
        """One result for each measurement. Raises if the record as a whole is unusable."""
        time_key = record.find(*self._time_fields)
        if time_key is None and _state_key(record):
            time_key = record.find(*_STATE_TIMES)
        name_keys = self._name_keys(record)
        labels = {time_key, *name_keys}
        measurements = self._measurement_keys(record, labels)
        taken = labels | measurements.keys()
        name, tags = self._series(record, name_keys, taken)
        stated_ms = self._time_ms(record, time_key)
        time_ms, timed = (arrived_ms, False) if stated_ms is None else (stated_ms, True)
        features = self._features(record, taken)
        objections = self._reader.objections(record, taken)
        for key, suffix in measurements.items():
            try:
                series = check_name(name + suffix + tags)
                if objections and (why := objections.get("") or objections.get(subject(key))):
                    raise Unusable("bad_quality", why)
                value = self._reader.value(record, key)
                yield Reading(series, time_ms, value, timed, features, record.loaded)
            except Unusable as problem:
                yield Unusable(problem.kind, _about(key, problem)) if suffix else problem

    def _time_ms(self, record: FlatFields, key: str | None) -> int | None:
        if key is None or record.fields[key] is None:
            return None
        given, in_ms = record.fields[key], key.endswith("_ms")
        if not is_wall_clock(given):
            return parse_time(given, in_ms=in_ms)
        zone_key = record.find(*ZONE_FIELDS)
        stated = str(record.fields[zone_key] or "").strip() if zone_key else ""
        try:
            zone = parse_zone(stated) if stated else zone_within(key)
        except UnclearZone as unclear:
            if self.zone.key == "UTC":
                cause = f"the zone {quote(str(unclear))} is unclear; set `timezone` in [[inputs]]"
                raise Unusable("bad_time", cause) from None
            zone = None
        return parse_time(given, zone or self.zone)

    def _name_keys(self, record: FlatFields) -> list[str]:
        if chosen := [key for names in self._series_fields if (key := record.find(*names))]:
            return chosen
        if key := record.find("series"):
            return [key]
        if self._name or self._series_fields:
            return []
        keys = [key for name in NAME_FIELDS if (key := record.find(name))]
        if _WHOLE_DEVICES.issuperset(map(fold, keys)):
            point = record.find(*POINT_FIELDS) or (None if keys else record.find("tag"))
            keys += [point] if point else []
        return keys

    def _series(
        self, record: FlatFields, keys: list[str], taken: Collection[str | None]
    ) -> tuple[str, str]:
        """What goes before and after a measurement's own part of the name."""
        if keys:
            name = ".".join(_as_name(record.fields[key]) for key in keys)
            tags = "" if self._series_fields else _telegraf_tags(record)
            check_name(name + tags)
            return name, tags
        if self._name:
            return self._name, ""
        if self._series_fields:
            raise Unusable("no_series", f"no field is called {quote(self._series_fields[0][0])}")
        for key, given in record.fields.items():
            if key not in taken and not _is_remark(key) and _is_label(key, given):
                raise Unusable(
                    "no_series",
                    f"no field is called 'series'; under [[inputs]], set `series` if {quote(key)} "
                    "names it, or `name` if the stream is one series",
                )
        return self._stream, ""

    def _measurement_keys(
        self, record: FlatFields, labels: Collection[str | None]
    ) -> dict[str, str]:
        """The key of each measurement, and what it adds to the name of the series."""
        if keys := self._listed_keys(record, labels):
            return {key: _suffix(key) for key in keys}
        if key := record.find(*self.value_fields) or _state_key(record):
            return {key: ""}
        if not self._measurements and is_telegraf(record):
            fields = [key for key in record.fields if key.startswith(_TELEGRAF_FIELDS)]
            if keys := [key for key in fields if not is_text(record.fields[key])]:
                return {key: _suffix(key) for key in keys}
        key = record.find(*self.payload_fields)
        if key and len(self.value_fields) == 1:  # as from an MQTT bridge: a bare number
            return {key: ""}
        wanted = (self._measurements or [self.value_fields])[0][0]
        raise Unusable(
            "no_value",
            f"no field is called {quote(wanted)}; name yours in `value` or `values` of [[inputs]]",
        )

    def _listed_keys(self, record: FlatFields, labels: Collection[str | None]) -> list[str]:
        """A glob passes over text, whereas a field named outright must hold a number."""
        keys = []
        for paths in self._measurements:
            if key := record.find(*paths, _TELEGRAF_FIELDS + paths[0]):
                keys.append(key)
                continue
            globs = [fold(glob) for glob in (*paths, _TELEGRAF_FIELDS + paths[0])]
            fitting = [
                key
                for key in record.fields
                if key not in labels and any(fnmatchcase(fold(key), glob) for glob in globs)
            ]
            if (path := find_nested_series(record.fields, fitting)) is not None:
                raise Unusable("bad_json", unknown_layout(path))
            keys += [key for key in fitting if self._is_measured(key, record.fields[key])]
        return keys

    def _is_measured(self, key: str, given: Any) -> bool:
        if key.startswith(_TELEGRAF_FIELDS):
            return not is_text(given)
        return not key.startswith(_TELEGRAF_TAGS) and self._reader.is_measured(key, given)

    def _features(
        self, record: FlatFields, taken: Collection[str | None]
    ) -> dict[str, float] | None:
        features: dict[str, float] = {}
        for key, given in record.fields.items():
            if key in taken or not is_feature_name(key):
                continue
            try:
                value = parse_value(given, self._decimal_comma)
            except Unusable:
                continue
            if value not in self._missing:
                features[key] = value
            if len(features) == MAX_FEATURES:
                break
        return features or None


def is_feature_name(key: str) -> bool:
    try:
        return check_name(key) == key.strip() != LOADED_FIELD and fold(key) not in _RESERVED
    except Unusable:
        return False


def _state_key(record: FlatFields) -> str | None:
    """Where Home Assistant keeps an entity's value."""
    return record.find("state") if record.find("entity_id") else None


def _is_remark(key: str) -> bool:
    return fold(key) in _REMARKS or quality_field(key) is not None


def _as_name(given: Any) -> str:
    if isinstance(given, bool) or not isinstance(given, str | int):
        raise Unusable("bad_name", f"the series name {quote(given)} is not text")
    return check_name(str(given))


def _is_label(key: str, given: Any) -> bool:
    return is_text(given) or key.endswith(("_id", "Id", "ID"))


def is_telegraf(record: FlatFields) -> bool:
    return "name" in record.fields and any(k.startswith(_TELEGRAF_FIELDS) for k in record.fields)


def _telegraf_tags(record: FlatFields) -> str:
    tags = (key for key in record.fields if key.startswith(_TELEGRAF_TAGS))
    return in_braces({key.removeprefix(_TELEGRAF_TAGS): record.fields[key] for key in tags})


def _suffix(key: str) -> str:
    field = key.removeprefix(_TELEGRAF_FIELDS)
    return "" if fold(field) == "value" else f".{field}"


def _about(key: str, problem: Unusable) -> str:
    return f"in {quote(key)}, {str(problem).removeprefix(f'{problem.kind}: ')}"
