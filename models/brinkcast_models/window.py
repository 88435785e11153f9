"""A window of past residual paths, each in units of the error scale known at its origin.

A residual is kept as a 16-bit code that rises with it, finely near zero and coarsely far out.
Quantiles and crossings only compare residuals, so they work on the codes, sixteen at a time.
"""

from __future__ import annotations

import numpy as np

from brinkcast_models.calendar import local_clock
from brinkcast_models.edges import EDGES, follow_edges
from brinkcast_models.forecast import Floats
from brinkcast_models.kernels import (
    Array,
    Buffered,
    Record,
    allocating_hot_kernel,
    blank,
    clip,
    helper,
    layout,
    require,
    scramble,
)
from brinkcast_models.leads import (
    LEADS,
    MAX_SKIP,
    advance,
    check_leads,
    choose_leads,
    ledger_rows,
    start_leads,
)
from brinkcast_models.parts import State
from brinkcast_models.scale import (
    CLUES,
    HOURS,
    SCALE,
    SCALE_LEAD,
    SCALE_ROW,
    dormant,
    forecast_scale,
    hours_per_ms,
    learn_scale,
    refit_scale,
    start_over_if_stormy,
)
from brinkcast_models.spec import Spec

PATHS = 512
MAX_OPEN = 48  # paths that wait for their outcome at once
THINNING = 3  # a full window opens this many times fewer paths, and so reaches further back

MISSING = -32768
TOP = 32767  # the code of an infinite residual
KNEE = 4.0  # residuals up to this many scales take half of the codes

WINDOW = layout(
    leads=LEADS,
    edges=EDGES,
    floor="f8",  # infinite unless the series has shown one
    ceiling="f8",
    errors=SCALE,
    settled="i8",  # whether the scale rests on enough errors at every lead
    opened="i8",  # paths so far
    next_opening="i8",  # a step
)
OPEN_PATH = layout(origin="i8", column="i8", settled="i8")
POINT, SCALE_THEN = 0, 1


