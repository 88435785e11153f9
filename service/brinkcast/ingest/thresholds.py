"""A table of thresholds, one series to a row, as people save it."""

from __future__ import annotations

import csv
import io
import math
import re
from collections.abc import Callable, Iterator
from difflib import get_close_matches
from pathlib import Path
from typing import NamedTuple, TypeVar

from pydantic import TypeAdapter, ValidationError

from brinkcast.core.errors import BrinkcastError, Unusable
from brinkcast.core.limits import check_name, quote
from brinkcast.ingest import units
from brinkcast.ingest.files.cells import bare_name, is_blank
from brinkcast.ingest.files.notes import Notes
from brinkcast.ingest.files.source import open_text
from brinkcast.ingest.files.table import clean_name
from brinkcast.ingest.numbers import (
    EITHER_WAY,
    decimal_mark,
    either_number,
    marks_shown,
    number_with_mark,
    tidy,
)
from brinkcast.settings.descriptions import Description, Labels, Title, Unit, is_label_name

_SEPARATORS = "\t;|, "
_SIDES = ("above", "below")
_OPTIONAL = ("title", "unit", "labels")
_LABEL_COLUMN = re.compile(r"\s*labels?(?:\s*[.:_]\s*| (?=[a-z]\w*\s*$))(\S.*?)\s*", re.I | re.A)
_LABEL_PAIR = re.compile(
    r"""([^\s,;=]+)\s*=\s*(?:"([^"]*)"|(.*?))\s*(?:[,;]\s*|\s(?=[^\s,;=]+=)|$)"""
)
_UNIT_IN_HEADING = re.compile(r"[(\[](.+)[)\]]")
_DESCRIPTION = TypeAdapter(tuple[Title | None, Unit | None, Labels])
_HEAD_LINES = 300  # the header is looked for among these
_SPREADSHEET_ERROR = re.compile(r"\s*#")  # a formula that failed is no blank
_LIKE_A_TYPO = 0.75
# Right after a digit, these are as likely a slip for a digit, or a multiplier, as a unit.
_DOUBTFUL_SUFFIX = re.compile(r"[OoIl]+|[SBKMGT]")
_RULER = re.compile(r"[\s:=-]*")

T = TypeVar("T")


class Thresholds(NamedTuple):
    above: float | None  # None where the cell is blank
    below: float | None


class ThresholdTable(NamedTuple):
    by_series: dict[str, Thresholds]  # without the rows that give neither
    descriptions: dict[str, Description]  # of the rows that give a title, a unit or labels
    notes: list[str]  # what was assumed, to be logged


class _Header(NamedTuple):
    separator: str
    line: int
    cells: list[str]
    names: list[str]


class _Row(NamedTuple):
    line: int
    series: str
    cells: dict[str, str]  # by side, unless blank
    description: Description


def read_thresholds(
    path: str | Path, unit_of: Callable[[str], str | None] = lambda _: None
) -> ThresholdTable:
    """Reads the columns `series`, `above` or `below` or both, `title`, `unit` and labels.

    `unit_of` gives the unit of a series whose row does not. Raises `BrinkcastError`, naming the
    line. No threshold is ever skipped.
    """
    notes = Notes()
    try:
        with open_text(str(path), None, notes, has_flags=False) as lines:
            text = "".join(lines)
        header = _find_header(text, notes)
        rows = list(_rows(text, header))
        reader = _ThresholdReader(header, rows, unit_of, notes)
        thresholds = _by_series([(row, reader.read(row)) for row in rows if row.cells])
        described = _by_series([(r, r.description) for r in rows if r.description != Description()])
    except BrinkcastError as error:
        raise BrinkcastError(f"{path}: {error}") from None
    return ThresholdTable(thresholds, described, list(notes))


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


def _find_header(text: str, notes: Notes) -> _Header:
    head = "\n".join(text.split("\n", _HEAD_LINES)[:_HEAD_LINES])
    for separator in _SEPARATORS:
        for line, row in _split(head, separator):
            names = list(map(_heading, row))
            if "series" in names and any(side in names for side in _SIDES):
                _check_header(line, row, names, notes)
                return _Header(separator, line, row, names)
    first = quote(text.strip().partition("\n")[0])
    raise BrinkcastError(
        f"no line names the columns 'series' and 'above' or 'below'; the file begins {first}"
    )


def _check_header(line: int, cells: list[str], names: list[str], notes: Notes) -> None:
    others = [name for name, cell in zip(names, cells, strict=True) if not _label_name(cell)]
    for wanted in ("series", *_SIDES, *_OPTIONAL):
        if names.count(wanted) > 1:
            raise BrinkcastError(f"line {line} has the column {wanted!r} twice")
        if wanted not in names and (typos := get_close_matches(wanted, others, 1, _LIKE_A_TYPO)):
            if wanted not in _OPTIONAL:
                raise BrinkcastError(
                    f"line {line} has a column {quote(typos[0])}; call it {wanted!r}"
                )
            notes.add(f"Ignored the column {quote(typos[0])}; to use it, call it {wanted!r}.")
    for label in filter(None, map(_label_name, cells)):
        if not is_label_name(label):
            raise BrinkcastError(f"line {line}: {_no_label_name(label)}")


def _label_name(heading: str) -> str | None:
    return found[1] if (found := _LABEL_COLUMN.fullmatch(heading)) else None


def _no_label_name(name: str) -> str:
    return f"{quote(name)} is not a label name; use letters, digits and _"


def _rows(text: str, header: _Header) -> Iterator[_Row]:
    separator, header_line, _, names = header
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
        try:
            if not is_unit_row and (
                (description := _describe(row, header)) != Description() or cells
            ):
                yield _Row(line, check_name(series), cells, description)
        except Unusable as problem:
            raise BrinkcastError(f"line {line}: {str(problem).partition(': ')[2]}") from None
        except ValueError as error:
            raise BrinkcastError(f"line {line}: {error}") from None


