"""When late readings are worth a pass over the whole history, and a model worth teaching again."""

from __future__ import annotations

from dataclasses import dataclass

from brinkcast.engine.history.tiers import BLOCK_ROWS, MOST_ROWS, History, Past

_FEW = 8  # readings that change no forecast
_ENDED_AFTER = 8  # readings in a row that were on time
_MERGED_SHARE = 1 / 4  # of the history; so the passes of a long upload cost a few of the last one
_RELEARNT_SHARE = 1 / 8
# Readings between passes that small backlogs lead to. It doubles while they keep coming.
_FIRST_WAIT, _LONGEST_WAIT = 16, 2048


@dataclass(slots=True)
class Backlog:
    last_at: int = 0  # the series' count of readings when the last one came
    loaded: bool = False  # some of it was loaded on purpose, so even a little is learnt
    merged_at: int = 0  # the series' count of readings at the last pass
    wait: int = 0

    def note_merge(self, count: int) -> None:
        is_soon = count - self.merged_at < 4 * self.wait
        self.wait = min(2 * self.wait, _LONGEST_WAIT) if is_soon else _FIRST_WAIT
        self.merged_at, self.loaded = count, False

    def is_full(self, history: History) -> bool:
        return history.late_count >= MOST_ROWS

    def is_due(self, history: History, count: int) -> bool:
        """Asked before a reading that is on time."""
        waiting = history.late_count
        if waiting < _FEW:
            return False
        if waiting >= _MERGED_SHARE * min(history.size + len(history.tail.times), MOST_ROWS):
            return True
        if count - self.last_at < _ENDED_AFTER or count - self.merged_at < self.wait:
            return False
        return self.loaded or waiting >= BLOCK_ROWS

    def is_worth_learning(self, past: Past) -> bool:
        return past.added >= _FEW and (
            self.loaded or past.added >= _RELEARNT_SHARE * len(past.rows)
        )
