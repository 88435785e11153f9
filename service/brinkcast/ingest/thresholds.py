"""A table of thresholds, one series to a row, as people save it."""

from __future__ import annotations

import csv
import io
import math
import re
from collections.abc import Iterator
from difflib import get_close_matches
from pathlib import Path
from typing import NamedTuple

from brinkcast.core.errors import BrinkcastError, Unusable
from brinkcast.core.limits import check_name, quote
from brinkcast.ingest import units
from brinkcast.ingest.files.cells import bare_name, is_blank
from brinkcast.ingest.files.source import read_text
from brinkcast.ingest.files.table import clean_name
from brinkcast.ingest.files.value_column import EITHER_WAY, marks_shown
from brinkcast.ingest.numbers import number_with_mark

_SEPARATORS = "\t;|, "
_SIDES = ("above", "below")
_HEAD_LINES = 300  # the header is looked for among these
_SPREADSHEET_ERROR = re.compile(r"\s*#")  # a formula that failed is no blank
_LIKE_A_TYPO = 0.75
_RULER = re.compile(r"[\s:=-]*")


class Thresholds(NamedTuple):
    above: float | None  # None where the cell is blank
    below: float | None


class ThresholdTable(NamedTuple):
    by_series: dict[str, Thresholds]  # without the rows that give neither
    notes: list[str]  # what was assumed, to be logged


class _Row(NamedTuple):
    line: int
    series: str
    cells: dict[str, str]  # by side, unless blank


def read_thresholds(path: str | Path) -> ThresholdTable:
    """Reads the columns `series`, and `above` or `below` or both; any others are ignored.

    Raises `BrinkcastError`, naming the line. No threshold is ever skipped.
    """
    notes: list[str] = []
    try:
        text = read_text(str(path), None, notes, has_flags=False)
        separator, header_line, names = _find_header(text)
        rows = list(_rows(text, separator, header_line, names))
        by_series = _by_series(rows, separator, notes)
    except BrinkcastError as error:
        raise BrinkcastError(f"{path}: {error}") from None
    return ThresholdTable(by_series, list(dict.fromkeys(notes)))


