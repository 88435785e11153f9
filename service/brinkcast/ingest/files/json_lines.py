"""JSON Lines, or one JSON array, to a table."""

from __future__ import annotations

import re
from functools import cache
from typing import Any

from brinkcast.errors import BrinkcastError, Unusable
from brinkcast.ingest import senml
from brinkcast.ingest.files.table import Skipped, Table
from brinkcast.ingest.layout import Layout, is_telegraf
from brinkcast.ingest.reading import Reading
from brinkcast.ingest.record import Record, fold, load_json, split_batch
from brinkcast.ingest.times import to_iso

_START = re.compile(r'(?:\s*(?:#|//|```).*\n)*\s*(?:\[\s*)?\{\s*"')
_TRAILING_COMMA = re.compile(r",(?=[\s\]}]+$)")
_MOST_COLUMNS = 2000
_NO_ARRIVAL = 0  # a file's readings must carry their own times


def is_json(text: str) -> bool:
    return _START.match(text) is not None


def read_json(text: str, skipped: Skipped) -> Table:
    names: dict[str, str] = {}  # by fold, the first spelling met
    records, rows = [], []
    for row, document in _documents(text, skipped):
        for fields in _records(document, row, skipped):
            for key in fields:
                names.setdefault(fold(key), key)
            records.append({fold(key): _cell(given) for key, given in fields.items()})
            rows.append(row)
    if not records:
        raise BrinkcastError(" ".join(["no JSON record can be read.", *skipped.notes()]))
    if len(names) > _MOST_COLUMNS:
        raise BrinkcastError(f"the records have more than {_MOST_COLUMNS} fields; give one a line")
    return Table(list(names.values()), [[r.get(key, "") for r in records] for key in names], rows)


def _documents(text: str, skipped: Skipped) -> list[tuple[int, Any]]:
    try:
        whole = _load(text)
    except Unusable:
        pass
    else:
        is_array = isinstance(whole, list) and not senml.is_pack(whole)
        return list(enumerate(whole if is_array else [whole], 1))
    documents = []
    for row, line in enumerate(text.split("\n"), 1):
        try:
            if line.strip():
                documents.append((row, _load(line.rstrip(", "))))
        except Unusable:
            skipped.add("row", "not JSON", row, line)
    return documents


def _load(text: str) -> Any:
    try:
        return load_json(text)
    except Unusable:
        return load_json(_TRAILING_COMMA.sub("", text))


def _records(document: Any, row: int, skipped: Skipped) -> list[dict[str, Any]]:
    """Flat records. Telegraf's and SenML's series are named as they would be in a stream."""
    items, shared = split_batch(document)
    results: list[dict[str, Any] | Reading | Unusable] = []
    try:
        if senml.is_pack(items):
            results += senml.read_pack(items, _NO_ARRIVAL)
        else:
            for item in items:
                if not isinstance(item, dict):
                    raise Unusable("bad_json", "not an object")
                record = Record({**shared, **item})
                results += (
                    _default_layout().read(record, _NO_ARRIVAL)
                    if is_telegraf(record)
                    else [record.fields]
                )
    except Unusable as problem:
        results.append(problem)
    for result in results:
        if isinstance(result, Unusable):
            skipped.add("value", result.kind.replace("_", " "), row)
    return [_as_fields(result) for result in results if not isinstance(result, Unusable)]


@cache
def _default_layout() -> Layout:
    from brinkcast.settings.input import InputSettings  # pydantic is slow to import

    return Layout("", InputSettings())


def _as_fields(result: dict[str, Any] | Reading) -> dict[str, Any]:
    if isinstance(result, dict):
        return result
    time = to_iso(result.time_ms) if result.time_ms >= senml.ABSOLUTE_FROM * 1000 else None
    return {"series": result.series, "time": time, "value": result.value}


def _cell(given: Any) -> str:
    return "" if given is None else str(given)
