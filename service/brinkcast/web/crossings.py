"""A series' answer to any rule, saved or not, as the API gives it. Nothing is changed."""

from __future__ import annotations

from math import isnan

from brinkcast.engine.alerts.messages import NO_ETA, Message
from brinkcast.engine.model.forecasts import eta_ms
from brinkcast.engine.outlook import outlook
from brinkcast.engine.series import Series
from brinkcast.settings.rules import Rule


def crossing_of(series: Series, rule: Rule) -> Message:
    """The fields of a `Crossing`, always with `crossed`. It may be slow, as `outlook` says."""
    (probability, curve, eta, within), fields = outlook(series, rule)
    step_ms = series.model.step_ms
    if step_ms is None or isnan(probability):
        unknown = {"probability": None, "curve": None, "eta_ms": NO_ETA}
        return unknown | {"within_ms": step_ms and within * step_ms} | fields
    return fields | {
        "probability": probability,
        "curve": None if isnan(curve.item(0)) else curve.tolist(),
        "eta_ms": eta_ms(eta.tolist(), step_ms),
        "within_ms": within * step_ms,
    }
