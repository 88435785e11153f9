"""Fills forecasts' numbers into their messages' JSON, in one compiled call.

It writes short decimals only, exactly as orjson would, and leaves any other figure to orjson.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import orjson

from brinkcast_models.auto.primitives import leading_zeros, trailing_zeros
from brinkcast_models.kernels import Array, copy_into, helper, kernel, layout, unsigned

SLOT = 0  # JSON escapes this byte, so no name can hold it
SLOT_BYTES = bytes([SLOT])
# The bytes of text before a slot, what goes in it, and from which of a line's figures.
SLOT_LAYOUT = layout(before="i8", kind="i8", first="i8", count="i8")
FIGURES, STEPS, GIVEN = range(3)  # STEPS are written as a duration
LONGEST_NUMBER = 20  # bytes, with its comma
# Outside these, orjson turns to exponents, or a float cannot hold all the digits.
_SMALLEST, _MOST_UNITS, _MOST_PLACES = 1e-4, 1e15, 15
_ZERO, _DOT, _MINUS, _COMMA, _OPEN, _CLOSE, _QUOTE, _ESCAPE = b'0.-,[]"\\'
_NULL, _ZEROS = (int.from_bytes(text, "little") for text in (b"null", b"00000000"))


def slot(places: Any, kind: int = FIGURES) -> orjson.Fragment:
    """Stands in a draft for the figures at these places of a line, or for the next given value."""
    about = b"%d %d %d" % (kind, np.min(places), np.size(places))
    return orjson.Fragment(SLOT_BYTES + about + SLOT_BYTES)


class Template:
    def __init__(self, draft: bytes, width: int, step_ms: int) -> None:
        pieces = draft.split(SLOT_BYTES)
        slots = [
            (len(before), *map(int, about.split()))
            for before, about in zip(pieces[:-1:2], pieces[1::2], strict=True)
        ]
        fixed = np.frombuffer(bytearray().join(pieces[::2]), np.uint8)
        self._parts = fixed, np.array(slots, SLOT_LAYOUT), step_ms
        self._most_bytes = len(fixed) + LONGEST_NUMBER * width

    def fill(self, given: Sequence[Sequence[str | float]], lines: Array) -> list[bytes]:
        """A message for each line, and the values that are given with it."""
        (count, width), values = lines.shape, np.frombuffer(bytearray(orjson.dumps(given)), "u1")
        text = np.empty(count * self._most_bytes + len(values), np.uint8)
        left, ends = np.empty(lines.size), np.zeros((2, count + 1), np.int64)
        _fill(lines, values, *self._parts, text, np.empty(width, np.int64), left, ends)
        text_ends, left_ends = ends.tolist()
        filled = text[: text_ends[-1]].tobytes()
        messages = [filled[a:b] for a, b in pairwise(text_ends)]
        for index, (a, b) in enumerate(pairwise(left_ends) if left_ends[-1] else ()):
            if a < b:
                messages[index] = complete(messages[index], left[a:b].tolist())
        return messages


@kernel
def _fill(
    lines: Array, values: Array,
    fixed: Array, slots: Array, step_ms: int,
    text: Array, words: Array, left: Array, ends: Array,
) -> None:  # fmt: skip
    """Write the lines into `text`. `values` is JSON of the given ones.

    A figure that is put in `left` has its slot still open. `ends` gets how far `text` and `left`
    are filled after each line.
    """
    end = kept = taken = 0
    for index in range(len(lines)):
        read = 0
        for slot in slots:
            copy_into(text[end : end + slot.before], fixed[read:])
            read, end = read + slot.before, end + slot.before
            figures = lines[index][slot.first : slot.first + slot.count]
            if slot.kind == GIVEN:
                end, taken = _next_value(text, end, values, taken)
                continue
            if slot.kind == STEPS:
                end = _duration(text, end, int(figures[0]) * step_ms)
                continue
            places = _short_places(figures)
            if places > 0:
                end = _short_decimals(text, end, figures, places, words) - 1  # less the last comma
            else:
                end, kept = _any_figures(text, end, figures, left, kept)
                end -= 1
        copy_into(text[end : end + len(fixed) - read], fixed[read:])
        end += len(fixed) - read
        ends[0, index + 1], ends[1, index + 1] = end, kept


def complete(text: bytes, left: Sequence[float]) -> bytes:
    """Put the figures that `_fill` left into their slots."""
    pieces = [b""] * (2 * len(left) + 1)
    pieces[::2], pieces[1::2] = text.split(SLOT_BYTES), map(orjson.dumps, left)
    return b"".join(pieces)


@helper
def _next_value(text: Array, end: int, values: Array, at: int) -> tuple[int, int]:
    """Copy the next string or number out of nested JSON lists."""
    while values[at] == _OPEN or values[at] == _CLOSE or values[at] == _COMMA:
        at += 1
    is_quoted = is_escaped = False
    while is_quoted or (values[at] != _COMMA and values[at] != _CLOSE):
        byte = text[end] = values[at]
        is_quoted ^= byte == _QUOTE and not is_escaped
        is_escaped = byte == _ESCAPE and not is_escaped
        end, at = end + 1, at + 1
    return end, at


@helper
def _short_places(figures: Array) -> int:
    """The decimal places with which eight digits hold each figure exactly, or 0 if none do."""
    places, scale = 1, 10.0
    for index in range(len(figures)):
        size = abs(figures[index])
        while places < 8 and np.rint(size * scale) / scale != size:
            places, scale = places + 1, scale * 10
    is_short = places < 8
    for index in range(len(figures)):
        size = abs(figures[index])
        is_short &= (np.rint(size * scale) < 1e8) & ((size >= _SMALLEST) | (size == 0))
    return places if is_short else 0


@helper
def _short_decimals(text: Array, end: int, figures: Array, places: int, words: Array) -> int:
    """All digits are worked out first, which is vector code, and then written without a branch."""
    scale = 10.0**places
    for index in range(len(figures)):
        words[index] = _eight_digits(int(np.int32(np.rint(abs(figures[index]) * scale))))
    for index in range(len(figures)):
        digits = words[index]
        zeros_before = min(trailing_zeros(digits) >> 3, 7 - places)
        zeros_after = min(leading_zeros(digits) >> 3, places - 1)
        start = end + np.signbit(figures[index])
        dot = start + 8 - places - zeros_before
        text[unsigned(end)] = _MINUS
        _put_word(text, start, (digits + _ZEROS) >> 8 * zeros_before)
        text[unsigned(dot)] = _DOT
        _put_word(text, dot + 1, (digits + _ZEROS) >> 8 * (8 - places))
        end = dot + places - zeros_after + 2
        text[unsigned(end - 1)] = _COMMA
    return end


@helper
def _any_figures(text: Array, end: int, figures: Array, left: Array, count: int) -> tuple[int, int]:
    places, scale = 1, 10.0  # they are rounded alike, so these carry over from one to the next
    for figure in figures:
        size = abs(figure)
        while size * scale < _MOST_UNITS and np.rint(size * scale) / scale != size:
            places, scale = places + 1, scale * 10
        if 0 < size < _SMALLEST or not size * scale < _MOST_UNITS or places > _MOST_PLACES:
            text[end], left[count] = SLOT, figure
            end, count, places, scale = end + 1, count + 1, 1, 10.0
        else:
            text[end] = _MINUS
            end = _digits(text, end + np.signbit(figure), np.int64(np.rint(size * scale)), places)
            while text[end - 1] == _ZERO and text[end - 2] != _DOT:
                end -= 1
        text[end] = _COMMA
        end += 1
    return end, count


@helper
def _eight_digits(number: int) -> int:
    """A digit in each byte, the first in the lowest. Each step halves all groups of digits at once.

    The products and shifts divide by 10,000, by 100 and by 10, exactly for all that a group holds.

    >>> list(_eight_digits(1234509).to_bytes(8, "little"))
    [0, 1, 2, 3, 4, 5, 0, 9]
    """
    first = number * 109_951_163 >> 40
    fours = first | (number - 10_000 * first) << 32
    first = (fours * 10486 >> 20) & 0x0000007F_0000007F
    twos = first | (fours - 100 * first) << 16
    first = (twos * 103 >> 10) & 0x000F_000F_000F_000F
    return first | (twos - 10 * first) << 8


@helper
def _put_word(text: Array, start: int, word: int) -> None:
    """Eight bytes, which the compiler makes one store. What is too much gets overwritten."""
    for index in range(8):
        text[unsigned(start) + unsigned(index)] = word >> 8 * index


@helper
def _digits(text: Array, end: int, units: int | np.int64, places: int) -> int:
    """Write `units` with a dot before its last `places` digits, and a digit before the dot."""
    count, bound = 1, 10
    while bound <= units:
        count, bound = count + 1, bound * 10
    last = end + max(count, places + 1) + (places > 0) - 1
    rest, ten = np.uint64(units), np.uint64(10)
    for position in range(last, end - 1, -1):
        if places and position == last - places:
            text[position] = _DOT
        else:
            text[position] = np.uint64(_ZERO) + rest % ten
            rest //= ten
    return last + 1


@helper
def _duration(text: Array, end: int, ms: int) -> int:
    """Zero stands for never."""
    if ms:
        return _digits(text, end, ms, 0)
    _put_word(text, end, _NULL)
    return end + 4
