"""A Prometheus source: its history, then each new step, and whatever an outage left between."""

from __future__ import annotations

import asyncio
import logging
import time
from bisect import bisect_right
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field
from math import inf

import orjson

from brinkcast.core.reading import Reading
from brinkcast.settings.base import format_duration
from brinkcast.settings.sources import PrometheusSource
from brinkcast.sources.prometheus_api import PrometheusApi
from brinkcast.sources.prometheus_pages import Pager, SamplePage
from brinkcast.sources.report import SourceReport
from brinkcast.sources.writer import Writer
from brinkcast.store.sources import Claim, Write, as_fields, digest_of

_PROGRESS_EVERY_S = 10
_LONGEST_SLEEP_S = 1  # as the clock may be set, or the machine suspended
_RECENT_STEPS = 16  # in which a series that Redis lacks must have been, to count as deleted


@dataclass
class Cursor:
    """Samples are written in order of time and name. Those up to (time_ms, series) are done."""

    query: str  # a digest of the settings that decide which samples there are
    history_ms: int  # where the history begins
    live_ms: int  # and where it ends: the first step that is sent as live
    time_ms: int
    series: str = ""
    # Deleted series start over, on a cursor of their own until that has caught up.
    reloads: list[Cursor] = field(default_factory=list)
    only: list[str] = field(default_factory=list)  # the series of such a cursor

    @property
    def share_loaded(self) -> float:
        if self.time_ms >= self.live_ms:
            return 1.0
        return (self.time_ms - self.history_ms) / (self.live_ms - self.history_ms)


def read_span(
    source: PrometheusSource,
    from_ms: int | None = None,
    to_ms: int | None = None,
    note: Callable[[str], object] = lambda _: None,
) -> Iterator[Reading]:
    """A source's readings in order of time, by default its `history`. Needs no Redis."""
    step = source.step
    api = PrometheusApi(source)
    last_ms = api.newest_step() if to_ms is None else to_ms - to_ms % step
    first_ms = last_ms - source.history if from_ms is None else from_ms
    first_ms += -first_ms % step
    remarks: dict[str, None] = {}
    skipped: Counter[str] = Counter()
    with asyncio.Runner() as loop:
        loop.run(api.__aenter__())
        try:
            pager = Pager(source, api)
            while first_ms <= min(last_ms, api.newest_step()):
                page = loop.run(pager.fetch(first_ms, last_ms))
                remarks |= dict.fromkeys(f"The server warns: {text}" for text in page.warnings)
                remarks |= dict.fromkeys(filter(None, [page.clash, page.gap]))
                skipped += page.skipped
                yield from (Reading(name, at, v) for at, name, v in page.samples if at >= first_ms)
                first_ms = page.last_ms + step
        finally:
            loop.run(api.__aexit__())
    del skipped["refused_step"]  # said as gaps
    for remark in [*remarks, *(f"Skipped {n:,} samples: {why}" for why, n in skipped.items())]:
        note(remark)


