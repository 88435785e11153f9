"""JSON that nests whole series: the exports that are known, and a check for all others."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from brinkcast.core.errors import Unusable
from brinkcast.core.limits import quote
from brinkcast.core.times import ISO_TIME
from brinkcast.ingest.record import dotted

_POSITION = re.compile(r"(?:^|\.)([0-9]+|[0-9]{4}-[0-9]{2}-[0-9]{2}[^.]*)(?=\.|$)")
_OF_A_STATE = ("entity_id", "state", "last_changed")
_EPOCH = re.compile(r"1[0-9]{9}(?:[0-9]{3}){0,3}(?:\.[0-9]+)?")


def unfold(document: Any) -> Any:
    """A list of flat records, for InfluxQL's reply or Home Assistant's history."""
    if _is_list_of(document, list) and all(_is_entity_history(states) for states in document):
        # With `minimal_response`, only the first state names its entity.
        records = ({**states[0], **state} for states in document for state in states)
        return [{key: record[key] for key in _OF_A_STATE if key in record} for record in records]
    results = document.get("results") if isinstance(document, dict) else None
    if _is_list_of(results, dict) and any(map(_is_influx_result, results or ())):
        return [metric for result in results or () for metric in _influx_metrics(result)]
    return document


def _is_list_of(given: Any, kind: type) -> bool:
    return isinstance(given, list) and bool(given) and all(isinstance(i, kind) for i in given)


def _is_entity_history(states: list[Any]) -> bool:
    return not states or (_is_list_of(states, dict) and "entity_id" in states[0])


def _is_influx_result(result: dict[str, Any]) -> bool:
    tables = result.get("series")
    return isinstance(tables, list) and all(isinstance(t, dict) and "columns" in t for t in tables)


def _influx_metrics(result: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """In the shape of Telegraf's JSON. `SELECT *` gives the tags as columns of text."""
    try:
        for table in result.get("series", ()):
            for row in table.get("values") or ():
                cells = dict(zip(table["columns"], row, strict=True))
                time = cells.pop("time")
                tags = {name: cell for name, cell in cells.items() if isinstance(cell, str)}
                fields = {k: v for k, v in cells.items() if k not in tags and v is not None}
                if fields:
                    tags |= table.get("tags") or {}
                    yield {"name": table["name"], "tags": tags, "fields": fields, "timestamp": time}
    except (AttributeError, KeyError, TypeError, ValueError):
        raise Unusable("bad_json", "InfluxDB's reply lacks a name, a time or a column") from None


def list_of(key: str) -> str | None:
    """The path of the outermost list that a flattened field is in; None if it is in none."""
    position = _POSITION.search(key) if "." in key or len(key) >= 10 else None
    return key[: position.start()] if position else None


def reaches_into_lists(*paths: str | None) -> bool:
    """Whether a user has named a place in a list, and so knows the layout better than any guess."""
    return any(list_of(dotted(path)) is not None for path in paths if path)


def find_nested_series(fields: Mapping[str, Any], keys: Iterable[str]) -> str | None:
    """The path of a list that holds times, among these flattened fields.

    Read field by field, each of its readings would become a series of its own.
    """
    for key in keys:
        if (path := list_of(key)) is not None:
            texts = (str(fields[key]), *_POSITION.findall(key))
            if any(map(looks_like_time, texts)):
                return path
    return None


def looks_like_time(text: str) -> bool:
    return bool(_EPOCH.fullmatch(text) or ("-" in text and ISO_TIME.fullmatch(text)))


def unknown_layout(path: str) -> str:
    where = f" under {quote(path)}" if path else ""
    return (
        f"the JSON nests readings{where} in an unknown layout; "
        'give one record for each, such as {"series": "a", "time": 1767225600, "value": 1}'
    )
