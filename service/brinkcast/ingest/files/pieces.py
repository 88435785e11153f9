"""A table of any length, kept on disk in pieces, with a sample on which every guess is made."""

from __future__ import annotations

import marshal
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from tempfile import SpooledTemporaryFile
from typing import IO, Any

from brinkcast.ingest.files.table import Table

PIECE_CELLS = 50_000
_LEAST_ROWS = 100
_SAMPLE_PIECES = 10  # a table of no more than these is its own sample
_GLIMPSES, _GLIMPSE_ROWS = 200, 20  # short runs of rows, spread evenly between those pieces
_MOST_NEW = 64  # in a column: values, and then forms of values, that earn their rows a place
_AROUND_NEW = 10  # rows on either side
_AS_FORM = str.maketrans("012345678", "9" * 9)
_IN_MEMORY_BYTES = 2**22


def rows_per_piece(width: int) -> int:
    return max(_LEAST_ROWS, PIECE_CELLS // max(1, width))


def temporary_file() -> IO[bytes]:
    """Small files never touch the disk."""
    return SpooledTemporaryFile(_IN_MEMORY_BYTES)


class Pieces:
    def __init__(self, tables: Iterable[Table], file: IO[bytes]) -> None:
        """There is at least one table. A later one may have more columns, after the others."""
        self._file = file
        self._spans: list[tuple[int, int]] = []
        for self._last in tables:
            data = marshal.dumps([*self._last.columns, self._last.rows], 2)
            self._spans.append((file.tell(), file.write(data)))
        self.is_one = len(self._spans) <= _SAMPLE_PIECES
        self.sample = self._sample()

    def tables(self, backwards: bool) -> Iterator[Table]:
        if self.is_one:
            yield self.sample
            return
        for span in reversed(self._spans) if backwards else self._spans:
            *columns, rows = self._load(span)
            table = replace(self._last, columns=columns, rows=rows)
            table.kinds = self.sample.kinds
            yield table

    def _load(self, span: tuple[int, int]) -> list[list[Any]]:
        """The columns, and then the rows' numbers."""
        self._file.seek(span[0])
        *columns, rows = marshal.loads(self._file.read(span[1]))
        return [*columns, *[[""] * len(rows)] * (len(self._last.names) - len(columns)), rows]

    def _sample(self) -> Table:
        """Whole pieces show how rows follow each other. The rest is searched for what is rare."""
        last = len(self._spans) - 1
        whole = {round(last * n / (_SAMPLE_PIECES - 1)) for n in range(_SAMPLE_PIECES)}
        finders = [_NewCells() for _ in self._last.names]
        sample: list[list[Any]] = [[] for _ in range(len(finders) + 1)]
        for number, span in enumerate(self._spans):
            piece = self._load(span)
            size = len(piece[-1])
            picked: Sequence[int] = range(size)
            if not self.is_one:
                new = [
                    row for f, cells in zip(finders, piece, strict=False) for row in f.rows(cells)
                ]
                if number not in whole:
                    # A wide table has something new in many rows, which must not add up.
                    has_room = len(sample[-1]) < 2 * _SAMPLE_PIECES * size
                    picked = _pick(new, _AROUND_NEW * has_room, size, number, last + 1)
            for column, cells in zip(sample, piece, strict=True):
                column += map(cells.__getitem__, picked)
        return replace(self._last, columns=sample[:-1], rows=sample[-1])


def _pick(new: list[int], around: int, size: int, number: int, pieces: int) -> list[int]:
    """The rows of a piece that are near something new, or in a glimpse."""
    rows = {near for row in new for near in range(row - around, row + around + 1)}
    for glimpse in range(_GLIMPSES):
        piece, share = divmod(glimpse * pieces, _GLIMPSES)
        if piece == number:
            start = size * share // _GLIMPSES
            rows.update(range(start, start + min(_GLIMPSE_ROWS, size // 50 + 1)))
    return sorted(row for row in rows if 0 <= row < size)


class _NewCells:
    """Finds where a column first has a label, a code, a unit or a way of writing a number."""

    def __init__(self) -> None:
        self._values: set[str] = set()
        self._forms: set[str] = set()  # with every digit as 9

    def rows(self, cells: list[str]) -> list[int]:
        found = _first_rows(cells, self._values)
        if len(self._values) >= _MOST_NEW > len(self._forms):
            found += _first_rows("\0".join(cells).translate(_AS_FORM).split("\0"), self._forms)
        return [row for row in found if row < len(cells)]


def _first_rows(cells: list[str], seen: set[str]) -> list[int]:
    if len(seen) >= _MOST_NEW or seen.issuperset(cells):
        return []
    new = [cell for cell in dict.fromkeys(cells) if cell not in seen][: _MOST_NEW - len(seen)]
    seen.update(new)
    return [cells.index(cell) for cell in new]
