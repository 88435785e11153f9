"""The steps from a path to readings."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass
from tempfile import gettempdir
from typing import IO

from brinkcast.core.errors import BrinkcastError, Unusable
from brinkcast.core.limits import check_name, quote
from brinkcast.core.reading import Reading
from brinkcast.ingest.files import source
from brinkcast.ingest.files.cells import Kind, bare_name, is_blank
from brinkcast.ingest.files.configured import Choices, Destination, choose
from brinkcast.ingest.files.delimited import read_delimited
from brinkcast.ingest.files.json_lines import JsonReader, is_json
from brinkcast.ingest.files.notes import Notes
from brinkcast.ingest.files.pieces import Pieces, temporary_file
from brinkcast.ingest.files.roles import Roles, assign_roles
from brinkcast.ingest.files.stated_zones import find_zone_column, row_zones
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


def read_file(
    path: str, options: ReadOptions, destination: Destination | None = None
) -> FileReadings:
    notes: list[str] = []
    return FileReadings(list(stream_file(path, options, destination, notes)), notes)


def stream_file(
    path: str, options: ReadOptions, destination: Destination | None, said: list[str]
) -> Iterator[Reading]:
    """Reads a table or JSON Lines, of which it holds a bounded part; "-" is standard input.

    Its notes are added to `said` at the end. Raises `BrinkcastError`, naming the flag that
    settles it, rather than guess.
    """
    notes, count = Notes(), 0
    try:
        with temporary_file() as spill:
            pieces, choices = _read_pieces(path, options, destination, spill, notes)
            reader = _TableReader(pieces, choices, source.stem(path), notes)
            for table in pieces.tables(backwards=reader.is_newest_first):
                readings = reader.read(table)
                count += len(readings)
                yield from readings
        reader.say_repeats()
        if not count:
            raise BrinkcastError(" ".join(["no usable reading.", *notes.skipped()]))
    except (BrinkcastError, MemoryError, OSError) as error:
        where = "standard input" if path == source.STANDARD_INPUT else path
        why = str(error) or "there is too little memory to read it; split it into several files"
        if isinstance(error, OSError):
            why = f"{error.strerror}; a large file needs about its own size in {gettempdir()}"
        raise BrinkcastError(f"{where}: {why}") from None
    said += notes


def _read_pieces(
    path: str, options: ReadOptions, destination: Destination | None, spill: IO[bytes], notes: Notes
) -> tuple[Pieces, Choices]:
    with source.open_text(path, options.encoding, notes) as text:
        if is_json(text.head) or is_line_protocol(text.head):
            reader = JsonReader(source.stem(path), options, destination, notes)
            pieces = Pieces(reader.tables(text), spill)
            options = reader.options
        else:
            pieces = Pieces(read_delimited(text, options.separator, notes), spill)
    return pieces, choose(options, pieces.sample, destination)


class _TableReader:
    """Makes its guesses on the sample, and reads every piece by them."""

    def __init__(self, pieces: Pieces, options: Choices, stem: str, notes: Notes) -> None:
        self.sample = sample = pieces.sample
        self.options, self.stem, self.notes = options, stem, notes
        self._is_one_piece = pieces.is_one
        self._time_columns = find_time_columns(sample, options.time, notes)
        self._sample_stamps = stamps = self._stamps(sample)
        self._zone_column = zone = find_zone_column(sample)
        clock_columns = self._time_columns + ([] if zone is None else [zone])
        self._roles = assign_roles(sample, clock_columns, stamps, options, notes)
        self._say_roles(self._roles, self._time_columns, clock_columns)
        self._spellings: dict[str, str] = {}  # of the series' keys, by their loose form
        self._sample_keys = keys = self._row_keys(sample, stamps)
        series = [key for key in keys if key is not None]
        timed = [
            stamp for key, stamp in zip(keys, stamps, strict=True) if stamp and key is not None
        ]
        self.is_newest_first = is_newest_first(series, timed)
        if self.is_newest_first:
            notes.add("The file is newest first; read it from the end.")
        self._latest_ms: dict[str, int] = {}
        self._repeats = self._sample_repeats = 0
        if not pieces.is_one:
            self._sample_repeats = self._order(sample, keys, stamps, {})[2]
            ValueReader(sample, self._roles, options, keys, notes).guess()

    def read(self, table: Table) -> list[Reading]:
        stamps, keys = self._sample_stamps, self._sample_keys
        if table is not self.sample:
            keys = self._row_keys(table, stamps := self._stamps(table))
        for row, (key, stamp) in enumerate(zip(keys, stamps, strict=True)):
            if stamp and key is None:
                self.notes.skip("row", "no usable series name", table.rows[row])
        rows, times, repeats = self._order(table, keys, stamps, self._latest_ms)
        self._repeats += repeats
        reader = ValueReader(table, self._roles, self.options, keys, self.notes)
        features = reader.features()
        columns = [(self._names(keys, i), reader.values(i, rows)) for i in self._roles.values]
        return [
            Reading(names[keys[row] or ""], time_ms, value, True, features[row])
            for row, time_ms in zip(rows, times, strict=True)
            for names, values in columns
            if isinstance(value := values[row], float)
        ]

    def say_repeats(self) -> None:
        """Those between two pieces are seen only if both are in the sample."""
        if repeats := max(self._repeats, self._sample_repeats):
            self.notes.add(
                f"Kept {'' if self._is_one_piece else 'at least '}{repeats:,} "
                f"row{'s' * (repeats > 1)} with the time of an earlier one; "
                "if a column tells series apart, name it with --series."
            )

    def _stamps(self, table: Table) -> list[Stamp | None]:
        columns = self._time_columns
        cells = join_time_cells(table, columns, self.notes)
        stamps = read_times(cells, table.names[columns[0]], self.options, self.notes)
        bad = [row for row, stamp in enumerate(stamps) if stamp is None]
        garbled = [row for row in bad if re.search(r"\d", cells[row])]
        good = len(stamps) - len(bad)
        if table is self.sample and (not good or len(garbled) > good):
            row = (garbled or bad)[0]
            raise BrinkcastError(
                f"row {table.rows[row]}: {quote(cells[row])} in {table.labels(columns)} is not a "
                "date and time; name the column with --time or its spelling with --time-format"
            )
        for row in bad if self._is_one_piece or table is not self.sample else ():
            cause = "no time" if is_blank(cells[row]) else "not a time"
            self.notes.skip("row", cause, table.rows[row], cells[row].strip())
        return stamps

    def _say_roles(self, roles: Roles, time_columns: list[int], clock_columns: list[int]) -> None:
        table, options = self.sample, self.options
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

    def _row_keys(self, table: Table, stamps: list[Stamp | None]) -> list[str | None]:
        """Each row's part of the series' name; None if it lacks that, or a time."""
        if not self._roles.series:
            return ["" if stamp else None for stamp in stamps]
        cells = list(zip(*(table.columns[i] for i in self._roles.series), strict=True))
        keys = {parts: _key(parts) for parts in dict.fromkeys(cells)}
        for key in filter(None, keys.values()):
            if (other := self._spellings.setdefault(_loosely(key), key)) != key:
                alike = f"Kept {quote(other)} and {quote(key)} as different series."
                self.notes.add(self.notes.guesses.setdefault("alike", alike))
        return [keys[parts] if stamp else None for parts, stamp in zip(cells, stamps, strict=True)]

    def _order(
        self,
        table: Table,
        keys: list[str | None],
        stamps: list[Stamp | None],
        latest_ms: dict[str, int],
    ) -> tuple[list[int], list[int], int]:
        """The usable rows, oldest first, their times, and how many of those are repeats."""
        zones = row_zones(
            table, self._time_columns, self._zone_column, stamps, self.options.timezone, self.notes
        )
        rows, series, kept = [], [], []
        for row, (key, stamp) in enumerate(zip(keys, stamps, strict=True)):
            if stamp and key is not None:
                rows.append(row)
                series.append(key)
                kept.append(stamp)
        if self.is_newest_first:
            rows, series, kept = rows[::-1], series[::-1], kept[::-1]
        times = to_instants(series, kept, [zones[row] for row in rows], latest_ms)
        return rows, times, len(times) - len(set(zip(series, times, strict=True)))

    def _names(self, keys: list[str | None], index: int) -> dict[str, str]:
        """For each row key, the name of this column's series."""
        options, roles, table, distinct = self.options, self._roles, self.sample, set(keys)
        is_explicit = options.name or options.series or table.named("series")
        has_several = self.notes.guess(
            "several keys", lambda: len({*self._sample_keys} - {None}) > 1
        )
        whole = None if is_explicit or has_several else options.only_name
        whole = whole or (None if options.name or roles.series else options.unnamed)
        own, alone = table.names[index], len(roles.values) == 1
        is_named = (roles.series or options.name or whole) and not options.always_suffixed
        is_plain = bare_name(own) == "value" and (alone or options.always_suffixed)
        is_state = bare_name(own) == "state" and table.named("entity_id") == roles.series != []
        if is_plain or is_state or (alone and (is_named or not bare_name(own))):
            own = ""
        elif not own or table.names.count(own) > 1:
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
