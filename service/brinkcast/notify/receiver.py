"""The tasks that serve one receiver. They share nothing with those of another."""

from __future__ import annotations

import asyncio
from collections.abc import Awaitable, Callable
from functools import partial

from prometheus_client import CollectorRegistry

from brinkcast.notify.collector import Collector
from brinkcast.notify.endpoint import Endpoint
from brinkcast.notify.report import Report
from brinkcast.notify.sender import Sender
from brinkcast.settings.notify import NotifySettings
from brinkcast.settings.root import Settings
from brinkcast.store.connection import Redis
from brinkcast.store.control import saved_rules
from brinkcast.store.keys import Keys
from brinkcast.store.outbox import Outbox

_AFTER_FAILURE_S = 1


async def run_receiver(
    redis: Redis,
    keys: Keys,
    receiver: NotifySettings,
    settings: Settings,
    registry: CollectorRegistry,
) -> None:
    """Until cancelled."""
    outbox = Outbox(redis, keys, receiver.name)
    record_loss = partial(outbox.record_loss, keep=settings.keep_rejected)
    report = Report(registry, keys.stream, receiver.name, record_loss)
    added_rules = partial(saved_rules, redis, keys)
    collector = Collector(outbox, receiver, settings.alerts, added_rules, report)
    async with Endpoint(receiver, keys.stream) as endpoint, asyncio.TaskGroup() as tasks:
        sender = Sender(outbox, endpoint, receiver, report)
        tasks.create_task(_repeat(collector.collect, report))
        tasks.create_task(_repeat(sender.send, report))
        if receiver.kind == "alertmanager":
            tasks.create_task(_repeat(sender.resend, report))


async def _repeat(step: Callable[[], Awaitable[None]], report: Report) -> None:
    """Every step starts from what Redis holds, so one that fails can simply be taken again."""
    while True:
        try:
            await step()
        except Exception as error:
            report.interrupted(error)
            await asyncio.sleep(_AFTER_FAILURE_S)
