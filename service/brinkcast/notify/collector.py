"""Fills a receiver's queue: from the alerts stream, and with what the stream alone would miss."""

from __future__ import annotations

import asyncio
import time
from collections.abc import AsyncIterator, Awaitable, Callable
from functools import partial

from brinkcast.engine.alerts.episode import RESOLVED
from brinkcast.notify.lookups import Lookups
from brinkcast.notify.news import (
    as_it_stands,
    is_history,
    is_live,
    is_old_breach,
    lost_resolution,
    may_page,
    news_of,
    refreshed,
)
from brinkcast.notify.notification import Notification
from brinkcast.notify.outages import Outages
from brinkcast.notify.queue.outbox import QUEUE_LENGTH, Outbox, Unread
from brinkcast.notify.reminders import due_reminders
from brinkcast.notify.report import DeliveryReport
from brinkcast.settings.notify import NotifySettings
from brinkcast.store.silences import Silences

Page = list[Notification]

_FULL_WAIT_S = 0.2
# Reviews grow rarer as there is more to review, so that they take little from ingestion.
REVIEW_EVERY_S, _REVIEW_S_PER_ALERT = 1.0, 0.002


class Collector:
    def __init__(
        self, outbox: Outbox, receiver: NotifySettings, lookups: Lookups, report: DeliveryReport
    ) -> None:
        self._outbox, self._receiver, self._report = outbox, receiver, report
        self._lookups, self._outages = lookups, Outages(outbox, receiver, lookups)
        self._review_at = 0.0

    async def collect(self) -> None:
        end = await self._read_to_end()
        if time.monotonic() < self._review_at:
            await self._outbox.await_alert(end)
            return
        if not self._review_at:  # formats 1 and 2 kept no dates
            async for told in self._outbox.told_pages():
                await self._outbox.postpone([alert.subject for alert in told], only_undated=True)
        count = await self._review(self._outbox.told_pages(), self._ended_unseen)
        count += await self._review(self._outbox.open_pages(), self._open_unseen)
        await self._add(self._outages.news)
        await self._add(partial(due_reminders, self._outbox, self._receiver, self._lookups))
        self._review_at = time.monotonic() + REVIEW_EVERY_S + count * _REVIEW_S_PER_ALERT

    async def _read_to_end(self) -> Unread:
        while True:
            unread = await self._outbox.unread()
            if unread.queued >= QUEUE_LENGTH:
                await asyncio.sleep(_FULL_WAIT_S)
            elif unread.is_empty:
                return unread
            else:
                await self._take(unread)

    async def _take(self, unread: Unread) -> None:
        alerts = await self._lookups.labelled([alert for _, alert in unread.alerts])
        told, facts = await self._outbox.told_of(alerts), await self._lookups.facts(alerts)
        silences = await self._lookups.silences()
        news, old, silenced = [], 0, 0
        for (committed_ms, _), alert in zip(unread.alerts, alerts, strict=True):
            series, rule, is_open = alert.series, alert.rule, alert.state != RESOLVED
            wanted = self._receiver.wants(series, rule, alert.labels)
            live = may_page(alert, committed_ms, facts[series], self._receiver.max_age)
            # If it outlasts the silence or the outage, a review finds it.
            if is_open and any(silences.cover(series, rule, ms) for ms in (committed_ms, None)):
                silenced += wanted
            elif not (wanted and live and self._outages.holds(alert, facts[series], committed_ms)):
                news += news_of(alert, told, wanted and live)
                old += wanted and is_open and alert.subject not in told
        if await self._outbox.enqueue(news, unread):
            self._report.passed_over(old)
            self._report.silenced(silenced)
            await self._report.trimmed(unread.trimmed)

    async def _add(self, find_news: Callable[[], Awaitable[Page]]) -> None:
        """New alerts go first. If one comes in meanwhile, this is left to the next review."""
        end = await self._read_to_end()
        if news := await find_news():
            await self._outbox.enqueue(news, end)

    async def _review(
        self, pages: AsyncIterator[Page], find_news: Callable[[Page], Awaitable[Page]]
    ) -> int:
        """Returns how many alerts were looked at."""
        count = 0
        while True:
            end = await self._read_to_end()  # before the page, so that the page is no older
            if (page := await anext(pages, None)) is None:
                return count
            count += len(page)
            if news := await find_news(page):
                await self._outbox.enqueue(news, end)

    async def _ended_unseen(self, told: Page) -> Page:
        still_open = await self._outbox.still_open(told)
        if outages := [alert for alert in told if alert.source]:
            sources = await self._lookups.source_states()
            still_open -= {outage.id for outage in outages if outage.source not in sources}
        return [lost_resolution(alert) for alert in told if alert.id not in still_open]

    async def _open_unseen(self, alerts: Page) -> Page:
        """Episodes from a silence, an outage, a backlog, trimmed entries or before the receiver."""
        silences = await self._lookups.silences()
        alerts = [alert for alert in alerts if not silences.cover(alert.series, alert.rule)]
        told = await self._outbox.told_of(alerts)
        untold = await self._lookups.labelled([a for a in alerts if a.subject not in told])
        wanted = [a for a in untold if self._receiver.wants(a.series, a.rule, a.labels)]
        warned = {a.id: a for a in alerts if is_old_breach(a, told.get(a.subject))}
        again = await self._current(list(warned.values()), silences) if warned else []
        alerts = [alert for alert in alerts if alert.id not in warned] + again
        changed = [news for alert in alerts for news in news_of(alert, told, may_open=False)]
        return changed + (await self._current(wanted, silences) if wanted else [])

    async def _current(self, alerts: Page, silences: Silences) -> Page:
        """Those on a live series that is in trouble, or that a silence held back, made fresh."""
        facts = await self._lookups.facts(alerts)
        live = {
            name: latest
            for name, ms in (await self._lookups.applied_ms(list(facts))).items()
            if (latest := facts[name].latest)
            and is_live(ms - latest.time_ms, facts[name], self._receiver.max_age)
        }
        rules, current = await self._lookups.rules() if live else {}, []
        for alert in alerts:
            own, latest = facts[alert.series], live.get(alert.series)
            if latest is None or is_history(max(alert.time_ms, latest.time_ms), own):
                continue
            if self._outages.holds(alert, own, silences.now_ms):
                continue
            held_back = silences.cover(alert.series, alert.rule, alert.time_ms)
            rule = rules[alert.rule].for_series(alert.series) if alert.rule in rules else None
            if standing := alert if held_back else as_it_stands(alert, latest, rule):
                current.append(refreshed(standing, latest))
        return current
