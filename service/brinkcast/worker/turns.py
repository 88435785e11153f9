"""Long work leaves the event loop free, as that renews the leases and answers health checks.

Work is an iterable that does a piece of it for each item.
"""

from __future__ import annotations

import asyncio
import time
from collections.abc import Iterable, Iterator

_TURN_S = 0.002
_THREAD_S = 0.1  # a thread cannot be cancelled, so it is given only so much at a time


async def in_turns(work: Iterable[object]) -> None:
    """For pieces that are sure to take a few milliseconds at most."""
    pieces = iter(work)
    while _work_for(_TURN_S, pieces):  # noqa: ASYNC110
        await asyncio.sleep(0)


async def in_thread(work: Iterable[object]) -> None:
    """For pieces that may take any time."""
    pieces = iter(work)
    while await asyncio.to_thread(_work_for, _THREAD_S, pieces):
        pass


def _work_for(seconds: float, pieces: Iterator[object]) -> bool:
    """True if some may be left."""
    until = time.perf_counter() + seconds
    return any(time.perf_counter() > until for _ in pieces)
