"""Stream entries to readings, and back."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import chain, islice, repeat
from math import isfinite
from operator import attrgetter
from typing import TYPE_CHECKING, Any

from brinkcast.core.errors import Unusable
from brinkcast.core.limits import (
    MAX_ENTRY_BYTES,
    MAX_FEATURES,
    MAX_NAME_BYTES,
    MAX_READINGS_PER_ENTRY,
    check_name,
    quote,
)
from brinkcast.core.reading import Reading, readings_of
from brinkcast.core.times import MILLISECONDS, parse_time, to_iso
from brinkcast.ingest import prometheus, senml
from brinkcast.ingest.layout import Layout, is_feature_name
from brinkcast.ingest.line_protocol import is_line_protocol, parse_lines
from brinkcast.ingest.nested_json import reaches_into_lists, unfold
from brinkcast.ingest.numbers import parse_value
from brinkcast.ingest.record import LOADED_FIELD, FlatFields, load_json, split_batch

if TYPE_CHECKING:
    from brinkcast.settings.input import InputSettings

_PLAIN_BYTES = 40
_LOADED_BYTES = LOADED_FIELD.encode()
_PLAIN_FIELDS = frozenset((b"series", b"value", b"time", _LOADED_BYTES))
_TIME = attrgetter("time_ms")
_UNDERSCORE = ord("_")  # float() would read 1_0 as 10


class Decoder:
    """Reads one stream's entries. Pure: the same entry always gives the same results."""

    def __init__(self, stream: str, settings: InputSettings, room: int = 1) -> None:
        """An entry may be `room` times as large as one in a stream."""
        self._most_bytes = room * MAX_ENTRY_BYTES
        self._most_readings = room * MAX_READINGS_PER_ENTRY
        self._default_name = settings.name or stream
        self._layout = Layout(stream, settings)
        self._missing = frozenset(settings.missing)
        self._may_be_senml = not (settings.series or settings.time or settings.value)
        self._reaches_into_lists = reaches_into_lists(settings.value, *settings.values)

    def decode(self, fields: dict[bytes, bytes], arrived_ms: int) -> list[Reading | Unusable]:
        """At least one result, one for each measurement, in order of time. Never raises."""
        if readings := self._read_columns([[*chain(*fields.items())]], [arrived_ms]):
            return list(readings)
        try:
            results = list(islice(self._read(fields, arrived_ms), self._most_readings + 1))
        except Unusable as problem:
            results = [problem]
        if len(results) > self._most_readings:
            return [Unusable("too_large", f"more than {self._most_readings:,} measurements")]
        finished = _in_order_of_time(list(map(self._finish, results)))
        return finished or [Unusable("no_value", "the JSON is empty")]

    def read_plain(
        self, entries: Sequence[Sequence[bytes]], arrivals_ms: Sequence[int]
    ) -> Sequence[Reading | None]:
        """The readings of those entries that have just `series`, `value` and perhaps `time`.

        An entry is its names and values in turn. None leaves it to `decode`, which takes fifteen
        times as long.
        """
        if readings := self._read_columns(entries, arrivals_ms):
            return readings
        by_names = defaultdict(list)
        for index, entry in enumerate(entries):
            by_names[tuple(entry[::2])].append(index)
        found: list[Reading | None] = [None] * len(entries)
        groups = [group for names, group in by_names.items() if _are_plain(names)]
        while groups:
            group = groups.pop()
            some, times_ms = [entries[i] for i in group], [arrivals_ms[i] for i in group]
            if readings := self._read_columns(some, times_ms):
                for index, reading in zip(group, readings, strict=True):
                    found[index] = reading
            elif half := len(group) // 2:  # so that one odd entry does not slow the others
                groups += group[:half], group[half:]
        return found

    def _read_columns(
        self, entries: Sequence[Sequence[bytes]], arrivals_ms: Sequence[int]
    ) -> list[Reading] | None:
        """None unless all are plain, and have the same names in the same order."""
        count, width = len(entries), len(entries[0])
        if not _are_plain(entries[0][::2]) or set(map(len, entries)) != {width}:
            return None
        cells = list(chain.from_iterable(entries))
        if any(cells[at::width].count(cells[at]) != count for at in range(0, width, 2)):
            return None
        columns = {cells[at]: cells[at + 1 :: width] for at in range(0, width, 2)}
        names, numbers, stamps = columns[b"series"], columns[b"value"], columns.get(b"time")
        loaded = columns.get(_LOADED_BYTES)
        if max(map(len, numbers)) > _PLAIN_BYTES or _UNDERSCORE in b"".join(numbers):
            return None
        try:
            texts, values = {name: name.decode() for name in set(names)}, list(map(float, numbers))
            times_ms = self._read_times(stamps) if stamps else arrivals_ms
        except (ValueError, Unusable):
            return None
        if max(map(len, texts)) > MAX_NAME_BYTES or not all(map(str.strip, texts.values())):
            return None
        if not isfinite(sum(values)) or (self._missing and self._missing.intersection(values)):
            return None
        if loaded and set(loaded) != {b"1"}:
            return None
        constants = map(repeat, (bool(stamps), None, bool(loaded)))
        return list(readings_of(map(texts.__getitem__, names), times_ms, values, *constants))

    def _read_times(self, stamps: list[bytes]) -> list[int]:
        lengths = set(map(len, stamps))
        if lengths == {13} and b"".join(stamps).isdigit() and min(stamps) >= b"1":  # milliseconds
            return list(map(int, stamps))
        if max(lengths) > _PLAIN_BYTES:
            raise ValueError
        parsed = {stamp: parse_time(stamp.decode(), self._layout.zone) for stamp in set(stamps)}
        return [parsed[stamp] for stamp in stamps]

    def _finish(self, result: Reading | Unusable) -> Reading | Unusable:
        if isinstance(result, Unusable):
            # Their frames would keep the whole entry alive.
            result.__context__ = None
            return result.with_traceback(None)
        if result.value in self._missing:
            return Unusable("missing", f"{quote(result.series)} sent {result.value:g}")
        return result

    def _read(self, fields: dict[bytes, bytes], arrived_ms: int) -> Iterator[Reading | Unusable]:
        size = sum(map(len, fields)) + sum(map(len, fields.values()))
        if size > self._most_bytes:
            raise Unusable("too_large", f"{size:,} bytes; the most is {self._most_bytes:,}")
        entry = FlatFields({_text(key): _text(value) for key, value in fields.items()})
        key = entry.find(*self._layout.payload_fields)
        payload = entry.fields[key].lstrip("\ufeff \t\r\n") if key else ""
        is_json = payload.startswith(("{", "["))
        is_document = is_json or ("=" in payload and is_line_protocol(payload))
        if not is_document or entry.find(*self._layout.value_fields):
            return self._layout.read(entry, arrived_ms)
        envelope = {name: given for name, given in entry.fields.items() if name != key}
        if entry.loaded:
            envelope[LOADED_FIELD] = 1
        document = load_json(payload) if is_json else [line for _, line in parse_lines(payload)]
        return self._read_document(document, envelope, arrived_ms)

    def _read_document(
        self, document: Any, envelope: dict[str, Any], arrived_ms: int
    ) -> Iterator[Reading | Unusable]:
        items, shared = split_batch(document if self._reaches_into_lists else unfold(document))
        common = FlatFields({**envelope, **shared})
        if not self._reaches_into_lists and prometheus.is_reply(document):
            yield from prometheus.read_reply(document, self._default_name, common.loaded)
            return
        if self._may_be_senml and senml.is_pack(items):
            yield from senml.read_pack(items, arrived_ms, common.loaded)
            return
        # Every item repeats the envelope, so its size must not multiply theirs.
        shared = {**common.fields, LOADED_FIELD: 1} if common.loaded else common.fields
        if len(items) * sum(len(f"{k}{v}") + 1 for k, v in shared.items()) > 4 * self._most_bytes:
            raise Unusable("too_large", "too many fields are shared by too many records")
        for item in items:
            try:
                if isinstance(item, Unusable):
                    raise item
                if not isinstance(item, dict):
                    raise Unusable("bad_json", f"{quote(item)} is not an object")
                yield from self._layout.read(FlatFields({**shared, **item}), arrived_ms)
            except Unusable as problem:
                yield problem


