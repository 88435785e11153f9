"""The one write: a batch's messages, state and cursor, atomically and fenced."""

from __future__ import annotations

import logging
import math
import time
from collections.abc import Awaitable, Callable
from functools import partial
from typing import Any

from redis.exceptions import OutOfMemoryError

from brinkcast.core.keys import GROUP, Keys
from brinkcast.engine.series import Series
from brinkcast.settings.root import Settings
from brinkcast.store.alert_context import MOST_CONTEXTS
from brinkcast.store.batch import Batch, Checkpoint
from brinkcast.store.connection import Redis
from brinkcast.store.inbox import id_after
from brinkcast.store.lease import LEASE_MS, LeaseState, Superseded
from brinkcast.store.scripts import Script
from brinkcast.store.stored import series_keys

log = logging.getLogger(__name__)

PUBLISH_COMMANDS = {"broadcast": "PUBLISH", "sharded": "SPUBLISH", "off": None}
_SCRIPT = Script("commit")
_SCRIPT_WHEN_FULL = Script("commit", "allow-oom")
# How far commits may grow a full Redis: these bytes or this share of maxmemory, whichever is more.
_GROWTH_WHEN_FULL = {"bytes": 256 * 2**20, "share": 0.25}
_REPEAT_LOG_S = 60


def _stale_after_ms(series: Series) -> int:
    return series.staleness.limit_ms(series.config.settings, series.model.step_ms) or 0


class Committer:
    def __init__(
        self, redis: Redis, keys: Keys, lease_state: LeaseState, settings: Settings
    ) -> None:
        self._redis = redis
        self._keys = keys
        self._sequence = lease_state.sequence
        self._cursor, self._begun = lease_state.cursor, lease_state.begun
        self.position = lease_state.position
        self.confirmed = lease_state.sequence  # the last commit that Redis acknowledged
        self._trims = bool(settings.trim)
        self._logged_full_at = -math.inf
        self._fixed_keys = [
            *(keys.stream, keys.meta, keys.control, keys.forecasts, keys.latest, keys.alerts),
            *(keys.open, keys.rejected, keys.events, keys.seen, keys.due, keys.risk, keys.damaged),
            *(keys.contexts, keys.context_ids, keys.labels, keys.origins, keys.cursor),
        ]
        self._fixed_args = {
            "token": lease_state.token,
            "lease_ms": LEASE_MS,
            "group": GROUP,
            "keep_contexts": MOST_CONTEXTS,
            "trim": self._trims,
            "publish": PUBLISH_COMMANDS[settings.pubsub],
            "keep_forecasts": settings.keep_forecasts,
            "keep_alerts": settings.keep_alerts,
            "keep_rejected": settings.keep_rejected,
        }

    def prepare(self, batch: Batch) -> Callable[[], Awaitable[None]]:
        """Capture the series as they are now. The result may be called until it succeeds."""
        self._sequence += 1
        self._cursor, self._begun = batch.cursor or self._cursor, batch.begun or self._begun
        self.position += batch.entries
        keys, changes = self._keys, batch.changes.values()
        used = [*self._fixed_keys, *map(keys.journal, batch.changes)]

        checkpoints = [(name, one.start, False) for name, one in batch.changes.items() if one.start]
        checkpoints += [(name, one, True) for name, one in batch.checkpoints.items()]

        def index(key: str) -> int:
            used.append(key)
            return len(used)

        args = self._fixed_args | {
            "sequence": self._sequence,
            "cursor": self._cursor,
            "begun": self._begun,
            "position": self.position,
            "commands_from": batch.command and id_after(batch.command),
            "rules": batch.rules,
            "drivers": batch.drivers,
            "forecasts": batch.forecasts,
            "alerts": batch.alerts(),
            "rejected": batch.rejected(),
            "events": batch.events,
            "silent": batch.silent,
            "damaged": batch.damaged,
            "contexts": batch.contexts,
            # In columns, as a Lua table for each series would cost Redis more than its writes.
            "names": list(batch.changes),
            "records": [change.records for change in changes],
            "latest": [change.latest for change in changes],
            "stale_after": [_stale_after_ms(one.series) if one.resumed else 0 for one in changes],
            "risks": [f"{change.series.risk:.4f}" for change in changes],
            "checkpoints": [self._checkpoint(*one, index) for one in checkpoints],
            "forgotten": [
                (name, [index(key) for key in series_keys(keys, name)], is_deleted)
                for name, is_deleted in batch.forgotten
            ],
        }
        return partial(self._send, used, [one[1].snapshot for one in checkpoints], args)

    def _checkpoint(
        self, name: str, checkpoint: Checkpoint, covers_journal: bool, index: Callable[[str], int]
    ) -> tuple[Any, ...]:
        keys = self._keys
        lists = [(index(keys.history(name, tier)), *rest) for tier, *rest in checkpoint.history]
        if covers_journal:  # its last record stays, to show that none is missing
            lists.append((index(keys.journal(name)), False, [], 1))
        return index(keys.snapshot(name)), lists

    async def _send(self, keys: list[str], snapshots: list[bytes], args: dict[str, Any]) -> None:
        try:
            verdict = await _SCRIPT(self._redis, keys, *snapshots, **args)
        except OutOfMemoryError:
            if not self._trims:
                raise
            # Only a commit frees the room that the backlog takes, so it must not wait for room.
            self._log_full()
            full = _GROWTH_WHEN_FULL | {"keep_from": id_after(args["cursor"])}
            verdict = await _SCRIPT_WHEN_FULL(self._redis, keys, *snapshots, **args, full=full)
        if verdict != b"ok":
            raise Superseded(verdict.decode())
        self.confirmed = args["sequence"]

    def _log_full(self) -> None:
        if time.monotonic() - self._logged_full_at >= _REPEAT_LOG_S:
            self._logged_full_at = time.monotonic()
            log.warning(
                "Redis is full and refuses producers; applying and trimming stream %r to make "
                "room. If it stays full, raise maxmemory or lower keep_forecasts",
                self._keys.stream,
            )
