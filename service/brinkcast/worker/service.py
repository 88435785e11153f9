"""One worker process: a steward for each stream, and what they share."""

from __future__ import annotations

import asyncio
import os
import secrets
import socket

from brinkcast.settings.root import Settings
from brinkcast.store.connection import Link
from brinkcast.worker.consumer import Consumer
from brinkcast.worker.health import Health
from brinkcast.worker.metrics import Metrics
from brinkcast.worker.shares import Shares
from brinkcast.worker.state_gauges import StateGauges
from brinkcast.worker.steward import Steward


class Worker:
    def __init__(self, settings: Settings, url: str) -> None:
        self.settings = settings
        self.name = f"{socket.gethostname()}-{os.getpid()}-{secrets.token_hex(2)}"
        self.link = Link(url)
        self.health = Health(self.link.address)
        self.shares = Shares(self.name, settings.streams)
        self.metrics = Metrics(settings.streams)
        self.metrics.registry.register(StateGauges(self))
        self._stewards = {stream: Steward(self, stream) for stream in settings.streams}

    @property
    def problems(self) -> list[str]:
        """Why the worker is not ready; empty when it is. One that only stands by is ready."""
        found = [f"cannot {activity}: {cause}" for activity, cause in self.health.problems.items()]
        starting = not all(steward.in_touch for steward in self._stewards.values())
        return found or (["starting"] if starting else [])

    @property
    def consumers(self) -> dict[str, Consumer]:
        """By the streams that this worker owns."""
        return {name: s.consumer for name, s in self._stewards.items() if s.consumer}

    async def run(self) -> None:
        """Until cancelled."""
        async with asyncio.TaskGroup() as tasks:
            for steward in self._stewards.values():
                tasks.create_task(steward.run())
