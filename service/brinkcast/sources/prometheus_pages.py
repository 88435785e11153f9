"""A long span as pages of named samples, each of a size that the server will answer."""

from __future__ import annotations

import asyncio
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field

from brinkcast.core.errors import BrinkcastError
from brinkcast.ingest.labels import METRIC_LABEL, fitted_name, name_from_labels
from brinkcast.ingest.prometheus import parse_reply
from brinkcast.settings.source_names import fill
from brinkcast.settings.sources import PrometheusSource
from brinkcast.sources.prometheus_api import ApiReply, PrometheusApi, TooLarge

_FIRST_STEPS, _MOST_STEPS = 16, 11_000  # Prometheus refuses more
_GROWTH = 4
_PAGE_SAMPLES = 50_000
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


class Pager:
    def __init__(self, source: PrometheusSource, api: PrometheusApi) -> None:
        self._source, self._api = source, api
        self._steps, self._most_steps = _FIRST_STEPS, _MOST_STEPS
        self._was_partial = False

    async def fetch(self, first_ms: int, last_ms: int) -> SamplePage:
        """The first page of this span."""
        step = self._source.step
        while True:
            steps = min(self._steps, (last_ms - first_ms) // step + 1)
            end_ms = first_ms + (steps - 1) * step
            try:
                reply = await self._ask(first_ms, end_ms)
                break
            except TooLarge:
                if steps == 1:
                    raise
                self._steps, self._most_steps = max(1, steps // _GROWTH), steps // 2
        page = SamplePage(end_ms, reply.server_ms, reply.warnings)
        await asyncio.to_thread(self._read, reply, page)
        fitting = _PAGE_SAMPLES * steps // max(1, len(page.samples) + page.skipped.total())
        self._steps = max(1, min(fitting, _GROWTH * self._steps, self._most_steps))
        return page

    async def _ask(self, first_ms: int, last_ms: int) -> ApiReply:
        reply = await self._api.query_range(first_ms, last_ms)
        for wait_s in () if self._was_partial else PARTIAL_WAITS_S:
            if not reply.is_partial:
                break
            await asyncio.sleep(wait_s)
            reply = await self._api.query_range(first_ms, last_ms)
        self._was_partial = reply.is_partial
        return reply

    def _read(self, reply: ApiReply, page: SamplePage) -> None:
        values: dict[tuple[int, str], float] = {}
        clashing: set[tuple[int, str]] = set()
        for labels, samples, unusable in parse_reply(reply.document):
            page.skipped.update(problem.kind for problem in unusable)
            name = self._name(labels)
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
