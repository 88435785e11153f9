"""Which columns name the series, which are measured, and which ride along as features."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from itertools import pairwise
from typing import NamedTuple

from brinkcast.core.errors import BrinkcastError
from brinkcast.core.limits import MAX_FEATURES, quote
from brinkcast.ingest import units
from brinkcast.ingest.files.cells import Kind, bare_name, is_time_name, kind_of
from brinkcast.ingest.files.configured import Choices
from brinkcast.ingest.files.notes import Notes
from brinkcast.ingest.files.quality_columns import QualityColumn, find_quality_columns
from brinkcast.ingest.files.series_columns import SeriesFinder, is_whole
from brinkcast.ingest.files.table import Table
from brinkcast.ingest.files.time_column import Stamp
from brinkcast.ingest.identifiers import is_counter_name, is_id_name
from brinkcast.ingest.layout import is_feature_name
from brinkcast.ingest.numbers import either_number

_MAY_COUNT_ROWS = re.compile(r"n|i|num|number|nummer|line|scan|sample|reading|point|entry|counter")
# Three digits after the mark are more often thousands, where a column counts.
_HAS_A_FRACTION = re.compile(r"\s*-?(?:0?[.,]0*[1-9]\d*|\d+[.,](?!\d{3}\s*$)0*[1-9]\d*)\s*")
_ENOUGH_TO_COUNT = 5
_EVIDENCE_COLUMNS = 3


class Roles(NamedTuple):
    series: list[int]
    values: list[int]
    features: list[int]
    quality: list[QualityColumn]
    unit: int | None


def assign_roles(
    table: Table,
    time_columns: list[int],
    stamps: Sequence[Stamp | None],
    choices: Choices,
    notes: Notes,
) -> Roles:
    """`time_columns` includes the column of zones, if there is one."""
    values = [table.require(name, "--value") for name in dict.fromkeys(choices.value)]
    series = [table.require(name, "--series") for name in choices.series]
    series = series or [i for i in table.named("series") if i not in time_columns]
    if not values and not choices.globbed:
        values = [i for i in table.named("value") if i not in time_columns] or _state(table)
    taken = {*time_columns, *values, *series}
    quality = find_quality_columns(table, taken, choices.bad_quality, notes)
    taken |= {found.column for found in quality}
    unit = _find_unit_column(table, taken)
    free = [i for i in range(len(table.names)) if i not in taken and i != unit]
    numeric = _measured(table, free, time_columns[0])
    if not series:
        evidence = (values or numeric)[:_EVIDENCE_COLUMNS]
        series = _find_series(table, free, unit, stamps, evidence, bool(values), notes)
    numeric = [i for i in numeric if i not in series]
    values += [i for i in choices.globbed if i in numeric]
    values = values or (table.named("value") if choices.globbed else [])
    if not values and not numeric:
        raise BrinkcastError(
            f"no column holds numbers; name one with --value from {table.labels()}"
        )
    features = [i for i in numeric if i not in values and is_feature_name(table.names[i])]
    features = features[:MAX_FEATURES] if len(values) == 1 else []
    values = values or numeric
    return Roles(series, values, features, quality, unit if len(values) == 1 else None)


def _find_unit_column(table: Table, taken: Collection[int]) -> int | None:
    """A column called `unit` may as well name a machine, so one of its cells must be a unit."""
    for index in table.named(*units.UNIT_FIELDS):
        if index not in taken and table.kinds[index] is Kind.TEXT:
            cells = {cell.strip() for cell in set(table.columns[index])}
            if any(units.is_known(cell) and not re.fullmatch("[A-Z]?", cell) for cell in cells):
                return index
            if cells - {""} <= set(units.TEMPERATURES):
                return index
    return None


def _state(table: Table) -> list[int]:
    """Home Assistant's value, where it is the only one. Switches fill that column with words."""
    state = table.named("state") if table.named("entity_id") else []
    numbers = [i for i, kind in enumerate(table.kinds) if kind is Kind.NUMBER and i not in state]
    if any(not table.names[i].startswith("attributes.") for i in numbers):
        return []
    return state[:1]


