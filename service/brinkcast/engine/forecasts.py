"""Forecast messages."""

from __future__ import annotations

from collections.abc import Sequence
from math import isnan

import orjson

from brinkcast.engine.alerts import NO_ETA, Message
from brinkcast_models.forecast import Forecast
from brinkcast_models.spec import Threshold

# Higher levels may need more residuals than the window holds, so the status cannot wait for them.
_HIGHEST_AWAITED_LEVEL = 0.99
_NO_INTERVAL = {"lower": None, "upper": None}


def eta_ms(steps: Sequence[int], step_ms: int) -> dict[str, int | None]:
    p10, p50, p90 = steps
    return {
        "p10": p10 * step_ms or None,
        "p50": p50 * step_ms or None,
        "p90": p90 * step_ms or None,
    }


class ForecastWriter:
    """Writes one series' messages straight from the arrays that its model refills.

    The message is built once and updated in place, which is quicker.
    """

    __slots__ = ("_awaited", "_forecast", "_levels", "_message", "_rules", "_step_ms", "_withins")

    def __init__(
        self,
        forecast: Forecast,
        levels: Sequence[float],
        thresholds: dict[str, Threshold],
        step_ms: int | None,
    ) -> None:
        self._forecast, self._levels, self._step_ms = forecast, levels, step_ms
        self._awaited = sum(level <= _HIGHEST_AWAITED_LEVEL for level in levels) - 1
        self._withins = [t.within or len(forecast.point) for t in thresholds.values()]
        self._rules = [
            (name, curve, step_ms and within * step_ms)
            for name, curve, within in zip(thresholds, forecast.curves, self._withins, strict=True)
        ]
        bands = {
            repr(level): {"lower": lower, "upper": upper}
            for level, lower, upper in zip(levels, forecast.lower, forecast.upper, strict=True)
        }
        self._message: Message = {
            "series": None,
            "time_ms": None,
            "step_ms": step_ms,
            "value": None,
            "status": None,
            "point": forecast.point,
            "intervals": bands,
            "crossings": {},
            "record": {"coverage": dict.fromkeys(bands), "error_vs_naive": None, "brier": {}},
        }

    @property
    def warm(self) -> bool:
        forecast, awaited = self._forecast, self._awaited
        return forecast.ready and (awaited < 0 or not isnan(forecast.lower.item(awaited, 0)))

    def probabilities(self) -> Sequence[float | None]:
        if not self.warm:
            return [None] * len(self._withins)
        at = self._forecast.curves.item
        return [at(rule, within - 1) for rule, within in enumerate(self._withins)]

    def crossing(self, rule: int, probability: float | None) -> Message:
        _, curve, within_ms = self._rules[rule]
        if probability is None or self._step_ms is None:
            return {"probability": None, "curve": None, "eta_ms": NO_ETA, "within_ms": within_ms}
        eta = eta_ms(self._forecast.eta[rule].tolist(), self._step_ms)
        return {"probability": probability, "curve": curve, "eta_ms": eta, "within_ms": within_ms}

    def write(
        self,
        series: str,
        time_ms: int,
        value: float,
        probabilities: Sequence[float | None],
        overrides: Message | None,
    ) -> bytes:
        forecast, message = self._forecast, self._message
        message["series"], message["time_ms"], message["value"] = series, time_ms, value
        message["status"] = "ok" if self.warm else "warming_up"
        message["drift"], message["fallback"] = forecast.drift, forecast.fallback
        # The record is NaN until it has outcomes, which orjson writes as null.
        record = message["record"]
        record["error_vs_naive"] = forecast.error_vs_naive.item()
        coverage = record["coverage"]
        for index, level in enumerate(coverage):
            coverage[level] = forecast.coverage.item(index)
        for index, rule in enumerate(self._rules):
            message["crossings"][rule[0]] = self.crossing(index, probabilities[index])
            record["brier"][rule[0]] = forecast.brier.item(index)
        if isnan(forecast.lower.item(-1, 0)):
            message = message | self._withheld_levels()
        if overrides:
            message = message | overrides
        return orjson.dumps(message, option=orjson.OPT_SERIALIZE_NUMPY)

    def _withheld_levels(self) -> Message:
        bounds = zip(self._levels, self._forecast.lower[:, 0].tolist(), strict=True)
        withheld = [level for level, bound in bounds if isnan(bound)]
        bands = self._message["intervals"] | {repr(level): _NO_INTERVAL for level in withheld}
        return {"intervals": bands, "withheld_levels": withheld}
