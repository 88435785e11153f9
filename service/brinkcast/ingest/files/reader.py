"""The steps from a path to readings."""

from __future__ import annotations

import gc
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import tzinfo

from brinkcast.core.errors import BrinkcastError, Unusable
from brinkcast.core.limits import check_name, quote
from brinkcast.core.reading import Reading
from brinkcast.ingest.files import source
from brinkcast.ingest.files.cells import Kind, bare_name, is_blank
from brinkcast.ingest.files.configured import Choices, Destination, choose
from brinkcast.ingest.files.delimited import read_delimited
from brinkcast.ingest.files.json_lines import is_json, read_json
from brinkcast.ingest.files.notes import Notes
from brinkcast.ingest.files.roles import Roles, assign_roles
from brinkcast.ingest.files.stated_zones import find_zone_column, given_zone, row_zones
from brinkcast.ingest.files.table import Table, clean_name
from brinkcast.ingest.files.time_column import Stamp, is_newest_first, read_times, to_instants
from brinkcast.ingest.files.time_source import find_time_columns, join_time_cells
from brinkcast.ingest.files.values import ValueReader
from brinkcast.ingest.line_protocol import is_line_protocol
from brinkcast.ingest.numbers import tidy
from brinkcast.ingest.read_options import ReadOptions


@dataclass(frozen=True)
class FileReadings:
    readings: list[Reading]  # in the file's order, reversed if that was newest first
    notes: list[str]  # what was skipped or assumed, to be said aloud


