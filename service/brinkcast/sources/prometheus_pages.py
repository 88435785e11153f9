"""A long span as pages of named samples, each of a size that the server will answer."""

from __future__ import annotations

import asyncio
from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

from brinkcast.core.errors import BrinkcastError
from brinkcast.core.times import to_iso
from brinkcast.ingest.labels import METRIC_LABEL, fitted_name, name_from_labels
from brinkcast.ingest.prometheus import parse_reply
from brinkcast.settings.source_names import fill
from brinkcast.settings.sources import PrometheusSource
from brinkcast.sources.prometheus_api import ApiReply, PrometheusApi, Refused, TooLarge

_FIRST_STEPS, _MOST_STEPS = 16, 11_000  # Prometheus refuses more
_GROWTH = 4
_PAGE_SAMPLES = 50_000
_MOST_PASSED = 256  # steps in one page
# A store that stays away for longer must not blind us to the series of the others.
PARTIAL_WAITS_S = (1.0, 2.0, 4.0, 8.0)


@dataclass
class SamplePage:
    last_ms: int
    server_ms: float | None
    warnings: list[str]
    samples: list[tuple[int, str, float]] = field(default_factory=list)  # sorted
    labels: dict[str, dict[str, str]] = field(default_factory=dict)  # by series
    skipped: Counter[str] = field(default_factory=Counter)  # by reason
    clash: str | None = None  # says which series were skipped for sharing a name
    gap: str | None = None  # says which steps were passed, as the server refuses them

    @property
    def names(self) -> set[str]:
        return {name for _, name, _ in self.samples}


class Pager:
    def __init__(self, source: PrometheusSource, api: PrometheusApi) -> None:
        self._source, self._api = source, api
        self._steps, self._most_steps = _FIRST_STEPS, _MOST_STEPS
        self._was_partial = self._was_refused = False

    async def fetch(
        self, first_ms: int, last_ms: int, only: Collection[str] | None = None
    ) -> SamplePage:
        """The first page of this span, of all series or `only` these.

        If none of the span has settled, the page is the newest step that has.
        """
        step, api = self._source.step, self._api
        while True:
            delay, last_ms = api.delay, min(last_ms, api.newest_step())
            first_ms = min(first_ms, last_ms)
            steps = min(self._steps, (last_ms - first_ms) // step + 1)
            end_ms = first_ms + (steps - 1) * step
            try:
                reply = await self._ask(first_ms, end_ms)
                if api.delay == delay:
                    break
            except TooLarge as error:
                if steps > 1:
                    self._steps, self._most_steps = max(1, steps // _GROWTH), steps // 2
                elif not isinstance(error, Refused) or first_ms >= api.newest_step():
                    raise
                elif passed := await self._pass(first_ms, last_ms, error):
                    return passed
        self._was_refused = False
        page = SamplePage(end_ms, reply.server_ms, reply.warnings)
        size = await asyncio.to_thread(self._read, reply, page, only)
        fitting = _PAGE_SAMPLES * steps // max(1, size)
        self._steps = max(1, min(fitting, _GROWTH * self._steps, self._most_steps))
        return page

    async def _pass(self, first_ms: int, last_ms: int, refusal: Refused) -> SamplePage | None:
        """A page without the steps that are refused while the present is answered.

        None if the first is answered after all. Raises if the present is refused too: then the
        fault is the server's or the query's, and the steps may still come.
        """
        step, api = self._source.step, self._api
        await api.query_range(newest_ms := api.newest_step(), newest_ms)
        for wait_s in () if refusal.is_final or self._was_refused else PARTIAL_WAITS_S:
            await asyncio.sleep(wait_s)
            if await self._is_answered(first_ms):
                return None
        end_ms = min(last_ms, newest_ms - step, first_ms + (_MOST_PASSED - 1) * step)
        next_ms = first_ms
        while next_ms <= end_ms and not await self._is_answered(next_ms):
            next_ms += step
        if next_ms == first_ms:
            return None
        reply = await api.query_range(newest_ms, newest_ms)
        self._was_refused, self._steps, self._most_steps = True, 1, _MOST_STEPS
        count, page = (next_ms - first_ms) // step, SamplePage(next_ms - step, reply.server_ms, [])
        span = f"{count} steps from {to_iso(first_ms)} to" if count > 1 else "the step at"
        page.gap = f"passed {span} {to_iso(page.last_ms)}, for which {refusal}"
        page.skipped["refused_step"] = count
        return page

    async def _is_answered(self, time_ms: int) -> bool:
        try:
            await self._api.query_range(time_ms, time_ms)
        except Refused:
            return False
        return True

    async def _ask(self, first_ms: int, last_ms: int) -> ApiReply:
        reply = await self._api.query_range(first_ms, last_ms)
        for wait_s in () if self._was_partial else PARTIAL_WAITS_S:
            if not reply.is_partial:
                break
            await asyncio.sleep(wait_s)
            reply = await self._api.query_range(first_ms, last_ms)
        self._was_partial = reply.is_partial
        return reply

    def _read(self, reply: ApiReply, page: SamplePage, only: Collection[str] | None) -> int:
        """Returns how many samples the reply has."""
        size = 0
        values: dict[tuple[int, str], float] = {}
        clashing: set[tuple[int, str]] = set()
        for labels, samples, unusable in parse_reply(reply.document):
            size += len(samples) + len(unusable)
            labels |= self._source.labels
            name = self._name(labels)
            if only is not None and name not in only:
                continue
            page.skipped.update(problem.kind for problem in unusable)
            own = {key: value for key, value in labels.items() if key != METRIC_LABEL}
            for time_ms, value in samples:
                if (key := (time_ms, name)) in values:
                    page.skipped["same_name"] += 1 + (key not in clashing)
                    page.clash = page.clash or _clash(name, own, page.labels[name])
                    clashing.add(key)
                else:
                    values[key] = value
            page.labels[name] = own
        page.samples = sorted((*key, v) for key, v in values.items() if key not in clashing)
        return size

    def _name(self, labels: Mapping[str, str]) -> str:
        # Functions and arithmetic drop the metric's name.
        labels = {METRIC_LABEL: self._source.name, **labels}
        if (template := self._source.series) is None:
            return name_from_labels(labels)
        # To Prometheus, a label that is absent is an empty one.
        if not (name := fill(template, lambda label: labels.get(label, ""))).strip():
            raise BrinkcastError(f"`series` gives no name to {name_from_labels(labels)}")
        return fitted_name(name)


def _clash(name: str, one: Mapping[str, str], other: Mapping[str, str]) -> str:
    label = min((k for k in {*one, *other} if one.get(k) != other.get(k)), default=METRIC_LABEL)
    return f"several series are called {name!r}, and are skipped; add {{{label}}} to `series`"