def _split(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    """Each row, with the line on which it starts."""
    if separator == " ":
        text = "\n".join(line.strip() for line in text.replace("\t", " ").split("\n"))
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for row in reader:
            yield line, row
            line = reader.line_num + 1
    except csv.Error:
        raise BrinkcastError(f"line {line} opens a quote that is never closed") from None


def _heading(cell: str) -> str:
    return bare_name(re.sub(r"^[#\s]+|[,;]\s*\S*$", "", cell))


def _find_header(text: str) -> tuple[str, int, list[str]]:
    """The separator, the header's line and its names."""
    head = "\n".join(text.split("\n", _HEAD_LINES)[:_HEAD_LINES])
    for separator in _SEPARATORS:
        for line, row in _split(head, separator):
            names = list(map(_heading, row))
            if "series" in names and any(side in names for side in _SIDES):
                _check_header(line, names)
                return separator, line, names
    first = quote(text.strip().partition("\n")[0])
    raise BrinkcastError(
        f"no line names the columns 'series' and 'above' or 'below'; the file begins {first}"
    )


def _check_header(line: int, names: list[str]) -> None:
    for wanted in ("series", *_SIDES):
        if names.count(wanted) > 1:
            raise BrinkcastError(f"line {line} has the column {wanted!r} twice")
        if wanted not in names and (typos := get_close_matches(wanted, names, 1, _LIKE_A_TYPO)):
            raise BrinkcastError(f"line {line} has a column {quote(typos[0])}; call it {wanted!r}")


def _rows(text: str, separator: str, header_line: int, names: list[str]) -> Iterator[_Row]:
    for line, row in _split(text, separator):
        if line <= header_line or all(map(_RULER.fullmatch, row)):
            continue
        named = dict(zip(names, row, strict=False))
        series = clean_name(named.get("series", ""))
        cells = {side: named[side].strip() for side in _SIDES if _is_filled(named.get(side, ""))}
        is_header = bool(cells) and all(_heading(cell) == side for side, cell in cells.items())
        if is_header or re.match(r"#\s|//", row[0]):
            continue
        if any(cell.count("\n") and separator in cell.partition("\n")[2] for cell in row):
            raise BrinkcastError(f"line {line} opens a quote that is not closed in that line")
        if any(cell.strip(" ,;") for cell in row[len(names) :]):
            raise BrinkcastError(
                f"line {line} has {len(row)} cells but the header has {len(names)}; "
                "put quotes around a cell that contains the separator"
            )
        if separator == " " and 1 < len(row) < len(names):
            raise BrinkcastError(f"line {line} has too few cells; write - for a blank one")
        if len(row) == 1 and re.search(r"[\t;|,]\s*-?\d", series):
            raise BrinkcastError(f"line {line} has another separator than the header")
        is_unit_row = not series and not any(re.search(r"\d", cell) for cell in cells.values())
        if cells and not is_unit_row:
            try:
                yield _Row(line, check_name(series), cells)
            except Unusable as problem:
                raise BrinkcastError(f"line {line}: {str(problem).partition(': ')[2]}") from None


def _is_filled(cell: str) -> bool:
    return not is_blank(cell) or _SPREADSHEET_ERROR.match(cell) is not None


def _by_series(rows: list[_Row], separator: str, notes: list[str]) -> dict[str, Thresholds]:
    marks = marks_shown(units.split_unit(cell)[0] for row in rows for cell in row.cells.values())
    found: dict[str, tuple[int, Thresholds]] = {}
    for row in rows:
        try:
            thresholds = _thresholds(row, marks, separator, notes)
        except ValueError as error:
            raise BrinkcastError(f"line {row.line}: {error}") from None
        line, earlier = found.setdefault(row.series, (row.line, thresholds))
        if earlier != thresholds:
            raise BrinkcastError(
                f"line {row.line}: {quote(row.series)} has other thresholds in line {line}; "
                "give each series one row"
            )
    return {series: thresholds for series, (_, thresholds) in found.items()}


def _thresholds(row: _Row, marks: set[str], separator: str, notes: list[str]) -> Thresholds:
    parts = {side: units.split_unit(cell) for side, cell in row.cells.items()}
    numbers = {side: _number(side, row.cells[side], marks, separator) for side in parts}
    stated = sorted({unit for _, unit in parts.values() if unit})
    if len(stated) > 1:
        raise ValueError(
            f"{' and '.join(map(quote, stated))} differ; give both in the readings' unit"
        )
    notes += (f"Dropped the unit {quote(unit)}; the readings must be in it." for unit in stated)
    above, below = map(numbers.get, _SIDES)
    if above is not None and below is not None and below >= above:
        raise ValueError(f"`below` ({below:g}) must be less than `above` ({above:g}); swap them")
    return Thresholds(above, below)


def _number(side: str, cell: str, marks: set[str], separator: str) -> float:
    text = units.split_unit(cell)[0]
    with_point, with_comma = number_with_mark(text, "."), number_with_mark(text, ",")
    if EITHER_WAY.fullmatch(text):
        # Semicolons are what spreadsheets write where the point groups thousands.
        marks = marks or ({"."} if "." in text and separator != ";" else set())
        if len(marks) != 1:
            raise ValueError(
                f"{quote(cell)} in {side!r} could be {with_point:g} or {with_comma:g}; "
                "write it without a thousands mark, or with four decimals"
            )
        with_point = number_with_mark(text, *marks)
    value = with_comma if with_point is None else with_point
    if value is None or not math.isfinite(value) or text.isalpha():
        raise ValueError(f"{quote(cell)} in {side!r} is not a number")
    return value
