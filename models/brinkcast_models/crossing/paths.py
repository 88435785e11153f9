"""The default crossing method: lay past residual paths on today's forecast, and count.

At each step ahead, the hazard is the share of the paths, among those still on the safe side and
known there, that are beyond the threshold. So a path with gaps, or one still under way, counts
for the steps that it has (the Kaplan-Meier estimate). Each rule then calibrates its curve.
"""

from __future__ import annotations

import math

import numpy as np

from brinkcast_models.crossing import calibration, false_alarms, walk
from brinkcast_models.forecast import Floats, Forecast
from brinkcast_models.kernels import (
    TINY,
    Array,
    Buffered,
    Record,
    allocating_hot_kernel,
    blank,
    helper,
    mix,
)
from brinkcast_models.leads import ledger_rows
from brinkcast_models.parts import CrossingMethod
from brinkcast_models.rules import ABOVE, BELOW, WITHIN, keep_rows
from brinkcast_models.scale import HOURS
from brinkcast_models.spec import Spec
from brinkcast_models.window import MISSING, PATHS, ResidualWindow, encode

FEW_PATHS = 8  # with fewer than these, copies of the point forecast make up the number


class Paths(Buffered, CrossingMethod):
    BUFFERS = ("walk", "walk_ledger", "rules", "ledgers")

    def __init__(self, spec: Spec) -> None:
        self._limits = np.empty((0, 3))
        self.walk = blank(walk.WALK)
        self.walk_ledger = np.zeros(ledger_rows(spec.horizon), walk.WALK_ROW)
        self.rules = np.zeros(0, calibration.RULE)
        self.ledgers = np.zeros((0, spec.horizon), calibration.RULE_ROW)

    def watch(self, limits: Floats) -> None:
        self.rules = keep_rows(self._limits, limits, self.rules, 0)
        self.ledgers = keep_rows(self._limits, limits, self.ledgers, 0)
        self._limits = np.array(limits, np.float64, order="C")

    def step(self, value: float, window: ResidualWindow, forecast: Forecast) -> None:
        _step(
            self.walk, self.walk_ledger, self._limits, self.rules, self.ledgers,
            window.core, window.codes, window.scale, forecast.point, forecast.curves, value, True,
        )  # fmt: skip

    def fill(self, window: ResidualWindow, forecast: Forecast) -> None:
        # The kernel always files what it says, so it gets a copy of the ledgers to do that in.
        _step(
            self.walk, self.walk_ledger, self._limits, self.rules, self.ledgers.copy(),
            window.core, window.codes, window.scale, forecast.point, forecast.curves,
            float(self.walk["last"][0]), False,
        )  # fmt: skip

    def skip(self, steps: int) -> None:
        """The window keeps the time."""


@helper
def _reachable(window: Record, limit: Array) -> tuple[float, float]:
    """A limit at or beyond the series' floor or ceiling is never crossed."""
    below, above = limit[BELOW], limit[ABOVE]
    return (
        -math.inf if below <= window.floor else below,
        math.inf if above >= window.ceiling else above,
    )


@helper
def _cross(codes: Array, safe: Array, below: int, above: int) -> tuple[int, int]:
    """Of the `safe` paths known at this step: how many there are, and how many now cross."""
    # Every step is cast back to 16 bits, or the loop is not compiled to vector instructions.
    low, high, missing = np.int16(below), np.int16(above), np.int16(MISSING)
    known_count = crossed_count = np.int16(0)
    for i in range(len(codes)):
        known = np.int16(safe[i] & np.int16(codes[i] != missing))
        crossed = np.int16(known & np.int16((codes[i] < low) | (codes[i] > high)))
        known_count = np.int16(known_count + known)
        crossed_count = np.int16(crossed_count + crossed)
        safe[i] = np.int16(safe[i] ^ crossed)
    return int(known_count), int(crossed_count)


