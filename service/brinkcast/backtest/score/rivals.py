"""What people use in place of a forecast: a straight line, or a plain threshold that is set lower.

Each gives a probability of 1 or 0, and only where the rule has one. It then fires and resolves as
the rule does, with the same `for` and `keep_firing`, but stays open for as long as it says 1.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from brinkcast.backtest.run.timeline import Flags, Rows, ahead_ms
from brinkcast.backtest.score.replay import Stretch
from brinkcast.engine.alerts.breaches import Viewed
from brinkcast.settings.rules import Rule
from brinkcast_models.evaluation.straight_line import extend_line
from brinkcast_models.forecast import Floats
from brinkcast_models.views.view import View

_WINDOWS = 2  # the line looks back this many times as far as it looks ahead
_SHORTEST_WINDOW = 10  # steps


def line_window_ms(within_ms: int, step_ms: int) -> int:
    """The time that the line is fitted to."""
    return max(_WINDOWS * within_ms, _SHORTEST_WINDOW * step_ms)


def line_probabilities(rule: Rule, view: View, index: int, rows: Rows) -> Floats:
    """1 where the line through the rule's signal is a breach at the end of `within`."""
    stated = np.where(np.isnan(rows["probability"][:, index]) | (rows["steps"] < 1), np.nan, 0.0)
    fitted = np.flatnonzero((rows["steps"] > 0) & ~np.isnan(rows["signal"][:, index]))
    times, signal = rows["elapsed_ms"][fitted], rows["signal"][fitted, index]
    withins, deadlines_ms = rows["within"][fitted, index], rows["deadline_ms"][fitted, index]
    steps_ms, aheads_ms = rows["step_ms"][fitted].clip(min=1), ahead_ms(rows, index)[fitted]
    resets = np.diff(deadlines_ms) != 0
    changes = np.flatnonzero((np.diff(withins) != 0) | (np.diff(steps_ms) != 0) | resets) + 1
    period_start = 0
    for start, stop in zip([0, *changes], [*changes, len(fitted)], strict=True):
        if start and resets[start - 1]:
            period_start = start  # no line is drawn across a reset
        if np.isnan(stated[fitted[start:stop]]).all():
            continue
        window_ms = line_window_ms(withins.item(start) * steps_ms.item(start), steps_ms.item(start))
        used = slice(max(np.searchsorted(times, times[start] - window_ms), period_start), stop)
        # With `lasting`, the line must be past the threshold for that long at the end.
        aheads = aheads_ms[used] - np.array([[0], [view.lasting_ms]])
        ends = extend_line(times[used], signal[used], window_ms, aheads)[:, start - used.start :]
        is_past = Viewed(ends[0], ends.min(axis=0), ends.max(axis=0)).is_past(
            rule.above, rule.below
        )
        stated[fitted[start:stop]] += is_past
    if view.schedule:
        stated *= _opens_in_time(view, rows["time_ms"], ahead_ms(rows, index))
    return stated


def _opens_in_time(view: View, times_ms: Rows, aheads_ms: Rows) -> Flags:
    """Whether the threshold holds at some time that the rule looks at."""
    assert view.schedule
    ends_ms = times_ms + aheads_ms
    open_times = view.schedule.stretches(int(times_ms.min()), int(ends_ms.max()) + 1)
    opens, closes = np.array([*open_times, (np.inf, np.inf)]).T
    is_due: Flags = opens[np.searchsorted(closes, times_ms, "right")] <= ends_ms
    return is_due


class LowerThreshold(NamedTuple):
    """Nearer to the usual readings, so that of a rule for `below` is higher."""

    above: float | None = None
    below: float | None = None

    @classmethod
    def of(cls, rule: Rule, usual: float, share: float) -> LowerThreshold:
        """This share of the way from the rule's thresholds to the usual level."""

        def moved(threshold: float | None, side: int) -> float | None:
            if threshold is None:
                return None
            margin = float(f"{share * max(side * (threshold / 2 - usual / 2), 0) * 2:.2g}")
            return float(f"{threshold - side * margin:.15g}")

        return cls(moved(rule.above, 1), moved(rule.below, -1))

    def probabilities(self, stretch: Stretch) -> Floats:
        return np.where(stretch.known, stretch.viewed.is_past(*self), np.nan)
