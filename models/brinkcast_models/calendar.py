"""The local clock that daily and weekly cycles follow."""

from __future__ import annotations

from datetime import UTC, datetime, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo

DAY_MS = 86_400_000
WEEK_MS = 7 * DAY_MS
YEAR_MS = 31_556_952_000
NEVER = 2**62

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
