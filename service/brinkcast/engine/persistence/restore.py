"""A history from what Redis holds, without the series' model."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress

from brinkcast.core.reading import Reading
from brinkcast.engine.envelope import Damaged
from brinkcast.engine.history.tiers import LATE_STEP, NEW_STEP, SAME_STEP, Blocks, History
from brinkcast.engine.persistence import journal
from brinkcast.engine.persistence.journal import JournalRecord
from brinkcast.engine.time.aggregate import AGGREGATES

_SAME_STEP = 0.75  # of a step; a reading that is later than this opens the next one


def saved(tail: bytes | None, blocks: Blocks | None) -> History | None:
    """As it was saved. None if its tail is damaged, or missing, as it is in format 1."""
    with suppress(Damaged):
        return History.load(tail, blocks) if tail else None
    return None


def current(tail: bytes | None, blocks: Blocks | None, records: list[JournalRecord]) -> History:
    """As of the last of the journal's `records`."""
    if history := saved(tail, blocks):
        records = journal.after(history.saved_count, records)
    else:
        history = History()
        history.stored = blocks
    extend(history, records)
    return history


def extend(history: History, records: Iterable[JournalRecord]) -> None:
    for _, reading, _, kind in records:
        history.add(_kind_in_format_1(history, reading) if kind is None else kind, reading, True)
    history.pack()


def _kind_in_format_1(history: History, reading: Reading) -> int:
    is_aggregated = history.how in AGGREGATES
    if not history.tail.times or not (reading.timed or is_aggregated):
        return NEW_STEP
    since_ms = reading.time_ms - history.tail.times[-1]
    if since_ms < 0:
        return LATE_STEP
    length_ms = (history.step_ms or 1) * (1 if is_aggregated else _SAME_STEP)
    return SAME_STEP if since_ms < length_ms else NEW_STEP
