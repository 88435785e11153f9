"""A file's readings under the service's settings, for `feed` and `backtest`."""

from __future__ import annotations

from brinkcast.core.errors import BrinkcastError
from brinkcast.core.keys import stream_for
from brinkcast.ingest.files import Destination, FileReadings, read_file
from brinkcast.ingest.read_options import ReadOptions
from brinkcast.settings.root import Settings


def read_input(path: str, options: ReadOptions, settings: Settings) -> FileReadings:
    """Reads the file under the [[inputs]] of the first stream.

    Each series loses the values that are `missing` in the stream that it is sent to.
    """
    streams = settings.streams
    first = settings.input_for(streams[0])
    if all(settings.input_for(stream) == first for stream in streams):
        return read_file(path, options, Destination(streams[0], first))
    layout = first.model_copy(update={"missing": ()})
    read = read_file(path, options, Destination(streams[0], layout))
    names = {reading.series for reading in read.readings}
    missing = {name: settings.input_for(stream_for(name, streams)).missing for name in names}
    kept = [reading for reading in read.readings if reading.value not in missing[reading.series]]
    if not kept:
        raise BrinkcastError(f"{path}: every value is one that [[inputs]] lists as missing")
    notes = [*read.notes, f"Read the file under the [[inputs]] of the stream {streams[0]}."]
    if dropped := len(read.readings) - len(kept):
        notes.append(f"Skipped {dropped:,} of the values: listed as missing under [[inputs]].")
    return FileReadings(kept, notes)
