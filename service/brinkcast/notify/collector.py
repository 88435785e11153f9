"""Fills a receiver's queue: from the alerts stream, and with what the stream alone would miss."""

from __future__ import annotations

import asyncio
import time
from collections.abc import AsyncIterator, Awaitable, Callable

from brinkcast.core.messages import AlertMessage
from brinkcast.engine.alerts.episode import RESOLVED
from brinkcast.notify.labels import with_source_labels
from brinkcast.notify.news import (
    is_borne_out,
    is_live,
    lost_resolution,
    may_page,
    news_of,
    refreshed,
)
from brinkcast.notify.report import DeliveryReport
from brinkcast.settings.notify import NotifySettings
from brinkcast.settings.rules import Rule
from brinkcast.store.outbox import QUEUE_LENGTH, Outbox, Unread, subject
from brinkcast.store.silences import Silences

Page = list[AlertMessage]

_FULL_WAIT_S = 0.2
# Reviews grow rarer as there is more to review, so that they take little from ingestion.
REVIEW_EVERY_S, _REVIEW_S_PER_ALERT = 1.0, 0.002


class Collector:
    def __init__(
        self,
        outbox: Outbox,
        receiver: NotifySettings,
        rules: Callable[[], Awaitable[dict[str, Rule]]],
        history_end_ms: Callable[[], Awaitable[int]],
        report: DeliveryReport,
    ) -> None:
        self._outbox, self._receiver, self._report = outbox, receiver, report
        self._rules, self._history_end_ms = rules, history_end_ms
        self._review_at = 0.0

    async def collect(self) -> None:
        end = await self._read_to_end()
        if time.monotonic() < self._review_at:
            await self._outbox.await_alert(end)
            return
        count = await self._review(self._outbox.told_pages(), self._ended_unseen)
        count += await self._review(self._outbox.open_pages(), self._open_unseen)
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
        alerts = [alert for _, alert in unread.alerts]
        told, latest = await self._outbox.told_of(alerts), await self._outbox.latest(alerts)
        labels, silences = await self._outbox.source_labels(alerts), await self._outbox.silences()
        history_end_ms = await self._history_end_ms()
        news, old, silenced = [], 0, 0
        for committed_ms, alert in unread.alerts:
            series, rule, is_open = alert.series, alert.rule, alert.state != RESOLVED
            wanted = self._receiver.wants(series, rule)
            live = may_page(alert, committed_ms, latest.get(series), self._receiver.max_age)
            # A source's history runs up to the present, so its last minutes would pass for live.
            live &= labels[series] is None or alert.time_ms >= history_end_ms
            if is_open and any(silences.cover(series, rule, ms) for ms in (committed_ms, None)):
                silenced += wanted  # if it outlasts the silence, a review finds it
                continue
            news += news_of(with_source_labels(alert, labels[series]), told, wanted and live)
            old += wanted and is_open and subject(alert) not in told
        if await self._outbox.enqueue(news, unread):
            self._report.passed_over(old)
            self._report.silenced(silenced)
            await self._report.trimmed(unread.trimmed)

    async def _review(
        self, pages: AsyncIterator[Page], find_news: Callable[[Page], Awaitable[Page]]
    ) -> int:
        """Returns how many alerts were looked at. New ones still go first."""
        count = 0
        while True:
            end = await self._read_to_end()
            if (page := await anext(pages, None)) is None:
                return count
            count += len(page)
            if news := await find_news(page):
                # Refused if an alert came in meanwhile; then the next review finds these again.
                await self._outbox.enqueue(news, end)

    async def _ended_unseen(self, told: Page) -> Page:
        still_open = await self._outbox.still_open(told)
        return [lost_resolution(alert) for alert in told if alert.id not in still_open]

    async def _open_unseen(self, alerts: Page) -> Page:
        """Episodes from a silence, a backlog or trimmed entries, or from before the receiver."""
        silences = await self._outbox.silences()
        alerts = [alert for alert in alerts if not silences.cover(alert.series, alert.rule)]
        told = await self._outbox.told_of(alerts)
        untold = [
            alert
            for alert in alerts
            if subject(alert) not in told and self._receiver.wants(alert.series, alert.rule)
        ]
        changed = [news for alert in alerts for news in news_of(alert, told, may_open=False)]
        return changed + (await self._current(untold, silences) if untold else [])

    async def _current(self, alerts: Page, silences: Silences) -> Page:
        """Those on a live series that is in trouble, or that a silence held back, made fresh."""
        forecasts = await self._outbox.latest(alerts)
        applied_ms = await self._outbox.applied_ms(list(forecasts))
        live = {
            name: forecasts[name]
            for name, ms in applied_ms.items()
            if is_live(ms - forecasts[name].time_ms, forecasts[name], self._receiver.max_age)
        }
        if not live:
            return []
        rules = await self._rules()
        labels = await self._outbox.source_labels(alerts)
        history_end_ms = await self._history_end_ms()
        current = []
        for alert in alerts:
            if (latest := live.get(alert.series)) is None:
                continue
            from_source = labels[alert.series] is not None
            if from_source and max(alert.time_ms, latest.time_ms) < history_end_ms:
                continue
            held_back = silences.cover(alert.series, alert.rule, alert.time_ms)
            rule = rules[alert.rule].for_series(alert.series) if alert.rule in rules else None
            if held_back or is_borne_out(alert, latest, rule):
                current.append(with_source_labels(refreshed(alert, latest), labels[alert.series]))
        return current
