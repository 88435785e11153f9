"""Units beside numbers, and the factor between two that differ only in their prefix."""

from __future__ import annotations

import re
from collections.abc import Iterable
from fractions import Fraction
from functools import lru_cache

from brinkcast.ingest.numbers import tidy

UNIT_FIELDS = ("unit", "units", "uom", "unit_of_measurement", "eng_units", "einheit")
COUNT = ""  # the base of a bare number, and of 1.2 K or 3 Mil

_NEGATIVE = re.compile(r"\((.+)\)|(.+)-")
_WITH_UNIT = re.compile(
    r"([$€£¥]?) ?([-+.,\d ']*\d(?:[eE][+-]?\d+(?= ))?) ?((?:[%°$€£¥]|[^\W\d_])\D{0,11})?"
)
_LARGE = {"k": 10**3, "K": 10**3, "M": 10**6, "G": 10**9, "T": 10**12, "P": 10**15}
_BINARY = {f"{letter}i": 1024**power for power, letter in enumerate("KMGTP", 1)}
_SMALL = {
    prefix: Fraction(1, 10**power)
    for prefix, power in {"c": 2, "m": 3, "μ": 6, "u": 6, "n": 9, "p": 12}.items()
}
_COUNTS = {**_LARGE, **_BINARY, "Mil": 10**6, "Bil": 10**9, "B": 10**9, "Tri": 10**12}
_PHYSICAL = "W Wh VA VAh var varh VAr VAR V A Ah Hz Pa bar J g m L l Ω N S Sv lx"
_DATA = {"B": "B", "b": "b", "bit": "b", "bps": "b/s", "Bps": "B/s", "pps": "p/s", "p": "p"}
_SECONDS = {
    "s sec secs second seconds": 1,
    "m min mins minute minutes": 60,
    "h hr hrs hour hours": 3600,
    "d day days": 86_400,
    "week weeks": 604_800,
    "year years": 31_536_000,  # as Grafana counts it
}
_OTHERS: dict[str, tuple[str, Fraction | int]] = {
    "byte": ("B", 1),
    "bytes": ("B", 1),
    "hPa": ("Pa", 100),
    "ppm": ("ppm", 1),
    "ppb": ("ppm", Fraction(1, 1000)),
    "t": ("g", 10**6),
    "°C": ("°C", 1),
    "C": ("°C", 1),
    "°F": ("°F", 1),
    "F": ("°F", 1),
    "%": ("%", 1),
    "ratio": ("%", 100),
}
TEMPERATURES = ("°C", "°F", "C", "F")

Meanings = dict[str, Fraction]  # by base unit, how many of it one of this unit is


def _known_units() -> dict[str, Meanings]:
    """The likelier meaning comes first: 5 m is a length, unless it stands among seconds."""
    known: dict[str, Meanings] = {}

    def add(unit: str, base: str, factor: Fraction | int) -> None:
        known.setdefault(unit, {}).setdefault(base, Fraction(factor))

    for symbol in _PHYSICAL.split():
        base, size = {"l": ("L", 1), "bar": ("Pa", 10**5)}.get(symbol, (symbol, 1))
        for prefix, multiple in {"": 1, **_LARGE}.items():
            add(prefix + symbol, base, size * multiple)
        for prefix, part in _SMALL.items():
            add(prefix + symbol, base, size * part)
    for symbol, base in _DATA.items():
        for prefix, factor in {"": 1, **_LARGE, **_BINARY}.items():
            add(prefix + symbol, base, factor)
    for names, seconds in _SECONDS.items():
        for name in names.split():
            add(name, "s", seconds)
    for prefix in "mμunp":
        add(f"{prefix}s", "s", _SMALL[prefix])
    for unit, meaning in _OTHERS.items():
        add(unit, *meaning)
    for unit, factor in {"": 1, **_COUNTS}.items():
        add(unit, COUNT, factor)
    return known


_KNOWN = _known_units()


def split_unit(cell: str) -> tuple[str, str]:
    """The number, with an accountant's minus moved to the front, and the unit beside it."""
    text = tidy(cell)
    if negative := _NEGATIVE.fullmatch(text):
        text = f"-{negative[1] or negative[2]}"
    if parts := _WITH_UNIT.fullmatch(text):
        return parts[2], parts[1] + (parts[3] or "")
    return text, ""


def is_known(unit: str) -> bool:
    return tidy(unit).partition("/")[0] in _KNOWN


@lru_cache(maxsize=256)
def meanings(unit: str) -> Meanings:
    """An unknown unit is its own base. What follows a slash or a count's prefix is kept."""
    unit = tidy(unit).replace("° ", "°")
    count, _, counted = unit.partition(" ")
    if counted and count in _COUNTS:  # K req/s
        return {counted: Fraction(_COUNTS[count])}
    top, slash, bottom = unit.partition("/")
    return {base + slash + bottom: f for base, f in _KNOWN.get(top, {top: Fraction(1)}).items()}


def common_base(units: Iterable[str]) -> str | None:
    """What all of these are multiples of, if anything."""
    first, *others = map(meanings, units)
    return next((base for base in first if all(base in other for other in others)), None)


def convert(value: float, unit: str, target: str, base: str) -> float:
    """Both units must be multiples of `base`."""
    ratio = meanings(unit)[base] / meanings(target)[base]
    return value * ratio.numerator / ratio.denominator


def target_among(unit: str, chosen: Iterable[str]) -> tuple[str, str] | None:
    """The first of the chosen units into which this one converts, and the base of both."""
    bases = ((target, common_base([unit, target])) for target in chosen)
    return next(((target, base) for target, base in bases if base is not None), None)
