"""The local clock that daily and weekly cycles follow, and its holidays."""

from __future__ import annotations

from datetime import UTC, date, datetime, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo

HOUR_MS = 3_600_000
DAY_MS = 24 * HOUR_MS
WEEK_MS = 7 * DAY_MS
YEAR_MS = 31_556_952_000
NEVER = 2**62
SUNDAY = 6

Holidays = tuple[str, ...]  # each an ISO date, or a country such as "US" or "DE-BY"

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MILLISECOND = timedelta(milliseconds=1)
_FIRST_MS, _LAST_MS = -1900 * YEAR_MS, 8000 * YEAR_MS  # within what datetime can hold
_WEEKS_AHEAD = 26


def local_clock(zone: str, time_ms: int) -> tuple[int, int, int]:
    """The local time, the time left until the clocks next change, and by how much; all in ms."""
    if zone == "UTC":
        return time_ms, NEVER, 0
    offset, change_ms, shift = _next_change(zone, time_ms // WEEK_MS)
    if time_ms < change_ms:
        return time_ms + offset, change_ms - time_ms, shift
    return time_ms + offset + shift, NEVER, 0


def date_of(day: int) -> date:
    """A day is a local time in ms, floor-divided by DAY_MS."""
    return _EPOCH.date() + timedelta(min(max(day, _FIRST_MS // DAY_MS), _LAST_MS // DAY_MS))


def day_of(when: date) -> int:
    return (when - _EPOCH.date()).days


def weekday(holidays: Holidays, day: int) -> int:
    """Monday is 0. A holiday counts as a Sunday."""
    return SUNDAY if is_holiday(holidays, day) else (day + 3) % 7


def is_holiday(holidays: Holidays, day: int) -> bool:
    return bool(holidays) and day in holidays_in(holidays, date_of(day).year)


@lru_cache(maxsize=256)
def holidays_in(holidays: Holidays, year: int) -> frozenset[int]:
    """That year's days, and any listed ones. Raises ValueError for an entry that names none."""
    dates: list[date] = []
    for entry in holidays:
        dates += [_listed(entry)] if entry[:1].isdigit() else _public(entry, year)
    return frozenset(map(day_of, dates))


def _listed(entry: str) -> date:
    try:
        return date.fromisoformat(entry)
    except ValueError:
        raise ValueError(f'{entry!r} is not a date; write one such as "2026-12-24"') from None


def _public(place: str, year: int) -> list[date]:
    import holidays  # slow to load, and few series need it

    code, _, region = place.partition("-")
    if code.upper() not in holidays.registry.EntityLoader.get_country_codes():
        raise ValueError(f'{place!r} is not a known country; write a code such as "US" or "DE-BY"')
    regions = holidays.country_holidays(code.upper()).subdivisions
    known = {name.upper(): name for name in regions}
    if region and region.upper() not in known:
        fix = f"it has {', '.join(regions)}" if regions else "leave it out"
        raise ValueError(f"{code.upper()} has no subdivision {region!r}; {fix}")
    return list(holidays.country_holidays(code.upper(), known.get(region.upper()), year))


@lru_cache(maxsize=1024)
def _next_change(zone: str, week: int) -> tuple[int, int, int]:
    """The zone's offset as the week starts, and the time and size of its next change."""
    before = week * WEEK_MS
    offset = _offset(zone, before)
    weeks = (before + n * WEEK_MS for n in range(1, _WEEKS_AHEAD + 1))
    after = next((time_ms for time_ms in weeks if _offset(zone, time_ms) != offset), None)
    if after is None:
        return offset, before + _WEEKS_AHEAD * WEEK_MS, 0
    while after - before > 1:
        middle = (before + after) // 2
        before, after = (middle, after) if _offset(zone, middle) == offset else (before, middle)
    return offset, after, _offset(zone, after) - offset


def _offset(zone: str, time_ms: int) -> int:
    moment = _EPOCH + min(max(time_ms, _FIRST_MS), _LAST_MS) * _MILLISECOND
    return (moment.astimezone(ZoneInfo(zone)).utcoffset() or timedelta()) // _MILLISECOND
