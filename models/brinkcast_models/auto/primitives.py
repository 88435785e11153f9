"""The few operations that numba does not reliably turn into vector code.

Each is a helper, for which `compiler/internals.py` has hand-written instructions of the same name.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from brinkcast_models.auto.arena import LINE
from brinkcast_models.compiler import build
from brinkcast_models.compiler.plain import Function, bytes_of
from brinkcast_models.kernels import Array, Record

WORD = 64  # codes that are compared at once, a bit for each
LANES = 8  # numbers that are worked on at once


def _primitive(size: int = 1) -> Callable[[Function], Function]:
    """Its instructions work on `size` items at once."""
    return lambda function: build.primitive(function, size)


@_primitive(WORD)
def bits_above(codes: Array, word: int, code: int) -> int:
    """A bit for each of the 64 int8 codes in that word of a row: whether it is over `code`."""
    bits = -1 if codes[word * WORD + WORD - 1] > code else 0  # the last is the sign
    for i in range(WORD - 2, -1, -1):
        bits = bits << 1 | (1 if codes[word * WORD + i] > code else 0)
    return bits


@_primitive()
def count_bits(bits: int) -> int:
    count = 0
    for i in range(WORD):
        count += bits >> i & 1
    return count


@_primitive()
def leading_zeros(bits: int) -> int:
    count = 0
    while count < WORD and not bits >> (WORD - 1 - count) & 1:
        count += 1
    return count


@_primitive()
def trailing_zeros(bits: int) -> int:
    count = 0
    while count < WORD and not bits >> count & 1:
        count += 1
    return count


@_primitive()
def add_products(sums: Array, row: Array, weight: Any, keep: Any, least: Any) -> None:
    """Fade `sums[d, i]`, and add weight × row[i] × row[i + d], going round the row. All float32."""
    diagonals, size = sums.shape
    for d in range(diagonals):
        for i in range(size):
            sums[d, i] = keep * sums[d, i] + (weight * row[i] * row[(i + d) % size] + least)


@_primitive(2 * LANES)
def weigh_rows(rows: Array, weights: Array, out: Array) -> None:
    """The last row, plus each other one times its weight, in order. All float32."""
    for j in range(len(out)):
        out[j] = rows[-1, j]
    for i in range(len(weights)):
        for j in range(len(out)):
            out[j] += weights[i] * rows[i, j]


@_primitive(LANES)
def subtract_multiple(target: Array, source: Array, start: int, factor: float) -> None:
    """For the `LANES` float64s from `start` on."""
    for i in range(start, start + LANES):
        target[i] -= factor * source[i]


@_primitive()
def erase(state: Array | Record) -> None:
    """Set every byte of a record, or of a contiguous array, to zero."""
    bytes_of(state)[:] = 0


@_primitive(LINE)
def prefetch(state: Array | Record) -> None:
    """Ask the processor for a record or a contiguous array that will soon be needed."""
