"""Reduce a fast feed to one value a step."""

from __future__ import annotations

import sys
from dataclasses import dataclass, field

from brinkcast.engine.jumps import Jumps
from brinkcast.settings.rules import Rule
from brinkcast.settings.series import Aggregate

_LARGEST = sys.float_info.max


@dataclass(slots=True)
class Bucket:
    """The step that is still collecting readings. Steps are aligned to the epoch."""

    start_ms: int = 0
    count: int = 0
    value: float = 0.0
    jumps: Jumps = field(default_factory=Jumps)

    def accepts(self, time_ms: int, step_ms: int) -> bool:
        """False for a reading whose step is closed, unless it was closed by a wrong clock."""
        if self.count and time_ms < self.start_ms and self.jumps.disproved_by(time_ms, step_ms):
            self.count = 0
        return not self.count or time_ms >= self.start_ms

    def add(
        self, time_ms: int, value: float, step_ms: int, how: Aggregate
    ) -> tuple[int, float] | None:
        """Returns the start and value of the step that this reading closes, if it closes one."""
        start_ms = time_ms - time_ms % step_ms
        if self.count and start_ms == self.start_ms:
            self._include(value, how)
            return None
        closed = (self.start_ms, self.value) if self.count else None
        self.jumps.advance(self.start_ms if closed else None, start_ms, step_ms)
        self.start_ms, self.count, self.value = start_ms, 1, value
        return closed

    def _include(self, value: float, how: Aggregate) -> None:
        self.count += 1
        if how == "mean":
            value = self.value + (value / self.count - self.value / self.count)
        elif how == "sum":
            value = max(-_LARGEST, min(self.value + value, _LARGEST))
        elif how != "last":
            value = max(self.value, value) if how == "max" else min(self.value, value)
        self.value = value


def settles_breach(rule: Rule, value: float, how: Aggregate) -> bool:
    """Whether one reading puts its step past the threshold, whatever else the step brings."""
    if how == "max":
        return rule.above is not None and value > rule.above
    return how == "min" and rule.below is not None and value < rule.below
