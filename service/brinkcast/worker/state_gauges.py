"""Gauges for Prometheus, read off a worker's memory at each scrape.

A scrape runs in a thread beside ingestion, so it walks copies of the worker's dicts.
"""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from statistics import fmean

from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from brinkcast.engine.series import Series
from brinkcast.settings.live import LiveSettings
from brinkcast.worker.consumer import Consumer
from brinkcast.worker.series_table import SeriesTable

_GAUGES = {
    "stream_owned": ("1 if this worker consumes the stream", []),
    "lag_entries": ("Entries that are waiting to be applied", []),
    "series": ("Series that the stream has state for", []),
    "series_in_memory": ("Those of them that this worker holds in memory", []),
    "series_in_fallback": ("Series in memory for which a baseline stands in", []),
    "open_alerts": ("Alerts that have not resolved", ["state"]),
    "coverage_ratio": ("Mean share of outcomes inside the intervals, over series", ["level"]),
    "crossing_probability": ("The chance of crossing a rule's threshold", ["series", "rule"]),
    "value": ("The series' last reading", ["series"]),
    "forecast": ("The forecast for the next step, and for the horizon", ["series", "ahead"]),
    "forecast_lower": ("The lower bound of the forecast", ["series", "ahead", "level"]),
    "forecast_upper": ("The upper bound of the forecast", ["series", "ahead", "level"]),
    "horizon_seconds": ("How far ahead the horizon is", ["series"]),
}
Sample = tuple[str, list[str], float]


class StateGauges(Collector):
    def __init__(
        self, live: LiveSettings, look: Callable[[], tuple[list[str], dict[str, Consumer]]]
    ) -> None:
        """`look` gives the worker's problems, and its consumers by stream."""
        self._live, self._look = live, look

    def collect(self) -> Iterator[GaugeMetricFamily]:
        problems, consumers = self._look()
        yield GaugeMetricFamily("brinkcast_ready", "1 if /readyz says so", float(not problems))
        gauges = {
            name: GaugeMetricFamily(f"brinkcast_{name}", meaning, labels=["stream", *labels])
            for name, (meaning, labels) in _GAUGES.items()
        }
        for stream in self._live.current.streams:
            for name, labels, value in self._samples(consumers.get(stream)):
                gauges[name].add_metric([stream, *labels], value)
        yield from gauges.values()

    def _samples(self, consumer: Consumer | None) -> Iterator[Sample]:
        yield "stream_owned", [], consumer is not None
        if consumer is None:
            return
        table = consumer.table
        yield "lag_entries", [], max(0, consumer.inbox.added - consumer.committer.position)
        yield "series", [], table.listed
        yield "series_in_memory", [], len(table.series)
        tracks = [series.model for series in list(table.series.values())]
        yield (
            "series_in_fallback",
            [],
            sum(t.failed or t.pipeline.forecast.fallback for t in tracks),
        )
        states = Counter(
            a["state"]
            for rules in list(table.open.by_series.values())
            for a in list(rules.values())
        )
        for state in ("firing", "breached", "stale", "stuck"):
            yield "open_alerts", [state], states[state]
        yield from _coverage(table)
        if self._live.current.series_gauges:
            yield from _probabilities(table)
            for series in list(table.series.values()):
                yield from (sample for sample in _forecasts(series) if math.isfinite(sample[2]))


def _coverage(table: SeriesTable) -> Iterator[Sample]:
    by_level = defaultdict(list)
    for series in list(table.series.values()):
        pipeline = series.model.pipeline
        for level, share in zip(
            pipeline.spec.levels, pipeline.forecast.coverage.tolist(), strict=True
        ):
            if not math.isnan(share):
                by_level[level].append(share)
    for level, shares in by_level.items():
        yield "coverage_ratio", [repr(level)], fmean(shares)


def _forecasts(series: Series) -> Iterator[Sample]:
    """NaN for what is not known yet."""
    name, pipeline, step_ms = series.name, series.model.pipeline, series.model.step_ms
    forecast = series.model.forecast
    if not series.forecasts:
        return
    yield "value", [name], series.value
    if step_ms:
        yield "horizon_seconds", [name], len(forecast.point) * step_ms / 1000
    for ahead, lead in (("step", 0), ("horizon", -1)):
        yield "forecast", [name, ahead], forecast.point.item(lead)
        for row, level in enumerate(pipeline.spec.levels):
            yield "forecast_lower", [name, ahead, repr(level)], forecast.lower.item(row, lead)
            yield "forecast_upper", [name, ahead, repr(level)], forecast.upper.item(row, lead)


def _probabilities(table: SeriesTable) -> Iterator[Sample]:
    for name, series in list(table.series.items()):
        for rule, probability in zip(series.config.rules, series.probabilities, strict=False):
            if probability is not None:
                yield "crossing_probability", [name, rule.name], probability
