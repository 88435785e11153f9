"""How a series has moved during an open episode, which tells a breach that ended from a hover."""

from __future__ import annotations

from dataclasses import dataclass

from brinkcast.settings.rules import Rule

_FEWEST_STEPS = 8  # fewer say nothing of how the series moves
_JUMPS = 3  # a margin of so many of its largest moves is no noise
_RETURNS = 2  # nor is it a hover, at this many times any margin that it came back from
_FASTER = 4  # than its mean move: a refill or a clean-up, and not the other half of a cycle
_TIME_BOUGHT = 1 / 8  # of `within`, at the pace of its approach


def margin_of(rule: Rule, signal: float) -> float:
    """How far on the safe side it is; negative past the threshold."""
    if rule.above is None:
        return signal - (rule.below or 0.0)
    return (
        rule.above - signal if rule.below is None else min(rule.above - signal, signal - rule.below)
    )


@dataclass(slots=True)
class Course:
    margin: float
    steps: int = 0
    travel: float = 0.0  # the sum of its moves, either way
    approach: float = 0.0  # the same, with those away from the threshold taken off
    pace: float = 0.0  # of that, for each step up to the last breaching reading
    jump: float = 0.0  # its largest move towards the threshold
    returned_from: float = 0.0  # the largest margin between two breaching readings
    safe_steps: int | None = None  # since the last of those; None before the first
    farthest: float = 0.0  # the largest margin since then
    has_ended: bool = False

    def breach(self, margin: float) -> None:
        self._move(margin, 1)
        self.pace = self.approach / self.steps
        self.returned_from = max(self.returned_from, self.farthest)
        self.safe_steps, self.farthest, self.has_ended = 0, 0.0, False

    def follow(self, margin: float, steps: int, within_steps: int) -> None:
        """A breach has ended if the series is far off, and got there fast or has stayed away."""
        if self.safe_steps is not None:
            self.safe_steps += steps
            self.farthest = max(self.farthest, margin)
            is_far = margin > max(_JUMPS * self.jump, _RETURNS * self.returned_from)
            was_set_back = (
                self.steps >= _FEWEST_STEPS
                and margin > _FASTER * self.safe_steps * self.travel / self.steps
                and margin > _TIME_BOUGHT * within_steps * self.pace
            )
            self.has_ended |= is_far and (was_set_back or self.safe_steps > within_steps)
        self._move(margin, steps)

    def _move(self, margin: float, steps: int) -> None:
        nearer, self.margin = self.margin - margin, margin
        self.steps += steps
        self.travel += abs(nearer)
        self.approach += nearer
        self.jump = max(self.jump, nearer / steps)
