"""JSON Lines, or one JSON array, to a table."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property, partial
from itertools import chain, islice
from typing import Any, NamedTuple

from brinkcast.core.errors import BrinkcastError, Unusable
from brinkcast.core.reading import Reading
from brinkcast.core.times import to_iso
from brinkcast.ingest import prometheus, senml
from brinkcast.ingest.files.configured import Destination
from brinkcast.ingest.files.json_paths import follow_flags, records_along, suggest_flags
from brinkcast.ingest.files.notes import Notes
from brinkcast.ingest.files.pieces import rows_per_piece
from brinkcast.ingest.files.source import Text
from brinkcast.ingest.files.table import Table
from brinkcast.ingest.layout import Layout, is_telegraf
from brinkcast.ingest.line_protocol import parse_lines
from brinkcast.ingest.nested_json import (
    find_nested_series,
    list_of,
    reaches_into_lists,
    unfold,
    unknown_layout,
)
from brinkcast.ingest.read_options import ReadOptions
from brinkcast.ingest.record import TIME_FIELDS, FlatFields, fold, load_json, split_batch

_START = re.compile(r'(?:\s*(?:#|//|```).*\n)*\s*(?:\[[\s\[\],]*)?\{\s*"')
_TRAILING_COMMA = re.compile(r",(?=[\s\]}]+$)")
_SENML_NAME = re.compile(r'"b?n"\s*:')
_USUAL_COLUMNS, _MOST_COLUMNS = 10, 2000
_LONGEST_LIST = 64
_NO_ARRIVAL = 0  # a file's readings must carry their own times

_Result = dict[str, Any] | Reading | Unusable


def is_json(text: str) -> bool:
    return _START.match(text) is not None


def _documents(text: Text, notes: Notes) -> Iterator[tuple[int, Any]]:
    """With their rows. Only a file that is one document is ever held whole."""
    if is_json(text.head) and not _has_a_document_a_line(text.head):
        with suppress(Unusable):
            whole = _load("".join(text))
            is_array = (
                isinstance(whole, list) and not senml.is_pack(whole) and unfold(whole) is whole
            )
            yield from enumerate(whole if is_array else [whole], 1)
            return
    parse, before = (_parse_json_lines if is_json(text.head) else parse_lines), 0
    for lines in text:
        for row, document in parse(lines):
            if isinstance(document, _NotJson):
                notes.skip("row", "not JSON", before + row, document.line)
            else:
                yield before + row, document
        before += lines.count("\n")


class _NotJson(NamedTuple):
    line: str


def _parse_json_lines(lines: str) -> Iterator[tuple[int, Any]]:
    for row, line in enumerate(lines.split("\n"), 1):
        if line.strip():
            try:
                yield row, _load(line.rstrip(", "))
            except Unusable:
                yield row, _NotJson(line)


def _has_a_document_a_line(head: str) -> bool:
    first, _, rest = head.strip().partition("\n")
    return bool(rest) and not isinstance(next(_parse_json_lines(first))[1], _NotJson)


def _load(text: str) -> Any:
    try:
        return load_json(text)
    except Unusable:
        return load_json(_TRAILING_COMMA.sub("", text))


class JsonReader:
    """Also reads line protocol, whose lines stand for Telegraf's JSON.

    Series of Telegraf, SenML and Prometheus are named as they would be in a stream.
    """

    def __init__(
        self, stem: str, options: ReadOptions, destination: Destination | None, notes: Notes
    ) -> None:
        self.options = options  # once it is read, with nested paths as names of columns
        self._stem, self._destination, self._notes = stem, destination, notes
        paths = (destination.settings.value, *destination.settings.values) if destination else ()
        self._reaches_into_lists = reaches_into_lists(*options.value, *paths)
        self._units = senml.Units()
        self._is_alone = False  # the file's only document

    def tables(self, text: Text) -> Iterator[Table]:
        """The table's pieces; at least one."""
        if any(map(_SENML_NAME.search, text)):
            self._learn_units(text)
        documents = _documents(text, self._notes)
        first = list(islice(documents, 2))
        self._is_alone = len(first) == 1
        records = (
            (row, fields)
            for row, document in chain(first, documents)
            for fields in self._records(document, row)
        )
        names: dict[str, str] = {}  # by fold, the first spelling met
        while piece := list(islice(records, rows_per_piece(len(names) or _USUAL_COLUMNS))):
            for key in dict.fromkeys(key for _, fields in piece for key in fields):
                names.setdefault(fold(key), key)
            if len(names) > _MOST_COLUMNS:
                raise BrinkcastError(
                    f"the records have more than {_MOST_COLUMNS} fields; give one a line"
                )
            cells = [{fold(key): _cell(v) for key, v in fields.items()} for _, fields in piece]
            columns = [[row.get(key, "") for row in cells] for key in names]
            yield Table(list(names.values()), columns, [row for row, _ in piece])
        if not names:
            raise BrinkcastError(" ".join(["no record can be read.", *self._notes.skipped()]))

    def _learn_units(self, text: Text) -> None:
        for _, document in _documents(text, Notes()):
            if senml.is_pack(items := split_batch(document)[0]):
                with suppress(Unusable):  # reported when the pack is read
                    self._units.add(items)

    @cached_property
    def _layout(self) -> Layout:
        from brinkcast.settings.input import InputSettings  # pydantic is slow to import

        return Layout("", self._destination.settings if self._destination else InputSettings())

    def _records(self, document: Any, row: int) -> list[dict[str, Any]]:
        results: list[_Result] = []
        if not self._reaches_into_lists and prometheus.is_reply(document):
            results += prometheus.read_reply(document, self._stem)
        else:
            try:
                results += self._read(document)
            except Unusable as problem:
                results.append(problem)
        for result in results:
            if isinstance(result, Unusable):
                self._notes.skip("value", result.kind.replace("_", " "), row)
        return [_as_fields(result) for result in results if not isinstance(result, Unusable)]

    def _read(self, document: Any) -> Iterator[_Result]:
        if isinstance(document, Unusable):
            raise document
        items, shared = split_batch(document if self._reaches_into_lists else unfold(document))
        if senml.is_pack(items):
            yield from senml.read_pack(items, _NO_ARRIVAL, units=self._units)
            return
        for item in items:
            if not isinstance(item, dict):
                raise Unusable("bad_json", "not an object")
            whole = {**shared, **item}
            time_path, self.options = self._notes.guess(
                "paths", partial(follow_flags, whole, self.options)
            )
            if time_path:
                yield from (FlatFields(each).fields for each in records_along(whole, time_path))
            elif is_telegraf(record := FlatFields(whole)):
                yield from self._layout.read(record, _NO_ARRIVAL)
            else:
                self._refuse_nested_series(whole, record, self._is_alone and len(items) == 1)
                yield record.fields

    def _refuse_nested_series(
        self, document: dict[str, Any], record: FlatFields, is_alone: bool
    ) -> None:
        """A list in the file's only record, or a long one, is a series even without times."""
        named = self.options.value
        if self._reaches_into_lists or (named and (not is_alone or record.find(*named))):
            return
        lists = Counter(path for key in record.fields if (path := list_of(key)) is not None)
        if not lists or (
            record.find("value", "state") and record.find(*TIME_FIELDS, "last_changed")
        ):
            return
        longest, size = lists.most_common(1)[0]
        path = find_nested_series(record.fields, record.fields)
        if path is not None or size > _LONGEST_LIST or (is_alone and size > 1):
            why = unknown_layout(longest if path is None else path)
            flags = suggest_flags(document)
            raise BrinkcastError(f"{why}, or read it with {flags}" if flags else why)


def _as_fields(result: dict[str, Any] | Reading) -> dict[str, Any]:
    if isinstance(result, dict):
        return result
    time = to_iso(result.time_ms) if result.time_ms >= senml.ABSOLUTE_FROM * 1000 else None
    return {"series": result.series, "time": time, "value": result.value}


def _cell(given: Any) -> str:
    return "" if given is None else str(given)
