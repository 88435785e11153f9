"""The one definition of a breach, for live readings and for a history alike."""

from __future__ import annotations

import math
from bisect import bisect_right
from dataclasses import asdict, dataclass, field
from typing import Any, NamedTuple

from brinkcast_models.views.period import Period, RunningTotal
from brinkcast_models.views.schedule import Schedule

_JITTER = 0.05  # of a step; readings that come this much early have still lasted
_SILENT_STEPS = 5  # a silence longer than this, and than `lasting`, breaks a run
_MOST_KEPT = 2048  # readings over `change_ms`; of more, evenly spaced ones are kept


class View(NamedTuple):
    """How a rule looks at the readings. It has no threshold, so any can be laid over it."""

    lasting_ms: int = 0
    change_ms: int = 0
    schedule: Schedule | None = None
    period: Period | None = None
    hold: bool = False  # a value stands until the next reading

    @property
    def is_on_each_reading(self) -> bool:
        """Whether any one reading past the threshold is a breach."""
        return not (self.lasting_ms or self.change_ms or self.schedule)

    @property
    def is_plain(self) -> bool:
        return self.is_on_each_reading and not self.period

    @property
    def is_on_total(self) -> bool:
        """A change runs on across resets, so only a threshold on the total has a deadline."""
        return self.period is not None and not self.change_ms

    def deadline_ms(self, time_ms: int) -> int | None:
        """A crossing must come before this, as the total then starts again."""
        return self.period.around(time_ms)[1] if self.period and self.is_on_total else None

    def lasting_steps(self, step_ms: int) -> int:
        """A run breaches so many steps after its first reading."""
        return math.ceil(self.lasting_ms / step_ms - _JITTER)


@dataclass(slots=True)
class Viewer:
    """Takes readings in order. The last is a breach if `low` is over a threshold, or `high` under.

    The steps are: take the change, if the view is on that; leave out the times that the schedule
    does; and take the extremes over `lasting`, if all of that time is known.
    """

    signal: float = math.nan  # the reading, or its change
    low: float = math.nan
    high: float = math.nan
    time_ms: int | None = None
    known_ms: int | None = None  # since when the signal has been known and the schedule open
    # Times and values that may yet be the lowest over `lasting`, and the highest, negated.
    lows: tuple[list[int], list[float]] = field(default_factory=lambda: ([], []))
    highs: tuple[list[int], list[float]] = field(default_factory=lambda: ([], []))
    recent: tuple[list[int], list[float]] = field(default_factory=lambda: ([], []))
    total: RunningTotal = field(default_factory=RunningTotal)

    def add(self, view: View, time_ms: int, value: float, step_ms: int) -> None:
        """`step_ms` is 0 while it is unknown."""
        if self.time_ms is not None and time_ms < self.time_ms:  # the clock was set back
            self.known_ms, self.recent = None, ([], [])
        slack_ms = round(_JITTER * step_ms)
        self.signal = self._change(view, time_ms, value, slack_ms) if view.change_ms else value
        self._follow(view, time_ms, step_ms)
        self.time_ms, self.low, self.high = time_ms, math.nan, math.nan
        if self.known_ms is None:
            return
        start_ms = time_ms - view.lasting_ms + (slack_ms if view.lasting_ms else 0)
        low = _lowest(*self.lows, time_ms, self.signal, start_ms)
        high = -_lowest(*self.highs, time_ms, -self.signal, start_ms)
        if self.known_ms <= start_ms:
            self.low, self.high = low, high

    def is_past(self, above: float | None, below: float | None) -> bool:
        return (above is not None and self.low > above) or (below is not None and self.high < below)

    def past_since_ms(self, above: float | None, below: float | None) -> int | None:
        """When the present run past the threshold began, if there is one."""
        for limit, side, (times, values) in ((above, 1, self.lows), (below, -1, self.highs)):
            if self.known_ms is not None and limit is not None and values[-1] > side * limit:
                return times[bisect_right(values, side * limit)]
        return None

    def state(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.__slots__} | {
            "total": asdict(self.total)
        }

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> Viewer:
        return cls(**state | {"total": RunningTotal(**state["total"])})

    def _follow(self, view: View, time_ms: int, step_ms: int) -> None:
        """Whether what was known at the last reading has run on to this one."""
        schedule, last_ms = view.schedule, self.time_ms or 0
        if math.isnan(self.signal) or (schedule and not schedule.is_open(time_ms, time_ms)):
            self.known_ms = None
            return
        longest_ms = max(view.lasting_ms, _SILENT_STEPS * step_ms)
        silent = step_ms and not view.hold and time_ms - last_ms > longest_ms
        closed = self.known_ms is None or (schedule and not schedule.is_open(last_ms, time_ms))
        if silent or closed:
            self.known_ms, self.lows, self.highs = time_ms, ([], []), ([], [])

    def _change(self, view: View, time_ms: int, value: float, slack_ms: int) -> float:
        """Against the value `change_ms` ago, which may lie between two readings."""
        if view.period:
            value = self.total.add(view.period, time_ms, value)
        times, values = self.recent
        if len(times) > 1 and (times[-1] - times[-2]) * _MOST_KEPT < view.change_ms:
            del times[-1], values[-1]
        times.append(time_ms)
        values.append(value)
        then_ms = time_ms - view.change_ms
        before = bisect_right(times, then_ms) - 1
        if before < 0:
            return value - values[0] if times[0] - then_ms <= slack_ms else math.nan
        del times[:before], values[:before]
        share = 0.0 if view.hold else (then_ms - times[0]) / (times[1] - times[0])
        return value - (values[0] * (1 - share) + values[1] * share)


def _lowest(
    times: list[int], values: list[float], time_ms: int, value: float, start_ms: int
) -> float:
    """The lowest value since `start_ms`, the one that stood then included.

    The values rise, and from each time on, no value was lower than the one beside it.
    """
    while values and values[-1] >= value:
        time_ms = times.pop()
        values.pop()
    times.append(time_ms)
    values.append(value)
    outdated = max(bisect_right(times, start_ms) - 1, 0)
    del times[:outdated], values[:outdated]
    return values[0]
