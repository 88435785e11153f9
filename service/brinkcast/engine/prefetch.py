"""Asks the processor for all of a series' memory at once, just before it is used.

With hundreds of series, each has left the CPU's cache by its next reading, and waiting for its
objects one by one takes as long as the model does. A prefetch is only a hint, so an address that
is out of date does no harm.
"""

from __future__ import annotations

import gc
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from brinkcast_models.kernels import Array, hot_kernel

_LINE_BYTES = 64
_BEFORE, _AFTER = 32, 96  # bytes around an object's address that using it touches
_MOST_OBJECTS = 192  # a river model may have any number
_MOST_ARRAY_BYTES = 2**15  # of a longer array, the processor fetches the rest unasked
_READ, _SECOND_LEVEL, _DATA = 0, 2, 1


def footprint(root: object, shared: object) -> Array:
    """Start and end addresses of the objects nearest to `root`, short of `shared` and of code."""
    found, seen = [root], {id(root), id(shared)}
    for holder in found:
        for held in gc.get_referents(holder):
            if id(held) not in seen and not callable(held) and len(found) < _MOST_OBJECTS:
                seen.add(id(held))
                found.append(held)
    spans = [(id(one) - _BEFORE, id(one) + _AFTER) for one in found]
    for one in found:
        if isinstance(one, np.ndarray):
            start = one.ctypes.data
            spans.append((start, start + min(one.nbytes, _MOST_ARRAY_BYTES)))
    return np.array(spans, np.int64)


@hot_kernel
def prefetch(spans: Array) -> None:
    for index in range(len(spans)):
        for address in range(spans[index, 0] & -_LINE_BYTES, spans[index, 1], _LINE_BYTES):
            _hint(address)


@intrinsic
def _hint(_: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        pointer, flag = context.get_value_type(types.voidptr), ir.IntType(32)
        signature = ir.FunctionType(ir.VoidType(), [pointer, flag, flag, flag])
        hint = builder.module.declare_intrinsic("llvm.prefetch", [pointer], signature)
        flags = map(flag, (_READ, _SECOND_LEVEL, _DATA))
        builder.call(hint, [builder.inttoptr(arguments[0], pointer), *flags])
        return context.get_dummy_value()

    return types.none(address), generate
