"""Times as machines write them: epoch numbers and ISO 8601."""

from __future__ import annotations

import re
from bisect import bisect
from datetime import UTC, datetime, timedelta, tzinfo
from zoneinfo import ZoneInfo

from brinkcast.core.errors import Unusable
from brinkcast.core.limits import quote

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
MILLISECOND = timedelta(milliseconds=1)
EARLIEST_MS = -62_135_596_800_000  # 0001-01-01
LATEST_MS = 253_402_300_799_999  # 9999-12-31
# An epoch number of this size is taken as milliseconds: the years 1973 to 5138.
MILLISECONDS = range(10**11, 10**14)
_NS_PER_MS = 10**6
_NS_PER_UNIT = (10**9, _NS_PER_MS, 1000, 1)
_UNIT_STARTS = (MILLISECONDS.start, MILLISECONDS.stop, MILLISECONDS.stop * 1000)

EPOCH_NUMBER = re.compile(r"[+-]?\d{1,20}(?P<inexact>([.,]\d*)?([eE][+-]?\d{1,2})?)", re.ASCII)
# `fromisoformat` alone is too lenient: it reads "18.30" as 18:00:00.3.
ISO_TIME = re.compile(
    r"\d{4}-?(?:\d\d-?\d\d|W\d\d-?\d)"
    r"(?:[T ]\d\d(?::?\d\d(?::?\d\d(?:[.,]\d+)?)?)?(?: ?(?:Z|[+-]\d\d(?::?\d\d)?))?)?",
    re.ASCII,
)
_ENDS_IN_ZONE = re.compile(r"[T ].*[Z+-]")


def find_zone(name: str) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError(f'{quote(name)} is no time zone; write one like "Europe/Berlin"') from None


def to_ms(moment: datetime, zone: tzinfo = UTC) -> int:
    """Epoch milliseconds. `zone` applies only if the moment has none."""
    return ((moment if moment.tzinfo else moment.replace(tzinfo=zone)) - EPOCH) // MILLISECOND


def to_iso(time_ms: int) -> str:
    precision = "milliseconds" if time_ms % 1000 else "seconds"
    return (EPOCH + time_ms * MILLISECOND).isoformat("T", precision).replace("+00:00", "Z")


def epoch_to_ms(number: float, in_ms: bool = False) -> int:
    """From seconds, milliseconds, microseconds or nanoseconds, told apart by magnitude."""
    unit = _NS_PER_MS if in_ms else _NS_PER_UNIT[bisect(_UNIT_STARTS, abs(number))]
    if isinstance(number, int):
        return number * unit // _NS_PER_MS
    # Whole microseconds first, or a float a hair under 0.123 s would lose a millisecond.
    return round(number * (unit / 1000)) // 1000


def parse_time(given: object, zone: tzinfo = UTC, in_ms: bool = False) -> int:
    """Epoch milliseconds from a field or a JSON value. Raises `Unusable`."""
    try:
        time_ms = _parse(given, zone, in_ms)
    except (ValueError, OverflowError):
        raise Unusable("bad_time", f"{quote(given)} is neither epoch time nor ISO 8601") from None
    if not EARLIEST_MS <= time_ms <= LATEST_MS:
        raise Unusable("bad_time", f"{quote(given)} is outside the years 1 to 9999")
    return time_ms


def is_wall_clock(given: object) -> bool:
    """Whether this is an ISO 8601 time that states no zone."""
    if not isinstance(given, str) or EPOCH_NUMBER.fullmatch(text := given.strip().upper()):
        return False
    return ISO_TIME.fullmatch(text) is not None and not _ENDS_IN_ZONE.search(text)


def _parse(given: object, zone: tzinfo, in_ms: bool) -> int:
    if isinstance(given, str):
        text = given.strip().upper()
        if match := EPOCH_NUMBER.fullmatch(text):
            number = float(text.replace(",", ".")) if match["inexact"] else int(text)
            return epoch_to_ms(number, in_ms)
        if ISO_TIME.fullmatch(text := text.replace("UTC", "Z")):
            return to_ms(datetime.fromisoformat(text), zone)
    elif isinstance(given, int | float) and not isinstance(given, bool):
        return epoch_to_ms(given, in_ms)
    raise ValueError