@contextmanager
def _without_garbage_collection() -> Iterator[None]:
    """Rows form no cycles, and scanning them again and again takes a third of the time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@_without_garbage_collection()
def read_file(
    path: str, options: ReadOptions, destination: Destination | None = None
) -> FileReadings:
    """Reads a table or JSON Lines; "-" is standard input.

    Raises `BrinkcastError`, naming the flag that settles it, rather than guess.
    """
    notes = Notes()
    try:
        text = source.read_text(path, options.encoding, notes)
        stem = source.stem(path)
        if is_json(text) or is_line_protocol(text):
            table = read_json(text, stem, options, destination, notes)
        else:
            table = read_delimited(text, options.separator, notes)
        choices = choose(options, table, destination)
        readings = _TableReader(table, choices, stem, notes).read()
        if not readings:
            raise BrinkcastError(" ".join(["no usable reading.", *notes.skipped()]))
    except (BrinkcastError, MemoryError) as error:
        where = "standard input" if path == source.STANDARD_INPUT else path
        why = str(error) or "there is too little memory to read it; split it into several files"
        raise BrinkcastError(f"{where}: {why}") from None
    return FileReadings(readings, list(notes))


@dataclass
class _TableReader:
    table: Table
    options: Choices
    stem: str
    notes: Notes

    def read(self) -> list[Reading]:
        time_columns = find_time_columns(self.table, self.options.time, self.notes)
        stamps = self._read_stamps(time_columns)
        zone_column = find_zone_column(self.table)
        clock_columns = time_columns + ([] if zone_column is None else [zone_column])
        roles = assign_roles(self.table, clock_columns, stamps, self.options, self.notes)
        self._say_roles(roles, time_columns, clock_columns)
        keys = self._row_keys(roles.series)
        zones = self._zones(stamps, time_columns, zone_column)
        rows, times = self._order(keys, stamps, zones)
        used = [key if stamp else None for key, stamp in zip(keys, stamps, strict=True)]
        reader = ValueReader(self.table, roles, self.options, used, self.notes)
        features = reader.features()
        columns = [(self._names(keys, roles, i), reader.values(i, rows)) for i in roles.values]
        return [
            Reading(names[keys[row] or ""], time_ms, value, True, features[row])
            for row, time_ms in zip(rows, times, strict=True)
            for names, values in columns
            if isinstance(value := values[row], float)
        ]

    def _read_stamps(self, columns: list[int]) -> list[Stamp | None]:
        table = self.table
        cells = join_time_cells(table, columns)
        stamps = read_times(cells, table.names[columns[0]], self.options, self.notes)
        bad = [row for row, stamp in enumerate(stamps) if stamp is None]
        garbled = [row for row in bad if re.search(r"\d", cells[row])]
        good = len(stamps) - len(bad)
        if not good or len(garbled) > good:
            row = (garbled or bad)[0]
            raise BrinkcastError(
                f"row {table.rows[row]}: {quote(cells[row])} in {table.labels(columns)} is not a "
                "date and time; name the column with --time or its spelling with --time-format"
            )
        for row in bad:
            cause = "no time" if is_blank(cells[row]) else "not a time"
            self.notes.skip("row", cause, table.rows[row], cells[row].strip())
        return stamps

    def _say_roles(self, roles: Roles, time_columns: list[int], clock_columns: list[int]) -> None:
        table, options = self.table, self.options
        if len(time_columns) > 1 and options.time is None:
            self.notes.add(f"Took the time from {table.labels(time_columns)}.")
        if roles.series and not options.series and not table.named("series"):
            self.notes.add(
                f"Took the series' names from {table.labels(roles.series)}; --series names another."
            )
        used = {*clock_columns, *roles.series, *roles.values, roles.unit}
        used |= {found.column for found in roles.quality}
        unused = [i for i in range(len(table.names)) if i not in used]
        unused = [
            i for i in unused if not is_blank(table.names[i]) or table.kinds[i] is not Kind.EMPTY
        ]
        if unused and not options.value:
            self.notes.add(f"Did not forecast {table.labels(unused)}; --value picks columns.")

    def _row_keys(self, columns: list[int]) -> list[str | None]:
        """Each row's part of the series' name; None where it should have one and has not."""
        if not columns:
            return [""] * len(self.table.rows)
        cells = list(zip(*(self.table.columns[i] for i in columns), strict=True))
        keys = {parts: _key(parts) for parts in dict.fromkeys(cells)}
        alike: dict[str, str] = {}
        for key in filter(None, keys.values()):
            if (other := alike.setdefault(_loosely(key), key)) != key:
                self.notes.add(f"Kept {quote(other)} and {quote(key)} as different series.")
                break
        return [keys[parts] for parts in cells]

    def _zones(
        self, stamps: list[Stamp | None], time_columns: list[int], column: int | None
    ) -> Sequence[tzinfo | None]:
        needed = [bool(stamp and stamp[1]) for stamp in stamps]
        if not any(needed):
            return [given_zone(self.options.timezone)] * len(stamps)
        zones = row_zones(
            self.table, time_columns, column, needed, self.options.timezone, self.notes
        )
        if any(local and not zone for local, zone in zip(needed, zones, strict=True)):
            self.notes.add("The times state no zone. Read them as UTC; --timezone names another.")
        return zones

    def _order(
        self, keys: list[str | None], stamps: list[Stamp | None], zones: Sequence[tzinfo | None]
    ) -> tuple[list[int], list[int]]:
        """The usable rows, oldest first, and their times."""
        rows, series, kept = [], [], []
        for row, (key, stamp) in enumerate(zip(keys, stamps, strict=True)):
            if stamp is None:
                continue
            if key is None:
                self.notes.skip("row", "no usable series name", self.table.rows[row])
                continue
            rows.append(row)
            series.append(key)
            kept.append(stamp)
        if is_newest_first(series, kept):
            self.notes.add("The file is newest first; read it from the end.")
            rows, series, kept = rows[::-1], series[::-1], kept[::-1]
        times = to_instants(series, kept, [zones[row] for row in rows])
        if repeats := len(times) - len(set(zip(series, times, strict=True))):
            self.notes.add(
                f"Kept {repeats:,} row{'s' * (repeats > 1)} with the time of an earlier one; "
                "if a column tells series apart, name it with --series."
            )
        return rows, times

    def _names(self, keys: list[str | None], roles: Roles, index: int) -> dict[str, str]:
        """For each row key, the name of this column's series."""
        options, distinct = self.options, set(keys) - {None}
        is_explicit = options.name or options.series or self.table.named("series")
        whole = None if is_explicit or len(distinct) > 1 else options.only_name
        whole = whole or (None if options.name or roles.series else options.unnamed)
        own, alone = self.table.names[index], len(roles.values) == 1
        is_named = (roles.series or options.name or whole) and not options.always_suffixed
        is_plain = bare_name(own) == "value" and (alone or options.always_suffixed)
        is_state = bare_name(own) == "state" and self.table.named("entity_id") == roles.series != []
        if is_plain or is_state or (alone and (is_named or not bare_name(own))):
            own = ""
        elif not own or self.table.names.count(own) > 1:
            own = f"{own or self.stem}.{index + 1}"
        return {
            key: check_name(".".join(filter(None, [options.name, whole or key, own])) or self.stem)
            for key in distinct
            if key is not None
        }


def _key(cells: tuple[str, ...]) -> str | None:
    try:
        return check_name(".".join(filter(None, map(clean_name, cells))))
    except Unusable:
        return None


def _loosely(name: str) -> str:
    return tidy(name).casefold().rstrip(".")
