"""Writes a source's readings through trouble with Redis, and no faster than they are applied."""

from __future__ import annotations

import asyncio
from collections import deque
from collections.abc import Awaitable, Callable, Collection
from functools import partial
from typing import Any

from brinkcast.sources.report import SourceReport
from brinkcast.store.inbox import id_order
from brinkcast.store.sources import Claim, SourceStore, Write

MOST_PER_WRITE = 1000
# Enough to keep the stream's owner busy, while a live reading waits well under a second.
_MOST_UNREAD = 4000
_LEAST_UNREAD = 50
_POLL_S = 0.02

Retry = Callable[[Callable[[], Awaitable[Any]]], Awaitable[Any]]  # tries until Redis goes along


class Writer:
    def __init__(
        self, store: SourceStore, retry: Retry, report: SourceReport, owner_trims: bool
    ) -> None:
        self._report = report
        self.store, self.retry, self._owner_trims = store, retry, owner_trims
        self._unread: deque[tuple[tuple[int, int], int]] = deque()  # each write's last id and size

    async def claim(self, series: Collection[str]) -> Claim:
        return await self.retry(partial(self.store.claim, list(series)))

    async def write(self, write: Write) -> None:
        write, self._report.events = write._replace(events=self._report.events), []
        last_id = await self.retry(partial(self.store.write, write))
        if write.entries:
            self._unread.append((id_order(last_id), len(write.entries)))
        if len(self._unread) > _MOST_UNREAD:  # a source that never asks for room
            self._unread.popleft()

    async def room(self) -> int:
        """Waits until the stream can take more of the source's entries, and says how many."""
        wait_s = _POLL_S
        while True:
            backlog = await self.retry(self.store.backlog)
            while self._unread and self._unread[0][0] <= id_order(backlog.applied_id):
                self._unread.popleft()
            most = _MOST_UNREAD
            if backlog.length < backlog.added and not self._owner_trims:
                # A producer caps the stream, read or not, at about this length.
                most = max(_LEAST_UNREAD, min(most, backlog.length // 2))
            size = min(MOST_PER_WRITE, most // 2)
            # Only its own entries count, or a busy producer could keep the source out for good.
            unread = min(sum(count for _, count in self._unread), backlog.added - backlog.applied)
            if unread + size <= most:
                return size
            await asyncio.sleep(wait_s)
            wait_s = min(1.2 * wait_s, 1)
