"""A table's values and features: as numbers, each series in one unit, and none marked Bad."""

from __future__ import annotations

import math
import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

from brinkcast.core.errors import BrinkcastError
from brinkcast.core.limits import quote
from brinkcast.ingest import units
from brinkcast.ingest.files.cells import Kind, is_blank
from brinkcast.ingest.files.configured import Choices
from brinkcast.ingest.files.notes import Notes
from brinkcast.ingest.files.roles import Roles
from brinkcast.ingest.files.table import Table
from brinkcast.ingest.numbers import (
    EITHER_WAY,
    decimal_mark,
    either_number,
    marks_shown,
    number_with_mark,
    tidy,
)
from brinkcast.ingest.units import split_unit

Cell = float | str  # a number, or the reason why there is none

_MARKS = {"point": ".", "comma": ","}
_EVIDENCE_ROWS = 1000
_USUAL_SENTINELS = (-99, -99.9, -200, -999, -999.9, -9999, -32768, 999.9, 9999, 32767, 65535)
_TWO_QUANTITIES = re.compile(r"[<>≤≥~] ?[\d.,]+ ?[^\W\d]+|([\d.,]+ ?[^\W\d]+ ?){2,}")


class MixedUnits(BrinkcastError):
    """One series has values in units that do not convert."""


@dataclass
class _SeriesUnits:
    """What a series' values in one column have been in so far."""

    counts: Counter[str] = field(default_factory=Counter)
    examples: dict[str, tuple[str, int]] = field(default_factory=dict)  # first cell and row
    target: str | None = None


