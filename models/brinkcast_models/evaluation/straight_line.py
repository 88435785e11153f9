"""The usual predictive alert: extend a least-squares line through the latest readings."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from brinkcast_models.forecast import Floats


@np.errstate(all="ignore")
def extend_line(
    steps: NDArray[np.int64], values: Floats, window: int, ahead: int | NDArray[np.int64]
) -> Floats:
    """At each reading, where the line through the last `window` steps stands `ahead` steps on.

    `steps` rise and may have gaps. NaN where the window holds a single reading. `ahead` may be an
    array whose last axis is the readings.

    The axis is cut into blocks of one window, so each window is the end of one block and the start
    of the next. Its sums are the two parts' running sums. Nothing is ever subtracted from a sum,
    so a wild value leaves no trace once it has left the window. Memory does not grow with `window`.

    >>> extend_line(np.array([0, 1, 3]), np.array([0.0, 2.0, 6.0]), 4, 10).round(9).tolist()
    [nan, 22.0, 26.0]
    """
    if not len(values):
        return np.empty(0)
    blocks = steps // window
    start = np.searchsorted(blocks, blocks)
    following = np.searchsorted(blocks, blocks, "right").clip(max=len(blocks) - 1)

    def terms(origin: NDArray[np.intp]) -> Floats:
        """From a reading inside the window, so that a large offset costs no digits."""
        x, y = (steps - steps[origin]).astype(float), values - values[origin]
        return np.array([np.ones(len(x)), x, y, x * x, x * y])

    sums = _running_sums(terms(start), blocks)
    to_block_end = _running_sums(terms(following)[:, ::-1], blocks[::-1])[:, ::-1]
    oldest = np.searchsorted(steps, steps - window, "right")
    count, x, y, xx, xy = sums + np.where(oldest < start, to_block_end[:, oldest], 0)
    slope = (count * xy - x * y) / (count * xx - x * x)
    ends: Floats = values[start] + (y - slope * x) / count + slope * (steps - steps[start] + ahead)
    return ends


def _running_sums(terms: Floats, blocks: NDArray[np.int64]) -> Floats:
    """Along each row, starting afresh in each block. Every pass doubles the terms in a sum."""
    shift = 1
    while (same := blocks[shift:] == blocks[:-shift]).any():
        terms[:, shift:] += np.where(same, terms[:, :-shift], 0)
        shift *= 2
    return terms
