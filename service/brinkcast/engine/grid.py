"""Place readings on a series' grid of steps."""

from __future__ import annotations

import math
from dataclasses import dataclass

REPEAT = 0  # a further reading in the current step
LATE = -1

JUMP_STEPS = 10  # a longer advance may be a wrong clock, and can be taken back
_FEW_READINGS = 3
_MANY_READINGS = 30
_LEAST_GAIN = 0.1  # follows a clock that is a few percent off, yet averages jitter away
_JITTER_RATE = 0.05


@dataclass(slots=True)
class Grid:
    """The grid's phase follows the feed, so jitter and a drifting clock cost no steps."""

    anchor_ms: float | None = None  # the time of the current step
    placed: int = 0
    jitter: float = 0.125  # mean distance of readings from the grid, in steps
    crowded: bool = False  # the current step got more than one reading
    paced: float = 0.0  # the share of recent readings without times that came a step apart
    arrived_ms: int = 0
    # The span that the last jump passed over. The first reading jumps over all earlier time.
    jump_from_ms: float = -math.inf
    jump_to_ms: float = math.inf
    since_jump: int = 0
    inside_jump: int = 0  # readings in a row that fell in that span

    def place(self, time_ms: int, step_ms: int | None) -> int:
        """Advance to a reading that has a time. Returns the steps taken, REPEAT or LATE."""
        if self.anchor_ms is None or step_ms is None:
            if time_ms == self.anchor_ms:
                return REPEAT
            self.anchor_ms, self.jump_to_ms = time_ms, min(self.jump_to_ms, time_ms)
            return 1
        offset = (time_ms - self.anchor_ms) / step_ms
        # The steadier the feed, the less early a reading may be and still open the next step.
        earliness = 0.25 if self.jitter < 0.0625 else min(4 * self.jitter, 0.5)
        steps = math.floor(offset + earliness)
        if steps < 0:
            return LATE
        self.inside_jump = 0
        if steps == 0:
            self.crowded = True
            return REPEAT
        self.placed += 1
        if steps > JUMP_STEPS:
            if self.since_jump >= _FEW_READINGS:
                self.jump_from_ms = self.anchor_ms
            self.anchor_ms, self.jump_to_ms, self.since_jump = time_ms, time_ms, 0
        else:
            self.anchor_ms += (steps + self._correction(offset - steps)) * step_ms
            self.since_jump += 1
        self.crowded = False
        return steps

    def place_untimed(self, arrived_ms: int, step_ms: int | None) -> int:
        """Every such reading is a step. A pause is a gap only in a feed that keeps a pace."""
        offset = (arrived_ms - self.arrived_ms) / step_ms if step_ms else 0.0
        self.arrived_ms = arrived_ms
        self.paced += 0.1 * ((0.5 < offset < 1.5) - self.paced)
        if self.anchor_ms is None or step_ms is None:
            self.anchor_ms = arrived_ms
        elif self.paced > 0.5:
            self.anchor_ms = arrived_ms
            return max(1, round(offset))
        else:
            self.anchor_ms += step_ms
        return 1

    def take_back_jump(self, time_ms: int, step_ms: int | None) -> bool:
        """Return to the feed's own time if this reading shows that the last jump was false."""
        if not self.jump_from_ms < time_ms < self.jump_to_ms - JUMP_STEPS * (step_ms or 0):
            return False
        self.inside_jump += 1
        if self.since_jump >= _FEW_READINGS and self.inside_jump < _MANY_READINGS:
            return False
        self.anchor_ms, self.jump_to_ms = None, self.jump_from_ms
        self.since_jump, self.inside_jump = _FEW_READINGS, 0
        return True

    def _correction(self, error: float) -> float:
        self.jitter += _JITTER_RATE * (abs(error) - self.jitter)
        # In a feed faster than the step, every step opens early; that must not hurry the grid.
        if error < 0 and self.crowded:
            return 0.0
        return error * max(_LEAST_GAIN, 1 / (self.placed + 1))
