"""Empties a receiver's queue, in order. A message leaves it only after it has been accepted."""

from __future__ import annotations

import asyncio
import random
from collections.abc import AsyncIterator, Sequence
from itertools import count
from typing import NamedTuple

from brinkcast.core.messages import AlertMessage
from brinkcast.notify.answer import Answer
from brinkcast.notify.endpoint import Endpoint
from brinkcast.notify.report import DeliveryReport
from brinkcast.store.outbox import PAGE, QUEUE_LENGTH, Letter, Outbox
from brinkcast.store.pace import Pace

FIRST_WAIT_S, LONGEST_WAIT_S = 0.25, 30.0
_SEARCH_DOUBLINGS = 3  # of the first wait, between the tries that single out a refused message


class _Doubt(NamedTuple):
    """When to suspect that a receiver refuses one message rather than all."""

    tries: int  # before later messages are offered, and again before it is given up
    reach: int  # how many are offered


def _doubt_about(failure: Answer) -> _Doubt | None:
    if failure.status in (None, 408, 429, 502, 503, 504):  # down or busy, whatever is sent
        return None
    if failure.status in (400, 409, 413, 422):  # these blame the content
        return _Doubt(tries=3, reach=QUEUE_LENGTH + PAGE)
    return _Doubt(tries=10, reach=8)


async def _back_off(doublings: int) -> None:
    wait_s = min(FIRST_WAIT_S * 2 ** min(doublings, 16), LONGEST_WAIT_S)
    await asyncio.sleep(wait_s * random.uniform(0.75, 1))  # so that streams do not retry as one


class Sender:
    def __init__(
        self, outbox: Outbox, endpoint: Endpoint, pace: Pace, report: DeliveryReport
    ) -> None:
        self._outbox, self._endpoint, self._pace, self._report = outbox, endpoint, pace, report
        self._at_once = endpoint.most_at_once  # one after a refusal, so that the culprit shows
        self._failures = 0  # in a row
        self._may_have_heard: set[str] = set()  # episodes that are still queued

    async def send(self) -> None:
        """Offer what is first in the queue, and back off if it is not taken."""
        if not (first := await self._outbox.letters(1, wait=True)):
            self._may_have_heard.clear()
            return
        if await self._withdraw_silenced(first):
            return
        await self._pace.take_turn()
        # What came in during the wait joins the same request.
        letters = await self._outbox.letters(self._at_once)
        if await self._withdraw_silenced(letters):
            letters = await self._outbox.letters(self._at_once)
        if not letters:
            return
        if (answer := await self._offer(letters)).accepted:
            await self._outbox.remove(letters)
            self._at_once = min(2 * self._at_once, self._endpoint.most_at_once)
        else:
            self._failures += 1
            await _back_off(self._failures - 1)
            if not (doubt := _doubt_about(answer)):
                return
            self._at_once = 1
            if self._failures < doubt.tries or not await self._get_past(doubt):
                return
        self._failures = 0

    async def _withdraw_silenced(self, letters: Sequence[Letter]) -> bool:
        """If a silence has come to cover one of these, drop all that it covers from the queue."""
        if not any(letter.opens for letter in letters):
            return False
        silences = await self._outbox.silences()

        def covered(some: Sequence[Letter]) -> list[AlertMessage]:
            unheard = (a for _, a, opens in some if opens and a.id not in self._may_have_heard)
            return [alert for alert in unheard if silences.cover(alert.series, alert.rule)]

        if not covered(letters):
            return False
        dropped = await self._outbox.withdraw(covered(await self._outbox.all_letters()))
        self._report.silenced(dropped)
        return dropped > 0

    async def _get_past(self, doubt: _Doubt) -> bool:
        """Look for a later message that is accepted: only that rules out a wrong token."""
        refused: list[tuple[Letter, Answer]] = []
        async for letter in self._queued(doubt.reach):
            if await self._withdraw_silenced([letter]):
                return False
            if not (answer := await self._verdict(letter)).accepted:
                refused.append((letter, answer))
                # Each search that finds nothing makes the next one slower.
                await _back_off(_SEARCH_DOUBLINGS + self._failures - doubt.tries)
                continue
            # If the others go through after all, this one is repeated in its proper place.
            if await self._give_up(refused, doubt.tries):
                await self._outbox.remove([letter])
            return True
        return False

    async def _give_up(self, refused: Sequence[tuple[Letter, Answer]], tries: int) -> bool:
        """False as soon as an answer changes, as when the receiver has only just recovered."""
        for letter, refusal in refused:
            for attempt in range(tries):
                if (answer := await self._verdict(letter)).accepted:
                    await self._outbox.remove([letter])
                    return False
                await _back_off(min(attempt, _SEARCH_DOUBLINGS))
                if answer.status != refusal.status:
                    return False
            await self._outbox.remove([letter])
            await self._report.given_up(letter.alert)
        return True

    async def _verdict(self, letter: Letter) -> Answer:
        """The receiver's answer to this message, once it is neither down nor busy."""
        for failures in count():
            await self._pace.take_turn()
            answer = await self._offer([letter])
            if answer.accepted or _doubt_about(answer):
                break
            await _back_off(failures)
        if answer.accepted:
            self._may_have_heard.add(letter.alert.id)
        return answer

    async def _queued(self, most: int) -> AsyncIterator[Letter]:
        after = b"0-0"
        while most and (letters := await self._outbox.letters(min(most, PAGE), after)):
            most, after = most - len(letters), letters[-1].id
            for letter in letters:
                yield letter

    async def _offer(self, letters: Sequence[Letter]) -> Answer:
        answer = await self._post([letter.alert for letter in letters])
        if answer.accepted:
            self._report.delivered(len(letters))
            if answer.in_part:
                await self._report.delivered_in_part(answer, letters[0].alert)
        elif answer.may_have_arrived:
            self._may_have_heard.update(letter.alert.id for letter in letters)
        return answer

    async def _post(self, alerts: Sequence[AlertMessage]) -> Answer:
        """Only in a turn of the pace, which this ends."""
        if not (answer := await self._endpoint.post(alerts)).accepted:
            self._report.failed(answer)
        await self._pace.end_turn(answer.retry_after_s)
        return answer
