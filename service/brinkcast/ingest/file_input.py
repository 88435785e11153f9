"""A file's readings under the service's settings, for `feed` and `backtest`."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache

from brinkcast.core.errors import BrinkcastError
from brinkcast.core.keys import stream_for
from brinkcast.core.reading import Reading
from brinkcast.ingest.files import Destination, FileReadings, stream_file
from brinkcast.ingest.read_options import ReadOptions
from brinkcast.settings.root import Settings


def read_input(path: str, options: ReadOptions, settings: Settings) -> FileReadings:
    notes: list[str] = []
    return FileReadings(list(stream_input(path, options, settings, notes)), notes)


def stream_input(
    path: str, options: ReadOptions, settings: Settings, notes: list[str]
) -> Iterator[Reading]:
    """Reads the file under the [[inputs]] of the first stream, and then adds to `notes`.

    Each series loses the values that are `missing` in the stream that it is sent to.
    """
    streams = settings.streams
    first = settings.input_for(streams[0])
    if all(settings.input_for(stream) == first for stream in streams):
        yield from stream_file(path, options, Destination(streams[0], first), notes)
        return
    layout = Destination(streams[0], first.model_copy(update={"missing": ()}))
    missing_in = cache(lambda name: settings.input_for(stream_for(name, streams)).missing)
    kept = dropped = 0
    for reading in stream_file(path, options, layout, notes):
        if reading.value in missing_in(reading.series):
            dropped += 1
        else:
            kept += 1
            yield reading
    if not kept:
        raise BrinkcastError(f"{path}: every value is one that [[inputs]] lists as missing")
    notes.append(f"Read the file under the [[inputs]] of the stream {streams[0]}.")
    if dropped:
        notes.append(f"Skipped {dropped:,} of the values: listed as missing under [[inputs]].")
