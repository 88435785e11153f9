"""The way to one receiver, whatever its kind."""

from __future__ import annotations

from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from typing import Protocol

from brinkcast.notify.answer import Answer
from brinkcast.notify.http import Alertmanager, Webhook, open_session
from brinkcast.notify.notification import Notification
from brinkcast.notify.payloads import Origin
from brinkcast.settings.notify import NotifySettings


class Endpoint(Protocol):
    @property
    def most_at_once(self) -> int:
        """How many alert messages one request may hold."""

    async def post(self, alerts: Sequence[Notification]) -> Answer:
        """One attempt. Whatever goes wrong with the receiver is in the answer."""


@asynccontextmanager
async def open_endpoint(receiver: NotifySettings, origin: Origin) -> AsyncIterator[Endpoint]:
    if receiver.kind == "apprise":
        from brinkcast.notify.apprise import AppriseService  # an optional extra

        yield AppriseService(receiver, origin)
        return
    async with open_session(receiver) as session:
        kind = Alertmanager if receiver.kind == "alertmanager" else Webhook
        yield kind(session, receiver, origin)
