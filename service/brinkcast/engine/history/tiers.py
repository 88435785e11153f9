"""A series' history, as a worker holds it: the newest rows, and blocks that await a commit.

    tail      the newest 100 to 355 rows, and the newest late readings
    exact     the 1,024 rows before those
    rounded   the 19,968 rows before the tail
    late      readings from the past that have yet to be merged into the others

Blocks are only ever appended, so the stored ones are read just to merge or to learn again.
"""

from __future__ import annotations

import zlib
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from brinkcast.core.reading import Reading
from brinkcast.engine.envelope import Damaged, NewerFormat, seal, unseal
from brinkcast.engine.history.blocks import (
    ROW,
    FeaturesByTime,
    pack_exactly,
    pack_rounded,
    unpack,
)
from brinkcast.engine.history.merge import merge
from brinkcast.engine.history.tail import Tail, features_of
from brinkcast.engine.time.aggregate import AGGREGATES, combine
from brinkcast.settings.series import SeriesSettings
from brinkcast_models.kernels import Array

BLOCK_ROWS = 256
LEAST_TAIL_ROWS = 100  # for an alert's context, a sparkline, and a baseline that has to stand in
MOST_BLOCKS = {"exact": 4, "rounded": 78, "late": 78}
MOST_ROWS = MOST_BLOCKS["rounded"] * BLOCK_ROWS
_SHORTEST_BLOCK = 16
_FULL_TAIL_ROWS = LEAST_TAIL_ROWS + BLOCK_ROWS

# What a reading was to the history.
IGNORED, NEW_STEP, SAME_STEP, LATE_STEP = range(4)

Blocks = Mapping[str, Sequence[bytes]]  # by tier, oldest first


class HistoryNeeded(Exception):
    """Nothing has changed. Set `History.stored`, and try again."""


class Past(NamedTuple):
    rows: Array  # in the order to learn them in
    features: FeaturesByTime
    added: int  # rows that come from late readings
    damaged: int  # blocks that could not be read


class Update(NamedTuple):
    """Brings one stored tier up to date."""

    tier: str
    replaces: bool
    blocks: list[bytes]
    most: int


