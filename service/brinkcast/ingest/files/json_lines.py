"""JSON Lines, or one JSON array, to a table."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from typing import Any

from brinkcast.core.errors import BrinkcastError, Unusable
from brinkcast.core.reading import Reading
from brinkcast.core.times import to_iso
from brinkcast.ingest import prometheus, senml
from brinkcast.ingest.files.configured import Destination
from brinkcast.ingest.files.notes import Notes
from brinkcast.ingest.files.table import Table
from brinkcast.ingest.layout import Layout, is_telegraf
from brinkcast.ingest.line_protocol import parse_lines
from brinkcast.ingest.nested_json import find_nested_series, list_of, unfold, unknown_layout
from brinkcast.ingest.read_options import ReadOptions
from brinkcast.ingest.record import TIME_FIELDS, FlatFields, dotted, fold, load_json, split_batch

_START = re.compile(r'(?:\s*(?:#|//|```).*\n)*\s*(?:\[[\s\[\],]*)?\{\s*"')
_TRAILING_COMMA = re.compile(r",(?=[\s\]}]+$)")
_MOST_COLUMNS = 2000
_LONGEST_LIST = 64
_NO_ARRIVAL = 0  # a file's readings must carry their own times

_Result = dict[str, Any] | Reading | Unusable


def is_json(text: str) -> bool:
    return _START.match(text) is not None


def read_json(
    text: str, stem: str, options: ReadOptions, destination: Destination | None, notes: Notes
) -> Table:
    """Also reads line protocol, whose lines stand for Telegraf's JSON."""
    documents = _documents(text, notes) if is_json(text) else list(parse_lines(text))
    reader = _RecordReader(stem, options, destination, documents)
    names: dict[str, str] = {}  # by fold, the first spelling met
    records, rows = [], []
    for row, document in documents:
        for fields in reader.records(document, row, notes):
            for key in fields:
                names.setdefault(fold(key), key)
            records.append({fold(key): _cell(given) for key, given in fields.items()})
            rows.append(row)
    if not records:
        raise BrinkcastError(" ".join(["no record can be read.", *notes.skipped()]))
    if len(names) > _MOST_COLUMNS:
        raise BrinkcastError(f"the records have more than {_MOST_COLUMNS} fields; give one a line")
    return Table(list(names.values()), [[r.get(key, "") for r in records] for key in names], rows)


def _documents(text: str, notes: Notes) -> list[tuple[int, Any]]:
    try:
        whole = _load(text)
    except Unusable:
        pass
    else:
        is_array = isinstance(whole, list) and not (
            senml.is_pack(whole) or unfold(whole) is not whole
        )
        return list(enumerate(whole if is_array else [whole], 1))
    documents = []
    for row, line in enumerate(text.split("\n"), 1):
        try:
            if line.strip():
                documents.append((row, _load(line.rstrip(", "))))
        except Unusable:
            notes.skip("row", "not JSON", row, line)
    return documents


def _load(text: str) -> Any:
    try:
        return load_json(text)
    except Unusable:
        return load_json(_TRAILING_COMMA.sub("", text))


class _RecordReader:
    """Series of Telegraf, SenML and Prometheus are named as they would be in a stream."""

    def __init__(
        self,
        stem: str,
        options: ReadOptions,
        destination: Destination | None,
        documents: list[tuple[int, Any]],
    ) -> None:
        self._stem = stem
        self._destination = destination
        self._is_alone = len(documents) == 1
        paths = [*options.value]
        if destination:
            paths += [destination.settings.value or "", *destination.settings.values]
        self._reaches_into_lists = any(list_of(dotted(path)) is not None for path in paths)
        self._names_values = bool(options.value) or self._reaches_into_lists
        self._units = senml.Units()
        for _, document in documents:
            if senml.is_pack(items := split_batch(document)[0]):
                with suppress(Unusable):  # reported when the pack is read
                    self._units.add(items)

    @cached_property
    def _layout(self) -> Layout:
        from brinkcast.settings.input import InputSettings  # pydantic is slow to import

        return Layout("", self._destination.settings if self._destination else InputSettings())

    def records(self, document: Any, row: int, notes: Notes) -> list[dict[str, Any]]:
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
                notes.skip("value", result.kind.replace("_", " "), row)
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
            record = FlatFields({**shared, **item})
            if is_telegraf(record):
                yield from self._layout.read(record, _NO_ARRIVAL)
            else:
                self._refuse_nested_series(record, self._is_alone and len(items) == 1)
                yield record.fields

    def _refuse_nested_series(self, record: FlatFields, is_alone: bool) -> None:
        """A list in the file's only record, or a long one, is a series even without times."""
        if self._names_values:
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
            raise BrinkcastError(f"{why}, or name paths with --time and --value")


def _as_fields(result: dict[str, Any] | Reading) -> dict[str, Any]:
    if isinstance(result, dict):
        return result
    time = to_iso(result.time_ms) if result.time_ms >= senml.ABSOLUTE_FROM * 1000 else None
    return {"series": result.series, "time": time, "value": result.value}


def _cell(given: Any) -> str:
    return "" if given is None else str(given)
