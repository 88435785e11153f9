"""A window of past residual paths, each in units of the error scale known at its origin."""

from __future__ import annotations

import numpy as np

from brinkcast_models.forecast import Floats
from brinkcast_models.kernels import (
    TINY,
    Array,
    Record,
    blank,
    clip,
    export,
    helper,
    kernel,
    layout,
    load,
    require,
)
from brinkcast_models.leads import (
    LEADS,
    MAX_LEADS,
    MAX_SKIP,
    advance,
    check_leads,
    interpolate,
    ledger_rows,
    start_leads,
)
from brinkcast_models.parts import Part, State
from brinkcast_models.spec import Spec

PATHS = 512
MAX_OPEN = 64
MISSING = -32768
TOP = 32767
KNEE = 4.0

WINDOW = layout(
    leads=LEADS,
    opened="i8",
    seen="i8",
    scored=("f8", MAX_LEADS),
    error=("f8", MAX_LEADS),
)
OPEN_PATH = layout(origin="i8", column="i8")


class ResidualWindow(Part):
    """How wrong the point forecasts lately were, kept as whole paths."""

    def __init__(self, spec: Spec) -> None:
        horizon = spec.horizon
        self.core = blank(WINDOW)
        self.filed = start_leads(self.core["leads"], horizon)
        self.codes = np.full((horizon, PATHS), MISSING, np.int16)
        self.scale = np.zeros(horizon)
        self.ledger = np.zeros(ledger_rows(horizon))
        self.open = np.full(min(horizon, MAX_OPEN), -horizon - 1, OPEN_PATH)
        self.said = np.zeros((len(self.open), 2, horizon))

    def step(self, value: float, time_ms: int, point: Floats) -> int:
        """Score `value`, open a path for `point`, and count the residuals at the horizon."""
        return _step(
            self.core,
            self.filed,
            self.codes,
            self.scale,
            self.ledger,
            self.open,
            self.said,
            value,
            point,
        )

    def errors(self) -> Floats:
        """Past paths at today's scale, a row each, with NaN where a step was missing."""
        whole = self.codes[:, self.codes[-1] != MISSING].T.astype(np.float64)
        whole[whole == MISSING] = np.nan
        return np.ascontiguousarray(decode(whole) * self.scale)

    def skip(self, steps: int) -> None:
        self.core["leads"]["now"] += min(steps, MAX_SKIP)

    def state(self) -> State:
        return export(vars(self))

    def restore(self, state: State) -> None:
        load(vars(self), state)
        check_leads(self.core["leads"], len(self.scale))
        require(self.open["column"] < PATHS, "column")


@helper
def encode(residual: float) -> int:
    bounded = clip(residual, -1e9, 1e9)
    return int(np.rint((TOP - 1) * bounded / (KNEE + abs(bounded))))


@helper
def decode(code: Floats) -> Floats:
    return KNEE * code / (TOP - 0.5 - np.abs(code))


@kernel
def _step(
    core: Array,
    filed: Array,
    codes: Array,
    scale: Array,
    ledger: Array,
    paths: Array,
    said: Array,
    value: float,
    point: Array,
) -> int:
    window: Record = core[0]
    leads, horizon = window.leads, len(point)
    advance(leads, filed)
    for k in range(leads.used):
        if leads.due[k]:
            window.scored[k] += 1
            size = abs(value - ledger[leads.row[k]])
            if window.error[k] > 0:
                size = min(size, 20 * window.error[k])
            window.error[k] += (size - window.error[k]) / min(window.scored[k], 100.0)
        elif k and not window.scored[k]:
            window.error[k] = window.error[k - 1]
        ledger[leads.row[k]] = point[leads.ahead[k] - 1]
    interpolate(leads, window.error, scale)
    for slot in range(len(paths)):
        h = leads.now - paths[slot].origin - 1
        if h < horizon:
            unit = said[slot, 1, h] if said[slot, 1, h] > 0 else scale[h]
            codes[h, paths[slot].column] = encode((value - said[slot, 0, h]) / (unit + TINY))
            window.seen += h == horizon - 1
    slot = window.opened % len(paths)
    last = paths[(window.opened - 1) % len(paths)].origin
    if leads.now - last >= -(-horizon // len(paths)):
        paths[slot].origin, paths[slot].column = leads.now, window.opened % PATHS
        window.opened += 1
        for h in range(horizon):
            codes[h, paths[slot].column] = MISSING
            said[slot, 0, h], said[slot, 1, h] = point[h], scale[h]
    return window.seen
