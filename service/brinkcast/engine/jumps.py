"""A jump in a series' time may be a gap or a wrong clock. Later readings tell which."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

JUMP_STEPS = 10  # a shorter advance blocks a series too briefly to matter
_FEW_STEPS = 3
_MANY_READINGS = 30
_MOST_SPANS = 8


@dataclass(slots=True)
class Jumps:
    # Times that were passed over, as [from, to]. The first reading passes over all earlier time.
    spans: list[list[float]] = field(default_factory=list)
    steps_since: int = 0
    doubts: int = 0  # readings in a row that fell in a span

    def advance(self, from_ms: float | None, to_ms: float, step_ms: int) -> None:
        """The series has moved on; `from_ms` is None at its start, and after a return."""
        self.doubts = 0
        if from_ms is None:
            self.spans = self.spans or [[-math.inf, to_ms]]
        elif to_ms - from_ms <= JUMP_STEPS * step_ms:
            self.steps_since += 1
        elif self.steps_since < _FEW_STEPS:  # no more credible than the jump before
            self.spans[-1][1], self.steps_since = to_ms, 0
        else:
            if len(self.spans) == _MOST_SPANS:
                self.spans.remove(min(self.spans, key=lambda span: span[1] - span[0]))
            self.spans.append([from_ms, to_ms])
            self.steps_since = 0

    def disproved_by(self, time_ms: int, step_ms: int) -> bool:
        """Whether the series should return to this earlier time. Readings sent twice never do."""
        margin_ms = JUMP_STEPS * step_ms
        for index, (from_ms, to_ms) in enumerate(self.spans):
            if from_ms < time_ms < to_ms - margin_ms:
                self.doubts += 1
                is_fresh = index == len(self.spans) - 1 and self.steps_since < _FEW_STEPS
                if not is_fresh and self.doubts < _MANY_READINGS:
                    return False
                del self.spans[index:]
                self.steps_since = _FEW_STEPS
                return True
        return False
