"""A running total that starts again with each period."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import timedelta
from typing import NamedTuple

from brinkcast_models.calendar import DAY_MS, HOUR_MS, date_of, day_of, local_clock
from brinkcast_models.spec import LARGEST

MONTH = 0  # as a length, since it has none of its own
_A_MONDAY_MS = 4 * DAY_MS
_EARLIEST, _LATEST = 1 / 50, 1 / 8  # of a period: how far from its end a source may reset


class Period(NamedTuple):
    """Periods follow the local clock, from the first of a month or from a Monday's midnight."""

    length_ms: int
    timezone: str = "UTC"

    @property
    def usual_ms(self) -> int:
        return self.length_ms or 30 * DAY_MS

    @property
    def longest_ms(self) -> int:
        length_ms = self.length_ms or 31 * DAY_MS
        return length_ms + HOUR_MS * (length_ms > HOUR_MS and self.timezone != "UTC")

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
    """Undoes the resets. A source's clock may differ, so a reset is the fall near a period's end.

    Any other fall is taken for a correction, or for a meter that briefly reads zero.
    """

    last: float = 0.0
    last_ms: int = 0
    carried: float = 0.0  # by all earlier periods
    end_ms: int | None = None  # of the period that `last` belongs to
    lag_ms: int = 0  # how long after its end the period before still had readings
    has_reset: bool = False  # at the last reading

    @property
    def deadline_ms(self) -> int:
        """Readings before this time are expected to belong to the present period."""
        return (self.end_ms or 0) + self.lag_ms

    def add(self, period: Period, time_ms: int, value: float) -> float:
        """The total as it would be if it had never started again."""
        if self.end_ms is None or time_ms < self.last_ms:  # the clock may have been set back
            self.end_ms = period.around(time_ms)[1]
        value = min(max(value, -LARGEST), LARGEST)
        late_ms, has_fallen = time_ms - self.end_ms, value < self.last
        if late_ms < 0:
            self.has_reset = -late_ms <= _EARLIEST * period.usual_ms and value < self.last / 2
        else:
            self.has_reset = has_fallen or self.last <= 0 or late_ms > _LATEST * period.usual_ms
        if self.has_reset:
            self.lag_ms = max(self.last_ms + 1 - self.end_ms, 0) * has_fallen
            self.carried += self.last
            self.end_ms = period.around(max(time_ms, self.end_ms))[1]
        self.last, self.last_ms = value, time_ms
        return self.carried + value
