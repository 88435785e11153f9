"""How much to send or fetch at once, so that a slow link gets it through before the timeout."""

from __future__ import annotations

import time
from collections.abc import Iterator
from contextlib import contextmanager

from redis import exceptions

from brinkcast.store.discovery import SOCKET_TIMEOUT_S

TIMEOUTS = (exceptions.TimeoutError, TimeoutError)
_QUICK_S, _SLOW_S = SOCKET_TIMEOUT_S / 5, SOCKET_TIMEOUT_S / 2


class SlowStart:
    """As in TCP, a timeout drops the limit to one item, and it doubles while all goes quickly."""

    def __init__(self, most: int) -> None:
        self.limit = self._most = most

    @contextmanager
    def timing(self, count: int) -> Iterator[None]:
        """Around an exchange of this many items."""
        began = time.monotonic()
        try:
            yield
        except TIMEOUTS:
            self.limit = 1
            raise
        if (took := time.monotonic() - began) < _QUICK_S:
            self.limit = min(2 * self.limit, self._most)
        elif took > _SLOW_S:
            self.limit = max(1, min(count, self.limit) // 2)
