"""One field of a record as a measurement: its number, its unit and its quality."""

from __future__ import annotations

from collections.abc import Collection
from typing import TYPE_CHECKING, Any

from brinkcast.core.errors import Unusable
from brinkcast.core.limits import quote
from brinkcast.ingest import quality, units
from brinkcast.ingest.identifiers import is_counter_name, is_id_name
from brinkcast.ingest.numbers import parse_value
from brinkcast.ingest.record import FlatFields, fold
from brinkcast.ingest.zones import ZONE_FIELDS

if TYPE_CHECKING:
    from brinkcast.settings.input import InputSettings

# An entry cannot show what the others were in. These have one customary unit to meet in.
_CUSTOMARY_UNITS = ("B", "b", "B/s", "b/s", "s")
_LONGEST = 200
_ZONE_FIELDS = frozenset(map(fold, ZONE_FIELDS))


class Measurements:
    def __init__(self, settings: InputSettings) -> None:
        self._decimal_comma = settings.decimal_comma
        self._missing = settings.missing
        self._units = settings.units
        self._bad_quality = quality.spell(settings.bad_quality or ())

    def value(self, record: FlatFields, key: str) -> float:
        """The number in this field, in the unit of its series. Raises `Unusable`."""
        given = record.fields[key]
        try:
            value = parse_value(given, self._decimal_comma)
        except Unusable:
            number, unit = _split(given)
            if not unit:
                raise
            if not (target := self._target(unit)):
                fix = "to read its number, list the unit in `units` of [[inputs]]"
                raise Unusable("not_a_number", f"the value is {quote(given)}; {fix}") from None
            value = parse_value(number, self._decimal_comma)
        else:
            unit_key = record.find(*units.UNIT_FIELDS) if self._units else None
            unit = str(record.fields[unit_key] or "")[:_LONGEST] if unit_key else ""
            if not unit or not (target := units.target_among(unit, self._units)):
                return value
        return value if value in self._missing else parse_value(units.convert(value, unit, *target))

    def _target(self, unit: str) -> tuple[str, str] | None:
        if chosen := units.target_among(unit, self._units):
            return chosen
        base = next(iter(units.meanings(unit)))
        return (base, base) if base in _CUSTOMARY_UNITS else None

    def objections(self, record: FlatFields, taken: Collection[str | None]) -> dict[str, str]:
        """Why values are bad, by the `quality.subject` of each; "" stands for all of them."""
        found = {}
        for key, given in record.fields.items():
            field = None if key in taken or given is None else quality.quality_field(key)
            if field and quality.is_bad(str(given)[:_LONGEST], field.mark, self._bad_quality):
                found[field.about] = f"{quote(key)} is {quote(given)}"
        return found

    def is_measured(self, key: str, given: Any) -> bool:
        """Whether a glob takes this field, or passes over it as a remark on the others."""
        if fold(key) in _ZONE_FIELDS:
            return False
        if is_text(given):
            unit = _split(given)[1]
            return bool(unit and self._target(unit))
        if str(given).isdecimal() and (is_counter_name(key) or is_id_name(key)):
            return False
        field = quality.quality_field(key)
        if field is None or field.about:
            return True
        is_code = field.mark is quality.Mark.OPC or bool(self._bad_quality)
        return not (is_code or (isinstance(given, bool) and field.mark is not quality.Mark.STATUS))


def _split(given: Any) -> tuple[str, str]:
    short = isinstance(given, str) and len(given) <= _LONGEST
    return units.split_unit(given) if short else ("", "")


def is_text(given: Any) -> bool:
    """Words, as opposed to a number, even a faulty one such as NaN or 1,234."""
    if not isinstance(given, str) or given.replace(",", "").strip(" +-").isdigit():
        return False
    try:
        parse_value(given)
    except Unusable as problem:
        return problem.kind != "not_finite"
    return False
