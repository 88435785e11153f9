"""Alerts go out to webhooks, Alertmanager, and the services that Apprise reaches.

    alerts stream -> collector -> one queue per receiver, in Redis -> sender -> endpoint

The collector decides once what a receiver is to hear; the sender gathers that into digests, and
repeats each until it is accepted.
"""

from __future__ import annotations

import asyncio
from contextlib import suppress

from prometheus_client import CollectorRegistry

from brinkcast.core.keys import Keys
from brinkcast.notify.queue.outbox import forget_others
from brinkcast.settings.live import LiveSettings
from brinkcast.settings.notify import NotifySettings
from brinkcast.store.connection import REDIS_ERRORS, Redis

# Long enough that a rolling change of settings, or a start with the wrong file, loses nothing.
FORGET_AFTER_S = 3600.0


async def deliver(
    redis: Redis, keys: Keys, live: LiveSettings, registry: CollectorRegistry
) -> None:
    """Runs on the stream's owner, until cancelled. Another call carries on where it stopped."""
    running: list[tuple[NotifySettings, asyncio.Task[None]]] = []
    async with asyncio.TaskGroup() as tasks:
        while True:
            revision, wanted = live.revision, live.current.notify
            # The others run on through a reload, as a request that is cut off is sent again.
            for receiver, task in running:
                if receiver not in wanted:
                    task.cancel()
                    await asyncio.wait([task])
            running = [(receiver, task) for receiver, task in running if not task.done()]
            for receiver in wanted:
                if all(receiver != other for other, _ in running):
                    # Late, as aiohttp is slow to import.
                    from brinkcast.notify.receiver import run_receiver

                    run = run_receiver(redis, keys, receiver, live, registry)
                    running.append((receiver, tasks.create_task(run)))
            if not await live.outdates(revision, FORGET_AFTER_S):
                with suppress(*REDIS_ERRORS):
                    await forget_others(redis, keys, (receiver.name for receiver in wanted))
