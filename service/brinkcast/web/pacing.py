"""Long answers are worked out in slices, as they share the event loop with the worker."""

from __future__ import annotations

import asyncio
import time
from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T")

_SLICE_S = 0.002
_REST_PER_WORK = 9  # so a busy worker keeps nine tenths of the time
_LONGEST_REST_S = 0.5
_BUSY_S = 0.001  # of others' work in one turn of the loop; an idle worker needs far less


class Pace:
    def __init__(self) -> None:
        self._began = time.thread_time()

    async def breathe(self) -> None:
        """Call it after each small piece of work."""
        paused = time.thread_time()
        if (worked_s := paused - self._began) > _SLICE_S:
            await asyncio.sleep(0)
            await self._rest(min(worked_s, 2 * _SLICE_S), time.thread_time() - paused)

    async def in_thread(self, work: Callable[[], T]) -> T:
        """For a piece that may be slow. It holds the interpreter's lock, so it too earns a rest."""

        def timed() -> tuple[T, float]:
            began = time.thread_time()
            return work(), time.thread_time() - began

        paused = time.thread_time()
        result, worked_s = await asyncio.to_thread(timed)
        await self._rest(worked_s, time.thread_time() - paused)
        return result

    async def _rest(self, worked_s: float, others_s: float) -> None:
        if others_s > _BUSY_S:
            await asyncio.sleep(min(_REST_PER_WORK * worked_s, _LONGEST_REST_S))
        self._began = time.thread_time()
