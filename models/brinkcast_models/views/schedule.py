"""The times of the week at which a threshold holds."""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

from brinkcast_models.calendar import DAY_MS, WEEK_MS, Holidays, local_clock, weekday

Stretch = tuple[int, int]  # from a time to before another, in UTC


class Hours(NamedTuple):
    """Begins on each of `weekdays`. The times count from that day's local midnight."""

    weekdays: frozenset[int]
    start_ms: int
    end_ms: int


class Schedule(NamedTuple):
    hours: tuple[Hours, ...]
    timezone: str = "UTC"
    holidays: Holidays = ()

    def stretches(self, start_ms: int, end_ms: int) -> list[Stretch]:
        """The open times between these two, in order, joined where they touch."""
        weeks = range(start_ms // WEEK_MS, (end_ms - 1) // WEEK_MS + 1)
        return _joined(
            (max(opens, start_ms), min(closes, end_ms))
            for week in weeks
            for opens, closes in _week(self, week)
            if opens < end_ms and closes > start_ms
        )

    def is_open(self, start_ms: int, end_ms: int) -> bool:
        """At both of these times, and all the while between them."""
        return self.stretches(start_ms, end_ms + 1) == [(start_ms, end_ms + 1)]


@lru_cache(maxsize=4096)
def _week(schedule: Schedule, week: int) -> list[Stretch]:
    return _joined(iter(sorted(_pieces(schedule, week * WEEK_MS, (week + 1) * WEEK_MS))))


def _pieces(schedule: Schedule, start_ms: int, end_ms: int) -> Iterator[Stretch]:
    """Each side of a clock change is read by itself, so an hour that comes twice is open twice."""
    while start_ms < end_ms:
        local_ms, until_change_ms, _ = local_clock(schedule.timezone, start_ms)
        offset, stop_ms = local_ms - start_ms, min(end_ms, start_ms + until_change_ms)
        for day in range(local_ms // DAY_MS - 1, (stop_ms + offset) // DAY_MS + 1):
            midnight_ms = day * DAY_MS - offset
            for hours in schedule.hours:
                opens = max(midnight_ms + hours.start_ms, start_ms)
                closes = min(midnight_ms + hours.end_ms, stop_ms)
                if opens < closes and weekday(schedule.holidays, day) in hours.weekdays:
                    yield opens, closes
        start_ms = stop_ms


def _joined(ordered: Iterator[Stretch]) -> list[Stretch]:
    joined: list[Stretch] = []
    for opens, closes in ordered:
        if joined and opens <= joined[-1][1]:
            joined[-1] = (joined[-1][0], max(closes, joined[-1][1]))
        else:
            joined.append((opens, closes))
    return joined