class ValueReader:
    def __init__(
        self, table: Table, roles: Roles, options: Choices, keys: list[str | None], notes: Notes
    ) -> None:
        """`keys` has each row's series, or None if the row is not used."""
        self._table, self._roles, self._options = table, roles, options
        self._keys, self._notes = keys, notes
        self._mark = _MARKS[options.decimal] if options.decimal else None
        self._missing_words = {word.strip() for word in options.missing}
        self._missing = {either_number(word) for word in self._missing_words} - {None}

    def guess(self) -> None:
        """Settles decimal marks and units on a sample, without counting what it would skip."""
        self.features()
        for index in self._roles.values:
            self._read(index)

    def values(self, index: int, rows: list[int]) -> list[Cell]:
        table, values = self._table, self._read(index)
        for row in rows:
            if isinstance(cause := values[row], str):
                self._notes.skip("value", cause, table.rows[row], table.columns[index][row].strip())
        if (sentinel := _likely_sentinel(values)) is not None:
            self._notes.add(
                f"Kept {sentinel:g} as a value; if it means none, give --missing {sentinel:g}."
            )
        return values

    def features(self) -> list[dict[str, float] | None]:
        """For each row."""
        columns = {}
        for index in list(self._roles.features):
            try:
                columns[self._table.names[index]] = self._read(index)
            except MixedUnits:
                self._roles.features.remove(index)
                label = self._table.label(index)
                self._notes.add(f"Left out the feature {label}, whose units do not convert.")
        return [
            {name: v for name, v in zip(columns, cells, strict=True) if isinstance(v, float)}
            or None
            for cells in zip(*columns.values(), strict=True)
        ] or [None] * len(self._table.rows)

    def _read(self, index: int) -> list[Cell]:
        values = self._numbers(index)
        for found in self._roles.quality:
            cells = self._table.columns[found.column]
            if found.about in (None, index) and (bad_cells := found.bad_among(cells)):
                cause = f"bad quality in {self._table.label(found.column)}"
                for row, cell in enumerate(cells):
                    if cell in bad_cells:
                        values[row] = cause
        self._unify(index, values)
        return values

    def _numbers(self, index: int) -> list[Cell]:
        """The numbers as they are written, whatever units stand beside them."""
        cells = self._table.columns[index]
        mark = self._mark or self._notes.guesses.get(("mark", index))
        if mark != "," and (plain := self._read_plain(cells)) is not None:
            if any("." in cell for cell in cells):
                self._notes.guesses["mark", index] = "."
            return list(plain)
        numbers = {cell: split_unit(cell)[0] for cell in dict.fromkeys(cells)}
        mark = mark or self._settle_mark(index, list(numbers.values()))
        self._notes.guesses["mark", index] = mark
        by_cell = {
            cell: self._read_cell(cell, number, mark or ".") for cell, number in numbers.items()
        }
        return [by_cell[cell] for cell in cells]

    def _read_plain(self, cells: Sequence[str]) -> list[float] | None:
        """A short cut for a clean column."""
        if self._missing or "_" in "".join(cells):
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
            value = either_number(number)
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

    def _settle_mark(self, index: int, numbers: list[str]) -> str | None:
        """None if no number depends on it."""
        table = self._table
        doubtful = [number for number in numbers if EITHER_WAY.fullmatch(number)]
        if not doubtful:
            return None
        if self._options.decimal_comma and any("," in number for number in doubtful):
            return ","
        marks = marks_shown(numbers) or self._marks_in_file
        example = next((number for number in doubtful if "," in number), doubtful[0])
        if (mark := decimal_mark(example, marks, table.separator)) is None:
            raise BrinkcastError(
                f"{quote(example)} in {table.label(index)} could be "
                f"{number_with_mark(example, '.'):g} (--decimal point) or "
                f"{number_with_mark(example, ','):g} (--decimal comma)"
            )
        if mark not in example or (not marks and table.separator != ","):
            value = number_with_mark(example, mark)
            self._notes.add(f"Read {quote(example)} as {value:g}; --decimal names the mark.")
        return mark

    def _unify(self, index: int, values: list[Cell]) -> None:
        """Brings each series to one unit, in place. Its cells or another column state that."""
        stated = self._stated(index, values)
        by_series: dict[str, _SeriesUnits] = self._notes.guess(("units", index), dict)
        if not any(stated) and not by_series:
            return
        rows_of: dict[str, list[int]] = defaultdict(list)
        for row, key in enumerate(self._keys):
            # Zero is the same in all multiples, and is often written bare.
            if key is not None and isinstance(values[row], float) and (stated[row] or values[row]):
                rows_of[key].append(row)
        for key, rows in rows_of.items():
            seen = by_series.setdefault(key, _SeriesUnits())
            seen.counts.update(stated[row] for row in rows)
            for unit, row in {stated[row]: row for row in reversed(rows)}.items():
                example = self._table.columns[index][row].strip(), self._table.rows[row]
                seen.examples.setdefault(unit, example)
            if (counts := seen.counts.copy()).keys() <= {""}:
                continue
            if self._has_unit_column(index) or self._bare_is_same_unit(counts):
                del counts[""]
            target, base = self._target(index, counts, seen)
            for row in rows:
                if stated[row] != target and stated[row] in counts:
                    values[row] = units.convert(float(values[row]), stated[row], target, base)
            seen.target = target
            self._say_units(index, counts, target)

    def _stated(self, index: int, values: list[Cell]) -> list[str]:
        cells = self._table.columns[index]
        by_cell = {
            cell: "" if cell[-1:].isdigit() and cell[:1].isdigit() else units.split_unit(cell)[1]
            for cell in set(cells)
        }
        stated = [by_cell[cell] for cell in cells]
        if any(stated):
            for row, cell in enumerate(cells):
                if values[row] == "not a number" and _TWO_QUANTITIES.fullmatch(tidy(cell)):
                    raise MixedUnits(
                        f"row {self._table.rows[row]}: {quote(cell)} in {self._table.label(index)} "
                        "is not one number and one unit; export the values unformatted"
                    )
        if self._roles.unit is None or index not in self._roles.values:
            return stated
        beside = self._table.columns[self._roles.unit]
        tidied = {cell: "" if is_blank(cell) else tidy(cell) for cell in set(beside)}
        return [own or tidied[cell] for own, cell in zip(stated, beside, strict=True)]

    def _bare_is_same_unit(self, counts: Counter[str]) -> bool:
        """950 beside 1.2 K is a count; beside many a 1.2 kW, its unit was only left out."""
        named = [unit for unit in counts if unit]
        if len(named) > 1 or units.common_base(counts) == units.COUNT:
            return False
        return counts[named[0]] >= counts[""] or named[0] in units.TEMPERATURES

    def _target(self, index: int, counts: Counter[str], seen: _SeriesUnits) -> tuple[str, str]:
        """The unit to convert into, and the base that all share."""
        usual, *others = (unit for unit, _ in counts.most_common())
        for chosen in self._options.unit if seen.target is None else [seen.target]:
            if (base := units.common_base([chosen, *counts])) is not None:
                return chosen, base
        if (base := units.common_base(counts)) is not None:
            return units.COUNT if others and base == units.COUNT else usual, base
        odd = next((u for u in others if units.common_base([usual, u]) is None), others[-1])
        first, second = (_example(unit, *seen.examples[unit]) for unit in (usual, odd))
        raise MixedUnits(
            f"{self._table.label(index)} has units that do not convert: {first} and {second}; "
            f"export one unit, name a column that tells series apart with --series, "
            f"or skip a cell with --missing {quote(seen.examples[odd][0])}"
        )

    def _say_units(self, index: int, counts: Counter[str], target: str) -> None:
        label = self._table.label(index)
        if others := [quote(unit) for unit in counts if unit != target]:
            into = quote(target) if target else "plain numbers"
            self._notes.add(
                f"Converted {', '.join(others)} to {into} in {label}; --unit names another."
            )
        elif not self._has_unit_column(index):
            self._notes.add(f"Dropped the unit {quote(target)} in {label}.")

    def _has_unit_column(self, index: int) -> bool:
        return self._roles.unit is not None and index in self._roles.values


def _example(unit: str, cell: str, row: int) -> str:
    whole = cell if units.split_unit(cell)[1] else f"{cell} {unit}".strip()
    return f"{quote(whole)} in row {row}"


def _likely_sentinel(cells: Sequence[Cell]) -> float | None:
    """A usual stand-in for no measurement, if one lies far outside all other values."""
    suspects = set(_USUAL_SENTINELS).intersection(cells)
    others = [c for c in cells if isinstance(c, float) and c not in suspects] if suspects else []
    if not others:
        return None
    low, high = min(others), max(others)
    far = (s for s in _USUAL_SENTINELS if s in suspects and (s < 2 * min(low, 0) or s > 2 * high))
    return next(far, None)
