"""A temporary file holds all that grows with the history, so that memory does not."""

from __future__ import annotations

import pickle
from array import array
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from copy import copy
from itertools import chain, groupby, islice, repeat
from operator import itemgetter
from tempfile import TemporaryFile, gettempdir
from typing import IO, Any

from brinkcast.core.errors import BrinkcastError
from brinkcast.core.reading import Reading, readings_of

_SORTED_AT_ONCE = 50_000  # readings
_BATCH = 4096  # readings that are applied together, or whose messages are sorted together
_FEATURES = Reading._fields.index("features") - 1  # among the columns, which lack the series


class Spool:
    """Only this process can reach the file, so what it unpickles is its own."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file, self._size = file, 0

    def put(self, item: Any) -> int:
        """Returns its place."""
        place = self._size
        try:
            self._file.seek(place)
            self._size += self._file.write(pickle.dumps(item, pickle.HIGHEST_PROTOCOL))
            self._file.flush()
        except OSError as error:
            raise _no_room(error) from None
        return place

    def get(self, place: int) -> Any:
        self._file.seek(place)
        return pickle.load(self._file)


@contextmanager
def open_spool() -> Iterator[Spool]:
    try:
        file = TemporaryFile()  # noqa: SIM115
    except OSError as error:
        raise _no_room(error) from None
    try:
        yield Spool(file)
    finally:
        with suppress(OSError):  # closing tries again a write whose failure has been reported
            file.close()


def _no_room(error: OSError) -> BrinkcastError:
    return BrinkcastError(
        f"cannot write a temporary file in {gettempdir()}: {error.strerror}; "
        "set TMPDIR to a folder with more room"
    )


class Readings:
    """One series' readings. Each has an order, which is its place among those of all series."""

    def __init__(self, name: str, spool: Spool) -> None:
        self.name, self._spool = name, spool
        self._places, self._starts = array("q"), array("q", [0])
        self._left_out: set[str] = set()

    def __len__(self) -> int:
        return self._starts[-1]

    def extend(self, numbered: list[tuple[int, Reading]]) -> None:
        orders, readings = zip(*numbered, strict=True)
        _, *columns = zip(*readings, strict=True)
        self._places.append(self._spool.put((orders, columns)))
        self._starts.append(len(self) + len(orders))

    def without_features(self, names: set[str]) -> Readings:
        twin = copy(self)
        twin._left_out = names
        return twin

    def batches(self, start: int, stop: int) -> Iterator[tuple[list[int], list[Reading]]]:
        """The orders and the readings between these places."""
        orders: list[int] = []
        readings: list[Reading] = []
        for piece in range(bisect_right(self._starts, start) - 1, bisect_left(self._starts, stop)):
            own = slice(max(start - self._starts[piece], 0), stop - self._starts[piece])
            more, columns = self._spool.get(self._places[piece])
            orders += more[own]
            readings += self._joined([column[own] for column in columns])
            while len(orders) >= _BATCH:
                yield orders[:_BATCH], readings[:_BATCH]
                del orders[:_BATCH], readings[:_BATCH]
        if orders:
            yield orders, readings

    def _joined(self, columns: list[Any]) -> Iterator[Reading]:
        for features in columns[_FEATURES] if self._left_out else ():
            for name in self._left_out if features else ():
                features.pop(name, None)
        return readings_of(repeat(self.name), *columns)


def sort_by_series(readings: Iterable[Reading], spool: Spool) -> list[Readings]:
    """In the order of their first readings."""
    series: dict[str, Readings] = {}
    numbered = enumerate(readings)
    while True:
        by_name = defaultdict(list)
        for pair in islice(numbered, _SORTED_AT_ONCE):
            by_name[pair[1].series].append(pair)
        if not by_name:
            return list(series.values())
        for name, own in by_name.items():
            if name not in series:
                series[name] = Readings(name, spool)
            series[name].extend(own)


class Messages:
    """They are made one series at a time, and written in the order of the file's readings."""

    def __init__(self, spool: Spool) -> None:
        self._spool = spool
        self._places: dict[int, array[int]] = defaultdict(lambda: array("q"))  # by batch of orders

    def add(self, messages: Iterable[tuple[int, bytes]]) -> None:
        """Each comes with the order of its reading."""
        for batch, alike in groupby(messages, lambda message: message[0] // _BATCH):
            self._places[batch].append(self._spool.put(list(alike)))

    def join(self, other: Messages) -> None:
        for batch, places in other._places.items():
            self._places[batch] += places

    def write(self, out: IO[bytes]) -> None:
        for batch in sorted(self._places):
            messages = chain.from_iterable(map(self._spool.get, self._places[batch]))
            out.writelines(text + b"\n" for _, text in sorted(messages, key=itemgetter(0)))
