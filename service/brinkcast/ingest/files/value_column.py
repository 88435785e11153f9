"""A column of numbers. A cell such as 1,234 takes its decimal mark from the cells around it."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Sequence
from functools import cached_property

from brinkcast.core.errors import BrinkcastError
from brinkcast.core.limits import quote
from brinkcast.ingest.files.cells import Kind, is_blank
from brinkcast.ingest.files.configured import Choices
from brinkcast.ingest.files.table import Table
from brinkcast.ingest.numbers import number_with_mark
from brinkcast.ingest.units import split_unit

Cell = float | str  # a number, or the reason why there is none

_MARKS = {"point": ".", "comma": ","}
EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_EVIDENCE_ROWS = 1000
_USUAL_SENTINELS = (-99, -99.9, -200, -999, -999.9, -9999, -32768, 999.9, 9999, 32767, 65535)


class NumberReader:
    def __init__(self, table: Table, options: Choices, notes: list[str]) -> None:
        self._table = table
        self._notes = notes
        self._mark = _MARKS[options.decimal] if options.decimal else None
        self._decimal_comma = options.decimal_comma
        self._missing_words = {word.strip() for word in options.missing}
        self._missing = {_either(word) for word in self._missing_words} - {None}

    def read(self, index: int) -> list[Cell]:
        """The numbers as they are written, whatever units stand beside them."""
        cells = self._table.columns[index]
        if (plain := self._read_plain(cells)) is not None:
            return list(plain)
        numbers = {cell: split_unit(cell)[0] for cell in dict.fromkeys(cells)}
        mark = self._mark or self._settle_mark(index, list(numbers.values()))
        by_cell = {cell: self._read_cell(cell, number, mark) for cell, number in numbers.items()}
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
        settled = self._table.separator == "," or not all(map(EITHER_WAY.fullmatch, dotted))
        return values if settled and math.isfinite(sum(values)) else None

    def _read_cell(self, cell: str, number: str, mark: str) -> Cell:
        value = number_with_mark(number, mark)
        if value is None and not self._mark:
            value = _either(number)
        if value in self._missing or cell.strip() in self._missing_words:
            return "marked by --missing"
        if value is None:
            return "empty" if is_blank(cell) else "not a number"
        return value if math.isfinite(value) else "not a number"

    @cached_property
    def _marks_in_file(self) -> set[str]:
        columns = zip(self._table.columns, self._table.kinds, strict=True)
        heads = (cells[:_EVIDENCE_ROWS] for cells, kind in columns if kind is Kind.NUMBER)
        return marks_shown(cell.strip() for cells in heads for cell in cells)

    def _settle_mark(self, index: int, numbers: list[str]) -> str:
        table = self._table
        doubtful = [number for number in numbers if EITHER_WAY.fullmatch(number)]
        if not doubtful:
            return "."
        if self._decimal_comma and any("," in number for number in doubtful):
            return ","
        marks = marks_shown(numbers) or self._marks_in_file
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


def rough_numbers(cells: Sequence[str]) -> list[float | None]:
    """Good enough to judge the table's layout by, before its decimal mark is settled."""
    numbers = {cell: _either(split_unit(cell)[0]) for cell in set(cells)}
    finite = {cell: n for cell, n in numbers.items() if n is not None and abs(n) < 1e100}
    return list(map(finite.get, cells))


def marks_shown(numbers: Iterable[str]) -> set[str]:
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
