"""Readings from the configuration's Prometheus sources, in place of a file."""

from __future__ import annotations

from collections.abc import Callable
from operator import attrgetter

from brinkcast.core.errors import BrinkcastError
from brinkcast.core.reading import Reading
from brinkcast.ingest.files import FileReadings
from brinkcast.settings.base import format_duration, parse_duration
from brinkcast.settings.root import Settings
from brinkcast.settings.sources import PrometheusSource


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
    sources: list[PrometheusSource], settings: Settings, say: Callable[[str], None]
) -> FileReadings:
    """As the service would get them. `say` is told what is being waited for."""
    from brinkcast.sources.prometheus import read_span  # its HTTP client is slow to import

    readings: list[Reading] = []
    notes: list[str] = []
    owners: dict[str, str] = {}  # by series, the first source to give it
    for source in sources:
        span = f"the last {format_duration(source.history)} of source {source.name!r}"
        say(f"Reading {span}")
        fetched = list(read_span(source, note=notes.append))
        missing = settings.input_for(settings.stream_of(source)).missing
        kept = [reading for reading in fetched if reading.value not in missing]
        if skipped := len(fetched) - len(kept):
            notes.append(f"Skipped {skipped:,} of the values: listed as missing under [[inputs]].")
        if not kept:
            notes.append(f"There are no readings in {span}; check its query, or raise --history.")
        own = [r for r in kept if owners.setdefault(r.series, source.name) == source.name]
        if len(own) < len(kept):
            series = next(r.series for r in kept if owners[r.series] != source.name)
            notes.append(
                f"Skipped {len(kept) - len(own):,} of the readings of source {source.name!r}, as "
                f"source {owners[series]!r} also gives {series!r}; give one of them `labels`."
            )
        readings += own
    if not readings:
        raise BrinkcastError(" ".join(notes))
    return FileReadings(sorted(readings, key=attrgetter("time_ms")), notes)
