"""A running total that starts again with each period."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import timedelta
from typing import NamedTuple

from brinkcast_models.calendar import DAY_MS, HOUR_MS, date_of, day_of, local_clock

MONTH = 0  # as a length, since it has none of its own
_A_MONDAY_MS = 4 * DAY_MS
# A total may be corrected downwards. It has started again if it falls under this share.
_RESTART = 0.5


class Period(NamedTuple):
    """Periods follow the local clock, from the first of a month or from a Monday's midnight."""

    length_ms: int
    timezone: str = "UTC"

    def around(self, time_ms: int) -> tuple[int, int]:
        """When the period that holds this time starts, and when the next one does."""
        local_ms = local_clock(self.timezone, time_ms)[0]
        if self.length_ms == MONTH:
            first = date_of(local_ms // DAY_MS).replace(day=1)
            following = (first + timedelta(31)).replace(day=1)
            return self._utc(day_of(first) * DAY_MS), self._utc(day_of(following) * DAY_MS)
        into_ms = (local_ms - _A_MONDAY_MS) % self.length_ms
        if self.length_ms <= HOUR_MS:  # these come twice in an hour that does
            return time_ms - into_ms, time_ms - into_ms + self.length_ms
        start_ms, end_ms = (self._utc(local_ms - into_ms + n * self.length_ms) for n in (0, 1))
        if end_ms <= time_ms:  # the clocks went back over the period's end
            return end_ms, self._utc(local_ms - into_ms + 2 * self.length_ms)
        return start_ms, end_ms

    def _utc(self, local_ms: int) -> int:
        """The first moment at which the local clock shows this time, or has jumped over it."""
        before_ms = local_ms - DAY_MS
        shown_ms, until_change_ms, shift_ms = local_clock(self.timezone, before_ms)
        left_ms = local_ms - shown_ms
        if left_ms < until_change_ms:
            return before_ms + left_ms
        return before_ms + max(left_ms - shift_ms, until_change_ms)


@dataclass(slots=True)
class RunningTotal:
    """Undoes the resets. A source may reset a little early or late, so the fall itself counts."""

    last: float = 0.0
    carried: float = 0.0  # by all earlier periods
    end_ms: int | None = None  # of the period that `last` belongs to
    overdue: bool = False  # that period is over, and the total has not fallen yet

    def add(self, period: Period, time_ms: int, value: float) -> float:
        """The total as it would be if it had never started again."""
        if self.end_ms is None:
            self.end_ms = period.around(time_ms)[1]
        ended = time_ms >= self.end_ms
        if value < self.last * (1.0 if ended or self.overdue else _RESTART):
            self.carried, self.overdue = self.carried + self.last, False
        elif ended:
            self.overdue = True
        if ended:
            self.end_ms = period.around(time_ms)[1]
        self.last = value
        return self.carried + value
