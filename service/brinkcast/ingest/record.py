"""Fields found by name or path, however the producer spaced or capitalised them."""

from __future__ import annotations

import json
import re
from collections.abc import Iterable, Iterator, Mapping
from functools import lru_cache
from typing import Any

from brinkcast.core.errors import Unusable
from brinkcast.core.limits import MAX_JSON_DEPTH, MAX_NAME_BYTES, check_utf8, quote

TIME_FIELDS = ("time", "timestamp", "time_ms", "ts", "datetime", "@timestamp", "date")
PAYLOAD_FIELDS = ("body", "payload", "data")
# Without a `series` field, all of these that are present make up the name, widest first.
NAME_FIELDS = (
    *("topic", "host", "device", "device_id", "sensor", "sensor_id"),
    *("measurement", "metric", "name"),
)
LOADED_FIELD = "_loaded"  # 1 marks history, as opposed to what a live device sends
# The id of a sensor in Home Assistant, or in a historian.
POINT_FIELDS = ("entity_id", "statistic_id", "tag_name", "tag_path", "point_name")
_BATCH_FIELDS = ("metrics", "readings")
# If one of these is an object, it is faulty rather than absent.
_NEVER_OVERLOOKED = ("series", "time", "timestamp")
_GAPS = re.compile(r"[\s_-]+")
_INDEX = re.compile(r"\[(\d+)\]")


@lru_cache(maxsize=256)
def fold(name: str) -> str:
    """What "Sensor ID", "sensor_id" and "sensorId" have in common."""
    return name.casefold() if name.isalnum() else _GAPS.sub("", name).casefold()


def dotted(path: str) -> str:
    """The path $.a[0].b as a.0.b."""
    return _INDEX.sub(r".\1", path).removeprefix("$").removeprefix(".")


def payload_fields(configured: str | None) -> tuple[str, ...]:
    """Those that may hold a record's JSON."""
    return (*filter(None, [configured]), *PAYLOAD_FIELDS)


def spellings(path: str | None, holders: Iterable[str]) -> tuple[str, ...]:
    """A configured path may begin with one of the fields that hold JSON, or inside the JSON."""
    if path is None:
        return ()
    first, _, inside = dotted(path).partition(".")
    shorter = [inside] if inside and fold(first) in map(fold, holders) else []
    return tuple(dict.fromkeys([path, dotted(path), *shorter]))


class FlatFields:
    """One flat set of fields. What was nested has its dotted path as a key."""

    def __init__(self, fields: Mapping[str, Any]) -> None:
        self.fields = {key.strip(): value for key, value in _flatten(fields.items(), "")}
        self.loaded = self.fields.pop(LOADED_FIELD, None) in (1, "1", "true")
        self._by_fold = {fold(key): key for key in reversed(self.fields)}

    def find(self, *names: str) -> str | None:
        """The key of the first of these names that is present."""
        for name in names:
            if name in self.fields:
                return name
            if key := self._by_fold.get(fold(name)):
                return key
        return None


def _flatten(items: Iterable[tuple[Any, Any]], prefix: str) -> Iterator[tuple[str, Any]]:
    for key, value in items:
        path = f"{prefix}{key}"
        if len(path) > MAX_NAME_BYTES:
            raise Unusable("too_large", f"the field name {quote(path)} is too long")
        nested = value and isinstance(value, (dict, list))
        if not nested or path in _NEVER_OVERLOOKED:
            yield path, value
        if nested:
            inner = value.items() if isinstance(value, dict) else enumerate(value)
            yield from _flatten(inner, f"{path}.")


def load_json(text: str) -> Any:
    """A document of bounded depth. Raises `Unusable`.

    The standard parser lets NaN through, so that one bad measurement does not cost the others.
    """
    check_utf8(text, "the JSON")
    too_deep = Unusable("too_deep", f"the JSON is nested more than {MAX_JSON_DEPTH} deep")
    try:
        document = json.loads(text)
    except RecursionError:
        raise too_deep from None
    except ValueError as error:
        raise Unusable("bad_json", str(error).partition(";")[0]) from None
    if text.count("{") + text.count("[") > MAX_JSON_DEPTH and _depth(document) > MAX_JSON_DEPTH:
        raise too_deep
    return document


def split_batch(document: Any) -> tuple[list[Any], dict[str, Any]]:
    """A document's records, and the fields that they share."""
    if isinstance(document, list):
        return document, {}
    for key in _BATCH_FIELDS if isinstance(document, dict) else ():
        if isinstance(document.get(key), list):
            return document[key], {name: v for name, v in document.items() if name != key}
    return [document], {}


def _depth(document: Any) -> int:
    depth, level = 0, [document]
    while level := [node for node in level if isinstance(node, dict | list)]:
        depth += 1
        level = [item for node in level for item in (node.values() if type(node) is dict else node)]
    return depth
