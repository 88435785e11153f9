"""What compiled code is written with.

No kernel uses fast-math, so the same readings give the same bits however it was inlined,
vectorised or cached. Kernels check no bounds, so stored indices are checked as they are loaded.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from brinkcast_models.compiler import build
from brinkcast_models.compiler.plain import Function

Array = NDArray[Any]
# One element of a structured array, or a series' whole `Row`. Kernels read its parts as attributes.
Record = Any
# An index of this type cannot count from the end, which lets its loop become vector code.
unsigned: Any = np.uint64

TINY = 1e-100  # keeps a divisor above zero
FLOAT32_ROOM = 1e37  # fits a float32, with room to add a few


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It must not allocate."""
    return build.kernel(function)


def helper(function: Function) -> Function:
    """Let kernels call a function, with positional arguments. To Python it stays as it is.

    A parameter that is annotated `float` or `int` has 64 bits, whatever is passed.
    """
    return build.helper(function)


def layout(**fields: Any) -> np.dtype:
    """A record type. Each field is a dtype, or a tuple of a dtype and its dimensions."""
    described = [
        (name, kind[0], kind[1:]) if isinstance(kind, tuple) else (name, kind)
        for name, kind in fields.items()
    ]
    return np.dtype((np.record, np.dtype(described, align=True)), align=True)


def blank(dtype: np.dtype) -> Array:
    """A zeroed array of one record."""
    return np.zeros(1, dtype)


def require(fits: Any, name: str) -> None:
    """Refuse a stored number that a kernel would use as an index out of range."""
    if not (fits.all() if isinstance(fits, np.ndarray) else fits):
        raise ValueError(f"the stored {name!r} is out of range")


@helper
def clip(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)


@helper
def mix(first: float, second: float, share: float) -> float:
    """`share` of the way from `first` to `second`; exact when they are equal."""
    return first + share * (second - first)


@helper
def middle(a: float, b: float, c: float) -> float:
    return max(min(a, b), min(max(a, b), c))


@helper
def fit_float32(value: float) -> float:
    return clip(value, -FLOAT32_ROOM, FLOAT32_ROOM)


@helper
def fill(values: Array, value: float) -> None:
    for i in range(len(values)):
        values[i] = value


@helper
def copy_into(target: Array, source: Array) -> None:
    for i in range(len(target)):
        target[i] = source[i]


@helper
def scramble(number: int) -> int:
    """A hash of 31 bits that stands in for a random number."""
    bits = ((number & 0x7FFFFFFF) * 0x9E3779B1) & 0x7FFFFFFF
    bits = ((bits ^ (bits >> 15)) * 0x85EBCA6B) & 0x7FFFFFFF
    return bits ^ (bits >> 13)
