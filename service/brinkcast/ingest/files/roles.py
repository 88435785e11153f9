"""Which columns name the series, which are measured, and which ride along as features."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from brinkcast.errors import BrinkcastError
from brinkcast.ingest.files.cells import Kind, is_time_name
from brinkcast.ingest.files.table import Table
from brinkcast.ingest.layout import is_feature_name
from brinkcast.ingest.limits import MAX_FEATURES
from brinkcast.ingest.read_options import ReadOptions
from brinkcast.ingest.record import NAME_FIELDS

_ROW_NUMBERS = ("", "#", "id", "index", "no", "nr", "row", "record", "unnamed:0")
_IDENTIFIERS = ("id", "unique_id", "item_id", "series_id", "station", "station_id", "channel")
_SHARE_OF_REPEATS = 0.2  # more repeated times than this are several series, not accidents


class Roles(NamedTuple):
    series: list[int]
    values: list[int]
    features: list[int]


def assign_roles(
    table: Table, time_columns: list[int], times: Sequence[object], options: ReadOptions
) -> Roles:
    values = [table.require(name, "--value") for name in dict.fromkeys(options.value)]
    values = values or [i for i in table.named("value") if i not in time_columns]
    free = [i for i in range(len(table.names)) if i not in time_columns and i not in values]
    series = [table.require(name, "--series") for name in options.series]
    series = series or table.named("series") or _find_series(table, free, times, bool(values))
    numeric = [i for i in free if i not in series and _is_measured(table, i)]
    if not values and not numeric:
        raise BrinkcastError(
            f"no column holds numbers; name one with --value from {table.labels()}"
        )
    features = [i for i in numeric if is_feature_name(table.names[i])] if len(values) == 1 else []
    return Roles(series, values or numeric, features[:MAX_FEATURES])


def _is_measured(table: Table, index: int) -> bool:
    if any(table.names) and index in table.named(*_ROW_NUMBERS):
        return False
    if table.kinds[index] is Kind.DATE and not is_time_name(table.names[index]):
        return table.columns[index][-1].strip().replace(".", "").isdigit()  # a large count
    return table.kinds[index] is Kind.NUMBER


def _find_series(
    table: Table, free: list[int], times: Sequence[object], values_known: bool
) -> list[int]:
    """Columns with a usual name for it, then any that tell apart rows of the same time."""
    rows = len(times)
    labels = [i for i in free if table.kinds[i] is Kind.TEXT or _is_whole(table, i)]
    recurring = [i for i in labels if len(set(table.columns[i])) <= rows / 2]
    # Whole numbers may be measurements, unless those are known to be elsewhere.
    certain = [i for i in labels if values_known or table.kinds[i] is Kind.TEXT]
    chosen = [i for i in table.named(*NAME_FIELDS) if i in certain or i in recurring]
    chosen += [i for i in table.named(*_IDENTIFIERS) if i in recurring]
    candidates = [i for i in recurring if i in certain]

    def repeats(columns: list[int]) -> int:
        return rows - len(set(zip(times, *(table.columns[i] for i in columns), strict=True)))

    def unfitness(index: int) -> tuple[int, int, bool]:
        is_number = table.kinds[index] is not Kind.TEXT  # words make the better name
        return repeats([*chosen, index]), len(set(table.columns[index])), is_number

    while candidates and (before := repeats(chosen)) > _SHARE_OF_REPEATS * rows:
        best = min(candidates, key=unfitness)
        after = repeats([*chosen, best])
        # A numeric column splits the rows by chance, unless it does so completely.
        if after > (0.75 * before if table.kinds[best] is Kind.TEXT else 0):
            break
        chosen.append(best)
    return chosen


def _is_whole(table: Table, index: int) -> bool:
    cells = filter(None, map(str.strip, table.columns[index]))
    return table.kinds[index] is not Kind.EMPTY and all(map(str.isdecimal, cells))
