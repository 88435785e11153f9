"""The open alerts of all streams, indexed for the API and shared by its requests."""

from __future__ import annotations

import asyncio
import time
from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

from aiohttp import web

from brinkcast.core.keys import Keys
from brinkcast.core.messages import AlertMessage
from brinkcast.store import queries
from brinkcast.store.connection import Redis
from brinkcast.web.streams import Streams

STATES = ("breached", "firing", "stuck", "stale")  # gravest first
# An outage can open an alert for every series. The more there are, the longer one reading of them
# is used, which holds its cost to a few hundredths of the worker's time.
_REUSE_S_PER_ALERT = 0.0004
_ALERTS_AT_ONCE = 250


class Open(NamedTuple):
    """Sorts gravest first, then newest first."""

    mildness: int
    age: int  # minus the time that it came to its state
    rule: str
    data: bytes
    id: str
    series: str
    stream: str

    @property
    def state(self) -> str:
        return STATES[self.mildness]


class Board:
    """One stream's open alerts."""

    def __init__(self, stream: str) -> None:
        self._stream = stream
        self.runs: list[list[Open]] = []  # each is sorted
        self.by_series: dict[str, tuple[Open, ...]] = {}  # and so is each of these
        self.counts: Counter[str] = Counter()

    def add(self, messages: Iterable[bytes]) -> None:
        run = []
        for data in messages:
            message = queries.parse_message(AlertMessage, data)
            if message is None or message.state not in STATES:
                continue
            rank = STATES.index(message.state), -message.time_ms, message.rule
            alert = Open(*rank, data, message.id, message.series, self._stream)
            others = self.by_series.get(message.series, ())
            if all(other.rule != alert.rule for other in others):
                self.by_series[message.series] = tuple(sorted([*others, alert]))
                self.counts[alert.state] += 1
                run.append(alert)
        self.runs.append(sorted(run))


class OpenAlertCache:
    def __init__(self, streams: Streams) -> None:
        self._streams = streams
        self._boards: dict[Keys, Board] = {}
        self._good_until = 0.0
        self._reading = asyncio.Lock()

    async def boards(self) -> dict[Keys, Board]:
        asked_at = time.monotonic()
        async with self._reading:
            if asked_at >= self._good_until:
                self._boards = await self._streams.ask(_read_board)
                count = sum(board.counts.total() for board in self._boards.values())
                self._good_until = time.monotonic() + count * _REUSE_S_PER_ALERT
        return self._boards


OPEN_ALERTS = web.AppKey("open_alerts", OpenAlertCache)


async def _read_board(redis: Redis, keys: Keys) -> Board:
    board = Board(keys.stream)
    async for piece in queries.hash_values(redis, keys.open, _ALERTS_AT_ONCE):
        board.add(piece)
    return board
