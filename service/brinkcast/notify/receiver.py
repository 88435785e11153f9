"""The tasks that serve one receiver. They share nothing with those of another."""

from __future__ import annotations

import asyncio
from collections.abc import Awaitable, Callable
from functools import partial

from prometheus_client import CollectorRegistry

from brinkcast.core.keys import Keys
from brinkcast.notify.alertmanager import AlertmanagerSender
from brinkcast.notify.collector import Collector
from brinkcast.notify.endpoint import open_endpoint
from brinkcast.notify.grouping import Grouping
from brinkcast.notify.links import dashboard_url
from brinkcast.notify.lookups import Lookups
from brinkcast.notify.payloads import Origin
from brinkcast.notify.queue.outbox import Outbox
from brinkcast.notify.queue.pace import Pace
from brinkcast.notify.queue.state import StateStore
from brinkcast.notify.report import DeliveryReport
from brinkcast.notify.sender import Sender
from brinkcast.settings.live import LiveSettings
from brinkcast.settings.notify import NotifySettings
from brinkcast.store.connection import Redis
from brinkcast.store.events import add_event

_AFTER_FAILURE_S = 1


async def run_receiver(
    redis: Redis,
    keys: Keys,
    receiver: NotifySettings,
    live: LiveSettings,
    registry: CollectorRegistry,
) -> None:
    """Until cancelled."""
    settings = live.current
    lookups, state = Lookups(redis, keys, live), StateStore(redis, keys, receiver)
    record_loss = partial(add_event, redis, keys, settings.keep_rejected, "undelivered")
    report = DeliveryReport(registry, keys.stream, receiver.name, state, record_loss)
    # A program behind a webhook may keep each episode until its resolution.
    outbox = Outbox(redis, keys, receiver.name, receiver.kind == "webhook", report.damaged)
    origin = Origin(keys.stream, dashboard_url(settings))
    shared = Keys(min(settings.streams))
    pace = Pace(redis, shared, receiver.name, receiver.gap_ms, report.interrupted)
    grouping = Grouping(outbox, state, receiver.group_for, receiver.group_up_to)
    collector = Collector(outbox, receiver, lookups, report)
    async with open_endpoint(receiver, origin) as endpoint, asyncio.TaskGroup() as tasks:
        kind = AlertmanagerSender if receiver.kind == "alertmanager" else Sender
        sender = kind(outbox, endpoint, pace, grouping, lookups, report)
        tasks.create_task(_repeat(collector.collect, report))
        tasks.create_task(_repeat(sender.send, report))
        if isinstance(sender, AlertmanagerSender):
            tasks.create_task(_repeat(partial(sender.resend, receiver.resend / 1000), report))


async def _repeat(step: Callable[[], Awaitable[None]], report: DeliveryReport) -> None:
    """Every step starts from what Redis holds, so one that fails can simply be taken again."""
    while True:
        try:
            await step()
        except Exception as error:
            report.interrupted(error)
            await asyncio.sleep(_AFTER_FAILURE_S)
