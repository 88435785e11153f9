"""The settings that say what counts as a crossing: `during`, `holidays` and `resets`."""

from __future__ import annotations

import re
from collections.abc import Sequence
from datetime import date
from functools import lru_cache
from typing import Annotated, Any

from pydantic import BeforeValidator

from brinkcast.settings.base import UNIT_MS, format_duration, parse_duration
from brinkcast_models.calendar import DAY_MS, holidays_in
from brinkcast_models.views.period import MONTH
from brinkcast_models.views.schedule import Hours

_DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_HOURS = re.compile(
    r"(?P<days>[a-z][a-z, -]*?)?\s*(?:(?P<start>\d?\d:\d\d)\s*-\s*(?P<end>\d?\d:\d\d))?", re.ASCII
)
_EXAMPLES = '"Mon-Fri 09:00-17:00", "23:00-05:00" or "Sat,Sun"'
_PERIODS = {"month": MONTH, "week": UNIT_MS["w"], "day": UNIT_MS["d"], "hour": UNIT_MS["h"]}
_MOST_HOURS, _MOST_HOLIDAYS = 64, 4096
_ANY_YEAR = 2025


def as_tuple(given: str | tuple[str, ...] | None) -> tuple[str, ...]:
    return (given,) if isinstance(given, str) else given or ()


@lru_cache(1024)
def parse_hours(text: str) -> Hours:
    """Hours that end at or before their start run past midnight."""
    match = _HOURS.fullmatch(text.strip().lower().replace("–", "-")) if len(text) < 128 else None
    if not match or not match[0]:
        raise ValueError(f"{text!r} is not a time of the week; write one such as {_EXAMPLES}")
    weekdays: set[int] = set()
    for span in (match["days"] or "mon-sun").split(","):
        first, dash, last = span.partition("-")
        start, end = _weekday(first), _weekday(last if dash else first)
        weekdays |= {(start + n) % 7 for n in range((end - start) % 7 + 1)}
    start_ms, end_ms = (_time_of_day(match[part] or "00:00") for part in ("start", "end"))
    if start_ms == DAY_MS:
        raise ValueError(f"{text!r} starts at 24:00; write 00:00")
    return Hours(frozenset(weekdays), start_ms, end_ms + DAY_MS * (end_ms <= start_ms))


def period_ms(resets: str) -> int:
    return _PERIODS[resets] if resets in _PERIODS else parse_duration(resets)


def _weekday(name: str) -> int:
    name = name.strip()
    for number, day in enumerate(_DAYS):
        if len(name) >= 3 and day.startswith(name):
            return number
    raise ValueError(f"{name!r} is not a day; write Mon to Sun, as in {_EXAMPLES}")


def _time_of_day(text: str) -> int:
    hours, minutes = map(int, text.split(":"))
    if minutes > 59 or (ms := (60 * hours + minutes) * UNIT_MS["m"]) > DAY_MS:
        raise ValueError(f"{text} is not a time of day; write one from 00:00 to 24:00")
    return ms


def _texts(given: object, most: int, example: str) -> str | tuple[str, ...]:
    """One text or a list of them, as given. TOML has dates of its own, which become text."""
    items: Sequence[Any] = given if isinstance(given, list | tuple) else [given]
    texts = tuple(item.isoformat() if isinstance(item, date) else item for item in items)
    if not 0 < len(texts) <= most or not all(isinstance(text, str) for text in texts):
        raise ValueError(f"write text such as {example}, or a list of 1 to {most} of them")
    return texts if items is given else texts[0]


def _parse_during(given: object) -> str | tuple[str, ...]:
    during = _texts(given, _MOST_HOURS, _EXAMPLES)
    for text in as_tuple(during):
        parse_hours(text)
    return during


def _parse_holidays(given: object) -> str | tuple[str, ...]:
    holidays = _texts(given, _MOST_HOLIDAYS, '"US", "DE-BY" or "2026-12-24"')
    holidays_in(as_tuple(holidays), _ANY_YEAR)
    return holidays


def _parse_resets(given: object) -> str:
    if isinstance(given, str) and given.lower() in _PERIODS:
        return given.lower()
    try:
        ms = parse_duration(given)
    except ValueError:
        ms = 0
    if not ms:
        raise ValueError(f'{given!r} is not "month", "week", "day" or a duration such as "15m"')
    if DAY_MS % ms and ms != UNIT_MS["w"]:
        raise ValueError(
            f"nothing says when periods of {format_duration(ms)} start; write "
            '"month", "week", "day", or a duration that divides a day, such as "15m"'
        )
    return format_duration(ms)


During = Annotated[str | tuple[str, ...], BeforeValidator(_parse_during)]
Holidays = Annotated[str | tuple[str, ...], BeforeValidator(_parse_holidays)]
Resets = Annotated[str, BeforeValidator(_parse_resets)]
