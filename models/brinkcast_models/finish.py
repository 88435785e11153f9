"""Makes any parts' output fit to publish: bounded, ordered, nested and, if asked, short."""

from __future__ import annotations

import math

import numpy as np

from brinkcast_models.forecast import ETA_QUANTILES
from brinkcast_models.kernels import Array, clip, helper, kernel

SHARE_SCALE = 1e4  # probabilities and the record keep four decimal places
WIDTH_PARTS = 100.0  # the last digit kept is at most this small a part of an interval's width
FINEST = 1e-14  # relative to the value; below this, digits are noise of the arithmetic
EXACT_POWERS = 22  # 10^22 is the last power of ten that a float holds exactly


@helper
def order_bounds(point: Array, lower: Array, upper: Array, low: float, high: float) -> None:
    """Keep everything within `low` and `high`, and each interval around the one before."""
    for h in range(len(point)):
        point[h] = clip(point[h], low, high)
    for i in range(len(lower)):
        known = True
        for h in range(len(point)):
            known &= lower[i, h] == lower[i, h] and upper[i, h] == upper[i, h]
        nested = i > 0 and not np.isnan(lower[i - 1, 0])
        for h in range(len(point)):
            bottom, top = min(lower[i, h], upper[i, h]), max(lower[i, h], upper[i, h])
            if nested:
                bottom, top = min(bottom, lower[i - 1, h]), max(top, upper[i - 1, h])
            lower[i, h] = clip(bottom, low, high) if known else np.nan
            upper[i, h] = clip(top, low, high) if known else np.nan


@helper
def shorten(point: Array, lower: Array, upper: Array, exact: tuple[float, ...]) -> None:
    """Round to the digits that matter. What rounds like one of `exact` becomes that number."""
    width = 0.0
    if len(lower):
        for h in range(len(point)):
            if upper[0, h] > lower[0, h]:
                width = upper[0, h] - lower[0, h]
                break
    grain = max(width / WIDTH_PARTS, abs(point[0]) * FINEST)
    if not 10.0**-EXACT_POWERS <= grain <= 10.0**EXACT_POWERS:
        return
    places = -math.floor(math.log10(grain))
    up, down = 10.0 ** max(places, 0), 10.0 ** max(-places, 0)
    _round_row(point, up, down, exact)
    for i in range(len(lower)):
        _round_row(lower[i], up, down, exact)
        _round_row(upper[i], up, down, exact)


@helper
def _round_row(row: Array, up: float, down: float, exact: tuple[float, ...]) -> None:
    factor = up / down
    for h in range(len(row)):
        grains = np.rint(row[h] * factor)
        rounded = grains * down / up + 0.0 if abs(grains) < 1e18 else row[h]  # + 0.0: no "-0.0"
        for number in exact:
            rounded = number if np.rint(number * factor) == grains else rounded
        row[h] = rounded


@helper
def short_share(share: float, rounded: bool) -> float:
    return np.rint(share * SHARE_SCALE) / SHARE_SCALE if rounded else share


@kernel
def finish_curves(curves: Array, eta: Array, ready: bool, rounded: bool) -> None:
    """Make the curves rise within [0, 1], and read the times to threshold off them."""
    for t in range(len(curves)):
        highest, reached = 0.0, 0
        for q in range(len(ETA_QUANTILES)):
            eta[t, q] = 0
        for h in range(curves.shape[1]):
            if curves[t, h] > highest:
                highest = min(curves[t, h], 1.0)
            curves[t, h] = short_share(highest, rounded) if ready else np.nan
            while reached < len(ETA_QUANTILES) and curves[t, h] >= ETA_QUANTILES[reached]:
                eta[t, reached] = h + 1
                reached += 1
