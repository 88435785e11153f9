"""Kernels built with numba's documented interface alone. It is slower, and can check bounds."""

from __future__ import annotations

import hashlib
import inspect
from collections.abc import Callable, Mapping
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numba import carray, config, from_dtype, njit, types
from numba.extending import (
    intrinsic,
    models,
    overload,
    overload_attribute,
    register_jitable,
    register_model,
)

Function = TypeVar("Function", bound=Callable[..., Any])

CHECKS_BOUNDS = bool(config.BOUNDSCHECK)  # type: ignore[attr-defined,unused-ignore]
NUMBER_TYPES = {"float": types.float64, "int": types.int64}  # by a parameter's annotation
_PACKAGE = Path(__file__).parents[1]


def kernel(function: Function) -> Function:
    # Numba's cache is by name, and knows neither of other files nor of bounds checks.
    checks = "checked" if CHECKS_BOUNDS else "unchecked"
    function.__qualname__ += f"_{checks}_{sources_digest(function)[:16]}"
    return njit(error_model="numpy", cache=True)(function)


def helper(function: Function) -> Function:
    parameters = inspect.signature(function).parameters.values()
    widened = {p.name: wide for p in parameters if (wide := NUMBER_TYPES.get(p.annotation))}
    return register_jitable(error_model="numpy", locals=widened)(function)


def primitive(function: Function, size: int) -> Function:
    return helper(function)


def sources_digest(function: Callable[..., Any]) -> str:
    """Of all that a kernel may have frozen: this package, and its own file, wherever that is."""
    own = Path(inspect.getfile(function)).read_bytes()
    return hashlib.sha256(_package_digest() + own).hexdigest()


@cache
def _package_digest() -> bytes:
    digest = hashlib.sha256()
    for path in sorted(_PACKAGE.rglob("*")):
        name = path.relative_to(_PACKAGE)
        if path.is_file() and "__pycache__" not in name.parts:
            digest.update(b"%b\0%b\0" % (name.as_posix().encode(), path.read_bytes()))
    return digest.digest()


class Place(NamedTuple):
    """Where a kernel finds one attribute of a row. A row starts with the address of each area."""

    dtype: np.dtype
    dimensions: tuple[int | str, ...]  # a name stands for any size; none, for a single record
    area: int
    directory: int  # the area that starts with the directory
    entry: int  # there: its offset in bytes, followed by its shape


class RowType(types.Type):
    def __init__(self) -> None:
        super().__init__("BrinkcastRow")


register_model(RowType)(models.OpaqueModel)


def add_row_attributes(places: Mapping[str, Place]) -> None:
    for name, place in places.items():
        overload_attribute(RowType, name)(_attribute(place))


def _attribute(place: Place) -> Callable[[Any], Any]:
    dtype, dimensions, area, directory, entry = place

    @register_jitable
    def find(row: Any) -> Any:
        areas = carray(_pointer(_address(row)), directory + 1, np.int64)
        numbers = carray(_pointer(areas[directory]), entry + 1 + len(dimensions), np.int64)[entry:]
        return _pointer(areas[area] + numbers[0]), numbers[1:]

    def record(row: Any) -> Any:
        return carray(find(row)[0], 1, dtype)[0]

    def vector(row: Any) -> Any:
        start, shape = find(row)
        return carray(start, shape[0], dtype)

    def matrix(row: Any) -> Any:
        start, shape = find(row)
        return carray(start, (shape[0], shape[1]), dtype)

    def cube(row: Any) -> Any:
        start, shape = find(row)
        return carray(start, (shape[0], shape[1], shape[2]), dtype)

    def choose(row: Any) -> Any:
        return (record, vector, matrix, cube)[len(dimensions)]

    return choose


def reader(kind: np.dtype | RowType | Any) -> Any:
    """A kernel's function from an address to the record or the row there."""
    found = from_dtype(kind) if isinstance(kind, np.dtype) else kind

    def convert(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], context.get_value_type(found))

    @intrinsic
    def at(_: Any, address: Any) -> Any:
        return found(types.int64), convert

    return at


_pointer = reader(types.voidptr)


@intrinsic
def _address(_: Any, row_or_record: Any) -> Any:
    def convert(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.ptrtoint(arguments[0], context.get_value_type(types.int64))

    return types.int64(row_or_record), convert


def bytes_of(state: Any) -> Any:
    """The memory of a record, or of a contiguous array."""
    return np.frombuffer(state.data, np.uint8)


@overload(bytes_of, strict=False)
def _(state: Any) -> Any:
    if isinstance(state, types.Record):
        size = state.size
        return lambda state: carray(_pointer(_address(state)), size, np.uint8)
    return lambda state: carray(_pointer(state.ctypes.data), state.nbytes, np.uint8)
