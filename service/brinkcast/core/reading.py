"""The unit of input."""

from collections.abc import Iterable, Iterator
from itertools import repeat
from typing import Any, NamedTuple


class Reading(NamedTuple):
    series: str
    time_ms: int
    value: float
    timed: bool = True  # False: the producer gave no time, so `time_ms` is the arrival
    features: dict[str, float] | None = None  # the entry's other numeric fields
    loaded: bool = False  # sent as history, by `feed` or a source, and not by a live device


def readings_of(*columns: Iterable[Any]) -> Iterator[Reading]:
    """From a column for every field. It takes under half the time of `Reading(...)` for each."""
    return map(tuple.__new__, repeat(Reading), zip(*columns, strict=False))
