"""How delivery to a receiver is going, kept where every worker can read it."""

from __future__ import annotations

from typing import Any, NamedTuple

from brinkcast.core.keys import Keys
from brinkcast.notify.queue.outbox import ReceiverKeys
from brinkcast.settings.notify import NotifySettings
from brinkcast.settings.root import Settings
from brinkcast.store.connection import Redis
from brinkcast.store.scripts import Script

_SCRIPT = Script("state", package=__package__)


class ReceiverState(NamedTuple):
    """Times are by Redis's clock."""

    name: str
    kind: str
    failing_ms: int | None  # since when it has accepted nothing of what waits for it
    problem: str | None  # why; or else why some of its recipients missed the last message
    queued: int
    now_ms: int
    digests: bytes | None  # as grouping.py saved them


class StateStore:
    def __init__(self, redis: Redis, keys: Keys, receiver: NotifySettings) -> None:
        self._redis, self._receiver = redis, receiver
        self._keys = ReceiverKeys.of(keys, receiver.name)

    async def read(self) -> ReceiverState:
        return await self._call()

    async def save_outcome(self, failing: bool, problem: str) -> None:
        await self._call(failing=failing, set={"problem": problem})

    async def save_digests(self, digests: bytes) -> None:
        await self._call(set={"digests": digests})

    async def _call(self, **changes: Any) -> ReceiverState:
        name, kind = self._receiver.name, self._receiver.kind
        now_ms, queued, has_open, (failing, problem, digests) = await _SCRIPT(
            self._redis, self._keys, **changes
        )
        # With nothing left to send, there will be no success to end an earlier failure.
        if failing and not (queued or (has_open and kind == "alertmanager")):
            failing = problem = None
        failing_ms = int(failing) if failing and failing.isdigit() else None
        cause = problem.decode(errors="replace") if problem else None
        return ReceiverState(name, kind, failing_ms, cause, queued, now_ms, digests)


async def receiver_states(redis: Redis, keys: Keys, settings: Settings) -> dict[str, ReceiverState]:
    """By name, for one stream."""
    return {each.name: await StateStore(redis, keys, each).read() for each in settings.notify}
