"""A series' forecast past its horizon, for charts."""

from __future__ import annotations

import numpy as np

from brinkcast.engine.alerts.messages import Message
from brinkcast.engine.model.series_model import SeriesModel
from brinkcast_models.far_forecast import far_forecast
from brinkcast_models.kernels import Array


def beyond_horizon(model: SeriesModel, within_steps: int, most: int) -> Message:
    """At up to `most` evenly spaced steps, which end at `within_steps`. There may be none.

    A running total is forecast to the end of its period, and no further.
    """
    spec, step_ms = model.pipeline.spec, model.step_ms
    nothing: Message = {"ahead_ms": [], "point": [], "intervals": {}}
    total = model.views.total if model.views else None
    if total and step_ms:
        within_steps = min(within_steps, total.steps_left(step_ms))
    if not step_ms or (count := min(most, within_steps - spec.horizon)) <= 0:
        return nothing
    steps = np.linspace(spec.horizon, within_steps, count + 1)[1:].round().astype(int)
    if total:
        tails = (1 - np.array(spec.levels)) / 2
        point, lower, upper = (total.quantiles(q, steps, step_ms) for q in (0.5, tails, 1 - tails))
    else:
        point, lower, upper = far_forecast(model.pipeline, steps.tolist())
    if np.isnan(point).any():
        return nothing
    bands = zip(spec.levels, lower, upper, strict=True)
    return {
        "ahead_ms": [step * step_ms for step in steps.tolist()],
        "point": point.tolist(),
        "intervals": {
            repr(level): {"lower": _known(low), "upper": _known(high)} for level, low, high in bands
        },
    }


def _known(bounds: Array) -> list[float] | None:
    return None if np.isnan(bounds).any() else bounds.tolist()
