"""Numbers as people and devices spell them."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Iterable

from brinkcast.core.errors import Unusable
from brinkcast.core.limits import check_utf8, quote

EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_LONGEST = 100
_TRUTH = {"true": 1.0, "false": 0.0}
_SIGNS = str.maketrans({"−": "-", "–": "-", "’": "'"})


def _grammar(mark: str, other: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?P<gap>[{other} '])(?:\d{{3}}(?P=gap))*\d{{3}}"
    lakhs = rf"[1-9]\d?(?:[{other}]\d\d)+[{other}]\d{{3}}"
    digits = rf"(?:(?:{grouped}|{lakhs}|\d+)(?:[{mark}]\d*)?|[{mark}]\d+)"
    return re.compile(rf"[+-]?{digits}(?:[eE][+-]?\d+)?", re.ASCII)


_GRAMMARS = {".": _grammar(".", ","), ",": _grammar(",", ".")}
_TO_PYTHON = {".": str.maketrans("", "", ", '"), ",": str.maketrans(",", ".", ". '")}


def tidy(text: str) -> str:
    """Without outer spaces, and with ASCII for wide digits, odd spaces and typographic signs."""
    if not text.isascii():
        # NFKC would turn the exponent of 10² into a digit.
        text = "".join(
            char if unicodedata.category(char) == "No" else unicodedata.normalize("NFKC", char)
            for char in text.translate(_SIGNS)
        )
    return text.strip()


def number_with_mark(text: str, mark: str) -> float | None:
    """What tidy text means if `mark` is its decimal mark, or None if it is then no number."""
    if _GRAMMARS[mark].fullmatch(text):
        return float(text.translate(_TO_PYTHON[mark]))
    return _TRUTH.get(text.lower())


def either_number(text: str) -> float | None:
    """With a decimal point if it can have one, and else with a comma."""
    value = number_with_mark(text, ".")
    return number_with_mark(text, ",") if value is None else value


def marks_shown(numbers: Iterable[str]) -> set[str]:
    """The decimal marks of the numbers that can be read in only one way."""
    marks = set()
    for number in numbers:
        possible = [mark for mark in ".," if number_with_mark(number, mark) is not None]
        if len(possible) == 1:
            marks.add(possible[0])
    return marks


def decimal_mark(number: str, shown: set[str], separator: str) -> str | None:
    """For a number such as 1,234, from the marks that its file shows. None if that is open."""
    # Semicolons are what spreadsheets write where the point groups thousands.
    if not shown and "." in number and separator != ";":
        return "."
    return next(iter(shown)) if len(shown) == 1 else None


def parse_value(given: object, decimal_comma: bool = False) -> float:
    """The finite number in a field or a JSON value. Raises `Unusable`."""
    if isinstance(given, str):
        value = _parse_text(given, decimal_comma)
    elif hasattr(given, "__float__"):
        try:
            value = float(given)
        except OverflowError:
            value = math.inf
    elif given is None:
        raise Unusable("no_value", "the value is null")
    else:
        raise Unusable("not_a_number", f"the value is a {type(given).__name__}")
    if not math.isfinite(value):
        raise Unusable("not_finite", f"the value is {quote(given)}")
    return value


def _parse_text(given: str, decimal_comma: bool) -> float:
    if given.isascii() and "_" not in given:
        try:
            return float(given)
        except ValueError:
            pass
    check_utf8(given, "the value")
    if len(given) > _LONGEST:
        raise Unusable("not_a_number", f"the value is {quote(given)}")
    if not (text := tidy(given)):
        raise Unusable("no_value", "the value is empty")
    with_point, with_comma = number_with_mark(text, "."), number_with_mark(text, ",")
    if with_point is None:
        if with_comma is None:
            raise Unusable("not_a_number", f"the value is {quote(given)}")
        return with_comma
    if with_comma is None or "," not in text:
        return with_point
    if not decimal_comma:
        raise Unusable(
            "not_a_number",
            f"{quote(given)} could be {with_comma:g} or {with_point:g}; "
            "for the first, set decimal_comma = true under [[inputs]]",
        )
    return with_comma
