"""A sample alert, sent straight to a receiver: past its filters, the silences and the queue."""

from __future__ import annotations

import secrets
import time

from brinkcast.core.messages import Eta
from brinkcast.notify.answer import Answer
from brinkcast.notify.endpoint import open_endpoint
from brinkcast.notify.links import dashboard_url
from brinkcast.notify.notification import Notification
from brinkcast.notify.payloads import Origin
from brinkcast.settings.notify import NotifySettings
from brinkcast.settings.root import Settings


async def send_sample(receiver: NotifySettings, settings: Settings) -> Answer:
    now_ms = time.time_ns() // 10**6
    sample = Notification(
        id=f"test-{secrets.token_hex(8)}",
        series="sample-series",
        rule="notify-test",
        state="firing",
        time_ms=now_ms,
        value=71.3,
        probability=0.82,
        eta_ms=Eta(p10=90_000, p50=140_000, p90=None),
        since_ms=now_ms,
        above=90.0,
        below=None,
        within_ms=180_000,
        labels={},
    )
    origin = Origin(settings.streams[0], dashboard_url(settings))
    async with open_endpoint(receiver, origin) as endpoint:
        return await endpoint.post([sample])
