import json
from datetime import UTC, datetime

from brinkcast.core.errors import Unusable
from brinkcast.ingest.entries import Decoder
from brinkcast.ingest.files import read_file
from brinkcast.ingest.read_options import ReadOptions
from brinkcast.settings.input import InputSettings

ARRIVED = 1_767_225_999_000
NEW_YEAR = 1_767_225_600_000  # 2026-01-01T00:00:00Z


def ms(*parts):
    return round(datetime(*parts, tzinfo=UTC).timestamp() * 1000)


def decode(fields, **settings):
    """Readings, and the kind of each problem. Fields that are not text are sent as JSON."""
    return [r.kind if isinstance(r, Unusable) else r for r in decode_fully(fields, **settings)]


def decode_fully(fields, **settings):
    entry = {_as_bytes(key): _as_bytes(value) for key, value in fields.items()}
    return Decoder("plant", InputSettings(**settings)).decode(entry, ARRIVED)


def _as_bytes(given):
    if isinstance(given, bytes):
        return given
    return (given if isinstance(given, str) else json.dumps(given)).encode()


def load(folder, content, file="log.csv", **options):
    path = folder / file
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_file(str(path), ReadOptions(**options))


def triples(loaded):
    return [reading[:3] for reading in loaded.readings]


def by_series(loaded):
    found = {}
    for reading in loaded.readings:
        found.setdefault(reading.series, []).append(reading.value)
    return found


def hourly(header, *rows):
    """A table in which @ stands for the row's time: an hour after the row before."""
    lines = (row.replace("@", f"2026-01-01 {hour:02}:00") for hour, row in enumerate(rows))
    return "\n".join([header, *lines])


def said(loaded):
    return "\n".join(loaded.notes)
