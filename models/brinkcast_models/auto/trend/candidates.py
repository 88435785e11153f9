"""Three plain answers to "when will it cross?", which the prior votes on beside its own.

Each is a hazard for every interval of a rung.
"""

from __future__ import annotations

import math

from brinkcast_models.auto.crossing.calibration import RESOLUTION
from brinkcast_models.auto.trend.features import EDGES, INTERVALS, STRIDES, stride_of, swing_of
from brinkcast_models.kernels import Array, Record, helper

UNKNOWN = -1.0  # in place of a hazard
OVERSHOOT = 0.5826  # swings by which a walk in whole steps passes a level (Siegmund's correction)
SURE = 30.0  # log odds beyond which nothing changes


@helper
def of_ordinary_curve(curve: Array, rung: int, known: int, out: Array) -> None:
    """The curve holds for `known` steps."""
    before = 0.0
    for j in range(INTERVALS):
        end, out[j] = EDGES[j + 1] * stride_of(rung), UNKNOWN
        if end <= known:
            crossed = max(curve[end - 1], before)
            out[j], before = (crossed - before) / (1 - before + RESOLUTION), crossed


@helper
def of_random_walk(past: Record, limit: float, side: float, rung: int, out: Array) -> None:
    """With the series' swing, by the reflection principle."""
    swings, before = max(side * (limit - past.value), 0.0) / swing_of(past) + OVERSHOOT, 1.0
    for j in range(INTERVALS):
        safe = math.erf(swings / math.sqrt(2 * EDGES[j + 1] * stride_of(rung)))
        out[j], before = 1 - safe / before, safe


@helper
def of_straight_line(line: Array, peak: float, sharpness: float, out: Array) -> None:
    """The time at which a line, raised by `peak` scatters, meets the threshold is logistic."""
    left, rise, scatter = line[0], line[1], line[2]
    for j in range(INTERVALS):
        over = sharpness * (peak * scatter - left + rise * EDGES[j + 1] / STRIDES)
        gain = sharpness * rise * (EDGES[j + 1] - EDGES[j]) / STRIDES
        out[j] = -math.expm1(-gain) / (1 + math.exp(-over)) if over > -SURE else 0.0
