"""Brings each series of a column to one unit, whether its cells or another column state it."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Sequence

from brinkcast.core.errors import BrinkcastError
from brinkcast.core.limits import quote
from brinkcast.ingest import units
from brinkcast.ingest.files.cells import Kind, is_blank
from brinkcast.ingest.files.table import Table
from brinkcast.ingest.files.value_column import Cell
from brinkcast.ingest.numbers import tidy

_TWO_QUANTITIES = re.compile(r"[<>≤≥~] ?[\d.,]+ ?[^\W\d]+|([\d.,]+ ?[^\W\d]+ ?){2,}")


class MixedUnits(BrinkcastError):
    """One series has values in units that do not convert."""


def find_unit_column(table: Table, taken: Collection[int]) -> int | None:
    """A column called `unit` may as well name a machine, so one of its cells must be a unit."""
    for index in table.named(*units.UNIT_FIELDS):
        if index not in taken and table.kinds[index] is Kind.TEXT:
            cells = {cell.strip() for cell in set(table.columns[index])}
            if any(units.is_known(cell) and not re.fullmatch("[A-Z]?", cell) for cell in cells):
                return index
            if cells - {""} <= set(units.TEMPERATURES):
                return index
    return None


class UnitReader:
    def __init__(
        self, table: Table, unit_column: int | None, chosen: tuple[str, ...], notes: list[str]
    ) -> None:
        self._table = table
        self._unit_column = unit_column
        self._chosen = chosen
        self._notes = notes

    def unify(self, index: int, values: list[Cell], keys: Sequence[str | None]) -> None:
        """Converts the values in place. Rows whose key is None are left alone."""
        stated = self._stated(index, values)
        if not any(stated):
            return
        rows_of: dict[str, list[int]] = defaultdict(list)
        for row, key in enumerate(keys):
            if key is not None and isinstance(values[row], float):
                rows_of[key].append(row)
        for rows in rows_of.values():
            # Zero is the same in all multiples, and is often written bare.
            telling = [row for row in rows if stated[row] or values[row]]
            counts = Counter(stated[row] for row in telling)
            if counts.keys() <= {""}:
                continue
            if self._unit_column is not None or self._bare_is_same_unit(counts):
                del counts[""]
            target, base = self._target(index, counts, {stated[r]: r for r in reversed(telling)})
            for row in telling:
                if stated[row] != target and stated[row] in counts:
                    values[row] = units.convert(float(values[row]), stated[row], target, base)
            self._say(index, counts, target)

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
        if self._unit_column is None:
            return stated
        beside = self._table.columns[self._unit_column]
        tidied = {cell: "" if is_blank(cell) else tidy(cell) for cell in set(beside)}
        return [own or tidied[cell] for own, cell in zip(stated, beside, strict=True)]

    def _bare_is_same_unit(self, counts: Counter[str]) -> bool:
        """950 beside 1.2 K is a count; beside many a 1.2 kW, its unit was only left out."""
        named = [unit for unit in counts if unit]
        if len(named) > 1 or units.common_base(counts) == units.COUNT:
            return False
        return counts[named[0]] >= counts[""] or named[0] in units.TEMPERATURES

    def _target(self, index: int, counts: Counter[str], rows: dict[str, int]) -> tuple[str, str]:
        """The unit to convert into, and the base that all share."""
        usual, *others = (unit for unit, _ in counts.most_common())
        for chosen in self._chosen:
            if (base := units.common_base([chosen, *counts])) is not None:
                return chosen, base
        if (base := units.common_base(counts)) is not None:
            return units.COUNT if others and base == units.COUNT else usual, base
        odd = next((u for u in others if units.common_base([usual, u]) is None), others[-1])
        first, second = (self._example(index, rows[unit], unit) for unit in (usual, odd))
        cell = self._table.columns[index][rows[odd]].strip()
        raise MixedUnits(
            f"{self._table.label(index)} has units that do not convert: {first} and {second}; "
            f"export one unit, name a column that tells series apart with --series, "
            f"or skip a cell with --missing {quote(cell)}"
        )

    def _example(self, index: int, row: int, unit: str) -> str:
        cell = self._table.columns[index][row].strip()
        whole = cell if units.split_unit(cell)[1] else f"{cell} {unit}".strip()
        return f"{quote(whole)} in row {self._table.rows[row]}"

    def _say(self, index: int, counts: Counter[str], target: str) -> None:
        label = self._table.label(index)
        if others := [quote(unit) for unit in counts if unit != target]:
            into = quote(target) if target else "plain numbers"
            self._notes.append(
                f"Converted {', '.join(others)} to {into} in {label}; --unit names another."
            )
        elif self._unit_column is None:
            self._notes.append(f"Dropped the unit {quote(target)} in {label}.")