def _are_plain(names: Sequence[bytes]) -> bool:
    return b"series" in names and b"value" in names and _PLAIN_FIELDS.issuperset(names)


def _in_order_of_time(results: list[Reading | Unusable]) -> list[Reading | Unusable]:
    """Readings of one time keep their order, and what is unusable keeps its place."""
    if len(results) < 2:
        return results
    readings = iter(sorted((r for r in results if isinstance(r, Reading)), key=_TIME))
    return [next(readings) if isinstance(result, Reading) else result for result in results]


def _text(raw: bytes) -> str:
    return raw.decode(errors="surrogateescape")


def encode(reading: Reading) -> dict[str, str]:
    """The fields of an entry that decodes to this reading. Raises `Unusable` if none does."""
    fields = {"series": check_name(reading.series), "value": repr(parse_value(reading.value))}
    if reading.timed:
        time_ms = int(reading.time_ms)
        in_range = time_ms in MILLISECONDS
        fields["time"] = str(time_ms) if in_range else to_iso(parse_time(time_ms, in_ms=True))
    if reading.loaded:
        fields[LOADED_FIELD] = "1"
    features = reading.features or {}
    if len(features) > MAX_FEATURES:
        raise Unusable("too_large", f"{len(features)} features; the most is {MAX_FEATURES}")
    for name, value in features.items():
        if not is_feature_name(name):
            raise Unusable("bad_name", f"a feature cannot be called {quote(name)}")
        fields[name] = repr(parse_value(value))
    return fields
