"""Simulated faults: where in a history they fit, and the readings that they lead to."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from brinkcast.backtest.run.timeline import NO_DEADLINE, Flags, Rows
from brinkcast.core.reading import Reading
from brinkcast.settings.rules import Rule
from brinkcast.settings.series import SeriesSettings
from brinkcast_models.forecast import Floats
from brinkcast_models.views.view import View

# The share of the way to the threshold, by the share of the fault's duration.
SHAPES: dict[str, Callable[[Floats], Floats]] = {
    "steady": lambda t: t,
    "steepening": lambda t: np.expm1(3 * t) / math.expm1(3),
    "flattening": lambda t: np.expm1(-1.5 * t) / math.expm1(-1.5),
}
PACES = {"fast": 1, "slow": 3}  # a fault's duration, in units of the rule's `within`
_STARTS = 4  # for each shape, pace and side
_OVERTIME = 1.5  # a fault goes on for this many durations, as the series may dip beneath it
_FEWEST_STEPS = 6  # anything quicker is a jump, of which nothing can warn
# Of the history or a period that resets, for a fast fault. This leaves room for the slow ones.
_LONGEST_SHARE = 1 / 8
_MOST_DECIMALS = 6


@dataclass(frozen=True)
class Fault:
    shape: str
    pace: str
    row: int  # the last one without the fault
    last_row: int  # the last that it may use
    start_ms: int
    duration_ms: int
    size: float  # what it has added to the rule's signal once its duration is over
    change_ms: int = 0  # the signal is the change over this time

    def added(self, time_ms: int) -> float:
        """To the reading. A change grows only if all the earlier ones stay."""
        since_ms = max(time_ms - self.start_ms, 0)
        ages_ms = np.arange(since_ms, -1, -(self.change_ms or since_ms + 1))
        shares = np.minimum(ages_ms / self.duration_ms, _OVERTIME)
        return self.size * float(SHAPES[self.shape](shares).sum())


def plan_faults(
    rule: Rule, view: View, index: int, rows: Rows, known: Flags, calm: Flags
) -> Iterator[Fault]:
    """Spread evenly over the stretches with readings, a probability and no real incident."""
    if not known.any():
        return
    times, step_ms = rows["elapsed_ms"], rows["step_ms"].item(-1)
    room_ms = min(np.ptp(times[known]), (rows["deadline_ms"][:, index] - rows["time_ms"]).max())
    within_ms = rows["within"][-1].item(index) * step_ms
    unit_ms = max(min(within_ms, _LONGEST_SHARE * room_ms), _FEWEST_STEPS * step_ms, 1)
    signal = rows["signal"][:, index]
    for pace, factor in PACES.items():
        duration_ms = int(factor * unit_ms)
        length_ms = int(_OVERTIME * duration_ms) + view.lasting_ms
        fits, last_rows = _stretches(rows, index, calm, length_ms)
        due = np.searchsorted(times, times + duration_ms + view.lasting_ms).clip(max=len(rows) - 1)
        # With `during`, the threshold must hold when the fault gets there.
        starts = np.flatnonzero(known & fits & ~np.isnan(rows["low"][due, index]))
        middles = (np.arange(_STARTS) + 0.5) / _STARTS * len(starts)
        for row in sorted(set(starts[middles.astype(int)].tolist())) if len(starts) else ():
            last_row, start_ms = last_rows.item(row), rows["time_ms"].item(row)
            usual = np.nanquantile(signal[row : max(last_row, due[row]) + 1], 0.5, method="nearest")
            if rows["deadline_ms"][row, index] != NO_DEADLINE:  # a running total has no usual level
                usual = signal[due[row]]
            for threshold in (t for t in (rule.above, rule.below) if t is not None):
                for shape in SHAPES:
                    size = threshold - float(usual)
                    yield Fault(
                        shape, pace, row, last_row, start_ms, duration_ms, size, view.change_ms
                    )


def _stretches(rows: Rows, index: int, calm: Flags, length_ms: int) -> tuple[Flags, Rows]:
    """From which rows a stretch is calm and has most of its readings, and where each one ends."""
    times, deadlines_ms = rows["elapsed_ms"], rows["deadline_ms"][:, index]
    last = np.searchsorted(times, times + length_ms, "right") - 1
    read_ms = (rows["step_ms"] * (rows["steps"] > 0)).cumsum()
    troubled = (~calm).cumsum()
    fits = (times + length_ms <= times[-1]) & (2 * (read_ms[last] - read_ms) >= length_ms)
    # The engine can be copied only where it took a reading.
    reading = (rows["steps"] > 0) & ~rows["held"]
    is_whole = (troubled[last] == troubled) & (deadlines_ms[last] == deadlines_ms)
    return reading & calm & fits & is_whole, last


@np.errstate(all="ignore")
def decimals_of(batches: Iterable[Floats]) -> int | None:
    """The decimal places that the readings are rounded to, if they are."""
    places = 0
    for values in batches:
        while (values.round(places) != values).any():
            if (places := places + 1) > _MOST_DECIMALS:
                return None
    return places


def with_fault(
    fault: Fault, readings: Iterable[Reading], settings: SeriesSettings, decimals: int | None
) -> Iterator[Reading]:
    """As the same device would have sent them: rounded, in bounds, and with `hold` on change."""
    low = -math.inf if settings.min is None else settings.min
    high = math.inf if settings.max is None else settings.max
    sent = None
    for reading in readings:
        value = reading.value + fault.added(reading.time_ms)
        value = min(max(value if decimals is None else round(value, decimals), low), high)
        if math.isfinite(value) and not (settings.hold and value == sent):
            sent = value
            yield reading._replace(value=value)
