"""When a series' snapshot and history are written.

A snapshot costs about as much as ten readings, and a restore replays every reading since.
So a slow series is saved often, and a busy one, of which there can only be few, is saved seldom.
"""

from __future__ import annotations

import math
import time
import zlib
from collections.abc import Iterable, Iterator, Mapping

from brinkcast.engine.persistence import snapshot
from brinkcast.engine.series import Series
from brinkcast.store.batch import Batch, Checkpoint

FEW_STEPS = 24  # these are quicker to replay than a snapshot is to load
MOST_STEPS = 1024
_STAGGER_STEPS = 512  # series that are fed in turn would otherwise all be due in the same batch
# Behind a backlog the wait is doubled. A replay is twice as quick as the first run, so the replays
# of all series together take at most about this long.
_WAIT_S = 8.0
# Of those that have waited, a commit takes this many, or one for so many of its readings.
_AT_ONCE, _READINGS_FOR_ONE = 32, 64


def checkpoint(series: Series) -> Checkpoint:
    series.history.configure(series.config.settings, series.model.step_ms)
    series.model.held_steps = 0
    return Checkpoint(snapshot.dump(series), series.history.save(series.count))


class Checkpoints:
    def __init__(self) -> None:
        self._due_at: dict[str, float] = {}  # earliest first

    def add_to(
        self,
        batch: Batch,
        in_memory: Mapping[str, Series],
        leaving: Iterable[str],
        is_behind: bool,
        most: int,
    ) -> Iterator[None]:
        """Work for when the batch's readings have been applied. `most` is of those that waited."""
        now, due_at = time.monotonic(), self._due_at
        chosen = []
        for name, change in batch.changes.items():
            series = change.series
            behind = series.count - series.history.saved_count + series.model.held_steps
            if change.unsaved or (behind >= FEW_STEPS and _is_far_behind(name, behind)):
                chosen.append(series)
                due_at.pop(name, None)
            elif behind >= FEW_STEPS and name not in due_at:
                due_at[name] = now + _WAIT_S
        for name in leaving:
            if due_at.pop(name, None):
                chosen.append(in_memory[name])
        due_by = now - _WAIT_S * is_behind
        for _ in range(min(most, max(_AT_ONCE, len(batch.forecasts) // _READINGS_FOR_ONE))):
            if next(iter(due_at.values()), now) >= due_by:
                break
            del due_at[name := next(iter(due_at))]
            if name in in_memory:
                chosen.append(in_memory[name])
        for series in chosen:
            if series.name not in batch.checkpoints:  # a second would lack the first's blocks
                batch.checkpoints[series.name] = checkpoint(series)
            yield

    def __len__(self) -> int:
        """How many series are waiting."""
        return len(self._due_at)

    def end_waits(self) -> None:
        self._due_at = dict.fromkeys(self._due_at, -math.inf)


def _is_far_behind(name: str, behind: int) -> bool:
    return behind >= MOST_STEPS - zlib.crc32(name.encode()) % _STAGGER_STEPS
