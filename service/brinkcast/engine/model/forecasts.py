"""Forecast messages, written from the lines of figures that a model leaves.

The usual message, of a warm series with nothing to remark on, is filled into a template by compiled
code. Any other is composed as a dict for orjson, which gives the same bytes and takes over seven
times as long: about as long as all else that a worker does for a reading.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import compress
from math import isnan
from typing import Any

import numpy as np
import orjson

from brinkcast.core.messages import Crossing, compose, compose_forecast
from brinkcast.engine.alerts.messages import NO_ETA, Message
from brinkcast.engine.model.template import GIVEN, STEPS, Template, slot
from brinkcast_models.auto.figures import ARRAYS, PERCENT, READY, read_line, width_of
from brinkcast_models.forecast import HIGHEST_AWAITED_LEVEL, Forecast
from brinkcast_models.kernels import Array

_ALMOST_WARM = 0.99  # the most that `warm_up` says, as a message has it only while warming up


def eta_ms(steps: Iterable[int], step_ms: int) -> dict[str, int | None]:
    return {name: count * step_ms or None for name, count in zip(NO_ETA, steps, strict=True)}


def known(figures: list[float]) -> Sequence[float | None]:
    return [None if isnan(one) else one for one in figures] if isnan(sum(figures)) else figures


class ForecastFormat:
    """The shape of some series' forecasts, as lines of figures and as messages."""

    def __init__(
        self, horizon: int, levels: tuple[float, ...], withins: dict[str, int], step_ms: int | None
    ) -> None:
        self.levels, self.step_ms = levels, step_ms
        self.withins = withins  # by rule, in steps
        self.awaited = sum(level <= HIGHEST_AWAITED_LEVEL for level in levels) - 1  # by the status
        self._like = Forecast(horizon, len(levels), len(withins))
        self.width = width_of(self._like)
        self.places = self.read(np.arange(self.width))  # where each figure is in a line
        self._template: Template | None = None

    def read(self, line: Array) -> Forecast:
        return read_line(line, self._like)

    def put(self, forecast: Forecast, line: Array) -> None:
        """The inverse of `read`, but for the status."""
        for name in ARRAYS:
            line[getattr(self.places, name)] = getattr(forecast, name)

    def is_warm(self, forecast: Forecast) -> bool:
        awaited = self.awaited
        return forecast.ready and (awaited < 0 or not isnan(forecast.lower.item(awaited, 0)))

    def crossing(self, rule: int, forecast: Forecast) -> Message:
        if self.step_ms is None:
            return compose(Crossing, eta_ms=NO_ETA)
        probability = forecast.probability.item(rule)
        return compose(
            Crossing,
            probability=None if isnan(probability) else probability,
            curve=None if isnan(forecast.curves.item(rule, 0)) else forecast.curves[rule],
            eta_ms=eta_ms(forecast.eta[rule].tolist(), self.step_ms),
            within_ms=list(self.withins.values())[rule] * self.step_ms,
        )

    def write_many(
        self,
        names: Sequence[str],
        times_ms: Sequence[int],
        values: Sequence[float],
        remarks: Sequence[Message | None],
        lines: Array,
    ) -> list[bytes]:
        """A message for each line.

        `remarks` are fields to add, or to put in place of others; so are its `crossings`, by rule.
        """
        self._template = self._template or Template(self._draft(), self.width, self.step_ms or 0)
        given = list(zip(names, times_ms, values, strict=True))
        is_usual = (lines[:, 0].astype(int) % PERCENT == READY) & (self.step_ms is not None)
        if any(remarks):
            is_usual &= [not one for one in remarks]
        if is_usual.all():
            return self._template.fill(given, lines)
        messages = self._template.fill([*compress(given, is_usual.tolist())], lines[is_usual])
        for i in np.flatnonzero(~is_usual).tolist():
            forecast = self.read(lines[i])
            messages.insert(i, self.write(*given[i], remarks[i], forecast))
        return messages

    def write(
        self, series: str, time_ms: int, value: float, remarks: Message | None, forecast: Forecast
    ) -> bytes:
        levels = self.levels
        withheld = [level for i, level in enumerate(levels) if isnan(forecast.lower.item(i, 0))]
        bands = zip(levels, forecast.lower, forecast.upper, strict=True)
        status: Message = {"status": "ok", "drift": forecast.drift, "fallback": forecast.fallback}
        if not self.is_warm(forecast):
            status |= {"status": "warming_up", "warm_up": min(forecast.warm_up, _ALMOST_WARM)}
        if withheld:
            status["withheld_levels"] = withheld
        fields: Message = {"point": forecast.point} | status | (remarks or {})
        added = fields.pop("crossings", {})
        crossings = {
            rule: self.crossing(t, forecast) | added.get(rule, {})
            for t, rule in enumerate(self.withins)
        }
        # The record is NaN until it has outcomes, which orjson writes as null.
        message = compose_forecast(
            {level: (None, None) if level in withheld else band for level, *band in bands},
            crossings,
            (forecast.coverage.tolist(), forecast.error_vs_naive.item(), forecast.brier.tolist()),
            series=series, time_ms=time_ms, step_ms=self.step_ms, value=value, **fields,
        )  # fmt: skip
        return orjson.dumps(message, option=orjson.OPT_SERIALIZE_NUMPY)

    def _draft(self) -> bytes:
        """The usual message, with slots for its figures."""
        places, given = self.places, slot(0, GIVEN)
        crossings: dict[str, Any] = {
            rule: compose(
                Crossing,
                probability=slot(places.probability[t]),
                curve=[slot(places.curves[t])],
                eta_ms={name: slot(places.eta[t, q], STEPS) for q, name in enumerate(NO_ETA)},
                within_ms=steps * (self.step_ms or 0),
            )
            for t, (rule, steps) in enumerate(self.withins.items())
        }
        bands = zip(self.levels, places.lower, places.upper, strict=True)
        message = compose_forecast(
            {level: ([slot(lower)], [slot(upper)]) for level, lower, upper in bands},
            crossings,
            (map(slot, places.coverage), slot(places.error_vs_naive), map(slot, places.brier)),
            series=given, time_ms=given, step_ms=self.step_ms, value=given,
            status="ok", point=[slot(places.point)], drift=False, fallback=False,
        )  # fmt: skip
        return orjson.dumps(message)


@lru_cache(1024)
def shared_format(
    horizon: int,
    levels: tuple[float, ...],
    withins: tuple[tuple[str, int], ...],
    step_ms: int | None,
) -> ForecastFormat:
    """Series that are configured alike share one, and so are forecast together."""
    return ForecastFormat(horizon, levels, dict(withins), step_ms)
