"""What the engine made of a series: one row for each forecast or held step, in order."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from brinkcast.backtest.run.spool import Spool
from brinkcast.engine.alerts.breaches import Viewed
from brinkcast_models.spec import MAX_HORIZON

Rows = NDArray[Any]  # a structured array; see `empty_rows`
Flags = NDArray[np.bool_]

# No forecast reaches across this many steps. It stands for longer gaps, and for a change of step.
BREAK = MAX_HORIZON + 1
NO_DEADLINE = 2**62
_BLOCK_BYTES = 2**22


def empty_rows(count: int, rules: int) -> Rows:
    columns: list[Any] = [
        ("reading", np.int64),  # its place among the series' readings
        ("time_ms", np.int64),
        ("value", np.float64),
        ("steps", np.int64),  # since the row before; under 1 if the reading was not learnt
        ("step_ms", np.int64),
        ("position", np.int64),  # on the grid of steps
        ("elapsed_ms", np.int64),  # as the steps add up: free of jitter, and true across gaps
        ("warm", np.bool_),
        ("kept", np.bool_),  # by `--every` and `publish_every`
        ("held", np.bool_),  # with `hold`: a silent step, which repeats the row before
        ("expected", np.float64),  # the forecast for the next step
        ("probability", np.float64, (rules,)),
        ("within", np.int64, (rules,)),  # in steps
        ("has_reset", np.bool_, (rules,)),  # it begins a new period of the rule's total
        ("deadline_ms", np.int64, (rules,)),  # with `resets`: the end of the period
        *((name, np.float64, (rules,)) for name in Viewed._fields),
    ]
    return np.zeros(count, columns)


def joined(parts: list[Rows]) -> Rows:
    """As bytes, since numpy would copy them field by field."""
    dtype = parts[0].dtype
    return np.concatenate([part.view(f"V{dtype.itemsize}") for part in parts]).view(dtype)


class Piece(NamedTuple):
    """Some rows of a timeline, with as many before and after them as were asked for."""

    rows: Rows
    own: slice
    first: int  # the place in the timeline of the first that is its own


class Timeline:
    """The rows are on disk, in blocks."""

    def __init__(self, spool: Spool, rules: int) -> None:
        self._spool, self._none = spool, empty_rows(0, rules)
        self._waiting: list[Rows] = []
        self._waiting_bytes = 0
        self._places: list[int] = []
        self._starts = [0]  # each block's first row, and then their count
        self._ends_ms: list[int] = []  # the time that has elapsed at each block's last row
        self.longest_step_ms = 0
        self.longest_within_ms = np.zeros(rules, np.int64)

    def __len__(self) -> int:
        return self._starts[-1]

    def append(self, rows: Rows) -> None:
        """They count once `flush` has been called."""
        self._waiting.append(rows)
        self._waiting_bytes += rows.nbytes
        if self._waiting_bytes >= _BLOCK_BYTES:
            self.flush()

    def flush(self) -> None:
        if not self._waiting:
            return
        block, self._waiting, self._waiting_bytes = joined(self._waiting), [], 0
        self._places.append(self._spool.put(block))
        self._starts.append(len(self) + len(block))
        self._ends_ms.append(block["elapsed_ms"].item(-1))
        steps_ms = block["step_ms"].clip(min=1)
        self.longest_step_ms = max(self.longest_step_ms, int(steps_ms.max()))
        withins_ms = (block["within"] * steps_ms[:, None]).max(axis=0)
        self.longest_within_ms = np.maximum(self.longest_within_ms, withins_ms)

    def blocks(self) -> Iterator[Rows]:
        return map(self._spool.get, self._places)

    def rows(self, start: int, stop: int) -> Rows:
        start, stop = max(start, 0), min(stop, len(self))
        if start >= stop:
            return self._none
        first, last = bisect_right(self._starts, start) - 1, bisect_left(self._starts, stop)
        return self._load(first, last)[start - self._starts[first] : stop - self._starts[first]]

    def latest(self, count: int) -> Rows:
        return self.rows(len(self) - count, len(self))

    def pieces(self, margin_ms: int = 0) -> Iterator[Piece]:
        """Each row is in one piece's own, with all the rows that are within the margin of it."""
        first, ends_ms = 0, self._ends_ms
        while first < len(ends_ms):
            start_ms = ends_ms[first - 1] if first else 0
            # No shorter than a margin, or most of the work would go into those.
            last = min(bisect_left(ends_ms, start_ms + margin_ms, first) + 1, len(ends_ms))
            low, high = first, last
            if margin_ms:
                low = bisect_left(ends_ms, start_ms - margin_ms, 0, first)
                high = bisect_left(ends_ms, ends_ms[last - 1] + margin_ms) + 1
            rows = self._load(low, high)
            start, stop = (self._starts[block] - self._starts[low] for block in (first, last))
            reach_ms = start_ms - margin_ms, ends_ms[last - 1] + margin_ms
            before, after = np.searchsorted(rows["elapsed_ms"], reach_ms).tolist()
            before, after = min(before, start), max(after + 1, stop)
            yield Piece(
                rows[before:after], slice(start - before, stop - before), self._starts[first]
            )
            first = last

    def _load(self, first: int, last: int) -> Rows:
        blocks = [*map(self._spool.get, self._places[first:last])]
        return blocks[0] if len(blocks) == 1 else joined(blocks)


def viewed(rows: Rows, rule: int) -> Viewed:
    return Viewed(*(rows[name][:, rule] for name in Viewed._fields))


def ahead_ms(rows: Rows, rule: int) -> NDArray[np.int64]:
    """How far the rule looks from each row: for `within`, or up to a reset."""
    within_ms = rows["within"][:, rule] * rows["step_ms"].clip(min=1)
    return np.minimum(within_ms, (rows["deadline_ms"][:, rule] - 1 - rows["time_ms"]).clip(min=0))


def learnt(rows: Rows) -> Rows:
    """Without repeated and late readings, which leaves at most one row a step."""
    is_learnt = rows["steps"] > 0
    return rows if is_learnt.all() else rows[is_learnt]


def in_span(rows: Rows, span: range) -> Flags:
    return (rows["reading"] >= span.start) & (rows["reading"] < span.stop)