class ResidualWindow(Buffered):
    """How wrong the point forecasts have been, and how wrong they are likely to be now."""

    BUFFERS = ("core", "steps", "lanes", "ledger", "scale", "codes", "open", "said")

    def __init__(self, spec: Spec) -> None:
        horizon = spec.horizon
        self._zone = spec.timezone
        self._hours_per_ms = hours_per_ms(spec.step_ms)
        self._pace = self._hours_per_ms * (spec.step_ms or 0)
        self.core = blank(WINDOW)
        self.steps = start_leads(self.core["leads"], horizon)
        self.lanes = np.zeros(len(choose_leads(horizon)), SCALE_LEAD)
        self.ledger = np.zeros(ledger_rows(horizon), SCALE_ROW)
        self.scale = np.zeros(horizon)
        self.codes = np.full((horizon, PATHS), MISSING, np.int16)  # a path is a column
        self.open = np.zeros(min((horizon + 1) // 2, MAX_OPEN), OPEN_PATH)
        self.open["origin"] = -horizon
        self.said = np.zeros((len(self.open), 2, horizon))

    def step(self, value: float, time_ms: int, point: Floats) -> int:
        """Score `value`, take note of `point`, and count the residuals seen at the horizon."""
        hour = local_clock(self._zone, time_ms)[0] * self._hours_per_ms % HOURS
        return _step(
            self.core, self.steps, self.lanes, self.ledger, self.scale, self.codes, self.open,
            self.said, value, hour, self._pace, point,
        )  # fmt: skip

    def errors(self) -> Floats:
        """Past paths at today's scale, a row each, with NaN where a step was missing.

        Paths that have not yet reached the horizon are left out. If there are none, as when
        every forecast was exact, the rows are zeros.
        """
        known = self.codes != MISSING
        waiting = self.open["origin"] + len(self.scale) > self.core["leads"]["now"]
        known[:, self.open["column"][waiting]] = False
        whole = known.any(axis=0)
        if not whole.any():
            return np.zeros((min(max(self.lanes["scored"][-1], 1), PATHS), len(self.scale)))
        residuals = np.where(known[:, whole], decode(self.codes[:, whole].astype(float)), np.nan)
        return np.ascontiguousarray(residuals.T * self.scale)

    def skip(self, steps: int) -> None:
        self.core["leads"]["now"] += min(steps, MAX_SKIP)

    def restore(self, state: State) -> None:
        super().restore(state)
        check_leads(self.core["leads"], len(self.scale))
        require((self.open["column"] >= 0) & (self.open["column"] < PATHS), "column")
        require(self.open["origin"] <= self.core["leads"]["now"], "origin")


@helper
def encode(residual: float) -> int:
    bounded = clip(residual, -1e9, 1e9)
    return int(np.rint(TOP * bounded / (KNEE + abs(bounded))))


@helper
def decode(code: Floats) -> Floats:
    return KNEE * code / np.maximum(TOP - np.abs(code), 0.5)


@helper
def count_above(codes: Array, limit: int) -> int:
    # Every step is cast back to 16 bits, or the loop is not compiled to vector instructions.
    count, code = np.int16(0), np.int16(limit)
    for i in range(len(codes)):
        count = np.int16(count + (codes[i] > code))
    return int(count)


@helper
def residual_count(lanes: Array, horizon: int) -> int:
    """Residuals seen at the horizon. At a long one, neighbours are so alike that few count."""
    return lanes[-1].scored // ((horizon + MAX_OPEN - 1) // MAX_OPEN)


@helper
def _record_residuals(
    now: int, paths: Array, said: Array, codes: Array, scale: Array, value: float
) -> None:
    for slot in range(len(paths)):
        path, h = paths[slot], now - paths[slot].origin - 1
        if h >= len(codes):
            continue
        unit = said[slot, SCALE_THEN, h]
        if not path.settled:
            unit = max(unit, scale[h])
        if unit > 0:
            codes[h, path.column] = encode((value - said[slot, POINT, h]) / unit)


@helper
def _open_path(
    window: Record, paths: Array, said: Array, codes: Array, point: Array, scale: Array
) -> None:
    """Columns are first used in turn, and the first ones again, to clear out the early errors.

    After that the next origin and its column are drawn, so that no cycle can keep in step with
    the window, and old paths thin out instead of vanishing at a fixed age.
    """
    now, horizon = window.leads.now, len(point)
    draw = scramble(window.opened)
    stride = (horizon + len(paths) - 1) // len(paths)
    column = window.opened % PATHS
    if window.opened >= PATHS:
        stride += draw % (2 * (THINNING - 1) * stride + 1)
    if window.opened >= PATHS + PATHS // 8:
        column = (draw >> 16) % PATHS
    for other in paths:
        if other.column == column:
            other.origin = -horizon
    slot = window.opened % len(paths)
    paths[slot].origin, paths[slot].column, paths[slot].settled = now, column, window.settled
    for h in range(horizon):
        codes[h, column] = MISSING
        said[slot, POINT, h], said[slot, SCALE_THEN, h] = point[h], scale[h]
    window.opened += 1
    window.next_opening = now + stride


@helper
def _empty(window: Record, paths: Array, codes: Array) -> None:
    window.opened = 0
    for path in paths:
        path.origin = -len(codes)
    for h in range(len(codes)):
        for column in range(PATHS):
            codes[h, column] = MISSING


@allocating_hot_kernel
def _step(
    core: Array, steps: Array, lanes: Array, ledger: Array, scale: Array, codes: Array,
    paths: Array, said: Array, value: float, hour: float, pace: float, point: Array,
) -> int:  # fmt: skip
    window, last = core[0], lanes[-1]
    leads, horizon = window.leads, len(point)
    advance(leads, steps)
    window.errors.hour, window.errors.pace = hour, pace
    window.floor, window.ceiling = follow_edges(window.edges, value)
    learn_scale(window.errors, lanes, ledger, leads, value)
    if start_over_if_stormy(window.errors, lanes):
        _empty(window, paths, codes)
    refit_scale(lanes, leads, np.empty((CLUES, CLUES + 1)))
    forecast_scale(window.errors, lanes, ledger, leads, point, scale)
    window.settled = last.counted > 2 * horizon
    _record_residuals(leads.now, paths, said, codes, scale, value)
    if leads.now >= window.next_opening and scale[-1] > 0 and not dormant(last):
        _open_path(window, paths, said, codes, point, scale)
    return residual_count(lanes, horizon)