class PrometheusPoller:
    def __init__(self, source: PrometheusSource, writer: Writer, report: SourceReport) -> None:
        self._source, self._writer, self._report = source, writer, report
        self._api = PrometheusApi(source)

    async def run(self) -> None:
        """Until its server fails."""
        source = self._source
        self._cursor = cursor = self._resume()
        async with self._api as api:
            pager, self._reload_pager = Pager(source, api), Pager(source, api)
            while True:
                # If no step is due, the last is asked for again, to see that the server answers.
                page = await pager.fetch(cursor.time_ms, api.newest_step())
                claim = await self._writer.claim(page.names)
                self._remark_on(page, claim)
                await self._reload_deleted(page, claim)
                elsewhere = {name for reload in cursor.reloads for name in reload.only}
                await self._write(page, cursor, claim, elsewhere)
                self._report.loaded(cursor.share_loaded)
                await self._until_due(max(cursor.time_ms, page.last_ms + source.step))

    def _resume(self) -> Cursor:
        source, stored = self._source, self._writer.store.cursor
        if (fields := as_fields(stored)).get("query") == digest_of(source):
            reloads = [Cursor(**reload) for reload in fields.pop("reloads", ())]
            return Cursor(**fields, reloads=reloads)
        cursor = self._new_cursor(self._api.newest_step())
        if span_ms := cursor.live_ms - cursor.history_ms:
            why = ", as `query`, `step`, `series` or `labels` has changed" if stored else ""
            text = f"loading {format_duration(span_ms)} of history{why}"
            self._report.say("history", text, logging.INFO)
        return cursor

    def _new_cursor(self, live_ms: int) -> Cursor:
        source = self._source
        history_ms = live_ms - source.history // source.step * source.step
        return Cursor(digest_of(source), history_ms, live_ms, history_ms)

    def _remark_on(self, page: SamplePage, claim: Claim) -> None:
        report, problem = self._report, page.clash
        if page.clash:
            report.announce("source_clash", page.clash, every_s=3600)
        if claim.rivals:
            fix = 'give one of them a label of its own, as in labels = { site = "b" }'
            fix += ", and use that in `series`" if self._source.series else ""
            problem = report.clashed(*min(claim.rivals.items()), fix)
            report.skipped("same_name", sum(name in claim.rivals for _, name, _ in page.samples))
        report.working(despite=problem, delay_ms=self._api.delay)
        for warning in page.warnings:
            report.warned(warning)
        for reason, count in page.skipped.items():
            report.skipped(reason, count)
        if page.skipped["not_a_number"]:
            report.say("histogram", "skipping native histograms; use histogram_quantile()")
        if page.gap:
            report.announce("source_gap", page.gap)
        elif not page.samples and page.last_ms >= self._api.newest_step():
            text = "the query finds no series at present; if its samples come late, raise `delay`"
            report.say("empty", text, logging.INFO, every_s=3600)

    async def _reload_deleted(self, page: SamplePage, claim: Claim) -> None:
        """Redis has the labels of every series that was written, until it is deleted."""
        cursor, step = self._cursor, self._source.step
        reload = self._new_cursor(max(cursor.live_ms, cursor.time_ms))
        lacking = page.names - claim.labels.keys() - claim.rivals.keys()
        lacking.difference_update(*(other.only for other in cursor.reloads))
        first_ms = max(reload.history_ms, cursor.time_ms - _RECENT_STEPS * step)
        if not lacking or len(lacking) > claim.room or first_ms >= cursor.time_ms:
            return
        before = await self._reload_pager.fetch(first_ms, cursor.time_ms - step, lacking)
        if deleted := sorted(before.names):
            reload.only = deleted
            cursor.reloads.append(reload)
            more = f" and {len(deleted) - 1:,} more" if len(deleted) > 1 else ""
            text = f"loading the history of {deleted[0]!r}{more} again"
            self._report.say("reload", text, logging.INFO, every_s=0)

    async def _reload_page(self) -> None:
        cursor, reload = self._cursor, self._cursor.reloads[0]
        if reload.time_ms < cursor.time_ms:
            last_ms = cursor.time_ms - self._source.step
            page = await self._reload_pager.fetch(reload.time_ms, last_ms, set(reload.only))
            await self._write(page, reload, await self._writer.claim(page.names))
        if reload.time_ms >= cursor.time_ms and not cursor.series:
            del cursor.reloads[0]

    async def _write(
        self, page: SamplePage, cursor: Cursor, claim: Claim, but: Collection[str] = ()
    ) -> None:
        """Write the page's samples after the cursor, and move that."""
        step, last_ms = self._source.step, page.last_ms
        if page.server_ms is not None:
            # If our clock is ahead, the server has filled its future with the last sample.
            last_ms = min(last_ms, int(page.server_ms) // step * step)
        samples = [s for s in page.samples if s[1] not in claim.rivals and s[1] not in but]
        start = bisect_right(samples, (cursor.time_ms, cursor.series, inf))
        end = bisect_right(samples, last_ms, key=lambda sample: sample[0])
        # Unchanged labels are not written, so that they do not hide a deletion since the claim.
        news = {name: own for name, own in page.labels.items() if claim.labels.get(name) != own}
        while cursor.time_ms <= last_ms:
            size = await self._writer.room() if start < end else 0
            part = samples[start : min(start + size, end)]
            start, was_loading = start + len(part), self._cursor.share_loaded < 1
            cursor.time_ms, cursor.series = part[-1][:2] if start < end else (last_ms + step, "")
            entries = [
                ("series", name, "time", str(time_ms), "value", repr(value))
                + (("_loaded", "1") if time_ms < cursor.live_ms else ())
                for time_ms, name, value in part
            ]
            labels = {name: news.pop(name) for _, name, _ in part if name in news}
            await self._writer.write(Write(orjson.dumps(self._cursor), entries, labels))
            self._report.wrote(len(part), part[-1][0] if part and not cursor.only else 0)
            if was_loading:
                self._report_progress()

    def _report_progress(self) -> None:
        say, share = self._report.say, self._cursor.share_loaded
        self._report.loaded(share)
        if share < 1:
            text = f"{int(100 * share)}% of its history is loaded"
            say("progress", text, logging.INFO, every_s=_PROGRESS_EVERY_S)
        else:
            say("loaded", "its history is loaded; following live", logging.INFO)

    async def _until_due(self, time_ms: int) -> None:
        """Reloads use the wait, and get a page even if there is none."""
        if time_ms > self._cursor.time_ms:  # the server's clock has yet to get there
            self._report.say("clock", "its server's clock is behind ours, which delays readings")
            await asyncio.sleep(_LONGEST_SLEEP_S)
        while True:
            if self._cursor.reloads:
                await self._reload_page()
            if (wait_s := (time_ms + self._api.delay) / 1000 - time.time()) <= 0:
                return
            if not self._cursor.reloads or self._cursor.series:
                await asyncio.sleep(min(wait_s, _LONGEST_SLEEP_S))
