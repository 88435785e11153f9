"""Alertmanager keeps state of its own, so it must be told what is open now, again and again."""

from __future__ import annotations

import asyncio
from collections.abc import Sequence
from functools import cached_property

from brinkcast.engine.alerts.episode import RESOLVED
from brinkcast.notify.answer import Answer
from brinkcast.notify.news import lost_resolution, refreshed
from brinkcast.notify.notification import Notification
from brinkcast.notify.queue.outbox import Queued
from brinkcast.notify.sender import Sender


class AlertmanagerSender(Sender):
    @cached_property
    def _turn(self) -> asyncio.Lock:
        """A resend that overtook a resolution would open the alert again."""
        return asyncio.Lock()

    async def resend(self, every_s: float) -> None:
        """Repeat the open alerts, as Alertmanager ends those that it stops hearing of."""
        pages = self._outbox.told_pages()
        while True:
            await self._pace.take_turn()
            async with self._turn:
                if (alerts := await anext(pages, None)) is None:
                    break
                fresh = await self._to_repeat(alerts)
                answer = await self._post(fresh) if fresh else None
            if answer and not answer.accepted and answer.status != 400:  # 400 keeps the valid ones
                break
        await asyncio.sleep(every_s)

    async def _to_repeat(self, told: Sequence[Notification]) -> list[Notification]:
        """Not one whose first message is still queued, which earlier messages must precede."""
        unsent = {queued.alert.id for queued in await self._outbox.read_all() if queued.opens}
        due = await self._outbox.still_open(told) - unsent
        latest = await self._lookups.latest([alert.series for alert in told])
        return [refreshed(alert, latest.get(alert.series)) for alert in told if alert.id in due]

    async def _offer(self, messages: Sequence[Queued]) -> Answer:
        """An episode that is over by now goes as resolved from its first message on.

        Alertmanager pages at once, with no `group_wait`, for an alert that began a while ago.
        """
        async with self._turn:
            still_open = await self._outbox.still_open([queued.alert for queued in messages])
            return await super()._offer(
                [
                    queued
                    if (alert := queued.alert).late
                    or alert.state == RESOLVED
                    or alert.id in still_open
                    else queued._replace(alert=lost_resolution(alert))
                    for queued in messages
                ]
            )
