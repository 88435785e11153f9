"""Reduce a fast feed to one value a step."""

from __future__ import annotations

import sys
from dataclasses import dataclass

from brinkcast.engine.grid import JUMP_STEPS
from brinkcast.settings.rules import Rule
from brinkcast.settings.series import Aggregate

_LARGEST = sys.float_info.max


@dataclass(slots=True)
class Bucket:
    """The step that is still collecting readings. Steps are aligned to the epoch."""

    start_ms: int = 0
    count: int = 0
    value: float = 0.0
    closed_ms: int | None = None  # the start of the step before

    def add(
        self, time_ms: int, value: float, step_ms: int, how: Aggregate
    ) -> tuple[int, float] | None:
        """Returns the start and value of the step that this reading closes, if it closes one."""
        start_ms = time_ms - time_ms % step_ms
        closed = None
        if self.count and start_ms > self.start_ms:
            closed, self.closed_ms = (self.start_ms, self.value), self.start_ms
        elif self.count and start_ms == self.start_ms:
            self._include(value, how)
            return None
        elif self.count and not self._opened_by_wrong_clock(start_ms, step_ms):
            return None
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

    def _opened_by_wrong_clock(self, start_ms: int, step_ms: int) -> bool:
        follows_on = self.closed_ms is None or start_ms > self.closed_ms
        return follows_on and self.start_ms - start_ms > JUMP_STEPS * step_ms


def settles_breach(rule: Rule, value: float, how: Aggregate) -> bool:
    """Whether one reading puts its step past the threshold, whatever else the step brings."""
    if how == "max":
        return rule.above is not None and value > rule.above
    return how == "min" and rule.below is not None and value < rule.below
