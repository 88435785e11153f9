"""Tells a sustained rise from the short excursions that a series always comes back from."""

from __future__ import annotations

import math
from dataclasses import astuple, dataclass, field
from typing import Any

from brinkcast_models.kernels import TINY
from brinkcast_models.spec import Threshold
from brinkcast_models.views.view import View, Viewer

_BLOCK = 12  # samples
_BLOCKS, _FEWEST_BLOCKS = 48, 3
_USUAL_SHARE = 0.9  # of blocks; the others may have had incidents
# A floor has certainly left its ways once it is over its usual peak by both of these shares:
_OF_RANGE, _OF_ROOM = 0.6, 1 / 3  # of its usual range, and of the room from there to the threshold
_WINDOW = 2  # samples
_FEWEST_STEPS = 8  # between samples
_MOST_SHARE = 0.9  # even a sustained rise may stop


class Surges:
    """Follows a signal's floor and ceiling: its extremes over twice `lasting`.

    A door or a defrost is too short to lift the floor. If that is above where it usually peaks,
    and still rising, then the paths of the past, which all came back, no longer apply.
    """

    def __init__(self, view: View, step_ms: int | None) -> None:
        self._step_ms = step_ms or 0
        self._every_ms = max(view.lasting_ms, _FEWEST_STEPS * self._step_ms)
        self._view = View(_WINDOW * self._every_ms, hold=view.hold)
        self._viewer, self._rising, self._falling = Viewer(), _Floor(), _Floor()

    def learn(self, time_ms: int, signal: float) -> None:
        viewer = self._viewer
        is_due = time_ms // self._every_ms != (viewer.time_ms or 0) // self._every_ms
        viewer.add(self._view, time_ms, signal, self._step_ms)
        if is_due and math.isfinite(viewer.low + viewer.high):
            self._rising.sample(viewer.low)
            self._falling.sample(-viewer.high)

    def share(self, threshold: Threshold) -> float:
        """The chance that a touch of the nearer side will last for this reason."""
        (above, below, _), viewer = threshold, self._viewer
        above, below = math.inf if above is None else above, -math.inf if below is None else below
        if above - viewer.signal < viewer.signal - below:
            return _MOST_SHARE * self._rising.novelty(viewer.low, above)
        return _MOST_SHARE * self._falling.novelty(-viewer.high, -below)

    def state(self) -> list[Any]:
        return [self._viewer.state(), astuple(self._rising), astuple(self._falling)]

    def restore(self, state: list[Any]) -> None:
        self._viewer = Viewer.from_state(state[0])
        self._rising, self._falling = _Floor(*state[1]), _Floor(*state[2])


@dataclass(slots=True)
class _Floor:
    samples: list[float] = field(default_factory=list)  # of the floor, the newest last
    peaks: list[float] = field(default_factory=list)  # of each block of samples
    means: list[float] = field(default_factory=list)
    count: int = 0
    usual_peak: float = math.inf
    usual_range: float = 0.0

    def sample(self, floor: float) -> None:
        self.samples, self.count = [*self.samples[1 - _BLOCK :], floor], self.count + 1
        if self.count % _BLOCK:
            return
        # The newest block is left out, as a rise may have begun in it.
        if len(self.peaks) >= _FEWEST_BLOCKS:
            self.usual_peak = _quantile(self.peaks, _USUAL_SHARE)
            self.usual_range = self.usual_peak - _quantile(self.means, 0.5)
        self.peaks = [*self.peaks[1 - _BLOCKS :], max(self.samples)]
        self.means = [*self.means[1 - _BLOCKS :], sum(self.samples) / _BLOCK]

    def novelty(self, floor: float, limit: float) -> float:
        """From 0 for a floor that is usual or has stopped rising, to 1."""
        if not self.usual_peak < floor < math.inf:
            return 0.0
        least = _OF_RANGE * self.usual_range + TINY
        height = (floor - self.usual_peak) / max(least, _OF_ROOM * (limit - self.usual_peak))
        return max(min(height, (floor - self.samples[-_WINDOW]) / least, 1.0), 0.0)


def _quantile(values: list[float], share: float) -> float:
    return sorted(values)[round(share * (len(values) - 1))]
