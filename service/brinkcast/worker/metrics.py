"""Counts of what a worker has committed, for Prometheus."""

from __future__ import annotations

import time
from collections.abc import Iterable

from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector

from brinkcast.store.batch import Batch

_LATENCY_BUCKETS_S = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1, 5, 30, 300)


class Metrics:
    def __init__(self, streams: Iterable[str]) -> None:
        self.registry = CollectorRegistry()
        ProcessCollector(namespace="brinkcast", registry=self.registry)
        self._readings = self._counter("readings", "Readings accepted")
        self._forecasts = self._counter("forecasts", "Forecast messages published")
        self._tallies = {
            "rejected": self._counter("rejected", "Readings that could not be used", "reason"),
            "unlearnt": self._counter(
                "unlearnt", "Accepted readings that were late or repeats", "reason"
            ),
            "alerts": self._counter("alerts", "Alert messages published", "state"),
            "events": self._counter(
                "events", "Lost entries, and rebuilt or expired series", "kind"
            ),
        }
        self._latency = Histogram(
            "brinkcast_latency_seconds",
            "From the arrival of a batch's first entry to its commit",
            ["stream"],
            buckets=_LATENCY_BUCKETS_S,
            registry=self.registry,
        )
        for stream in streams:
            for metric in (self._readings, self._forecasts, self._latency):
                metric.labels(stream)
            # A counter that first appears at 1 shows no increase.
            for kind in ("lost", "rebuilt", "repaired", "series_limit_near", "series_limit"):
                self._tallies["events"].labels(stream, kind)

    def count(self, stream: str, batch: Batch) -> None:
        self._readings.labels(stream).inc(sum(len(c.records) for c in batch.changes.values()))
        self._forecasts.labels(stream).inc(sum(map(bool, batch.forecasts)))
        for (metric, label), count in batch.tally.items():
            self._tallies[metric].labels(stream, label).inc(count)
        if batch.oldest_ms is not None:
            self._latency.labels(stream).observe(max(0, time.time() - batch.oldest_ms / 1000))

    def _counter(self, name: str, meaning: str, *labels: str) -> Counter:
        return Counter(f"brinkcast_{name}", meaning, ["stream", *labels], registry=self.registry)
