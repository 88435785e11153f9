"""Fills a forecast's numbers into its message's JSON, in one compiled call.

It writes short decimals only, exactly as orjson would, and leaves any other message to orjson.
"""

from __future__ import annotations

import numpy as np

from brinkcast_models.kernels import Array, helper, hot_kernel

SLOT = 0  # JSON escapes this byte, so no name can hold it
LONGEST_NUMBER = 20  # bytes, with its comma
_UNFIT = -1
# Outside these, orjson turns to exponents, or a float cannot hold all the digits.
_SMALLEST, _MOST_UNITS, _MOST_PLACES = 1e-4, 1e15, 15
_ZERO, _DOT, _MINUS, _COMMA = b"0.-,"
_NULL = tuple(b"null")


@hot_kernel
def fill(
    template: Array,
    text: Array,
    point: Array,
    lower: Array,
    upper: Array,
    curves: Array,
    eta: Array,
    withins: Array,
    coverage: Array,
    error_vs_naive: Array,
    brier: Array,
    step_ms: int,
) -> int:
    """Returns the length of `text`, or a negative number if a figure is not a short decimal."""
    at = _row(template, text, (0, 0), point)
    for level in range(len(lower)):
        at = _row(template, text, at, lower[level])
        at = _row(template, text, at, upper[level])
    for rule in range(len(curves)):
        at = _row(template, text, at, curves[rule, withins[rule] - 1 : withins[rule]])
        at = _row(template, text, at, curves[rule])
        for steps in eta[rule]:
            read, end = _up_to_slot(template, text, at)
            if end >= 0:
                end = _digits(text, end, steps * step_ms, 0) if steps else _null(text, end)
            at = read, end
    for figures in (coverage, error_vs_naive, brier):
        for index in range(len(figures)):
            at = _row(template, text, at, figures[index : index + 1])
    return _up_to_slot(template, text, at)[1]


@helper
def _up_to_slot(template: Array, text: Array, at: tuple[int, int]) -> tuple[int, int]:
    """`at` is how far the template is read, and how far the text is written."""
    read, end = at
    while end >= 0 and read < len(template) and template[read] != SLOT:
        text[end] = template[read]
        read, end = read + 1, end + 1
    return read + 1, end


@helper
def _row(template: Array, text: Array, at: tuple[int, int], row: Array) -> tuple[int, int]:
    read, end = _up_to_slot(template, text, at)
    places, scale = 1, 10.0  # a row is rounded alike, so these carry over from number to number
    for index in range(len(row)):
        if end < 0:
            break
        if index:
            text[end] = _COMMA
            end += 1
        size = abs(row[index])
        if np.isnan(size):
            end = _null(text, end)
            continue
        while size * scale < _MOST_UNITS and np.rint(size * scale) / scale != size:
            places, scale = places + 1, scale * 10
        if 0 < size < _SMALLEST or size * scale >= _MOST_UNITS or places > _MOST_PLACES:
            return read, _UNFIT
        text[end] = _MINUS
        end = _digits(text, end + np.signbit(row[index]), np.int64(np.rint(size * scale)), places)
        while text[end - 1] == _ZERO and text[end - 2] != _DOT:
            end -= 1
    return read, end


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
def _null(text: Array, end: int) -> int:
    for index in range(len(_NULL)):
        text[end + index] = _NULL[index]
    return end + len(_NULL)
