"""Which columns hold the time, and their cells joined into one."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from datetime import datetime

from brinkcast.core.errors import BrinkcastError
from brinkcast.ingest.files.cells import Kind, is_blank, is_time_name
from brinkcast.ingest.files.dates import take_apart, with_century
from brinkcast.ingest.files.notes import Notes
from brinkcast.ingest.files.table import Table

_PARTS: tuple[tuple[str, ...], ...] = (
    ("year", "yyyy", "yy", "yr", "jahr"),
    ("month", "mo", "mon", "mm", "monat"),
    ("day", "dd", "dy", "tag"),
    ("hour", "hourending", "hourbeginning", "hh", "hhmm", "stunde", "time"),
    ("minute", "mi", "mn"),
    ("second", "sec", "ss"),
)
_DATE_PARTS = 3
_DAY_OF_YEAR = ("doy", "dayofyear", "yday", "julianday")
_DECIMAL_HOURS = re.compile(r"[0-9]{1,2}[.,][0-9]+")
_DOTTED_CLOCK = re.compile(r"[0-9]{1,2}\.[0-5][0-9]")
_WHOLE = re.compile(r"\s*([0-9]{1,14})(?:[.,]0*)?\s*")
_MIDNIGHT = re.compile(r"[ T]00:00(:00(\.0+)?)?$")


def find_time_columns(table: Table, wanted: str | None, notes: Notes) -> list[int]:
    """The date, or its year, month and day; then whatever gives the time of day."""
    if wanted is not None:
        names = [wanted] if table.find(wanted) else re.split("[+,]", wanted)
        chosen = [table.require(name, "--time") for name in names]
        return sorted(chosen, key=lambda i: table.kinds[i] is Kind.CLOCK)
    dates = [i for i, kind in enumerate(table.kinds) if kind is Kind.DATE]
    named = [i for i, name in enumerate(table.names) if is_time_name(name)]
    parts = _parts(table, _PARTS[:_DATE_PARTS])
    # A number may only look like a date: a byte count, say.
    spelt = [i for i in dates if i in named or not _WHOLE.fullmatch(_first(table, i))]
    numeric = [i for i in named if table.kinds[i] is Kind.NUMBER]
    if len(ordinal := _parts(table, [_PARTS[0], _DAY_OF_YEAR])) == 2 and not spelt:
        return ordinal + _clock_columns(table, ordinal)
    if len(parts) > 1 and not spelt:
        return parts + _clock_columns(table, parts) * (len(parts) == _DATE_PARTS)
    candidates = [i for i in named if i in dates] or spelt or numeric or dates or named
    if not candidates:
        raise BrinkcastError(f"no column holds times; name one with --time from {table.labels()}")
    best = max(candidates, key=lambda i: _has_clock(table, i))
    if len(candidates) > 1:
        notes.add(f"Took the time from {table.label(best)}; --time names another column.")
    needs_clock = table.kinds[best] is Kind.DATE and not _has_clock(table, best)
    return [best, *(_clock_columns(table, [best]) if needs_clock else [])]


def _first(table: Table, index: int) -> str:
    return next((cell for cell in table.columns[index] if re.search(r"\d", cell)), "")


def _has_clock(table: Table, index: int) -> bool:
    """Spreadsheets pad a bare date with midnight, so that alone is no clock."""
    cells = table.columns[index]
    sample = [*cells[:10], *cells[:: len(cells) // 10 + 1]]
    spellings = [spelling for cell in sample if (spelling := take_apart(_whole(cell)))]
    return not spellings or any(spelling.clock_ms for spelling in spellings)


def _parts(table: Table, parts: Sequence[tuple[str, ...]], taken: Sequence[int] = ()) -> list[int]:
    """The column of each part, up to the first that is absent."""
    found: list[int] = []
    for names in parts:
        free = [i for i in table.named(*names) if i not in found and i not in taken]
        if not free:
            break
        found.append(free[0])
    return found


def _clock_columns(table: Table, taken: list[int]) -> list[int]:
    clocks = [i for i, kind in enumerate(table.kinds) if kind is Kind.CLOCK]
    hour, minute, second = _PARTS[_DATE_PARTS:]
    # Short names also belong to measurements: a day's heart rate, or a minimum.
    dates = list(zip(*(table.columns[i] for i in taken), strict=True))
    if len(taken) > 1 or len(set(dates)) < len(dates):
        hour += ("hr", "he")
    if not table.named("max"):
        minute += ("min", "mm")
    return clocks[:1] or _parts(table, [hour, minute, second], taken)


def join_time_cells(table: Table, columns: list[int], notes: Notes) -> Sequence[str]:
    if len(columns) == 1:
        return table.columns[columns[0]]
    used, dates = _dates(table, columns)
    clock = [i for i in columns if i not in used]
    if not clock:
        return dates
    clocks = _clocks([table.columns[i] for i in clock], notes)
    return [f"{date} {time}" for date, time in zip(dates, clocks, strict=True)]


def _dates(table: Table, columns: list[int]) -> tuple[list[int], list[str]]:
    """Those of the columns that make up the date, and the dates."""
    others = [i for i in range(len(table.names)) if i not in columns]
    named = _parts(table, _PARTS[:_DATE_PARTS], others)
    ordinal = _parts(table, [_PARTS[0], _DAY_OF_YEAR], others)
    join: Callable[..., str] = _date
    if len(ordinal) == 2:
        used, join = ordinal, _ordinal_date
    elif len(named) > 1 and (len(named) == _DATE_PARTS or len(named) == len(columns)):
        used = named
    elif table.kinds[columns[0]] is Kind.NUMBER:
        used = columns[:_DATE_PARTS]
    else:
        used, join = columns[:1], lambda cell: _MIDNIGHT.sub("", _whole(cell))
    return used, list(map(join, *(table.columns[i] for i in used)))


def _whole(cell: str) -> str:
    return match[1] if (match := _WHOLE.fullmatch(cell)) else cell.strip()


def _date(year: str, month: str, day: str = "1") -> str:
    return f"{with_century(_whole(year))}-{_whole(month)}-{_whole(day)}"


def _ordinal_date(year: str, day: str) -> str:
    try:
        return str(datetime.strptime(f"{with_century(_whole(year))} {_whole(day)}", "%Y %j").date())
    except ValueError:
        return f"{year} day {day}"


def _clocks(columns: list[Sequence[str]], notes: Notes) -> list[str]:
    rows = [[_whole(cell) for cell in cells] for cells in zip(*columns, strict=True)]
    width = notes.guess("clock", lambda: _clock_width([row[0] for row in rows], len(columns)))
    return [_clock(row, width) if width else _from_decimal_hours(row[0]) for row in rows]


def _clock_width(hours: list[str], columns: int) -> int | None:
    """Hours count 0 to 24; a column that goes beyond is HHMM, or HHMMSS. None for 13.75."""
    fractional = filter(_DECIMAL_HOURS.fullmatch, hours)
    if columns == 1 and not all(map(_DOTTED_CLOCK.fullmatch, fractional)):
        return None
    digits = sorted(map(int, filter(_WHOLE.fullmatch, hours))) or [0]
    high = digits[len(digits) * 9 // 10]
    return 2 if high <= 24 or columns > 1 else 4 if high <= 2400 else 6


def _from_decimal_hours(cell: str) -> str:
    if not (_DECIMAL_HOURS.fullmatch(cell) or _WHOLE.fullmatch(cell)):
        return "?"
    minutes, seconds = divmod(round(float(cell.replace(",", ".")) * 3600), 60)
    return f"{minutes // 60}:{minutes % 60}:{seconds}"


def _clock(cells: list[str], width: int) -> str:
    if any(map(is_blank, cells)):
        return "?"
    if not cells[0].isdecimal():
        return " ".join(cells)
    packed = cells[0].zfill(width)
    parts = [packed[at : at + 2] for at in range(0, len(packed), 2)] if width > 2 else cells
    return ":".join([*parts, "00"][: max(len(parts), 2)])
