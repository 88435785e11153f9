"""InfluxDB's line protocol, which Telegraf writes unless it is told to write JSON."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any

from brinkcast.core.errors import Unusable
from brinkcast.core.limits import quote

_WORD = r"(?:[^\\,= ]|\\.)++"
_VALUE = r'"(?:[^"\\]|\\.)*+"|[^," ]++'
_LINE = re.compile(
    rf"(?P<name>(?:[^\\, ]|\\.)++)(?P<tags>(?:,{_WORD}={_WORD})*+) +"
    rf"(?P<fields>{_WORD}=(?:{_VALUE})(?:,{_WORD}=(?:{_VALUE}))*+)(?: +(?P<time>-?[0-9]{{1,19}}))?"
)
_TAG = re.compile(f",({_WORD})=({_WORD})")
_FIELD = re.compile(f"({_WORD})=({_VALUE}),?")
_ESCAPE = re.compile(r"\\([,= ])")
_FIRST_LINE = re.compile(r"(?:\s*+#.*+)*+\s*+(.*)")
_TRUTH = {"t": True, "true": True, "f": False, "false": False}


def is_line_protocol(text: str) -> bool:
    first = _FIRST_LINE.match(text)
    line = first[1].strip() if first else ""
    return not line.startswith(("{", "[")) and _LINE.fullmatch(line) is not None


def parse_lines(text: str) -> Iterator[tuple[int, dict[str, Any] | Unusable]]:
    """Each line's number, and its metric in the shape of Telegraf's JSON."""
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        if not line or line.startswith("#"):
            continue
        if match := _LINE.fullmatch(line):
            yield number, _metric(match)
        else:
            yield number, Unusable("bad_line", f"{quote(line)} is not InfluxDB's line protocol")


def _metric(line: re.Match[str]) -> dict[str, Any]:
    return {
        "name": _plain(line["name"]),
        "tags": {_plain(tag): _plain(text) for tag, text in _TAG.findall(line["tags"])},
        "fields": {_plain(field): _value(text) for field, text in _FIELD.findall(line["fields"])},
        "timestamp": line["time"],
    }


def _plain(text: str) -> str:
    return _ESCAPE.sub(r"\1", text) if "\\" in text else text


def _value(text: str) -> str | bool:
    if text.startswith('"'):
        return text[1:-1]
    return _TRUTH.get(text.lower(), text.rstrip("iu"))
