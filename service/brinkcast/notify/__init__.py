"""Alerts go out to webhooks and Alertmanager."""

from __future__ import annotations

import asyncio

from prometheus_client import CollectorRegistry

from brinkcast.settings.root import Settings
from brinkcast.store.connection import Redis
from brinkcast.store.keys import Keys


async def deliver(redis: Redis, keys: Keys, settings: Settings, registry: CollectorRegistry) -> None:
    """Runs on the stream's owner, until cancelled."""
    await asyncio.Event().wait()
