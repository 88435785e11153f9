"""Empties a receiver's queue, in order. A message leaves it only after it has been accepted."""

from __future__ import annotations

import asyncio
import random
from collections.abc import AsyncIterator, Sequence
from itertools import count
from typing import NamedTuple

from brinkcast.messages import AlertMessage
from brinkcast.notify.endpoint import Endpoint, Failure
from brinkcast.notify.news import refreshed
from brinkcast.notify.report import Report
from brinkcast.settings.notify import NotifySettings
from brinkcast.store.outbox import PAGE, QUEUE_LENGTH, Letter, Outbox

FIRST_WAIT_S, LONGEST_WAIT_S = 0.25, 30.0


class _Doubt(NamedTuple):
    """When to suspect that a receiver refuses one message rather than all."""

    tries: int  # before later messages are offered, and again before it is given up
    reach: int  # how many are offered


def _doubt_about(failure: Failure) -> _Doubt | None:
    if failure.status in (None, 408, 429, 502, 503, 504):  # down or busy, whatever is sent
        return None
    if failure.status in (400, 409, 413, 422):  # these blame the content
        return _Doubt(tries=3, reach=QUEUE_LENGTH + PAGE)
    return _Doubt(tries=10, reach=8)


async def _back_off(failures: int) -> None:
    wait_s = min(FIRST_WAIT_S * 2 ** min(failures - 1, 16), LONGEST_WAIT_S)
    await asyncio.sleep(wait_s * random.uniform(0.75, 1))  # so that streams do not retry as one


class Sender:
    def __init__(
        self, outbox: Outbox, endpoint: Endpoint, receiver: NotifySettings, report: Report
    ) -> None:
        self._outbox, self._endpoint, self._report = outbox, endpoint, report
        self._resend_s = receiver.resend / 1000
        self._most_at_once = PAGE if receiver.kind == "alertmanager" else 1
        self._at_once = 1  # falls back to one after a failure, so that the culprit shows
        self._failures = 0  # in a row
        # A resend that overtook a resolution would open the alert again.
        self._turn = asyncio.Lock()

    async def send(self) -> None:
        """Offer what is first in the queue, and back off if it is not taken."""
        if not (letters := await self._outbox.letters(self._at_once, wait=True)):
            return
        if failure := await self._offer(letters):
            self._at_once, self._failures = 1, self._failures + 1
            doubt = _doubt_about(failure)
            if not (doubt and self._failures >= doubt.tries and await self._get_past(doubt)):
                await _back_off(self._failures)
                return
        else:
            await self._outbox.remove(letters)
            self._at_once = min(2 * self._at_once, self._most_at_once)
        self._failures = 0

    async def resend(self) -> None:
        """Repeat the open alerts, as Alertmanager ends those that it stops hearing of."""
        pages = self._outbox.told_pages()
        while True:
            async with self._turn:
                if (alerts := await anext(pages, None)) is None:
                    break
                latest = await self._outbox.latest(alerts)
                fresh = [refreshed(alert, latest.get(alert.series)) for alert in alerts]
                failure = await self._post(fresh) if fresh else None
            if failure and failure.status != 400:  # with a 400, it has kept the valid ones
                break
        await asyncio.sleep(self._resend_s)

    async def _get_past(self, doubt: _Doubt) -> bool:
        """Look for a later message that is accepted: only that rules out a wrong token."""
        refused: list[tuple[Letter, Failure]] = []
        async for letter in self._queued(doubt.reach):
            if failure := await self._verdict(letter):
                refused.append((letter, failure))
                continue
            # If the others go through after all, this one is repeated in its proper place.
            if await self._give_up(refused, doubt.tries):
                await self._outbox.remove([letter])
            return True
        return False

    async def _give_up(self, refused: Sequence[tuple[Letter, Failure]], tries: int) -> bool:
        """False as soon as an answer changes, as when the receiver has only just recovered."""
        for letter, failure in refused:
            for _ in range(tries):
                if (verdict := await self._verdict(letter)) != failure:
                    if verdict is None:
                        await self._outbox.remove([letter])
                    return False
            await self._outbox.remove([letter])
            await self._report.given_up(letter.alert)
        return True

    async def _verdict(self, letter: Letter) -> Failure | None:
        """The receiver's answer to this message, once it is neither down nor busy."""
        for failures in count(1):
            failure = await self._offer([letter])
            if failure is None or _doubt_about(failure):
                break
            await _back_off(failures)
        return failure

    async def _queued(self, most: int) -> AsyncIterator[Letter]:
        after = b"0-0"
        while most and (letters := await self._outbox.letters(min(most, PAGE), after)):
            most, after = most - len(letters), letters[-1].id
            for letter in letters:
                yield letter

    async def _offer(self, letters: Sequence[Letter]) -> Failure | None:
        async with self._turn:
            failure = await self._post([letter.alert for letter in letters])
        if failure is None:
            self._report.delivered(len(letters))
        return failure

    async def _post(self, alerts: Sequence[AlertMessage]) -> Failure | None:
        if failure := await self._endpoint.post(alerts):
            self._report.failed(failure.cause)
        return failure
