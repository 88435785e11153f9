"""When a digest goes out.

It goes `group_for` after its first alert. One failure may keep raising alerts for minutes, so
while a rule's alerts keep coming, the pause between its digests doubles, up to `group_up_to`.
Another rule's alert, or this rule's first breach, does not wait for that pause.
"""

from __future__ import annotations

import asyncio
import math
import time
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

from pydantic import TypeAdapter, ValidationError

from brinkcast.engine.alerts.episode import BREACHED
from brinkcast.notify.queue.outbox import PAGE, QUEUE_LENGTH, Outbox, Queued
from brinkcast.notify.queue.state import StateStore

_LOOK_AGAIN_S = 1.0


class LastDigest(NamedTuple):
    """Of one rule."""

    sent_ms: int
    pause_ms: int  # before the next
    had_breach: bool  # this one, or an earlier one of the same run


_BY_RULE = TypeAdapter(dict[str, LastDigest])


class Schedule(NamedTuple):
    group_for: int
    up_to: int
    last: dict[str, LastDigest]

    def due_ms(self, queued: Queued) -> int:
        gathered_ms = queued.queued_ms + self.group_for
        if (last := self._before(queued)) is None:
            return gathered_ms
        if queued.queued_ms <= last.sent_ms:  # left over from a digest that went in parts
            return queued.queued_ms
        if queued.alert.state == BREACHED and not last.had_breach:
            return gathered_ms
        return max(gathered_ms, last.sent_ms + last.pause_ms)

    def after(self, digest: Sequence[Queued], sent_ms: int) -> Schedule:
        sent: dict[str, LastDigest] = {}
        for queued in digest:
            rule = queued.alert.rule
            last = self._before(queued) or LastDigest(0, self.group_for, had_breach=False)
            if queued.queued_ms > last.sent_ms:
                last = LastDigest(sent_ms, min(2 * last.pause_ms, self.up_to), last.had_breach)
            last = sent.get(rule, last)
            sent[rule] = last._replace(had_breach=last.had_breach or queued.alert.state == BREACHED)
        recent = {r: last for r, last in self.last.items() if sent_ms - last.sent_ms < self.up_to}
        return self._replace(last=recent | sent)

    def _before(self, queued: Queued) -> LastDigest | None:
        """None if the rule had been quiet for `up_to`."""
        last = self.last.get(queued.alert.rule)
        return last if last and queued.queued_ms - last.sent_ms < self.up_to else None


class Grouping:
    def __init__(self, outbox: Outbox, state: StateStore, group_for: int, up_to: int) -> None:
        self._outbox, self._state = outbox, state
        self._schedule, self._now_ms = Schedule(group_for, up_to, {}), 0

    async def wait(self) -> None:
        """Until a queued message is due. The times are in Redis, so a new owner waits no longer."""
        if not self._schedule.group_for:
            return
        latest = time.monotonic() + self._schedule.up_to / 1000  # should Redis's clock go back
        due_ms, after = math.inf, b"0-0"
        while time.monotonic() < latest:
            state, last = await self._state.read(), {}
            with suppress(ValidationError):  # none yet, or overwritten: the pauses start over
                last = _BY_RULE.validate_json(state.digests or b"")
            self._schedule, self._now_ms = self._schedule._replace(last=last), state.now_ms
            while due_ms > state.now_ms and (page := await self._outbox.read(PAGE, after)):
                due_ms, after = min(due_ms, *map(self._schedule.due_ms, page)), page[-1].id
            # Behind a full queue, more urgent alerts may be waiting unseen.
            if due_ms <= state.now_ms or not 0 < state.queued < QUEUE_LENGTH:
                return
            await asyncio.sleep(min((due_ms - state.now_ms) / 1000, _LOOK_AGAIN_S))

    async def sent(self, digest: Sequence[Queued]) -> None:
        if self._schedule.group_for:
            last = self._schedule.after(digest, self._now_ms).last
            await self._state.save_digests(_BY_RULE.dump_json(last))
