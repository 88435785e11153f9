"""Tells the operator how a source is doing: metrics, /readyz, and a log that is never flooded."""

from __future__ import annotations

import logging
import time

from prometheus_client import CollectorRegistry, Counter, Gauge

from brinkcast.store.sources import Fields, Status

log = logging.getLogger(__name__)

_REPEAT_LOG_S = 300


class SourceMetrics:
    def __init__(self, registry: CollectorRegistry | None) -> None:
        def counter(name: str, meaning: str, *more: str) -> Counter:
            labels = ["stream", "source", *more]
            return Counter(f"brinkcast_source_{name}", meaning, labels, registry=registry)

        def gauge(name: str, meaning: str) -> Gauge:
            labels = ["stream", "source"]
            return Gauge(f"brinkcast_source_{name}", meaning, labels, registry=registry)

        self.owned = gauge("owned", "1 if this worker runs the source")
        self.up = gauge("up", "1 if this worker runs the source and its server answers")
        self.history = gauge("history_ratio", "The share of the source's history that is loaded")
        self.newest = gauge("last_reading_timestamp_seconds", "The time of the last reading")
        self.readings = counter("readings", "Readings written into the input stream")
        self.skipped = counter("skipped", "Samples and messages that gave no reading", "reason")
        self.failures = counter("failures", "Requests and connections that failed")
        self.warnings = counter("warnings", "Warnings that came with the server's replies")


class SourceReport:
    def __init__(self, metrics: SourceMetrics, stream: str, source: str) -> None:
        self._metrics, self._labels, self._source = metrics, (stream, source), source
        self._owned, self._up = (
            metrics.owned.labels(*self._labels),
            metrics.up.labels(*self._labels),
        )
        self._readings = metrics.readings.labels(*self._labels)
        self._failures = metrics.failures.labels(*self._labels)
        self._warnings = metrics.warnings.labels(*self._labels)
        self._logged_at: dict[str, float] = {}  # by topic
        self._complained = False
        self.problem: str | None = "starting"  # why it is not ready
        self.status: Status | None = None  # for other processes; None until there is news
        self.events: list[Fields] = []  # for the next write

    def standing_by(self) -> None:
        self._owned.set(0)
        self._up.set(0)
        self.problem = self.status = None

    def taken(self) -> None:
        self._owned.set(1)
        self.problem = "starting"
        log.info("source %r: running on this worker", self._source)

    def working(self, despite: str | None = None, delay_ms: int = 0) -> None:
        """`despite` is a fault of the settings that costs some series all their readings."""
        self._up.set(1)
        self.problem, self.status = despite, Status(True, despite or "", delay_ms)
        if self._complained:
            self._complained = False
            log.info("source %r: working again", self._source)

    def failed(self, cause: str, error: BaseException | None = None) -> None:
        self._up.set(0)
        self._failures.inc()
        self.problem, self.status = cause, Status(False, cause, 0)
        self._complained |= self.say(cause[:24], f"{cause}; will keep trying", error=error)

    def wrote(self, count: int, time_ms: float) -> None:
        self._readings.inc(count)
        if count and time_ms:
            self._metrics.newest.labels(*self._labels).set(time_ms / 1000)

    def loaded(self, share: float) -> None:
        self._metrics.history.labels(*self._labels).set(share)

    def skipped(self, reason: str, count: int = 1) -> None:
        self._metrics.skipped.labels(*self._labels, reason).inc(count)

    def warned(self, warning: str) -> None:
        self._warnings.inc()
        self.say(warning[:24], f"its server warns: {warning}")

    def clashed(self, series: str, rival: str, fix: str) -> str:
        """Returns the problem in words."""
        text = f"skipping {series!r}, as source {rival!r} gives a series of that name; {fix}"
        self.announce("source_clash", text, series, every_s=3600)
        return text

    def announce(self, kind: str, text: str, series: str = "", every_s: float = 0) -> None:
        """Log what changes a user's results, and make it an event."""
        if self.say(kind, text, every_s=every_s):
            detail = f"source {self._source!r}: {text}"
            self.events.append(["kind", kind, "series", series, "detail", detail])

    def say(
        self,
        topic: str,
        text: str,
        level: int = logging.WARNING,
        error: BaseException | None = None,
        every_s: float = _REPEAT_LOG_S,
    ) -> bool:
        """False if the topic came up a short while ago."""
        now = time.monotonic()
        if now < self._logged_at.get(topic, -every_s) + every_s:
            return False
        self._logged_at[topic] = now
        log.log(level, "source %r: %s", self._source, text, exc_info=error)
        return True
