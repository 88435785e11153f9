"""Readings from the configuration's Prometheus sources, in place of a file."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator
from heapq import merge
from itertools import chain, islice
from operator import attrgetter

from brinkcast.backtest.run.spool import Spool
from brinkcast.core.errors import BrinkcastError
from brinkcast.core.reading import Reading
from brinkcast.settings.base import format_duration, parse_duration
from brinkcast.settings.root import Settings
from brinkcast.settings.sources import PrometheusSource

_PIECE = 10_000  # readings of a source that are in memory at once


def choose_sources(
    settings: Settings, name: str | None, history: str | None
) -> list[PrometheusSource]:
    """`name` and `history` are the flags."""
    sources = [source for source in settings.sources if isinstance(source, PrometheusSource)]
    if not sources:
        why = " (an MQTT broker keeps no history)" if settings.sources else ""
        raise BrinkcastError(f"name a file, or a --config with a Prometheus source{why}")
    chosen = [source for source in sources if name in (None, source.name)]
    if not chosen:
        names = ", ".join(repr(source.name) for source in sources)
        raise BrinkcastError(f"no Prometheus source is called {name!r}; choose from {names}")
    if history is None:
        return chosen
    try:
        changes = {"given_history": parse_duration(history)}
    except ValueError as error:
        raise BrinkcastError(f"wrong flag: history: {error}") from None
    return [source.model_copy(update=changes) for source in chosen]


def read_sources(
    sources: list[PrometheusSource],
    settings: Settings,
    spool: Spool,
    notes: list[str],
    say: Callable[[str], None],
) -> Iterator[Reading]:
    """As the service would get them, in order of time. `say` is told what is being waited for."""
    owners: dict[str, str] = {}  # by series, the first source to give it
    by_source = []
    for source in sources:
        say(f"Reading {_span_of(source)}")
        readings, places = _own_readings(source, settings, owners, notes), []
        while piece := list(islice(readings, _PIECE)):
            places.append(spool.put(piece))
        by_source.append(chain.from_iterable(map(spool.get, places)))
    if not owners:
        raise BrinkcastError(" ".join(notes))
    return merge(*by_source, key=attrgetter("time_ms"))


def _span_of(source: PrometheusSource) -> str:
    return f"the last {format_duration(source.history)} of source {source.name!r}"


def _own_readings(
    source: PrometheusSource, settings: Settings, owners: dict[str, str], notes: list[str]
) -> Iterator[Reading]:
    from brinkcast.sources.prometheus import read_span  # its HTTP client is slow to import

    missing = settings.input_for(settings.stream_of(source)).missing
    skipped, has_any, foreign = 0, False, Counter[str]()
    for reading in read_span(source, note=notes.append):
        if reading.value in missing:
            skipped += 1
            continue
        has_any = True
        if owners.setdefault(reading.series, source.name) == source.name:
            yield reading
        else:
            foreign[reading.series] += 1
    if skipped:
        notes.append(f"Skipped {skipped:,} of the values: listed as missing under [[inputs]].")
    if not has_any:
        span = _span_of(source)
        notes.append(f"There are no readings in {span}; check its query, or raise --history.")
    if series := next(iter(foreign), None):
        notes.append(
            f"Skipped {foreign.total():,} of the readings of source {source.name!r}, as "
            f"source {owners[series]!r} also gives {series!r}; give one of them `labels`."
        )
