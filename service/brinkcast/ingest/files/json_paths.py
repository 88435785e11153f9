"""Readings that are nested in a JSON document, and the flags that reach them."""

from __future__ import annotations

import re
import shlex
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from brinkcast.ingest.files.cells import Kind, is_time_name, kind_of
from brinkcast.ingest.identifiers import is_id_name
from brinkcast.ingest.nested_json import looks_like_time
from brinkcast.ingest.read_options import ReadOptions
from brinkcast.ingest.record import FlatFields, dotted, fold

_ITEMS_LOOKED_AT = 20
_EVERY_ITEM = re.compile(r"\[\*?\]|\.\*(?=\.|$)")
_ZABBIX_TIME, _ZABBIX_ITEM = ("result", "clock"), ("result", "itemid")

Path = tuple[str, ...]  # of names, which passes through every item of the lists on its way


def follow_flags(document: dict[str, Any], options: ReadOptions) -> tuple[Path | None, ReadOptions]:
    """The nested path that --time names, if it does, and the flags as names of columns."""
    paths = dict(listed_paths(document))
    if _ZABBIX_TIME in paths and _ZABBIX_ITEM in paths:
        options = replace(
            options, time=options.time or "clock", series=options.series or ("itemid",)
        )
    if options.time is None or FlatFields(document).find(options.time, dotted(options.time)):
        return None, options
    wanted = "." + fold(_without_items(options.time))
    time_path = next((p for p in paths if f".{fold('.'.join(p))}".endswith(wanted)), None)
    if time_path is None:
        return None, options

    def columns(flags: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(column_of(_without_items(flag), time_path) for flag in flags)

    time = column_of(".".join(time_path), time_path)
    return time_path, replace(
        options, time=time, value=columns(options.value), series=columns(options.series)
    )


def suggest_flags(document: dict[str, Any]) -> str | None:
    """Flags that read the document's nested readings, if it has any with times."""
    timed = [path for path, example in listed_paths(document) if looks_like_time(str(example))]
    for path in sorted(timed, key=lambda path: not is_time_name(path[-1])):
        time = column_of(".".join(path), path)
        for record in records_along(document, path):
            fields = FlatFields(record).fields
            numbers = [
                name
                for name in reversed(fields)
                if name != time and kind_of(str(fields[name])) is Kind.NUMBER
            ]
            if numbers:
                value = min(numbers, key=lambda name: (fold(name) != "value", is_id_name(name)))
                return shlex.join(["--time", ".".join(path), "--value", value])
    return None


def _without_items(path: str) -> str:
    """As jq and JSONPath write it, such as $.result[*].clock, to result.clock."""
    return dotted(_EVERY_ITEM.sub("", path))


def listed_paths(node: Any, path: Path = (), in_list: bool = False) -> Iterator[tuple[Path, Any]]:
    """The paths of what is in lists, or is a key that counts as a position, with examples."""
    if isinstance(node, list):
        for item in node[:_ITEMS_LOOKED_AT]:
            yield from listed_paths(_as_record(item), path, in_list=True)
    elif not isinstance(node, dict):
        if in_list:
            yield path, node
    elif path and node and looks_like_time(first := next(iter(node))):
        yield path, first
    else:
        for name, child in node.items():
            yield from listed_paths(child, (*path, name), in_list)


def records_along(node: Any, time_path: Path, depth: int = 0) -> Iterator[dict[str, Any]]:
    """A record for each time at this path, with the fields beside and above it.

    The times may be in records, in pairs, in a list beside lists of values, or be the keys.
    """
    if isinstance(node, list):
        for item in node:
            yield from records_along(_as_record(item), time_path, depth)
        return
    if not isinstance(node, dict) or (name := time_path[depth]) not in node:
        return

    def named(fields: dict[str, Any]) -> dict[str, Any]:
        above = ".".join(time_path[:depth])
        return {column_of(f"{above}.{k}".lstrip("."), time_path): v for k, v in fields.items()}

    is_envelope = "jsonrpc" in node  # whose id is that of the request
    child = node[name]
    beside = {} if is_envelope else named({k: v for k, v in node.items() if not _nests(v)})
    if depth + 1 < len(time_path):
        beside.pop(column_of(".".join(time_path[: depth + 1]), time_path), None)
        yield from (beside | record for record in records_along(child, time_path, depth + 1))
    elif isinstance(child, list):
        lists = {k: v for k, v in node.items() if isinstance(v, list) and len(v) == len(child)}
        for cells in zip(*lists.values(), strict=True):
            yield beside | named(dict(zip(lists, cells, strict=True)))
    elif isinstance(child, dict):
        for time, item in child.items():
            yield (
                beside | (item if isinstance(item, dict) else {"value": item}) | named({name: time})
            )
    else:
        yield beside


def column_of(path: str, time_path: Path) -> str:
    """What is beside the time goes by its own name, unless that is only a position."""
    own = path.removeprefix(".".join(time_path[:-1]) + ".")
    return path if own.isdecimal() else own


def _as_record(item: Any) -> Any:
    is_tuple = isinstance(item, list) and not any(isinstance(i, dict | list) for i in item)
    return {str(at): cell for at, cell in enumerate(item)} if is_tuple else item


def _nests(node: Any) -> bool:
    return isinstance(node, list) or any(True for _ in listed_paths(node, ("",)))
