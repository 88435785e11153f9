"""The state machine of one rule on one series.

    quiet -> pending -> firing -> breached -> (resolved) quiet

A breach may come in any state and is reported at once. An episode never steps back from
breached to firing, so one incident pages at most twice. It resolves when a crossing is no longer
likely, or when its breach has clearly ended; the next run-up is then a new episode.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache
from math import isfinite, nan
from typing import Any

from brinkcast.engine.alerts.course import Course
from brinkcast.engine.envelope import plain
from brinkcast.settings.rules import Rule
from brinkcast.settings.series import DEFAULT_HORIZON, steps_within

FIRING, BREACHED, RESOLVED = "firing", "breached", "resolved"
_KEEP_FIRING_STEPS = 5


def calm_needed_ms(rule: Rule, step_ms: int) -> int:
    return _KEEP_FIRING_STEPS * step_ms if rule.keep_firing is None else rule.keep_firing


@dataclass(slots=True)
class Episode:
    """A `margin` is `margin_of` the reading, or NaN if it has none."""

    state: str | None = None  # FIRING or BREACHED while the episode is open
    id: str = ""
    since_ms: int = 0
    likely_ms: int | None = None  # how long a crossing has been likely, while pending
    calm_ms: int | None = None  # how long it has been unlikely, or its breach over, while open
    course: Course | None = None  # while open

    @property
    def is_quiet(self) -> bool:
        return self.state is None and self.likely_ms is None

    def breach(self, margin: float = nan) -> str | None:
        """A reading is past the threshold. Returns the new state, if that is news."""
        self.likely_ms = self.calm_ms = None
        if course := self._course(margin):
            course.breach(margin)
        if self.state == BREACHED:
            return None
        self.state = BREACHED
        return BREACHED

    def judge(
        self, rule: Rule, probability: float | None, steps: int, step_ms: int, margin: float = nan
    ) -> str | None:
        """A safe reading came `steps` after the one before. Returns the state to announce."""
        if self.state is None:
            if probability is None or probability < rule.probability:
                self.likely_ms = None
                return None
            self.likely_ms = 0 if self.likely_ms is None else self.likely_ms + steps * step_ms
            if self.likely_ms < rule.pending:
                return None
            self.state, self.likely_ms = FIRING, None
            return FIRING
        if course := self._course(margin):
            course.follow(margin, steps, _within_steps(rule.within, step_ms))
        # The lower limit and the wait both stop a probability near the limit from flapping.
        is_likely = probability is not None and probability >= rule.clear_limit
        if is_likely and not (self.course and self.course.has_ended):
            self.calm_ms = None
            return None
        self.calm_ms = 0 if self.calm_ms is None else self.calm_ms + steps * step_ms
        return self.end() if self.calm_ms >= calm_needed_ms(rule, step_ms) else None

    def end(self) -> str | None:
        """Also for a safe reading of a total that has just started again."""
        was_open = self.state is not None
        self.state = self.likely_ms = self.calm_ms = self.course = None
        return RESOLVED if was_open else None

    def as_data(self) -> dict[str, Any]:
        return plain(self) | {"course": self.course and plain(self.course)}

    @classmethod
    def from_data(cls, data: dict[str, Any]) -> Episode:
        course = data.get("course")
        return cls(**data | {"course": course and Course(**course)})

    def _course(self, margin: float) -> Course | None:
        if not isfinite(margin):
            return None
        self.course = self.course or Course(margin)
        return self.course


@lru_cache(1024)
def _within_steps(within: int | str | None, step_ms: int) -> int:
    return steps_within(within or DEFAULT_HORIZON, step_ms) or DEFAULT_HORIZON
