"""Forecast messages."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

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
    """Writes one series' messages straight from the arrays that its model refills."""

    __slots__ = (
        "_awaited",
        "_bands",
        "_curves",
        "_forecast",
        "_levels",
        "_rules",
        "_step_ms",
        "_withins",
    )

    def __init__(
        self,
        forecast: Forecast,
        levels: Sequence[float],
        thresholds: dict[str, Threshold],
        step_ms: int | None,
    ) -> None:
        self._forecast = forecast
        self._step_ms = step_ms
        self._levels = levels
        self._awaited = sum(level <= _HIGHEST_AWAITED_LEVEL for level in levels) - 1
        self._bands = {
            repr(level): {"lower": lower, "upper": upper}
            for level, lower, upper in zip(levels, forecast.lower, forecast.upper, strict=True)
        }
        self._rules = list(thresholds)
        self._withins = [t.within or len(forecast.point) for t in thresholds.values()]
        self._curves = list(forecast.curves)

    @property
    def warm(self) -> bool:
        return self._forecast.ready and (self._awaited < 0 or self._has_level(self._awaited))

    def probabilities(self) -> Sequence[float | None]:
        if not self.warm:
            return [None] * len(self._rules)
        return [c.item(within - 1) for c, within in zip(self._curves, self._withins, strict=True)]

    def crossing(self, rule: int, probability: float | None) -> Message:
        step_ms = self._step_ms
        known = probability is not None and step_ms is not None
        return {
            "probability": probability,
            "curve": self._curves[rule] if known else None,
            "eta_ms": eta_ms(self._forecast.eta[rule].tolist(), step_ms or 0) if known else NO_ETA,
            "within_ms": step_ms and self._withins[rule] * step_ms,
        }

    def write(
        self,
        series: str,
        time_ms: int,
        value: float,
        probabilities: Sequence[float | None],
        overrides: Message | None,
    ) -> bytes:
        forecast, rules = self._forecast, self._rules
        # orjson writes NaN, which is what the record holds until it has outcomes, as null.
        message: dict[str, Any] = {
            "series": series,
            "time_ms": time_ms,
            "step_ms": self._step_ms,
            "value": value,
            "status": "ok" if self.warm else "warming_up",
            "point": forecast.point,
            "intervals": self._bands,
            "crossings": {rules[i]: self.crossing(i, p) for i, p in enumerate(probabilities)},
            "record": {
                "coverage": dict(zip(self._bands, forecast.coverage.tolist(), strict=True)),
                "error_vs_naive": forecast.error_vs_naive.item(),
                "brier": dict(zip(rules, forecast.brier.tolist(), strict=True)),
            },
            "drift": forecast.drift,
            "fallback": forecast.fallback,
        }
        if not self._has_level(-1):
            self._withhold_levels(message)
        if overrides:
            message |= overrides
        return orjson.dumps(message, option=orjson.OPT_SERIALIZE_NUMPY)

    def _has_level(self, index: int) -> bool:
        bound = self._forecast.lower.item(index, 0)
        return bound == bound

    def _withhold_levels(self, message: Message) -> None:
        withheld = [level for i, level in enumerate(self._levels) if not self._has_level(i)]
        message["intervals"] = self._bands | {repr(level): _NO_INTERVAL for level in withheld}
        message["withheld_levels"] = withheld
