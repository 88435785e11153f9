"""Which columns hold the time, and their cells joined into one."""

from __future__ import annotations

import re
from collections.abc import Sequence

from brinkcast.errors import BrinkcastError
from brinkcast.ingest.files.cells import Kind, bare_name, is_blank, is_time_name
from brinkcast.ingest.files.dates import take_apart
from brinkcast.ingest.files.table import Table

_PARTS = (
    ("year", "yyyy", "yy", "yr", "jahr"),
    ("month", "mo", "mon", "mm", "monat"),
    ("day", "dd", "dy", "tag"),
    ("hour", "hourending", "hourbeginning", "hr", "hh", "hhmm", "he", "stunde", "time"),
    ("minute", "mi", "mn"),
    ("second", "ss"),
)
_DATE_PARTS = 3
_WHOLE = re.compile(r"\s*([0-9]{1,14})(?:[.,]0*)?\s*")
_MIDNIGHT = re.compile(r"[ T]00:00(:00(\.0+)?)?$")


def find_time_columns(table: Table, wanted: str | None, notes: list[str]) -> list[int]:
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
    if len(parts) > 1 and not spelt:
        return parts + _clock_columns(table, parts) * (len(parts) == _DATE_PARTS)
    candidates = [i for i in named if i in dates] or spelt or numeric or dates or named
    if not candidates:
        raise BrinkcastError(f"no column holds times; name one with --time from {table.labels()}")
    best = max(candidates, key=lambda i: _has_clock(table, i))
    if len(candidates) > 1:
        notes.append(f"Took the time from {table.label(best)}; --time names another column.")
    needs_clock = table.kinds[best] is Kind.DATE and not _has_clock(table, best)
    return [best, *(_clock_columns(table, [best]) if needs_clock else [])]


def _first(table: Table, index: int) -> str:
    return next((cell for cell in table.columns[index] if re.search(r"\d", cell)), "")


def _has_clock(table: Table, index: int) -> bool:
    """Spreadsheets pad a bare date with midnight, so that alone is no clock."""
    cells = table.columns[index]
    sample = [*cells[:10], *cells[:: len(cells) // 10 + 1]]
    spellings = [spelling for cell in sample if (spelling := take_apart(cell))]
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
    # After an hour column, "min" and "mm" are minutes; anywhere else they are not.
    return clocks[:1] or _parts(table, [hour, (*minute, "min", "mm"), (*second, "sec")], taken)


def join_time_cells(table: Table, columns: list[int]) -> Sequence[str]:
    if len(columns) == 1:
        return table.columns[columns[0]]
    by_name = {bare_name(table.names[i]): i for i in columns}
    if table.kinds[columns[0]] is not Kind.NUMBER and not by_name.keys() & set(_PARTS[0]):
        dates = [_MIDNIGHT.sub("", _whole(cell)) for cell in table.columns[columns[0]]]
        clock = columns[1:]
    else:
        named = [i for names in _PARTS[:_DATE_PARTS] for n, i in by_name.items() if n in names]
        date = named if len(named) == _DATE_PARTS else columns[:_DATE_PARTS]
        dates = [_date(*cells) for cells in zip(*(table.columns[i] for i in date), strict=True)]
        clock = [i for i in columns if i not in date]
    if not clock:
        return dates
    clocks = _clocks([table.columns[i] for i in clock])
    return [f"{date} {time}" for date, time in zip(dates, clocks, strict=True)]


def _whole(cell: str) -> str:
    return match[1] if (match := _WHOLE.fullmatch(cell)) else cell.strip()


def _date(year: str, month: str, day: str = "1") -> str:
    return f"{_whole(year)}-{_whole(month)}-{_whole(day)}"


def _clocks(columns: list[Sequence[str]]) -> list[str]:
    """Hours count 0 to 24; a column that goes beyond is HHMM, or HHMMSS."""
    rows = [[_whole(cell) for cell in cells] for cells in zip(*columns, strict=True)]
    digits = sorted(int(row[0]) for row in rows if _WHOLE.fullmatch(row[0])) or [0]
    high = digits[len(digits) * 9 // 10]
    width = 2 if high <= 24 or len(columns) > 1 else 4 if high <= 2400 else 6
    return [_clock(row, width) for row in rows]


def _clock(cells: list[str], width: int) -> str:
    if any(map(is_blank, cells)):
        return "?"
    if not cells[0].isdecimal():
        return " ".join(cells)
    packed = cells[0].zfill(width)
    parts = [packed[at : at + 2] for at in range(0, len(packed), 2)] if width > 2 else cells
    return ":".join([*parts, "00"][: max(len(parts), 2)])
