"""The steps ahead at which a view allows a breach at all."""

from __future__ import annotations

import numpy as np

from brinkcast_models.calendar import YEAR_MS
from brinkcast_models.kernels import Array
from brinkcast_models.views.view import View

_LONGEST_MS = 2 * YEAR_MS  # beyond this, a schedule is taken as always open, to bound the work


class BreachSteps:
    """Of the next `reach` steps, those that end a whole `lasting` of open time.

    `since_ms` is when the present run began. With none, one can begin at the next step.
    """

    def __init__(
        self, view: View, now_ms: int, step_ms: int, reach: int, since_ms: int | None
    ) -> None:
        self.open = _open_steps(view, now_ms, step_ms, reach)  # the first and last of each stretch
        self.lasting = view.lasting_steps(step_ms)
        self.run = 0 if since_ms is None else round((now_ms - since_ms) / step_ms) + 1  # readings
        spans = [
            (max((first or 1 - self.run) + self.lasting, 1), last) for first, last in self.open
        ]
        self._first, last = np.array([(0, -1), *(s for s in spans if s[0] <= s[1])]).T
        self._length = last + 1 - self._first
        self._before = self._length.cumsum() - self._length

    def count(self, steps: Array) -> Array:
        """How many there are among the next so many steps."""
        span = self._first.searchsorted(steps, "right") - 1
        return self._before[span] + np.minimum(steps + 1 - self._first[span], self._length[span])

    def nth(self, counts: Array) -> Array:
        """The inverse of `count`, for counts from 1."""
        span = self._before.searchsorted(counts) - 1
        return self._first[span] + counts - self._before[span] - 1


def _open_steps(view: View, now_ms: int, step_ms: int, reach: int) -> list[tuple[int, int]]:
    if view.schedule is None:
        return [(0, reach)]
    looked = min(reach, _LONGEST_MS // step_ms)
    stretches = view.schedule.stretches(now_ms, now_ms + looked * step_ms + 1)
    steps = [(-((now_ms - a) // step_ms), (b - 1 - now_ms) // step_ms) for a, b in stretches]
    return steps + [(looked + 1, reach)] * (looked < reach)
