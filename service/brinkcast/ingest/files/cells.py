"""What a cell or a column's name looks like. Used to find the layout, never to read a value."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable
from enum import Enum, auto
from itertools import islice

from brinkcast.ingest.files.dates import is_clock, take_apart
from brinkcast.ingest.numbers import either_number, tidy
from brinkcast.ingest.record import fold
from brinkcast.ingest.units import split_unit
from brinkcast.ingest.zones import without_zone

_SAMPLE_CELLS = 40
_NO_VALUE = re.compile(r"[-,;?.—]*|n/?a|n\.a\.|nan|nat|null|none|nil|#.*[!?]|#n/[av]", re.I)
_TIME_NAME = re.compile(
    r"@?(date|time|datetime|timestamp|epoch|unix|zeit|zeitstempel|datum|fecha|year|yy|yyyy|yr|jahr)"
    r"(utc|gmt|local|time|s|ms|us|ns|sec|seconds)?|ts|ds|dt|utc|(created|recorded|measured)at"
)
_BRACKETS = re.compile(r"(?<=.)[(\[].*")  # at the start they hold no unit, as in [PLC1]Flow
_EPOCH = re.compile(r"[12]\d{9}(\d{3}){0,3}([.,]\d+)?", re.ASCII)


class Kind(Enum):
    EMPTY = auto()
    DATE = auto()
    CLOCK = auto()
    NUMBER = auto()
    TEXT = auto()


def is_blank(cell: str) -> bool:
    """Empty, or a usual way of saying so."""
    return _NO_VALUE.fullmatch(cell.strip()) is not None


def bare_name(name: str) -> str:
    """A column's name, folded, without a unit in brackets."""
    return fold(_BRACKETS.sub("", tidy(name)))


def is_time_name(name: str) -> bool:
    plain = bare_name(name)
    return any(_TIME_NAME.fullmatch(bare) for bare in (plain, bare_name(without_zone(name))))


def kind_of(cell: str) -> Kind:
    if is_blank(cell):
        return Kind.EMPTY
    number, unit = split_unit(cell)
    if either_number(number) is None:
        return Kind.CLOCK if is_clock(cell) else Kind.DATE if take_apart(cell) else Kind.TEXT
    could_be_date = not unit and number.startswith(("1", "2"))
    if could_be_date and (_EPOCH.fullmatch(number) or is_compact_date(number.removesuffix(".0"))):
        return Kind.DATE
    return Kind.NUMBER


def is_compact_date(cell: str) -> bool:
    """YYYYMMDD, with hour, minute and second if it is long enough."""
    return cell.isdecimal() and "19" <= cell[:2] <= "20" and take_apart(cell) is not None


def usual_kind(cells: Iterable[str]) -> Kind:
    filled = islice((cell for cell in cells if not is_blank(cell)), _SAMPLE_CELLS)
    kinds = Counter(map(kind_of, filled))
    return max(kinds, key=lambda kind: (kinds[kind], -kind.value), default=Kind.EMPTY)
