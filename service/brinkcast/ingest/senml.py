"""Sensor Measurement Lists in JSON (RFC 8428)."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from brinkcast.core.errors import Unusable
from brinkcast.core.limits import MAX_NAME_BYTES, check_name, quote
from brinkcast.core.reading import Reading
from brinkcast.core.times import parse_time
from brinkcast.ingest.labels import in_braces
from brinkcast.ingest.numbers import parse_value
from brinkcast.ingest.record import TIME_FIELDS

_VERSION = 10
ABSOLUTE_FROM = 2**28  # seconds; smaller times count from now
_BASE_LABELS = ("bn", "bt", "bu", "bv", "bs")
_VALUE_LABELS = ("v", "vb", "s", "vs", "vd")  # a sum counts only where there is no value
_NOT_SENML = ("series", "value", *TIME_FIELDS)
_BASE_OF = {"v": "bv", "s": "bs"}


def is_pack(records: list[Any]) -> bool:
    objects = [record for record in records if isinstance(record, dict)]
    labels = {label.lower() for record in objects for label in record}
    named = any(isinstance(record.get("n", record.get("bn")), str) for record in objects)
    return named and not labels.isdisjoint(_VALUE_LABELS) and labels.isdisjoint(_NOT_SENML)


def read_pack(
    pack: list[Any], arrived_ms: int, loaded: bool = False, units: Units | None = None
) -> Iterator[Reading | Unusable]:
    """Raises if the whole is unusable. A file's packs share `units`; else the pack's own count."""
    if units is None:
        units = Units()
        units.add(pack)
    records = list(_resolve(pack))
    timed = any("t" in record or "bt" in record for record in pack)
    for fields in records:
        try:
            name, time_ms = units.series(fields), _time_ms(fields, arrived_ms)
            yield Reading(name, time_ms, _value(fields), timed, loaded=loaded)
        except Unusable as problem:
            yield problem


class Units:
    """One name may carry several units (section 5.1.3), and each is then a series of its own."""

    def __init__(self) -> None:
        self._all: dict[str, set[str]] = {}
        self._inherited: dict[str, set[str]] = {}

    def add(self, pack: list[Any]) -> None:
        for fields in _resolve(pack):
            with suppress(Unusable):  # reported when the record is read
                name, (unit, is_base) = _name(fields), _unit(fields)
                self._all.setdefault(name, set()).add(unit)
                if is_base:
                    self._inherited.setdefault(name, set()).add(unit)

    def series(self, fields: dict[str, Any]) -> str:
        """The base unit keeps the plain name, whichever other units a pack happens to hold."""
        name, (unit, is_base) = _name(fields), _unit(fields)
        # A record that only its unit tells from the base is apart even in a pack of its own.
        apart = "bu" in fields and not is_base and not fields.get("n")
        shared = len(self._all[name]) > 1 and self._inherited.get(name) != {unit}
        return check_name(name + in_braces({"unit": unit})) if unit and (apart or shared) else name


def _resolve(pack: list[Any]) -> Iterator[dict[str, Any]]:
    """Each record, with the base fields in force."""
    base: dict[str, Any] = {}
    for record in pack:
        _check_understood(record)
        base.update((label, record[label]) for label in _BASE_LABELS if label in record)
        if not record or not all(label.startswith("b") for label in record):
            yield {**base, **record}


def _unit(fields: dict[str, Any]) -> tuple[str, bool]:
    """The record's unit, and whether that is the base unit."""
    base = str(fields.get("bu") or "")
    unit = str(fields.get("u") or base)
    return unit, unit == base


def _check_understood(record: Any) -> None:
    if not isinstance(record, dict):
        raise Unusable("bad_json", f"the SenML record {quote(record)} is not an object")
    version = record.get("bver", _VERSION)
    if not isinstance(version, int) or version > _VERSION:
        raise Unusable("bad_json", f"SenML version {quote(version)} is not supported")
    for label in _BASE_LABELS:  # every later record repeats these
        if len(str(record.get(label))) > MAX_NAME_BYTES:
            raise Unusable("too_large", f"the SenML field {label} is too long")
    for label in record:
        if label.endswith("_"):
            raise Unusable("bad_json", f"the mandatory SenML field {quote(label)} is unknown")


def _name(fields: dict[str, Any]) -> str:
    parts = fields.get("bn", ""), fields.get("n", "")
    if not all(isinstance(part, str) for part in parts):
        raise Unusable("bad_name", "a SenML name must be text")
    return check_name("".join(parts))


def _time_ms(fields: dict[str, Any], arrived_ms: int) -> int:
    try:
        seconds = parse_value(fields.get("bt", 0)) + parse_value(fields.get("t", 0))
    except Unusable:
        raise Unusable("bad_time", "a SenML time must be a finite number") from None
    origin_ms = arrived_ms if seconds < ABSOLUTE_FROM else 0
    return parse_time(origin_ms + seconds * 1000, in_ms=True)


def _value(fields: dict[str, Any]) -> float:
    label = next((label for label in _VALUE_LABELS if label in fields), None)
    if label is None:
        raise Unusable("no_value", "the SenML record has no v, vb or s")
    if label in ("vs", "vd"):
        raise Unusable("not_a_number", f"the value is {quote(fields[label])}")
    offset = fields.get(_BASE_OF[label], 0) if label in _BASE_OF else 0
    return parse_value(parse_value(fields[label]) + parse_value(offset))
