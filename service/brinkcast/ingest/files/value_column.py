"""A column of numbers. A cell such as 1,234 takes its decimal mark from the cells around it."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import cached_property

from brinkcast.errors import BrinkcastError
from brinkcast.ingest.files.cells import Kind, is_blank, split_unit
from brinkcast.ingest.files.table import Table
from brinkcast.ingest.limits import quote
from brinkcast.ingest.numbers import number_with_mark
from brinkcast.ingest.read_options import ReadOptions

Cell = float | str  # a number, or the reason why there is none

_MARKS = {"point": ".", "comma": ","}
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_EVIDENCE_ROWS = 1000
_USUAL_SENTINELS = (-99, -99.9, -200, -999, -999.9, -9999, -32768, 999.9, 9999, 32767, 65535)


class NumberReader:
    def __init__(self, table: Table, options: ReadOptions, notes: list[str]) -> None:
        self._table = table
        self._notes = notes
        self._mark = _MARKS[options.decimal] if options.decimal else None
        self._missing_words = {word.strip() for word in options.missing}
        self._missing = {_either(word) for word in self._missing_words} - {None}

    def read(self, index: int) -> Sequence[Cell]:
        cells = self._table.columns[index]
        if (plain := self._read_plain(cells)) is not None:
            return plain
        parts = {cell: split_unit(cell) for cell in dict.fromkeys(cells)}
        unit = self._unit(index, parts.values())
        numbers = {cell: number for cell, (number, own) in parts.items() if own in ("", unit)}
        mark = self._mark or self._settle_mark(index, list(numbers.values()))
        by_cell = {cell: self._read_cell(cell, numbers.get(cell, ""), mark) for cell in parts}
        return [by_cell[cell] for cell in cells]

    def _read_plain(self, cells: Sequence[str]) -> list[float] | None:
        """A short cut for a clean column."""
        if self._missing or self._mark == "," or "_" in "".join(cells):
            return None
        try:
            values = list(map(float, cells))
        except ValueError:
            return None
        dotted = (cell.strip() for cell in cells if "." in cell)
        settled = self._table.separator == "," or not all(map(_EITHER_WAY.fullmatch, dotted))
        return values if settled and math.isfinite(sum(values)) else None

    def _read_cell(self, cell: str, number: str, mark: str) -> Cell:
        value = number_with_mark(number, mark)
        if value is None and not self._mark:
            value = _either(number)
        if value in self._missing or cell.strip() in self._missing_words:
            return "marked by --missing"
        if value is None:
            return _why_no_number(cell)
        return value if math.isfinite(value) else "not a number"

    def _unit(self, index: int, parts: Iterable[tuple[str, str]]) -> str:
        units = Counter(unit for number, unit in parts if _either(number) is not None)
        unit = max(units, key=units.__getitem__, default="")
        if unit:
            self._notes.append(f"Dropped the unit {quote(unit)} in {self._table.label(index)}.")
        return unit

    @cached_property
    def _marks_in_file(self) -> set[str]:
        columns = zip(self._table.columns, self._table.kinds, strict=True)
        heads = (cells[:_EVIDENCE_ROWS] for cells, kind in columns if kind is Kind.NUMBER)
        return _marks_shown(cell.strip() for cells in heads for cell in cells)

    def _settle_mark(self, index: int, numbers: list[str]) -> str:
        table = self._table
        doubtful = [number for number in numbers if _EITHER_WAY.fullmatch(number)]
        if not doubtful:
            return "."
        marks = _marks_shown(numbers) or self._marks_in_file
        example = next((number for number in doubtful if "," in number), doubtful[0])
        # Semicolons are what spreadsheets write where the point groups thousands.
        if not marks and "." in example and table.separator != ";":
            marks = {"."}
            if table.separator != ",":
                self._say_mark(example, ".")
        if len(marks) != 1:
            raise BrinkcastError(
                f"{quote(example)} in {table.label(index)} could be "
                f"{number_with_mark(example, '.'):g} (--decimal point) or "
                f"{number_with_mark(example, ','):g} (--decimal comma)"
            )
        [mark] = marks
        if mark not in example:
            self._say_mark(example, mark)
        return mark

    def _say_mark(self, example: str, mark: str) -> None:
        value = number_with_mark(example, mark)
        self._notes.append(f"Read {quote(example)} as {value:g}; --decimal names the mark.")


def _either(number: str) -> float | None:
    value = number_with_mark(number, ".")
    return number_with_mark(number, ",") if value is None else value


def _why_no_number(cell: str) -> str:
    if is_blank(cell):
        return "empty"
    number, unit = split_unit(cell)
    return "in another unit" if unit and _either(number) is not None else "not a number"


def _marks_shown(numbers: Iterable[str]) -> set[str]:
    """The decimal marks of the numbers that can be read in only one way."""
    marks = set()
    for number in numbers:
        possible = [mark for mark in ".," if number_with_mark(number, mark) is not None]
        if len(possible) == 1:
            marks.add(possible[0])
    return marks


def likely_sentinel(cells: Sequence[Cell]) -> float | None:
    """A usual stand-in for no measurement, if one lies far outside all other values."""
    suspects = set(_USUAL_SENTINELS).intersection(cells)
    others = [c for c in cells if isinstance(c, float) and c not in suspects] if suspects else []
    if not others:
        return None
    low, high = min(others), max(others)
    far = (s for s in _USUAL_SENTINELS if s in suspects and (s < 2 * min(low, 0) or s > 2 * high))
    return next(far, None)
