"""Forecast messages."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from math import isnan

import orjson

from brinkcast.core.messages import Crossing, compose, compose_forecast
from brinkcast.engine.alerts.messages import NO_ETA, Message
from brinkcast.engine.model.outline import shared_outline
from brinkcast_models.auto.figures import read_line
from brinkcast_models.auto.step import revisit
from brinkcast_models.forecast import Forecast
from brinkcast_models.kernels import Array
from brinkcast_models.pipeline import Pipeline, row_of
from brinkcast_models.spec import Threshold

_ALMOST_WARM = 0.99  # the most that `warm_up` says, as a message has it only while warming up


def eta_ms(steps: Iterable[int], step_ms: int) -> dict[str, int | None]:
    return {name: count * step_ms or None for name, count in zip(NO_ETA, steps, strict=True)}


def known(figures: list[float]) -> Sequence[float | None]:
    return [None if isnan(one) else one for one in figures] if isnan(sum(figures)) else figures


class ForecastWriter:
    """Writes one series' messages. A forecast that is not given is its model's present one."""

    __slots__ = ("_forecast", "_row", "_step_ms", "outline")

    def __init__(
        self, pipeline: Pipeline, thresholds: dict[str, Threshold], step_ms: int | None
    ) -> None:
        horizon, levels = pipeline.spec.horizon, pipeline.spec.levels
        withins = tuple((rule, one.within or horizon) for rule, one in thresholds.items())
        self._forecast, self._row, self._step_ms = pipeline.forecast, row_of(pipeline), step_ms
        self.outline = shared_outline(horizon, tuple(levels), withins, step_ms or 0)

    def is_warm(self, forecast: Forecast | None = None) -> bool:
        forecast, awaited = forecast or self._forecast, self.outline.awaited
        return forecast.ready and (awaited < 0 or not isnan(forecast.lower.item(awaited, 0)))

    def read(self, line: Array) -> Forecast:
        return read_line(line, self._forecast)

    def probabilities(self) -> Sequence[float | None]:
        return known(self._forecast.probability.tolist())

    def crossing(self, rule: int, forecast: Forecast | None = None) -> Message:
        forecast, step_ms = forecast or self._forecast, self._step_ms
        if step_ms is None:
            return compose(Crossing, eta_ms=NO_ETA)
        probability = forecast.probability.item(rule)
        return compose(
            Crossing,
            probability=None if isnan(probability) else probability,
            curve=None if isnan(forecast.curves.item(rule, 0)) else forecast.curves[rule],
            eta_ms=eta_ms(forecast.eta[rule].tolist(), step_ms),
            within_ms=list(self.outline.withins.values())[rule] * step_ms,
        )

    def write(self, series: str, time_ms: int, value: float, overrides: Message | None) -> bytes:
        """The usual message takes a short cut."""
        said, outline = self._forecast, self.outline
        unusual = overrides or said.drift or said.fallback or not (said.ready and self._step_ms)
        if unusual or isnan(said.lower.item(-1)):
            return self.write_any(series, time_ms, value, overrides)
        revisit(self._row, 0, 0, outline.sheet.lines)
        head = outline.head % (orjson.dumps(series), time_ms, orjson.dumps(value))
        return head + outline.sheet.texts(1)[0]

    def write_any(
        self,
        series: str,
        time_ms: int,
        value: float,
        overrides: Message | None,
        forecast: Forecast | None = None,
    ) -> bytes:
        forecast, levels = forecast or self._forecast, self.outline.levels
        withheld = [level for i, level in enumerate(levels) if isnan(forecast.lower.item(i, 0))]
        bands = zip(levels, forecast.lower, forecast.upper, strict=True)
        remarks: Message = {"status": "ok", "drift": forecast.drift, "fallback": forecast.fallback}
        if not self.is_warm(forecast):
            remarks |= {"status": "warming_up", "warm_up": min(forecast.warm_up, _ALMOST_WARM)}
        if withheld:
            remarks["withheld_levels"] = withheld
        # The record is NaN until it has outcomes, which orjson writes as null.
        message = compose_forecast(
            {level: (None, None) if level in withheld else band for level, *band in bands},
            {rule: self.crossing(t, forecast) for t, rule in enumerate(self.outline.withins)},
            (forecast.coverage.tolist(), forecast.error_vs_naive.item(), forecast.brier.tolist()),
            series=series, time_ms=time_ms, step_ms=self._step_ms, value=value,
            **{"point": forecast.point} | remarks | (overrides or {}),
        )  # fmt: skip
        return orjson.dumps(message, option=orjson.OPT_SERIALIZE_NUMPY)
