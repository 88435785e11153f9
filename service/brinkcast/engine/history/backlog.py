"""When late readings are worth a pass over the whole history, and a model worth teaching again."""

from __future__ import annotations

from dataclasses import dataclass

from brinkcast.engine.history.tiers import BLOCK_ROWS, MOST_ROWS, History, Past

_FEW = 8  # readings that change no forecast
_ENDED_AFTER = 8  # readings in a row that were on time
_MERGED_SHARE = 1 / 4  # of the history; so the passes of a long upload cost a few of the last one
_RELEARNT_SHARE = 1 / 8


@dataclass(slots=True)
class Backlog:
    last_at: int = 0  # the series' count of readings when the last one came
    loaded: bool = False  # some of it was loaded on purpose, so even a little is learnt

    def is_full(self, history: History) -> bool:
        return history.late_count >= MOST_ROWS

    def is_due(self, history: History, count: int) -> bool:
        """Asked before a reading that is on time."""
        waiting = history.late_count
        if waiting < _FEW:
            return False
        if waiting >= _MERGED_SHARE * min(history.size + len(history.tail.times), MOST_ROWS):
            return True
        return count - self.last_at >= _ENDED_AFTER and (self.loaded or waiting >= BLOCK_ROWS)

    def is_worth_learning(self, past: Past) -> bool:
        return past.added >= _FEW and (
            self.loaded or past.added >= _RELEARNT_SHARE * len(past.rows)
        )
