"""How each series stands with its rules' thresholds, over any time ahead. Nothing is stored.

A series that this worker has in memory is asked there. The others are restored from Redis, which
takes a few times as long.
"""

from __future__ import annotations

import asyncio
import logging
import math
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

from aiohttp import web

from brinkcast.core.keys import Keys
from brinkcast.engine.alerts.messages import Message
from brinkcast.engine.config import SeriesConfig
from brinkcast.engine.history.tiers import HistoryNeeded
from brinkcast.engine.persistence.recovery import recover
from brinkcast.engine.series import Series
from brinkcast.store.stored import FetchedSeries, fetch_series
from brinkcast.web.crossings import crossing_of
from brinkcast.web.pacing import Pace
from brinkcast.web.streams import Streams
from brinkcast.worker.service import Worker

log = logging.getLogger(__name__)

# An answer is used again for about ten times as long as it took, however many pages are open.
_REUSE_S_PER_SERIES, _LONGEST_REUSE_S = 0.006, 600
_RESTORED_AT_ONCE = 16


@dataclass(slots=True)
class Standing:
    config: SeriesConfig
    time_ms: int  # of the reading that the forecast starts from
    value: float | None
    crossings: list[Message]  # for each of the config's rules
    good_until: float = math.inf


class Outlooks:
    def __init__(self, streams: Streams, worker: Worker) -> None:
        self._streams, self._worker = streams, worker
        self._kept: dict[tuple[Keys, str], dict[str, Standing]] = {}  # by stream and `within`
        self._working = asyncio.Lock()

    async def standings(
        self, keys: Keys, configs: Mapping[str, SeriesConfig], within: str, pace: Pace
    ) -> dict[str, Standing]:
        """By series. One whose state cannot be read is left out."""
        async with self._working:
            self._drop_outdated()
            kept = self._kept.setdefault((keys, within), {})
            fresh: dict[str, Standing] = {}
            stored = []
            for name, config in configs.items():
                if name not in kept or kept[name].config != config:
                    kept.pop(name, None)
                    if standing := self._in_memory(keys, name, config, within):
                        fresh[name] = standing
                    else:
                        stored.append(name)
                await pace.breathe()
            for start in range(0, len(stored), _RESTORED_AT_ONCE):
                names = stored[start : start + _RESTORED_AT_ONCE]
                fresh |= await self._restored(keys, names, configs, within, pace)
            good_until = time.monotonic() + min(len(fresh) * _REUSE_S_PER_SERIES, _LONGEST_REUSE_S)
            for standing in fresh.values():
                standing.good_until = good_until
            kept |= fresh
            return {name: kept[name] for name in configs if name in kept}

    def _drop_outdated(self) -> None:
        now = time.monotonic()
        self._kept = {
            question: good
            for question, kept in self._kept.items()
            if (good := {name: each for name, each in kept.items() if each.good_until > now})
        }

    def _in_memory(
        self, keys: Keys, name: str, config: SeriesConfig, within: str
    ) -> Standing | None:
        consumer = self._worker.consumers.get(keys.stream)
        if consumer is None or name in consumer.table.busy:
            return None
        series = consumer.table.series.get(name)
        if series is not None and series.config == config:
            with suppress(Exception):  # it is then restored, which reports the fault
                return _standing(series, within)
        return None

    async def _restored(
        self,
        keys: Keys,
        names: Sequence[str],
        configs: Mapping[str, SeriesConfig],
        within: str,
        pace: Pace,
    ) -> dict[str, Standing]:
        redis, found = await self._streams.redis(), dict[str, Standing]()

        def restore(fetched: Mapping[str, FetchedSeries]) -> list[str]:
            """Returns those that need their whole history."""
            lacking = []
            for name, stored in fetched.items():
                try:
                    series = recover(name, stored.state, configs[name]).series
                    found[name] = _standing(series, within)
                except HistoryNeeded:
                    lacking.append(name)
                except Exception as error:  # one series must not cost the others their outlook
                    log.warning("the outlook leaves out series %r: %r", name, error)
            return lacking

        for name in await pace.in_thread(partial(restore, await fetch_series(redis, keys, names))):
            whole = await fetch_series(redis, keys, [name], blocks=True)
            await pace.in_thread(partial(restore, whole))
        return found


OUTLOOKS = web.AppKey("outlooks", Outlooks)


def _standing(series: Series, within: str) -> Standing:
    rules = (rule.model_copy(update={"within": within}) for rule in series.config.rules)
    crossings = [crossing_of(series, rule) | {"curve": None} for rule in rules]  # curves are large
    return Standing(series.config, series.origin_ms, series.model.held, crossings)
