"""A source's outage is one notification, in place of a stale alert for each of its series."""

from __future__ import annotations

import time
from typing import Any

from brinkcast.core.messages import Eta
from brinkcast.engine.alerts.episode import RESOLVED
from brinkcast.engine.alerts.messages import episode_id
from brinkcast.notify.lookups import Lookups, SeriesFacts
from brinkcast.notify.notification import Notification
from brinkcast.notify.queue.outbox import Outbox
from brinkcast.settings.notify import NotifySettings
from brinkcast.settings.rules import STALE
from brinkcast.store.silences import Silences
from brinkcast.store.sources import SourceState

ANNOUNCE_AFTER_MS = 60_000  # or as soon as a series goes stale
SETTLE_MS = 5000  # a shorter outage is not announced, and a shorter recovery does not end one
# After an outage, its series get five steps to report again, and at least this long.
LEAST_GRACE_MS, _GRACE_STEPS = 30_000, 5
# But no more than so many times the outage, or regular blips would hide a dead sensor for good.
_GRACE_PER_OUTAGE = 10
_NOTICED_WITHIN_MS = 45_000  # a server that vanishes is found out by a keepalive or a timeout
_SEARCH_AGAIN_S = 30.0


class Outages:
    def __init__(self, outbox: Outbox, receiver: NotifySettings, lookups: Lookups) -> None:
        self._outbox, self._receiver, self._lookups = outbox, receiver, lookups
        self._held: dict[str, int] = {}  # by source: the start of the outage that held an alert
        self._search_at: dict[str, float] = {}  # by source, after a search in vain

    def holds(self, alert: Notification, facts: SeriesFacts, time_ms: int) -> bool:
        """Whether an outage explains this alert at that time. If it outlasts that, it is sent."""
        if alert.state != STALE or (source := facts.source) is None:
            return False
        if source.down_ms is not None:
            self._held[source.name] = source.down_ms
            return True
        if source.wrote_ms and facts.latest:
            # All of its series are silent, so the source may be about to find that it is down.
            silent_ms = alert.time_ms - facts.latest.time_ms
            if silent_ms / 2 <= time_ms - source.wrote_ms < _NOTICED_WITHIN_MS:
                return True
        if source.last_outage is None:
            return False
        start_ms, end_ms = source.last_outage
        step_ms = (facts.latest and facts.latest.step_ms) or 0
        grace_ms = max(LEAST_GRACE_MS, _GRACE_STEPS * step_ms)
        return start_ms <= time_ms < end_ms + min(grace_ms, _GRACE_PER_OUTAGE * (end_ms - start_ms))

    async def news(self) -> list[Notification]:
        """The outages that have begun or ended since the receiver last heard."""
        if not (sources := list((await self._lookups.source_states()).values())):
            return []
        silences = await self._lookups.silences()
        present = [self._message(source) for source in sources]
        told, news = await self._outbox.told_of(present), []
        for source, message in zip(sources, present, strict=True):
            before = told.get(message.subject)
            if source.down_ms is not None:
                if not before and await self._is_due(source.name, source.down_ms, silences):
                    news.append(message)
            elif before and silences.now_ms - message.time_ms >= SETTLE_MS:
                began = {"id": before.id, "since_ms": before.since_ms, "labels": before.labels}
                news.append(message.model_copy(update=began))
        return news

    async def _is_due(self, source: str, down_ms: int, silences: Silences) -> bool:
        lasted_ms = silences.now_ms - down_ms
        if lasted_ms < SETTLE_MS or silences.cover(source, STALE):
            return False
        if self._held.get(source) == down_ms:
            return True
        if lasted_ms < ANNOUNCE_AFTER_MS or time.monotonic() < self._search_at.get(source, 0):
            return False
        if not (concerns := await self._concerns_receiver(source, silences)):
            self._search_at[source] = time.monotonic() + _SEARCH_AGAIN_S
        return concerns

    async def _concerns_receiver(self, source: str, silences: Silences) -> bool:
        """Whether it would hear of any of the source's series going stale."""
        has_series = False
        async for names in self._lookups.series_of(source):
            has_series |= bool(names)
            for name, labels in (await self._lookups.labels(names)).items():
                if self._receiver.wants(name, STALE, labels) and not silences.cover(name, STALE):
                    return True
        return not has_series and self._receiver.wants(source, STALE, {})

    def _message(self, source: SourceState) -> Notification:
        """Of the present outage, or else the end of the last."""
        since_ms, time_ms = source.last_outage or (0, 0)
        outcome: dict[str, Any] = {"state": RESOLVED, "reason": "it answers again"}
        if source.down_ms is not None:
            since_ms = time_ms = source.down_ms
            outcome = {"state": STALE, "problem": source.problem or "it does not answer"}
        return Notification(
            id=episode_id(source.name, "outage", since_ms, 0),
            series=source.name,
            rule=STALE,
            time_ms=time_ms,
            value=0.0,
            probability=None,
            eta_ms=Eta(p10=None, p50=None, p90=None),
            since_ms=since_ms,
            above=None,
            below=None,
            within_ms=None,
            labels=self._receiver.labels,
            source=source.name,
            **outcome,
        )
