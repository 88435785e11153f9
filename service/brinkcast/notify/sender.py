"""Empties a receiver's queue, in order. A message leaves it only after it has been accepted."""

from __future__ import annotations

import asyncio
import random
from collections.abc import AsyncIterator, Sequence
from itertools import count
from typing import NamedTuple

from brinkcast.notify.answer import Answer
from brinkcast.notify.endpoint import Endpoint
from brinkcast.notify.grouping import Grouping
from brinkcast.notify.lookups import Lookups
from brinkcast.notify.notification import Notification
from brinkcast.notify.queue.outbox import PAGE, QUEUE_LENGTH, Outbox, Queued
from brinkcast.notify.queue.pace import Pace
from brinkcast.notify.reminders import needless
from brinkcast.notify.report import DeliveryReport

FIRST_WAIT_S, LONGEST_WAIT_S = 0.25, 30.0
_SEARCH_DOUBLINGS = 3  # of the first wait, between the tries that single out a refused message


class _Search(NamedTuple):
    """The search for a later message that is accepted, which shows that only one is refused."""

    tries: int  # before later messages are offered, and again before it is given up
    reach: int  # how many are offered


def _search_after(failure: Answer) -> _Search | None:
    if failure.blames == "receiver":
        return None
    return _Search(3, QUEUE_LENGTH + PAGE) if failure.blames == "message" else _Search(10, 8)


async def _back_off(doublings: int) -> None:
    wait_s = min(FIRST_WAIT_S * 2 ** min(doublings, 16), LONGEST_WAIT_S)
    await asyncio.sleep(wait_s * random.uniform(0.75, 1))  # so that streams do not retry as one


class Sender:
    def __init__(
        self,
        outbox: Outbox,
        endpoint: Endpoint,
        pace: Pace,
        grouping: Grouping,
        lookups: Lookups,
        report: DeliveryReport,
    ) -> None:
        self._grouping, self._lookups = grouping, lookups
        self._outbox, self._endpoint, self._pace, self._report = outbox, endpoint, pace, report
        self._at_once = endpoint.most_at_once  # one after a refusal, so that the culprit shows
        self._failures = 0  # in a row
        self._may_have_heard: set[str] = set()  # episodes that are still queued

    async def send(self) -> None:
        """Offer what is first in the queue, and back off if it is not taken."""
        if not (first := await self._outbox.read(1, wait=True)):
            self._may_have_heard.clear()
            self._at_once = self._endpoint.most_at_once
            return
        if await self._withdraw_silenced(first):
            return
        await self._grouping.wait()
        await self._pace.take_turn()
        # What came in during the wait joins the same request.
        messages = await self._outbox.read(self._at_once)
        if await self._withdraw_silenced(messages):
            messages = await self._outbox.read(self._at_once)
        if not (messages := await self._without_needless_reminders(messages)):
            return
        if (answer := await self._offer(messages)).accepted:
            await self._outbox.remove(messages)
            await self._grouping.sent(messages)
            self._at_once = min(2 * self._at_once, self._endpoint.most_at_once)
        else:
            self._failures += 1
            await _back_off(self._failures - 1)
            if not (search := _search_after(answer)):
                return
            self._at_once = 1
            if self._failures < search.tries or not await self._get_past(search):
                return
        self._failures = 0

    async def _withdraw_silenced(self, messages: Sequence[Queued]) -> bool:
        """If a silence has come to cover one of these, drop all that it covers from the queue."""
        if not any(queued.opens for queued in messages):
            return False
        silences = await self._lookups.silences()

        def covered(some: Sequence[Queued]) -> list[Notification]:
            unheard = (a for _, a, opens in some if opens and a.id not in self._may_have_heard)
            return [alert for alert in unheard if silences.cover(alert.series, alert.rule)]

        if not covered(messages):
            return False
        dropped = await self._outbox.withdraw(covered(await self._outbox.read_all()))
        self._report.silenced(dropped)
        return dropped > 0

    async def _without_needless_reminders(self, messages: list[Queued]) -> list[Queued]:
        """An alert may have been acknowledged or silenced while its reminder waited."""
        reminders = [queued for queued in messages if queued.alert.reminder]
        ids = await needless([queued.alert for queued in reminders], self._lookups)
        if dropped := {queued.id: queued for queued in reminders if queued.alert.id in ids}:
            await self._outbox.remove(dropped.values())
        return [queued for queued in messages if queued.id not in dropped]

    async def _get_past(self, search: _Search) -> bool:
        """Look for a later message that is accepted: only that rules out a wrong token."""
        refused: list[tuple[Queued, Answer]] = []
        async for queued in self._each_queued(search.reach):
            if await self._withdraw_silenced([queued]):
                return False
            if not (answer := await self._verdict(queued)).accepted:
                refused.append((queued, answer))
                # Each search that finds nothing makes the next one slower.
                await _back_off(_SEARCH_DOUBLINGS + self._failures - search.tries)
                continue
            # If the others go through after all, this one is repeated in its proper place.
            if await self._give_up(refused, search.tries):
                await self._outbox.remove([queued])
            return True
        return False

    async def _give_up(self, refused: Sequence[tuple[Queued, Answer]], tries: int) -> bool:
        """False as soon as an answer changes, as when the receiver has only just recovered."""
        for queued, refusal in refused:
            for attempt in range(tries):
                if (answer := await self._verdict(queued)).accepted:
                    await self._outbox.remove([queued])
                    return False
                await _back_off(min(attempt, _SEARCH_DOUBLINGS))
                if answer.cause != refusal.cause:
                    return False
            await self._outbox.remove([queued])
            await self._report.given_up(queued.alert)
        return True

    async def _verdict(self, queued: Queued) -> Answer:
        """The receiver's answer to this message, once it is neither down nor busy."""
        for failures in count():
            await self._pace.take_turn()
            answer = await self._offer([queued])
            if answer.accepted or _search_after(answer):
                break
            await _back_off(failures)
        if answer.accepted:
            self._may_have_heard.add(queued.alert.id)
        return answer

    async def _each_queued(self, most: int) -> AsyncIterator[Queued]:
        after = b"0-0"
        while most and (messages := await self._outbox.read(min(most, PAGE), after)):
            most, after = most - len(messages), messages[-1].id
            for queued in messages:
                yield queued

    async def _offer(self, messages: Sequence[Queued]) -> Answer:
        answer = await self._post([queued.alert for queued in messages])
        if answer.accepted:
            self._report.delivered(len(messages))
            if answer.in_part:
                await self._report.delivered_in_part(answer, messages[0].alert)
        elif answer.may_have_arrived:
            self._may_have_heard.update(queued.alert.id for queued in messages)
        return answer

    async def _post(self, alerts: Sequence[Notification]) -> Answer:
        """Only in a turn of the pace, which this ends."""
        answer = await self._endpoint.post(await self._lookups.described(alerts))
        await self._pace.end_turn(answer.retry_after_s)
        await self._report.answered(answer)
        return answer