def _measured(table: Table, free: list[int], first_time_column: int) -> list[int]:
    numeric = [i for i in free if _holds_numbers(table, i)]
    named = [i for i in numeric if not (any(table.names) and _is_bookkeeping(table, i))]
    return [i for i in named if not _counts_rows(table, i, first_time_column)] or named


def _holds_numbers(table: Table, index: int) -> bool:
    if table.kinds[index] is Kind.DATE and not is_time_name(table.names[index]):
        return table.columns[index][-1].strip().replace(".", "").isdigit()  # a large count
    if index in table.named("state") and table.named("entity_id"):
        return Kind.NUMBER in map(kind_of, set(table.columns[index]))
    return table.kinds[index] is Kind.NUMBER


def _is_bookkeeping(table: Table, index: int) -> bool:
    """NO is also a gas, and Id a current, so the cells must be whole numbers too."""
    name = table.names[index]
    if not bare_name(name) or (name == "table" and table.named("result")):  # InfluxDB's
        return True
    plain = re.sub(r"\s*[(\[].*", "", name) or name
    if not (is_counter_name(plain) or is_id_name(plain)):
        return False
    return not any(map(_HAS_A_FRACTION.fullmatch, set(table.columns[index])))


def _counts_rows(table: Table, index: int, first_time_column: int) -> bool:
    """Rises by one with each row, and stands before the time or has a name that allows it."""
    if index > first_time_column and not _MAY_COUNT_ROWS.fullmatch(bare_name(table.names[index])):
        return False
    cells = [cell.strip() for cell in table.columns[index]]
    numbers = [int(cell) for cell in cells if cell.isdecimal() and len(cell) < 20]
    steps = sum(abs(b - a) == 1 for a, b in pairwise(numbers))
    is_distinct = 2 * len(set(numbers)) >= len(cells) or index < first_time_column
    return steps >= max(_ENOUGH_TO_COUNT, 0.9 * (len(cells) - 1)) and is_distinct


def _find_series(
    table: Table,
    free: list[int],
    unit: int | None,
    stamps: Sequence[Stamp | None],
    evidence: list[int],
    values_known: bool,
    notes: Notes,
) -> list[int]:
    has_labels = unit is not None or any(
        table.kinds[i] is Kind.TEXT or is_whole(table, i) for i in free
    )
    if not has_labels:
        return []
    finder = SeriesFinder(
        table, stamps, [_rough_numbers(table.columns[i]) for i in evidence], values_known
    )
    series = finder.find(free)
    if unit is not None and not _units_agree(table, unit, series):
        series = finder.find([*free, unit])
    for index in finder.unchosen_labels(free, series):
        first, second, *_ = dict.fromkeys(filter(None, map(str.strip, table.columns[index])))
        notes.add(
            f"Kept rows with {quote(first)} and {quote(second)} in {table.label(index)} in one "
            "series; if that column tells series apart, name it with --series."
        )
    return series


def _rough_numbers(cells: Sequence[str]) -> list[float | None]:
    """Good enough to judge the table's layout by, before its decimal mark is settled."""
    numbers = {cell: either_number(units.split_unit(cell)[0]) for cell in set(cells)}
    finite = {cell: n for cell, n in numbers.items() if n is not None and abs(n) < 1e100}
    return list(map(finite.get, cells))


def _units_agree(table: Table, unit: int, series: Collection[int]) -> bool:
    stated: dict[tuple[str, ...], list[str]] = {}
    for *key, cell in set(zip(*(table.columns[i] for i in (*series, unit)), strict=True)):
        if cell.strip():
            stated.setdefault(tuple(key), []).append(cell)
    return all(units.common_base(cells) is not None for cells in stated.values())
