"""A client's position in each of several output streams."""

from __future__ import annotations

import logging
import math
from collections.abc import Iterator
from fnmatch import fnmatchcase
from time import monotonic
from typing import Any, Generic, TypeVar

from redis import exceptions as redis_errors

from brinkcast.core.messages import AlertMessage, ForecastMessage

log = logging.getLogger("brinkcast.client")  # the name that users know
Message = TypeVar("Message", ForecastMessage, AlertMessage)

_READ_COUNT = 1000
_BLOCK_S = 1.0  # well under the socket timeout
_POLL_S = 0.05
_RETRY_S = 0.5
# Waiting will not cure these.
_REFUSALS = (redis_errors.AuthenticationError, redis_errors.NoPermissionError)


class Follower(Generic[Message]):
    """Does no I/O, so that the sync and the async client can both use it."""

    def __init__(
        self, kind: type[Message], keys: list[str], match: str, idle_s: float | None
    ) -> None:
        self.keys = keys
        self._kind: type[Message] = kind
        self._match = match
        self._cursors = {key.encode(): b"0-0" for key in keys}
        self._idle_s = math.inf if idle_s is None else idle_s
        self._quiet_since = monotonic()
        self._pause_s = 0.0
        self._may_have_more = True
        self._failing = self._was_failing = False

    def skip_to(self, key: str, newest: list[tuple[bytes, Any]]) -> None:
        if newest:
            self._cursors[key.encode()] = newest[0][0]

    def pause_s(self) -> float | None:
        """How long to wait before the next round of requests, or None if it is time to end."""
        if self._failing:
            return _RETRY_S
        if self._may_have_more:
            return 0.0
        return self._pause_s if self._patience_s() > 0 else None

    def requests(self, in_cluster: bool) -> list[dict[str, Any]]:
        """One blocking read; or, as a read cannot span cluster slots, a poll of each stream."""
        self._was_failing, self._failing, self._may_have_more = self._failing, False, False
        if in_cluster and len(self._cursors) > 1:
            self._pause_s = _POLL_S
            return [
                {"streams": {key: at}, "count": _READ_COUNT} for key, at in self._cursors.items()
            ]
        block_ms = max(1, round(1000 * min(_BLOCK_S, self._patience_s())))
        return [{"streams": self._cursors, "count": _READ_COUNT, "block": block_ms}]

    def digest(self, reply: dict[bytes, list[tuple[bytes, Any]]]) -> Iterator[Message]:
        for key, entries in reply.items():
            for entry_id, fields in entries:
                self._cursors[key] = entry_id
                self._may_have_more |= len(entries) == _READ_COUNT
                if fnmatchcase(fields[b"series"].decode(), self._match):
                    yield self._kind.model_validate_json(fields[b"data"])
                    self._quiet_since, self._may_have_more = monotonic(), True

    def endure(self, error: Exception) -> None:
        """Reading by cursor loses nothing, so an outage is waited out, up to the timeout."""
        if isinstance(error, _REFUSALS) or "WRONGTYPE" in str(error) or self._patience_s() <= 0:
            raise error
        if not self._was_failing:
            log.warning("Waiting for Redis to come back (%s)", type(error).__name__)
        self._failing = True

    def _patience_s(self) -> float:
        return self._quiet_since + self._idle_s - monotonic()
