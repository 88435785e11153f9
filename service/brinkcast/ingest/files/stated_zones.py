"""The zone of a table's times, where a column, the heading or a title states it."""

from __future__ import annotations

import re
from collections.abc import Sequence
from datetime import tzinfo
from itertools import compress

from brinkcast.core.errors import BrinkcastError
from brinkcast.core.limits import quote
from brinkcast.core.times import find_zone
from brinkcast.ingest.files.cells import Kind, is_blank
from brinkcast.ingest.files.notes import Notes
from brinkcast.ingest.files.table import Table
from brinkcast.ingest.files.time_column import Stamp
from brinkcast.ingest.zones import ZONE_FIELDS, UnclearZone, is_zone, parse_zone, zone_within

_TITLE = re.compile(r"(?:time ?zone|zeitzone|\btz|utc offset|times? (?:are )?in)\b(.*)", re.I)
_SPELT_OUT = re.compile(r"UTC|GMT|[/+-]|\b[ECMP][SD]T|CES?T")  # WEST and WET may be plain words
_SAMPLE_CELLS = 50


def find_zone_column(table: Table) -> int | None:
    """By its name; or, as `zone` and `offset` can mean much else, by its cells."""
    if named := table.named(*ZONE_FIELDS):
        return named[0]
    by_name = table.named("zone", "offset")
    for index, kind in enumerate(table.kinds):
        if kind is Kind.TEXT or index in by_name:
            cells = [cell for cell in table.columns[index][:_SAMPLE_CELLS] if not is_blank(cell)]
            if cells and all(is_zone(cell) and _SPELT_OUT.search(cell) for cell in cells):
                return index
    return None


def _given_zone(name: str | None) -> tzinfo | None:
    try:
        return find_zone(name) if name else None
    except ValueError as error:
        raise BrinkcastError(f"--timezone: {error}") from None


def row_zones(
    table: Table,
    time_columns: list[int],
    column: int | None,
    stamps: Sequence[Stamp | None],
    given: str | None,
    notes: Notes,
) -> Sequence[tzinfo | None]:
    """Each row's zone. `given` applies where the file states none, or none that is clear."""
    fallback, needed = _given_zone(given), [bool(stamp and stamp[1]) for stamp in stamps]
    if not any(needed):
        return [fallback] * len(stamps)

    def settle(unclear: UnclearZone) -> tzinfo:
        if fallback is None:
            raise BrinkcastError(
                f"the zone {quote(str(unclear))} is unknown or not unique; "
                "name it with --timezone, as in --timezone America/Chicago"
            ) from None
        return fallback

    try:
        whole = _zone_above(table, time_columns, notes) or fallback
    except UnclearZone as unclear:
        whole = settle(unclear)
    cells = [""] * len(stamps) if column is None else table.columns[column]
    if column is not None:
        notes.add(f"Took the times' zone from {table.label(column)}.")
    zones: dict[str, tzinfo | None] = {}
    for cell in set(compress(cells, needed)):
        try:
            zones[cell] = whole if is_blank(cell) else parse_zone(cell)
        except UnclearZone as unclear:
            zones[cell] = settle(unclear)
    if None in zones.values():
        notes.add("The times state no zone. Read them as UTC; --timezone names another.")
    return list(map(zones.get, cells))


def _zone_above(table: Table, time_columns: list[int], notes: Notes) -> tzinfo | None:
    texts = [table.names[i] for i in time_columns]
    texts += [
        row[i]
        for row in table.titles
        for i in time_columns
        if i < len(row) and is_zone(row[i].strip("()[] "))
    ]
    texts += [title[1] for row in table.titles if (title := _TITLE.search(" ".join(row)))]
    for text in texts:
        if zone := zone_within(text):
            notes.add(f"Read the times in {zone}, as {quote(text.strip(' :='))} says.")
            return zone
    return None
