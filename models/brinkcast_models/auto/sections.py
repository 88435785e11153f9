"""How a row is cut into typed sections, which Python and kernels both read as attributes.

Sizes differ from series to series, so a kernel looks up each section's place in a directory that
all series of one shape share. One compile then serves every shape.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from brinkcast_models.auto import arena
from brinkcast_models.compiler import build
from brinkcast_models.compiler.plain import Place, RowType, reader
from brinkcast_models.kernels import Array

# The areas of memory. A series' own starts with the address of each. Rules have theirs apart, so
# that they can come and go, and the shared one starts with the directory.
SERIES, RULES, SHARED = AREAS = range(3)
_ENTRY = 4  # numbers in the directory for a section: its offset, and up to three dimensions
HEADER = 8 * len(AREAS)  # bytes


class Section:
    """An array whose dimensions are numbers or names of sizes; with none, a single record.

    It takes no room unless the size named by `needs` is above zero.
    """

    def __init__(
        self,
        dtype: Any,
        *dimensions: str | int,
        area: int = SERIES,
        needs: str | None = None,
        stored: bool = True,
    ) -> None:
        self.dtype, self.dimensions, self.area, self.needs = (
            np.dtype(dtype),
            dimensions,
            area,
            needs,
        )
        self.stored = stored and area != SHARED

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, row: Any, owner: type) -> Any:
        if row is None:
            return self
        return self.view(row) if self.dimensions else self.view(row)[0]

    def view(self, row: Any) -> Array:
        """Always an array, which for a record has one item, or none."""
        offset, shape = row.plan.places[self.name]
        return np.ndarray(shape, self.dtype, row.areas[self.area], offset)

    def shape(self, sizes: Mapping[str, int]) -> tuple[int, ...]:
        shape = [sizes[d] if isinstance(d, str) else d for d in self.dimensions or (1,)]
        return tuple(shape if self.needs is None or sizes[self.needs] else [0, *shape[1:]])


class Plan:
    """Where each section lies at these sizes, and the area that all such rows share.

    An area's stored sections come last, and `layouts` describes them as one record.
    """

    def __init__(self, sections: Mapping[str, Section], sizes: Mapping[str, int]) -> None:
        self.places: dict[str, tuple[int, tuple[int, ...]]] = {}
        self.bytes = [HEADER, 0, 8 * _ENTRY * len(sections)]
        directory = np.zeros((len(sections), _ENTRY), np.int64)
        for entry, (name, section) in zip(directory, sections.items(), strict=True):
            shape, offset = section.shape(sizes), self.bytes[section.area]
            size = math.prod(shape) * section.dtype.itemsize
            offset += -offset % (arena.LINE if size >= 8 * arena.LINE else 8)
            self.places[name], self.bytes[section.area] = (offset, shape), offset + size
            entry[: 1 + len(shape)] = offset, *shape
        self.layouts = tuple(self._layout(sections, area) for area in (SERIES, RULES))
        self.shared = arena.allocate(self.bytes[SHARED])
        np.ndarray(directory.shape, np.int64, self.shared)[:] = directory

    def _layout(self, sections: Mapping[str, Section], area: int) -> np.dtype:
        stored = [s for s in sections.values() if s.area == area and s.stored]
        fields = [(s, *self.places[s.name]) for s in stored if all(self.places[s.name][1])]
        start = fields[0][1] if fields else self.bytes[area]
        return np.dtype(
            {
                "names": [section.name for section, _, _ in fields],
                "formats": [(section.dtype, shape) for section, _, shape in fields],
                "offsets": [offset - start for _, offset, _ in fields],
                "itemsize": self.bytes[area] - start,
            }
        )


def link(areas: tuple[Array, ...]) -> int:
    """Let a kernel find all of a row's areas from the address that this returns."""
    addresses = [area.__array_interface__["data"][0] for area in areas]
    np.ndarray(len(AREAS), np.int64, areas[SERIES])[:] = addresses
    return addresses[SERIES]


def teach_kernels(sections: Mapping[str, Section]) -> Any:
    """Give kernels these attributes. Returns their function from an address to a row."""
    build.add_row_attributes(
        {
            name: Place(section.dtype, section.dimensions, section.area, SHARED, _ENTRY * index)
            for index, (name, section) in enumerate(sections.items())
        }
    )
    return reader(RowType())


def record_reader(dtype: np.dtype) -> Any:
    """A kernel's function from an address to the record there."""
    return reader(dtype)
