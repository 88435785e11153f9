"""Lay past residual paths on the forecast, and count those that make a breach under a view."""

from __future__ import annotations

import math

import numpy as np

from brinkcast_models.auto.codes import MISSING, PATHS, RESIDUALS
from brinkcast_models.auto.crossing.paths import FEW_PATHS
from brinkcast_models.auto.state import Row
from brinkcast_models.forecast import Floats
from brinkcast_models.kernels import Array, helper, kernel, mix
from brinkcast_models.views.breach_steps import BreachSteps

BRIDGED = 4  # missed readings that a path carries on over; after more it is unknown


def count_paths(
    row: Row, point: Floats, steps: BreachSteps, limit: float, side: int, run: int
) -> Floats:
    """The chance of a breach over (`side` 1) or under (-1) the limit, by each step ahead.

    `point` and `limit` are on the scale that the row's model works on.
    """
    is_open, curve = np.zeros(len(point) + 1, bool), np.empty(len(point))
    for first, last in steps.open:
        is_open[first : last + 1] = True
    spans = row.spans[row.step_rows["span"]]
    near, far = (spans["high"], spans["low"])[::side]
    # A block of steps keeps only its extremes. The longer a run, the more the far one decides.
    far_share = np.minimum(steps.lasting / np.maximum(spans["end"] - spans["start"] - 1, 1), 1)
    places, room = np.column_stack((near, far)), side * (limit - point)
    state = np.zeros((4, PATHS + 1))
    state[_RUN] = run
    _count(
        row.codes, places, far_share, side * RESIDUALS, row.scale, room, is_open[1:],
        steps.lasting, state, curve,
    )  # fmt: skip
    return curve


_RUN, _RESIDUAL, _KNOWN_FOR, _BREACHED = range(4)  # rows of the paths' state


@kernel
def _count(
    codes: Array,
    places: Array,
    far_share: Array,
    residuals: Array,
    scale: Array,
    room: Array,
    is_open: Array,
    lasting: int,
    state: Array,
    curve: Array,
) -> None:
    """The Kaplan-Meier estimate. The point forecast is the last path, and makes up a shortage."""
    breached_by = 0.0
    for h in range(len(curve)):
        nears, fars = codes[places[h, 0]], codes[places[h, 1]]
        at_risk = breaches = 0.0
        for p in range(PATHS):
            residual = mix(
                residuals[nears[p] - MISSING], residuals[fars[p] - MISSING], far_share[h]
            )
            if math.isnan(residual):
                state[_KNOWN_FOR, p] -= 1
            else:
                state[_RESIDUAL, p], state[_KNOWN_FOR, p] = residual, BRIDGED + 1
            if state[_KNOWN_FOR, p] <= 0:
                state[_RUN, p] = 0
            elif not state[_BREACHED, p]:
                at_risk += 1
                is_past = is_open[h] and state[_RESIDUAL, p] * scale[h] > room[h]
                breaches += _advance(state, p, is_past, lasting)
        own = _advance(state, PATHS, is_open[h] and room[h] < 0, lasting)
        extra = max(FEW_PATHS - at_risk, 1.0)
        curve[h] = breached_by = mix(breached_by, 1.0, (breaches + extra * own) / (at_risk + extra))


@helper
def _advance(state: Array, p: int, is_past: bool, lasting: int) -> float:
    state[_RUN, p] = state[_RUN, p] + 1 if is_past else 0.0
    state[_BREACHED, p] = state[_RUN, p] > lasting
    return state[_BREACHED, p]