def _describe(row: list[str], header: _Header) -> Description:
    cells = ["" if is_blank(cell) else " ".join(clean_name(cell).split()) for cell in row]
    named = dict(zip(header.names, cells, strict=False))
    pairs = named.get("labels", "").removeprefix("{").removesuffix("}").strip()
    if _LABEL_PAIR.sub("", pairs):
        raise ValueError(f"write labels as in team=ops; site=north, not {quote(pairs)}")
    labels = {name: quoted or bare for name, quoted, bare in _LABEL_PAIR.findall(pairs)}
    for heading, cell in zip(header.cells, cells, strict=False):
        if cell and (name := _label_name(heading)):
            labels[name] = cell
    if wrong := [name for name in labels if not is_label_name(name)]:
        raise ValueError(_no_label_name(wrong[0]))
    try:
        given = named.get("title") or None, named.get("unit") or None, labels
        return Description(*_DESCRIPTION.validate_python(given))
    except ValidationError as error:
        fault = error.errors()[0]
        raise ValueError(f"in {_OPTIONAL[int(fault['loc'][0])]!r}: {fault['msg']}") from None


def _is_filled(cell: str) -> bool:
    return not is_blank(cell) or _SPREADSHEET_ERROR.match(cell) is not None


def _by_series(entries: list[tuple[_Row, T]]) -> dict[str, T]:
    found: dict[str, tuple[int, T]] = {}
    for row, entry in entries:
        line, earlier = found.setdefault(row.series, (row.line, entry))
        if earlier != entry:
            what = "other thresholds" if isinstance(entry, Thresholds) else "another description"
            raise BrinkcastError(
                f"line {row.line}: {quote(row.series)} has {what} in line {line}; "
                "give each series one row"
            )
    return {series: entry for series, (_, entry) in found.items()}


class _ThresholdReader:
    def __init__(
        self,
        header: _Header,
        rows: list[_Row],
        unit_of: Callable[[str], str | None],
        notes: Notes,
    ) -> None:
        self._separator, self._unit_of, self._notes = header.separator, unit_of, notes
        cells = (cell for row in rows for cell in row.cells.values())
        self._marks = marks_shown(units.split_unit(cell)[0] for cell in cells)
        self._units = {  # by side, as in "above (°C)"
            name: found[1].strip()
            for name, cell in zip(header.names, header.cells, strict=True)
            if (found := _UNIT_IN_HEADING.search(cell))
        }

    def read(self, row: _Row) -> Thresholds:
        try:
            found = {side: self._threshold(side, row) for side in row.cells}
        except ValueError as error:
            raise BrinkcastError(f"line {row.line}: {error}") from None
        dropped = sorted({unit for _, unit in found.values() if unit})
        above, below = (found[side][0] if side in found else None for side in _SIDES)
        if len(dropped) > 1:
            fault = f"{' and '.join(map(quote, dropped))} differ; give both in the readings' unit"
        elif above is not None and below is not None and below >= above:
            fault = f"`below` ({below:g}) must be less than `above` ({above:g}); swap them"
        else:
            for unit in dropped:
                self._notes.add(f"Dropped the unit {quote(unit)}; the readings must be in it.")
            return Thresholds(above, below)
        raise BrinkcastError(f"line {row.line}: {fault}")

    def _threshold(self, side: str, row: _Row) -> tuple[float, str]:
        """In the series' unit if that is known, and else with the unit that the cell states."""
        cell, wanted = row.cells[side], row.description.unit or self._unit_of(row.series)
        text, unit = units.split_unit(cell)
        value, stated = self._number(side, cell, text), unit or self._units.get(side)
        if stated and wanted:
            if stated == wanted:
                return value, ""
            # Not as counts, where 10k would be a hundred-thousandth of a B, for billion.
            base = units.common_base([wanted, stated])
            if base is not None and base != units.COUNT:
                return units.convert(value, stated, wanted, base), ""
            if row.description.unit and units.is_known(stated) and units.is_known(wanted):
                raise ValueError(f"{side!r} is in {quote(stated)}, but the unit is {quote(wanted)}")
        if unit != self._units.get(side) and _is_doubtful(unit, cell):
            raise ValueError(
                f"{quote(cell)} in {side!r} is not a number; if {quote(unit)} is its unit, "
                "name that in a column called 'unit'"
            )
        return value, unit

    def _number(self, side: str, cell: str, text: str) -> float:
        value = either_number(text)
        if EITHER_WAY.fullmatch(text):
            if (mark := decimal_mark(text, self._marks, self._separator)) is None:
                raise ValueError(
                    f"{quote(cell)} in {side!r} could be {value:g} or "
                    f"{number_with_mark(text, ','):g}; write it without a thousands mark, "
                    "or with four decimals"
                )
            value = number_with_mark(text, mark)
        if value is None or not math.isfinite(value) or text.isalpha():
            raise ValueError(f"{quote(cell)} in {side!r} is not a number")
        return value


def _is_doubtful(unit: str, cell: str) -> bool:
    """Whether what follows the number may be part of it, as in -7O, 1OO°C, 7x and 10k."""
    is_attached = f" {unit}" not in tidy(cell)
    if unit in ("k", "Mil", "Bil") or (is_attached and _DOUBTFUL_SUFFIX.fullmatch(unit)):
        return True
    if units.is_known(unit):
        return False
    rest = unit.lstrip("Oo").strip()
    return (len(unit) == 1 and unit.isalpha()) or (rest != unit and units.is_known(rest))
