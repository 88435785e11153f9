"""SIGHUP: read the settings again, and put in force what needs no restart.

A stream's owner takes them on between two batches, just as a new owner would: a series replays
its journal under the settings in its snapshot, and only then changes. So no crash can tell a
reload from a restart.
"""

from __future__ import annotations

import asyncio
import logging
import zlib
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Protocol

import orjson
from prometheus_client import CollectorRegistry, Counter, Gauge

from brinkcast.configuration.load import Configuration
from brinkcast.core.errors import BrinkcastError
from brinkcast.core.signals import RELOAD_SIGNAL
from brinkcast.engine.model.warm_up import warm_up
from brinkcast.settings.live import RELOADABLE, LiveSettings
from brinkcast.settings.notify import NotifySettings
from brinkcast.settings.root import Settings
from brinkcast.settings.rules import Rule
from brinkcast.settings.users import User

log = logging.getLogger(__name__)

_MOST_NAMED = 5
_Named = Rule | NotifySettings | User


class Reloads(Protocol):
    """Where a worker's new settings come from."""

    def register(self, registry: CollectorRegistry) -> None:
        """Add any metrics."""

    async def catch_up(self) -> None:
        """Take on what has come so far."""

    async def follow(self) -> None:
        """Take on what comes. The worker stops if this returns."""


class FileReloads:
    def __init__(self, live: LiveSettings, read: Callable[[], Configuration], started: Settings):
        """`started` is what was read at the start, before any defaults were filled in."""
        self._live, self._read, self._started = live, read, started
        self._attempts = Counter(
            "brinkcast_reloads", "Attempts to reload the settings", ["result"], registry=None
        )
        self._succeeded = Gauge(
            "brinkcast_last_reload_successful", "0 while a bad file is being ignored", registry=None
        )
        self._hash = Gauge(
            "brinkcast_settings_hash", "Equal where rules and series settings are", registry=None
        )
        for result in ("ok", "failed"):
            self._attempts.labels(result)
        self._succeeded.set(1)
        self._hash.set(_hash(started))

    def register(self, registry: CollectorRegistry) -> None:
        for metric in (self._attempts, self._succeeded, self._hash):
            registry.register(metric)

    async def catch_up(self) -> None:
        while RELOAD_SIGNAL.pending:
            RELOAD_SIGNAL.pending = False
            await self._reload()

    async def follow(self) -> None:
        signalled = asyncio.Event()
        RELOAD_SIGNAL.wake = partial(asyncio.get_running_loop().call_soon_threadsafe, signalled.set)
        try:
            while True:
                signalled.clear()
                await self.catch_up()
                await signalled.wait()
        finally:
            RELOAD_SIGNAL.wake = None

    async def _reload(self) -> None:
        old = self._live.current
        try:
            read, warnings = await asyncio.to_thread(self._read)
            new = old.model_copy(update={key: getattr(read, key) for key in RELOADABLE})
            await prepare(old, new)
        except Exception as error:  # whatever is wrong with a file, the service must go on
            self._refuse(error)
            return
        detail = "; ".join(_changes(old, new)) or "no rule, series setting or receiver changed"
        for warning in warnings:
            log.warning("%s", warning)
        if waiting := _needing_restart(self._started, read):
            notice = f"restart to apply the change to {', '.join(waiting)}"
            log.warning("%s", notice)
            detail += f"; {notice}"
        self._live.replace(self._live.revision.after_reload(new, "reloaded", detail))
        self._attempts.labels("ok").inc()
        self._succeeded.set(1)
        self._hash.set(_hash(new))
        log.info("reloaded the settings: %s", detail)

    def _refuse(self, error: Exception) -> None:
        is_expected = isinstance(error, BrinkcastError)
        cause = str(error).replace("\n", "; ") if is_expected else repr(error)
        revision = self._live.revision
        self._live.replace(revision.after_reload(revision.settings, "reload_failed", cause))
        self._attempts.labels("failed").inc()
        self._succeeded.set(0)
        log.error(
            "cannot reload the settings, so the old ones stay in force: %s",
            cause,
            exc_info=None if is_expected else error,
        )


async def prepare(old: Settings, new: Settings) -> None:
    """A new model may have to be compiled, which in the event loop would cost every lease."""
    if new.series != old.series:
        await asyncio.to_thread(warm_up, new)


def _needing_restart(started: Settings, read: Settings) -> list[str]:
    fixed = (key for key in Settings.model_fields if key not in RELOADABLE)
    return [f"`{key}`" for key in fixed if getattr(started, key) != getattr(read, key)]


def _changes(old: Settings, new: Settings) -> Iterator[str]:
    yield from _named_changes("rules", old.alerts, new.alerts)
    if old.series != new.series:
        yield "series settings changed"
    yield from _named_changes("receivers", old.notify, new.notify)
    yield from _named_changes("users", old.users, new.users)


def _named_changes(noun: str, old: Sequence[_Named], new: Sequence[_Named]) -> Iterator[str]:
    was, now = ({each.name: each for each in side} for side in (old, new))
    for verb, names in {
        "added": [name for name in now if name not in was],
        "changed": [name for name in now if name in was and now[name] != was[name]],
        "removed": [name for name in was if name not in now],
    }.items():
        if names:
            more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
            yield f"{noun} {verb}: {', '.join(map(repr, names[:_MOST_NAMED]))}{more}"


def _hash(settings: Settings) -> int:
    """Shows a standby that missed a reload, and would take over with other rules."""
    tables = [{s: (r.above, r.below) for s, r in rule.rows.items()} for rule in settings.alerts]
    written = settings.model_dump(mode="json", include={"series", "alerts"})
    described = [{s: list(d) for s, d in rule.descriptions.items()} for rule in settings.alerts]
    return zlib.crc32(orjson.dumps([written, tables, described], option=orjson.OPT_SORT_KEYS))
