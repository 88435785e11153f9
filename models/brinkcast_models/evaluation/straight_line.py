"""The usual predictive alert: extend a least-squares line through the latest readings."""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from brinkcast_models.forecast import Floats

_BLOCK_CELLS = 1 << 16


@np.errstate(all="ignore")
def extend_line(steps: NDArray[np.int64], values: Floats, window: int, ahead: int) -> Floats:
    """At each reading, where the line through the last `window` steps stands `ahead` steps on.

    `steps` rise and may have gaps. NaN where the window holds a single reading.

    >>> extend_line(np.array([0, 1, 3]), np.array([0.0, 2.0, 6.0]), 4, 10).round(9).tolist()
    [nan, 22.0, 26.0]
    """
    ends = np.empty(len(values))
    if not len(values):
        return ends
    past_steps = sliding_window_view(np.append(np.full(window - 1, -np.inf), steps), window)
    past_values = sliding_window_view(np.append(np.zeros(window - 1), values), window)
    rows = max(1, _BLOCK_CELLS // window)
    for first in range(0, len(values), rows):
        block = slice(first, first + rows)
        # Relative to the newest reading, so that a large offset costs no digits.
        x = past_steps[block] - steps[block, None]
        inside = x > -window
        x, y = np.where(inside, x, 0), np.where(inside, past_values[block] - values[block, None], 0)
        count, sum_x, sum_y = inside.sum(axis=1), x.sum(axis=1), y.sum(axis=1)
        slope = (count * np.vecdot(x, y) - sum_x * sum_y) / (count * np.vecdot(x, x) - sum_x**2)
        ends[block] = values[block] + (sum_y - slope * sum_x) / count + slope * ahead
    return ends
