"""Alertmanager keeps state of its own, so it must be told what is open now, again and again."""

from __future__ import annotations

import asyncio
from collections.abc import Sequence

from brinkcast.core.messages import AlertMessage
from brinkcast.engine.alerts.episode import RESOLVED
from brinkcast.notify.answer import Answer
from brinkcast.notify.endpoint import Endpoint
from brinkcast.notify.news import lost_resolution, refreshed
from brinkcast.notify.report import DeliveryReport
from brinkcast.notify.sender import Sender
from brinkcast.store.outbox import Letter, Outbox
from brinkcast.store.pace import Pace


class AlertmanagerSender(Sender):
    def __init__(
        self, outbox: Outbox, endpoint: Endpoint, pace: Pace, report: DeliveryReport
    ) -> None:
        super().__init__(outbox, endpoint, pace, report)
        # A resend that overtook a resolution would open the alert again.
        self._turn = asyncio.Lock()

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

    async def _to_repeat(self, told: Sequence[AlertMessage]) -> list[AlertMessage]:
        """Not one whose first message is still queued, which earlier messages must precede."""
        unsent = {letter.alert.id for letter in await self._outbox.all_letters() if letter.opens}
        due = await self._outbox.still_open(told) - unsent
        latest = await self._outbox.latest(told)
        return [refreshed(alert, latest.get(alert.series)) for alert in told if alert.id in due]

    async def _offer(self, letters: Sequence[Letter]) -> Answer:
        """An episode that is over by now goes as resolved from its first message on.

        Alertmanager pages at once, with no `group_wait`, for an alert that began a while ago.
        """
        async with self._turn:
            still_open = await self._outbox.still_open(letter.alert for letter in letters)
            return await super()._offer(
                [
                    letter
                    if (alert := letter.alert).late
                    or alert.state == RESOLVED
                    or alert.id in still_open
                    else letter._replace(alert=lost_resolution(alert))
                    for letter in letters
                ]
            )
