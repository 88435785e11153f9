"""Notices a lasting change, with river's Page-Hinkley test on standardised errors.

The errors are those of forecasts made `LAG` steps earlier: a shift shows in all of them, while
one wild value shows in one. A fresh detector reads the last few block means whenever the newest
is unusual, so the state is plain numbers and a quiet series costs nothing.
"""

from __future__ import annotations

import numpy as np
from river.drift import PageHinkley

from brinkcast_models.kernels import TINY, Array, Record, clip, helper, layout

LAG = 16
BLOCK = 4  # errors per block
BLOCKS = 32  # blocks that the detector reads
MAX_ERROR = 6.0  # in mean errors; no single reading can raise the flag
TOLERANCE = 2.0  # a block mean within this many mean errors is no evidence
EVIDENCE = 6.0
SCALE_MEMORY = 500
SETTLING = 48  # errors seen before their mean is trusted
FLAG_STEPS = 24  # so that those who read only some forecasts see it too

DRIFT = layout(
    readings="i8",
    flagged_until="i8",  # in readings
    mean_error="f8",
    expected=("f8", LAG),  # ring: what was forecast for each of the next readings
    block_sum="f8",
    blocks=("f8", BLOCKS),  # oldest first
)


@helper
def note_error(drift: Record, value: float, point: Array) -> bool:
    """Take a reading and the new forecast. True if the detector should have a look."""
    slot = drift.readings % LAG
    error = value - drift.expected[slot]
    drift.expected[slot] = point[min(LAG, len(point)) - 1]
    drift.readings += 1
    errors = drift.readings - LAG
    if errors <= 0:
        return False
    size = abs(error)
    if errors > SETTLING:
        unit = drift.mean_error + 1e-12 * abs(value) + TINY
        drift.block_sum += clip(error / unit, -MAX_ERROR, MAX_ERROR)
        if drift.mean_error > 0:
            size = min(size, 2 * MAX_ERROR * unit)
    drift.mean_error += (size - drift.mean_error) / min(errors, SCALE_MEMORY)
    if errors % BLOCK:
        return False
    for i in range(BLOCKS - 1):
        drift.blocks[i] = drift.blocks[i + 1]
    drift.blocks[-1], drift.block_sum = drift.block_sum / BLOCK, 0.0
    return min(abs(drift.blocks[-1]), abs(drift.blocks[-2])) > TOLERANCE


def detect(drift: Array) -> bool:
    """Run the detector over the recent blocks, and raise the flag if it finds a change."""
    detector = PageHinkley(min_instances=BLOCKS, delta=TOLERANCE, threshold=EVIDENCE)
    for block in drift["blocks"][0].tolist():
        detector.update(block)
    if detector.drift_detected:
        drift["flagged_until"] = drift["readings"] + FLAG_STEPS
        drift["blocks"] = np.zeros(BLOCKS)
    return bool(detector.drift_detected)
