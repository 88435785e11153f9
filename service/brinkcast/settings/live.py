"""The settings of a running worker, which a reload replaces."""

from __future__ import annotations

import asyncio
from typing import NamedTuple

from brinkcast.settings.root import Settings

RELOADABLE = ("series", "alerts", "notify", "users")  # all others take a restart
_MOST_EVENTS = 16


class Revision(NamedTuple):
    settings: Settings
    number: int = 0  # of reloads so far, failed ones included
    events: tuple[tuple[str, str], ...] = ()  # the kind and detail of the latest of them

    def after_reload(self, settings: Settings, kind: str, detail: str) -> Revision:
        return Revision(settings, self.number + 1, (*self.events, (kind, detail))[-_MOST_EVENTS:])

    def events_since(self, earlier: Revision) -> tuple[tuple[str, str], ...]:
        return self.events[max(0, len(self.events) - (self.number - earlier.number)) :]


class LiveSettings:
    def __init__(self, settings: Settings) -> None:
        self.revision = Revision(settings)
        self._replaced = asyncio.Event()

    @property
    def current(self) -> Settings:
        return self.revision.settings

    def replace(self, revision: Revision) -> None:
        self.revision = revision
        self._replaced.set()
        self._replaced = asyncio.Event()

    async def outdates(self, revision: Revision, within_s: float) -> bool:
        """Wait for another revision than this one. False if none came."""
        try:
            async with asyncio.timeout(within_s):
                while self.revision is revision:
                    await self._replaced.wait()
        except TimeoutError:
            return False
        return True
