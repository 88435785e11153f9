"""A rule's view of the readings, and its breaches in a history."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from brinkcast.settings.rules import Rule
from brinkcast.settings.series import SeriesSettings
from brinkcast_models.kernels import Array
from brinkcast_models.views.view import Viewer


class Viewed(NamedTuple):
    """An array each, with an element for each reading. NaN: no breach is possible there."""

    signal: Array  # what the threshold is on: the reading, or its change
    low: Array  # what `above` is compared with: the signal's lowest over `lasting`
    high: Array  # what `below` is compared with

    def is_past(self, above: float | None, below: float | None) -> Array:
        over = self.low > (np.inf if above is None else above)
        return over | (self.high < (-np.inf if below is None else below))


def viewed(
    rule: Rule, settings: SeriesSettings, times_ms: Array, values: Array, step_ms: int | None
) -> Viewed:
    """For readings in order, or with `aggregate`, for the steps' values."""
    view = settings.view(rule)
    if view.is_on_each_reading:
        return Viewed(values, values, values)
    viewer, rows = Viewer(), np.empty((len(values), 3))
    for index, (time_ms, value) in enumerate(zip(times_ms.tolist(), values.tolist(), strict=True)):
        viewer.add(view, time_ms, value, step_ms or 0)
        rows[index] = viewer.signal, viewer.low, viewer.high
    return Viewed(*rows.T)
