"""A column of times to epoch milliseconds. What one cell leaves open, the others may settle."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from datetime import datetime, tzinfo
from itertools import pairwise

from brinkcast.core.errors import BrinkcastError
from brinkcast.core.limits import quote
from brinkcast.core.times import (
    EARLIEST_MS,
    EPOCH,
    EPOCH_NUMBER,
    ISO_TIME,
    LATEST_MS,
    MILLISECOND,
    epoch_to_ms,
    to_iso,
    to_ms,
)
from brinkcast.ingest.files.cells import bare_name, is_compact_date
from brinkcast.ingest.files.dates import Spelling, take_apart
from brinkcast.ingest.files.notes import Notes
from brinkcast.ingest.numbers import tidy
from brinkcast.ingest.read_options import ReadOptions
from brinkcast_models.calendar import DAY_MS

_USABLE_MS = range(EARLIEST_MS + DAY_MS, LATEST_MS - DAY_MS)  # in any zone
_WALL_EPOCH = EPOCH.replace(tzinfo=None)
_MS_PER_UNIT = {"s": 1000, "ms": 1, "us": 1e-3, "ns": 1e-6}
_UNIT_IN_NAME = re.compile(r"[_ (\[](s|ms|us|ns)[)\]]?$")
_SERIAL_OF_1970 = 25_569
_SERIAL_DATES = (20_000, 80_000)  # 1954 to 2119
_LOOKS_ELAPSED_BELOW = 10**8  # as epoch seconds, before 1973
_YEAR_OR_MONTH = re.compile(r"((?:1[89]|20)\d\d)(0[1-9]|1[0-2])?")
_DOTTED_DATE = re.compile(r"\d\d?\. ?\d\d?\. ?\d\d")
_ORDER_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


# Milliseconds, and whether they count on a wall clock because the cell stated no zone.
Stamp = tuple[int, bool]
Stamps = list[Stamp | None]


def read_times(cells: Sequence[str], name: str, options: ReadOptions, notes: Notes) -> Stamps:
    """None for each cell that is no time."""
    texts = list(map(tidy, cells))
    if options.time_format and "%" in options.time_format:
        stamps = [_by_pattern(text, options.time_format) for text in texts]
    elif options.time_format or notes.guess("times are numbers", lambda: _is_mostly_numbers(texts)):
        stamps = _read_numbers(texts, name, options, notes)
    else:
        stamps = _read_dates(texts, options, notes)
    return [stamp if stamp and stamp[0] in _USABLE_MS else None for stamp in stamps]


def _stamp(moment: datetime) -> Stamp:
    local = moment.tzinfo is None
    return (moment - (_WALL_EPOCH if local else EPOCH)) // MILLISECOND, local


def _by_pattern(text: str, pattern: str) -> Stamp | None:
    try:
        return _stamp(datetime.strptime(text, pattern))
    except (ValueError, re.error):
        return None


def _is_mostly_numbers(texts: list[str]) -> bool:
    sample = [text for text in texts[:: len(texts) // 100 + 1] if re.search(r"\d", text)]
    return 2 * sum(EPOCH_NUMBER.fullmatch(text) is not None for text in sample) > len(sample)


def _read_numbers(texts: list[str], name: str, options: ReadOptions, notes: Notes) -> Stamps:
    numbers = {text: _number(text) for text in texts if EPOCH_NUMBER.fullmatch(text)}
    whole = {text: str(int(number)) for text, number in numbers.items() if number == int(number)}
    could_be_dates = not options.time_format and len(whole) == len(numbers)
    digits = list(whole.values())
    if notes.guess("times are dates", lambda: could_be_dates and _are_dates(digits)):
        if notes.guess("times are months", lambda: all(map(_YEAR_OR_MONTH.fullmatch, digits))):
            whole = {text: _first_day(month) for text, month in whole.items()}
        return _read_dates([whole.get(text, "") for text in texts], options, notes)
    unit = options.time_format or notes.guess(
        "unit of time", lambda: _guess_unit(list(numbers.values()), name, notes)
    )
    convert = _converter(unit)
    return [convert(numbers[text]) if text in numbers else None for text in texts]


def _number(text: str) -> float:
    return int(text) if text.lstrip("+-").isdigit() else float(text.replace(",", "."))


def _are_dates(digits: list[str]) -> bool:
    """201801010000 is a date, though it could be epoch time: real epochs soon break the pattern."""
    if all(map(_YEAR_OR_MONTH.fullmatch, digits)):
        return bool(digits)
    sample = digits[:: len(digits) // 200 + 1]
    return sum(map(is_compact_date, sample)) >= 0.9 * len(sample)


def _first_day(digits: str) -> str:
    month = _YEAR_OR_MONTH.fullmatch(digits)
    return f"{month[1]}-{month[2] or 1}-1" if month else ""


def _guess_unit(numbers: list[float], name: str, notes: Notes) -> str | None:
    if stated := _UNIT_IN_NAME.search(name.lower()):
        return stated[1]
    low, high = min(numbers), max(numbers)
    if _SERIAL_DATES[0] < low and high < _SERIAL_DATES[1]:
        if all(number == int(number) for number in numbers) and bare_name(name) != "date":
            raise BrinkcastError(
                f"times such as {low:g} could be a spreadsheet's days or seconds; "
                "say which with --time-format serial or --time-format s"
            )
        notes.add("Read the times as a spreadsheet's serial days; --time-format names a unit.")
        return "serial"
    if high < _LOOKS_ELAPSED_BELOW:
        notes.add("Read the times as seconds since 1970; --time-format names another unit.")
    return None


def _converter(unit: str | None) -> Callable[[float], Stamp]:
    if unit is None:
        return lambda number: (epoch_to_ms(number), False)
    if unit == "serial":
        return lambda days: (round((days - _SERIAL_OF_1970) * DAY_MS), True)
    if unit not in _MS_PER_UNIT:
        raise BrinkcastError(
            "--time-format takes s, ms, us, ns, serial, or a pattern such as '%d/%m/%Y %H:%M'"
        )
    return lambda number: (epoch_to_ms(number * _MS_PER_UNIT[unit], in_ms=True), False)


def _read_iso(text: str) -> Stamp | None:
    try:
        return _stamp(datetime.fromisoformat(text)) if ISO_TIME.fullmatch(text) else None
    except ValueError:
        return None


def _read_dates(texts: list[str], options: ReadOptions, notes: Notes) -> Stamps:
    stamps = {text: _read_iso(text) for text in dict.fromkeys(texts)}  # a fleet shares its times
    others = (text for text, stamp in stamps.items() if stamp is None)
    if spellings := {text: spelling for text in others if (spelling := take_apart(text))}:
        stamps |= _read_spellings(spellings, options, notes)
    return list(map(stamps.__getitem__, texts))


def _read_spellings(
    spellings: dict[str, Spelling], options: ReadOptions, notes: Notes
) -> dict[str, Stamp | None]:
    for text, spelling in spellings.items():
        if spelling.zone_name and spelling.offset_ms is None and not options.timezone:
            raise BrinkcastError(
                f"the zone in {quote(text)} is an abbreviation, and those are not unique; "
                "name it with --timezone, as in --timezone America/Chicago"
            )
    order = notes.guess("date order", lambda: options.date_order or _choose_order(spellings, notes))
    misfit = next(
        (text for text, spelling in spellings.items() if order not in spelling.days), None
    )
    if misfit and not options.date_order:
        raise BrinkcastError(
            f"the dates disagree: {quote(misfit)} cannot be {_ORDER_NAMES[order]}, as the others "
            "are; choose with --date-order dmy or mdy"
        )
    return {text: _resolve(spelling, order) for text, spelling in spellings.items()}


def _resolve(spelling: Spelling, order: str) -> Stamp | None:
    if order not in spelling.days:
        return None
    wall_ms = spelling.days[order] * DAY_MS + (spelling.clock_ms or 0)
    return (wall_ms - (spelling.offset_ms or 0), spelling.offset_ms is None)


def _choose_order(spellings: dict[str, Spelling], notes: Notes) -> str:
    """The order that every date allows. Where several do, only strong evidence decides."""
    times = {
        order: [stamp[0] for s in spellings.values() if (stamp := _resolve(s, order))]
        for order in _ORDER_NAMES
        if all(order in spelling.days for spelling in spellings.values())
    }
    if not times:
        raise BrinkcastError(_describe_conflict(spellings))
    spans = {order: max(values) - min(values) for order, values in times.items()}
    # A two-digit year seldom comes first: that is a rival only if it brings the dates closer.
    if "ymd" in times and any(spans[o] <= spans["ymd"] for o in times if o != "ymd"):
        year_first = times.pop("ymd")
        if year_first not in times.values():
            notes.add("Read the two-digit year as coming last; --date-order ymd puts it first.")
    first, *rivals = times
    if all(times[rival] == times[first] for rival in rivals):
        return first
    if "dmy" in times and "ymd" not in times and all(map(_DOTTED_DATE.match, spellings)):
        return "dmy"  # nobody writes the month first with dots
    unbroken = [o for o in times if all(b - a < DAY_MS for a, b in pairwise(sorted(times[o])))]
    if len(unbroken) == 1:
        notes.add(
            f"Read the dates as {_ORDER_NAMES[unbroken[0]]}, the only way in which the times run "
            "on across midnight; --date-order names another."
        )
        return unbroken[0]
    text, days = next(
        (text, s.days) for text, s in spellings.items() if len({s.days[o] for o in times}) > 1
    )
    choices = " or ".join(f"{to_iso(days[o] * DAY_MS)[:10]} (--date-order {o})" for o in times)
    raise BrinkcastError(f"day and month are ambiguous: {quote(text)} could be {choices}")


def _describe_conflict(spellings: dict[str, Spelling]) -> str:
    examples = (
        f"{quote(next(text for text, s in spellings.items() if order not in s.days))} cannot be "
        f"{_ORDER_NAMES[order]}"
        for order in ("dmy", "mdy")
    )
    return f"the dates disagree: {' and '.join(examples)}; choose with --date-order dmy or mdy"


def is_newest_first(series: Sequence[str], stamps: Sequence[Stamp]) -> bool:
    latest: dict[str, int] = {}
    balance = 0
    for name, (time_ms, _) in zip(series, stamps, strict=True):
        before = latest.get(name, time_ms)
        balance += (time_ms < before) - (time_ms > before)
        latest[name] = time_ms
    return balance > 0


def to_instants(
    series: Sequence[str],
    stamps: Sequence[Stamp],
    zones: Sequence[tzinfo | None],
    latest: dict[str, int],
) -> list[int]:
    """When the clocks go back an hour comes twice; the rows' order shows which is which.

    `latest` carries each series' last time from one call to the next.
    """
    if not any(zones):
        return [time_ms for time_ms, _ in stamps]
    instants = []
    for name, (time_ms, local), zone in zip(series, stamps, zones, strict=True):
        if local and zone:
            wall = (EPOCH + time_ms * MILLISECOND).replace(tzinfo=zone)
            time_ms = to_ms(wall)
            if time_ms <= latest.get(name, EARLIEST_MS):
                time_ms = max(time_ms, to_ms(wall.replace(fold=1)))
        latest[name] = time_ms
        instants.append(time_ms)
    return instants
