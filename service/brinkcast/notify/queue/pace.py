"""When a receiver may get its next request. All streams and workers share this, through Redis."""

from __future__ import annotations

import asyncio
import math
import random
from collections.abc import Callable

from brinkcast.core.keys import Keys
from brinkcast.store.connection import REDIS_ERRORS, Redis
from brinkcast.store.scripts import Script

_SCRIPT = Script("pace", package=__package__)
_LOOK_AGAIN_S = 5.0
_JITTER_S = 0.02  # so that the streams that wait get their turns in no fixed order


class Pace:
    def __init__(
        self,
        redis: Redis,
        keys: Keys,
        receiver: str,
        gap_ms: int,
        on_error: Callable[[Exception], None],
    ) -> None:
        """`keys` are those of one stream that all workers agree on."""
        self._redis, self._key, self._gap_ms = redis, f"{keys.prefix}:pace:{receiver}", gap_ms
        self._on_error = on_error

    async def take_turn(self) -> None:
        while True:
            if not (wait_ms := await self._ask(self._gap_ms, take_turn=True)):
                return
            await asyncio.sleep(min(wait_ms / 1000, _LOOK_AGAIN_S) + random.uniform(0, _JITTER_S))

    async def end_turn(self, retry_after_s: float) -> None:
        """The gap counts from the answer, so that it holds on the receiver's side too."""
        if pause_ms := max(self._gap_ms, math.ceil(1000 * retry_after_s)):
            await self._ask(pause_ms, take_turn=False)

    async def _ask(self, pause_ms: int, take_turn: bool) -> int:
        try:
            return await _SCRIPT(self._redis, [self._key], pause_ms=pause_ms, take_turn=take_turn)
        except REDIS_ERRORS as error:
            # On a cluster the key's node may be down alone, which must not stop other streams'
            # alerts. Each stream then keeps the pace by itself.
            self._on_error(error)
            await asyncio.sleep(0 if take_turn else pause_ms / 1000)
            return 0