class History:
    __slots__ = (
        "_in_step",
        "_late",
        "_next_rows",
        "_replaced",
        "_unsaved",
        "how",
        "late_count",
        "saved_count",
        "size",
        "step_ms",
        "stored",
        "tail",
    )

    def __init__(self, series: str | None = None) -> None:
        """A series' name sets the length of its first block.

        Series that start together would otherwise all pack a block at the same step, for ever.
        """
        self.stored: Blocks | None = {}  # None while they are only in Redis
        self.tail = Tail()
        self.how = "first"  # which value a step with several readings has
        self.step_ms: int | None = None
        self.size = 0  # rows in blocks
        self.late_count = 0  # readings that await a merge
        self.saved_count = 0  # the series' readings when this was last saved
        self._in_step = 1
        self._next_rows = BLOCK_ROWS  # of the next block
        if series is not None:
            self._next_rows -= zlib.crc32(series.encode()) % (BLOCK_ROWS - _SHORTEST_BLOCK)
        self._late: Tail | None = None
        self._unsaved: dict[str, list[bytes]] = {}
        self._replaced: tuple[str, ...] = ()

    def configure(self, settings: SeriesSettings, step_ms: int | None) -> None:
        self.how = settings.aggregate or ("held" if settings.hold else "first")
        self.step_ms = step_ms

    def add(self, kind: int, reading: Reading, with_features: bool) -> bool:
        """True if the tail fills a block, so that `pack` is due."""
        _, time_ms, value, timed, features, _ = reading
        tail = self.tail
        if kind == NEW_STEP or (kind == SAME_STEP and not tail.times):
            if self.how in AGGREGATES and self.step_ms:
                time_ms, timed = time_ms - time_ms % self.step_ms, True
            self._in_step = 1
        elif kind == LATE_STEP:
            tail = self._late = self._late or Tail()
            self.late_count += 1
        else:
            if kind == SAME_STEP:
                self._include(value)
                if with_features and features and self.how in AGGREGATES:
                    tail.features[tail.times[-1]] = features
            return False
        tail.times.append(time_ms)
        tail.values.append(value)
        tail.timed.append(timed)
        if with_features and features:
            tail.features[time_ms] = features
        if kind == LATE_STEP:
            if len(tail.times) >= BLOCK_ROWS:
                self._append("late", pack_exactly(tail.rows(), tail.features))
                self._late = None
            return False
        return len(tail.times) >= LEAST_TAIL_ROWS + self._next_rows

    def pack(self) -> None:
        """Move the tail's oldest rows into blocks, as far as they fill any."""
        while len(self.tail.times) >= LEAST_TAIL_ROWS + self._next_rows:
            rows, features = self.tail.rows(), self.tail.features
            self._append_rows(rows[: self._next_rows], features, True)
            self.tail, self._next_rows = Tail.of(rows[self._next_rows :], features), BLOCK_ROWS

    def read(self) -> Past:
        """All that is kept, late readings included. Raises HistoryNeeded."""
        if self.stored is None:
            raise HistoryNeeded
        exact, rounded, late = (self._blocks(self.stored, tier) for tier in MOST_BLOCKS)
        # The newest blocks are in both tiers, so one stands in for the other.
        choices = [
            [tier[-back] for tier in (exact, rounded) if back <= len(tier)]
            for back in range(max(len(exact), len(rounded)), 0, -1)
        ]
        features: FeaturesByTime = {}
        rows, damaged = _join(choices, self.tail, features)
        late_rows, damaged_late = _join([[block] for block in late], self._late, features)
        rows, is_late = merge(rows, late_rows, self.step_ms, self.how)
        kept = slice(-MOST_ROWS - _FULL_TAIL_ROWS + 1, None)
        return Past(rows[kept], features, int(is_late[kept].sum()), damaged + damaged_late)

    def absorb(self, past: Past) -> None:
        """Keep what `read` gave, so that no late readings are left to merge."""
        self._late, self.late_count = None, 0
        self._clear("late")
        if not (past.added or past.damaged):
            return
        self._clear("exact")
        self._clear("rounded")
        rows, self.size, self._next_rows = past.rows, 0, BLOCK_ROWS
        blocks = max(0, len(rows) - LEAST_TAIL_ROWS) // BLOCK_ROWS
        for index in range(blocks):
            block = rows[index * BLOCK_ROWS : (index + 1) * BLOCK_ROWS]
            self._append_rows(block, past.features, index >= blocks - MOST_BLOCKS["exact"])
        self.tail = Tail.of(rows[blocks * BLOCK_ROWS :], past.features)

    def save(self, count: int) -> list[Update]:
        """What Redis needs in order to hold this history as of the series' `count`th reading."""
        self.saved_count = count
        state = {
            "count": count,
            "tail": self.tail.state(),
            "next_rows": self._next_rows,
            "late": self._late and self._late.state(),
            "figures": [self.how, self.step_ms, self.size, self.late_count, self._in_step],
        }
        updates = [Update("tail", False, [seal(state)], 1)]
        for tier, most in MOST_BLOCKS.items():
            if (replaces := tier in self._replaced) or tier in self._unsaved:
                updates.append(Update(tier, replaces, self._unsaved.get(tier, []), most))
        self.stored, self._unsaved, self._replaced = None, {}, ()
        return updates

    @classmethod
    def load(cls, tail: bytes, stored: Blocks | None) -> History:
        """Raises Damaged or NewerFormat."""
        history = cls()
        try:
            state = unseal(tail, "a series' history")
            history.stored, history.saved_count = stored, state["count"]
            history.tail = Tail.from_state(state["tail"])
            history._next_rows = state.get("next_rows", BLOCK_ROWS)
            history._late = state["late"] and Tail.from_state(state["late"])
            history.how, history.step_ms, *counts = state["figures"]
            history.size, history.late_count, history._in_step = counts
        except (Damaged, NewerFormat):
            raise
        except (KeyError, TypeError, ValueError) as error:
            raise Damaged(f"its content does not fit: {error!r}") from error
        return history

    def _include(self, value: float) -> None:
        tail = self.tail
        self._in_step += 1
        if self.how != "sum":  # the parts of a sum are not its extremes
            tail.widen(value)
        tail.values[-1] = combine(self.how, tail.values[-1], value, self._in_step)

    def _append_rows(self, rows: Array, features: FeaturesByTime, exactly: bool) -> None:
        self.size = min(self.size + len(rows), MOST_ROWS)
        self._append("rounded", pack_rounded(rows, features))
        if exactly:
            self._append("exact", pack_exactly(rows, features_of(rows, features)))

    def _append(self, tier: str, block: bytes) -> None:
        blocks = self._unsaved.setdefault(tier, [])
        blocks.append(block)
        del blocks[: -MOST_BLOCKS[tier]]

    def _clear(self, tier: str) -> None:
        self._unsaved.pop(tier, None)
        if tier not in self._replaced:
            self._replaced += (tier,)

    def _blocks(self, stored: Blocks, tier: str) -> list[bytes]:
        saved = () if tier in self._replaced else stored.get(tier, ())
        return [*saved, *self._unsaved.get(tier, ())][-MOST_BLOCKS[tier] :]


def _join(
    choices: list[list[bytes]], tail: Tail | None, features: FeaturesByTime
) -> tuple[Array, int]:
    """The rows of the first sound block of each choice, then the tail's; and the blocks lost."""
    parts, lost = [np.empty(0, ROW)], 0
    for blocks in choices:
        for block in blocks:
            try:
                rows, found = unpack(block)
            except Damaged:
                continue
            parts.append(rows)
            features |= found
            break
        else:
            lost += 1
    if tail:
        parts.append(tail.rows())
        features |= tail.features
    return np.concatenate(parts), lost