@helper
def count_paths(
    window: Record, limits: Array, codes: Array, scale: Array, point: Array, safe: Array,
    curves: Array,
) -> None:  # fmt: skip
    """One scan of the window serves every limit. The point forecast counts as one more path."""
    for h in range(len(point)):
        for t in range(len(limits)):
            below, above = _reachable(window, limits[t])
            known, crossed = 0, 0
            if scale[h] > TINY:
                low, high = (below - point[h]) / scale[h], (above - point[h]) / scale[h]
                known, crossed = _cross(codes[h], safe[t], encode(low), encode(high))
            extra = max(FEW_PATHS - known, 1)
            hazard = (crossed + extra * (point[h] < below or point[h] > above)) / (known + extra)
            curves[t, h] = mix(curves[t, h - 1] if h else 0.0, 1.0, hazard)


@helper
def _rescale(curve: Array, within: int, probability: float) -> None:
    """Make the curve pass through `probability` at `within`, keeping its shape on either side."""
    raw, blur = curve[within - 1], calibration.RESOLUTION
    for h in range(within):
        curve[h] = probability * (curve[h] + blur * (h + 1) / within) / (raw + blur)
    for h in range(within, len(curve)):
        curve[h] = mix(probability, 1.0, (curve[h] - raw) / (1 - raw) if raw < 1 else 0.0)


@helper
def _distance(limit: Array, value: float) -> float:
    """From the nearer side of a limit; negative beyond it."""
    return min(value - limit[BELOW], limit[ABOVE] - value)


@helper
def _learn(
    rule: Record, ledger: Array, limit: Array, window: Record, scale: Array, value: float,
    curve: Array, work: Array,
) -> None:  # fmt: skip
    now, within, distance = window.leads.now, int(limit[WITHIN]), _distance(limit, value)
    before = ledger[(now - 1) % within]
    said = before.said if before.step == now - 1 else 0.0
    false_alarms.follow_alarms(rule.alarms, said, distance, now, within)
    calibration.learn_outcomes(rule, ledger, within, now, distance < 0, window.errors.pace)
    if scale[within - 1] > TINY:
        calibration.follow_raw(rule, curve[within - 1], scale[within - 1], within, work)


@helper
def _correct(
    rule: Record, ledger: Array, limit: Array, window: Record, scale: Array, value: float,
    curve: Array,
) -> bool:  # fmt: skip
    """Calibrate a raw curve. False if there is no doubt, or the series is across already."""
    now, within, distance = window.leads.now, int(limit[WITHIN]), _distance(limit, value)
    raw, spread = curve[within - 1], scale[within - 1]
    below, above = _reachable(window, limit)
    if distance < 0 or spread <= TINY or (below == -math.inf and above == math.inf):
        return False
    row = ledger[now % within]
    row.step = now if window.settled else 0  # early errors say little of later ones
    said = calibration.calibrate(rule, row, raw, spread, within, int(window.errors.hour) % HOURS)
    _rescale(curve, within, min(said, false_alarms.cap(rule.alarms, distance, scale[0])))
    return True


@allocating_hot_kernel
def _step(
    walks: Array, walk_ledger: Array, limits: Array, rules: Array, ledgers: Array, core: Array,
    codes: Array, scale: Array, point: Array, curves: Array, value: float, learn: bool,
) -> None:  # fmt: skip
    window, stroll = core[0], walks[0]
    if learn:
        walk.follow_walk(stroll, walk_ledger, window.leads, value, point, scale)
    safe = np.empty((len(limits), PATHS), np.int16)
    safe.fill(1)
    count_paths(window, limits, codes, scale, point, safe, curves)
    share, work = walk.walk_share(stroll), np.empty((calibration.CLUES, calibration.CLUES + 1))
    for t in range(len(limits)):
        limit, curve = limits[t], curves[t]
        if learn:
            _learn(rules[t], ledgers[t], limit, window, scale, value, curve, work)
        if _correct(rules[t], ledgers[t], limit, window, scale, value, curve) and share > 0:
            below, above = _reachable(window, limit)
            for h in range(len(curve)):
                curve[h] = mix(curve[h], walk.walk_probability(stroll, below, above, h + 1), share)
