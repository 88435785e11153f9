"""One worker process: an owner for each stream, a runner for each source, and what they share."""

from __future__ import annotations

import asyncio
import os
import secrets
import socket
from functools import partial

from brinkcast.settings.live import LiveSettings
from brinkcast.settings.root import Settings
from brinkcast.settings.sources import Source
from brinkcast.sources.report import SourceMetrics, SourceReport
from brinkcast.sources.runner import SourceRunner
from brinkcast.store.connection import Link
from brinkcast.store.sources import SourceStore
from brinkcast.worker.consumer import Consumer
from brinkcast.worker.context import Context, Shares
from brinkcast.worker.health import Health
from brinkcast.worker.metrics import Metrics
from brinkcast.worker.state_gauges import StateGauges
from brinkcast.worker.stream_owner import StreamOwner


class Worker:
    def __init__(self, live: LiveSettings, url: str, runs_sources: bool = True) -> None:
        self.live, settings = live, live.current
        self.name = f"{socket.gethostname()}-{os.getpid()}-{secrets.token_hex(2)}"
        self.link = Link(url)
        self.health = Health(self.link.address)
        self.metrics = Metrics(settings.streams)
        self.metrics.registry.register(StateGauges(live, lambda: (self.problems, self.consumers)))
        shares = Shares(self.name, settings.streams)
        context = Context(self.name, self.link, live, self.health, self.metrics, shares)
        self._owners = {stream: StreamOwner(context, stream) for stream in settings.streams}
        sources = settings.sources if runs_sources else ()
        source_metrics = SourceMetrics(self.metrics.registry if sources else None)
        self._runners = [self._runner(source, source_metrics) for source in sources]

    @property
    def settings(self) -> Settings:
        return self.live.current

    @property
    def problems(self) -> list[str]:
        """Why the worker is not ready; empty when it is. One that only stands by is ready."""
        found = [f"cannot {activity}: {cause}" for activity, cause in self.health.problems.items()]
        if not found and not all(owner.in_touch for owner in self._owners.values()):
            return ["starting"]
        failing = (runner for runner in self._runners if runner.report.problem)
        return found + [f"source {r.source.name!r}: {r.report.problem}" for r in failing]

    @property
    def consumers(self) -> dict[str, Consumer]:
        """By the streams that this worker owns."""
        return {name: s.consumer for name, s in self._owners.items() if s.consumer}

    async def run(self) -> None:
        """Until cancelled."""
        async with asyncio.TaskGroup() as tasks:
            for owner in self._owners.values():
                tasks.create_task(owner.run())
            for runner in self._runners:
                tasks.create_task(runner.run())

    def _runner(self, source: Source, metrics: SourceMetrics) -> SourceRunner:
        stream = self.settings.stream_of(source)
        return SourceRunner(
            source,
            new_store=partial(SourceStore, self.link, self.settings, stream, source.name),
            retry=lambda activity: partial(self.health.retry, activity),
            report=SourceReport(metrics, stream, source.name),
            owner_trims=bool(self.settings.trim),
        )
