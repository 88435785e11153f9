"""All that one commit writes."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field
from itertools import groupby
from operator import itemgetter
from typing import Literal, NamedTuple

import orjson

from brinkcast.core.errors import Unusable
from brinkcast.core.limits import MAX_ENTRY_BYTES
from brinkcast.engine.alerts.episode import RESOLVED
from brinkcast.engine.alerts.messages import Message
from brinkcast.engine.history.tiers import Update
from brinkcast.engine.series import Series
from brinkcast.store.inbox import Entry, fields_of, size_of

_MOST_REASONS = 5
_MOST_COPIED_FIELDS = 2000
_OVERSIZE_SAMPLE_BYTES = 4096  # of an entry that is over the size limit; others are copied whole


class Checkpoint(NamedTuple):
    snapshot: bytes
    history: list[Update]


@dataclass(slots=True)
class Change:
    """What a batch did to one series."""

    series: Series
    records: list[bytes] = field(default_factory=list)
    latest: int = 0  # the slot of its newest message, counted from 1
    start: Checkpoint | None = None  # of a new series, from before the records
    unsaved: bool = False  # replaying the records on what is stored would not lead here
    resumed: bool = False  # it had a reading that was new, so it is not silent


class Batch:
    """Readings are applied series by series; each has a slot, which keeps outputs in order."""

    def __init__(self) -> None:
        self.cursor: bytes | None = None
        self.begun: bytes | None = None  # "ID READINGS" of an entry that is only partly applied
        self.message_bytes = 0  # of its forecasts
        self.entries = 0  # how far the stream's position moves
        self.oldest_ms: int | None = None  # when its first entry arrived
        self.command: bytes | None = None  # the id of the last that is applied
        self.rules: bytes | None = None
        self.drivers: bytes | None = None  # their latest values, if any has changed
        self.forecasts: list[tuple[str, bytes] | Literal[False]] = []  # series and message, by slot
        self.changes: dict[str, Change] = {}
        self.checkpoints: dict[str, Checkpoint] = {}  # by series, from after its records
        self.contexts: list[str | bytes] = []  # episode, context, episode, context...
        self.loaded_alerts: set[tuple[str, str]] = set()  # episode and state
        self.events: list[list[str]] = []
        self.silent: list[str] = []
        self.damaged: list[str | bytes] = []  # series, snapshot, series, snapshot...
        self.forgotten: list[tuple[str, bool]] = []  # series, and whether it is deleted
        self.tally: Counter[tuple[str, str]] = Counter()  # by metric and label
        self._alerts: list[tuple[float, Message]] = []
        self._faults: list[tuple[int, Entry, Unusable]] = []

    @property
    def is_empty(self) -> bool:
        work = self._alerts or self.events or self.silent or self.forgotten or self.checkpoints
        return not (self.cursor or self.begun or self.entries or self.command or work)

    @property
    def size(self) -> int:
        """The bytes of its forecasts and snapshots, which are most of a large commit."""
        return self.message_bytes + sum(len(one.snapshot) for one in self.checkpoints.values())

    def alert(self, alert: Message, slot: float) -> None:
        self._alerts.append((slot, alert))
        self.tally["alerts", alert["state"]] += 1

    def reject(self, entry: Entry, fault: Unusable, slot: int) -> None:
        self._faults.append((slot, entry, fault))
        self.tally["rejected", fault.kind] += 1

    def event(self, kind: str, detail: str, series: str = "") -> None:
        self.events.append(["kind", kind, "series", series, "detail", detail])
        self.tally["events", kind] += 1

    def alert_messages(self) -> list[Message]:
        return [alert for _, alert in sorted(self._alerts, key=itemgetter(0))]

    def alerts(self) -> list[tuple[str, str, bytes, bool]]:
        """Series, episode, message, and whether the episode stays open."""
        ordered = self.alert_messages()
        return [(a["series"], a["id"], orjson.dumps(a), a["state"] != RESOLVED) for a in ordered]

    def rejected(self) -> list[list[bytes]]:
        """One record an entry, however many of its readings were unusable."""
        by_entry = groupby(sorted(self._faults, key=itemgetter(0)), itemgetter(1))
        return [_rejection(entry, [row[2] for row in rows]) for entry, rows in by_entry]


def _rejection(entry: Entry, faults: list[Unusable]) -> list[bytes]:
    entry_id, fields = entry[0], fields_of(entry)
    reason = "; ".join(map(str, faults[:_MOST_REASONS]))
    if len(faults) > _MOST_REASONS:
        reason += f"; and {len(faults) - _MOST_REASONS} more"
    copy = [b"id", entry_id, b"reason", reason.encode(errors="backslashreplace")]
    room = MAX_ENTRY_BYTES if size_of(entry) <= MAX_ENTRY_BYTES else _OVERSIZE_SAMPLE_BYTES
    for name, value in list(fields.items())[:_MOST_COPIED_FIELDS]:
        if room <= 0:
            break
        copy += [b"entry." + name if name in (b"id", b"reason") else name[:room], value[:room]]
        room -= len(name) + len(value)
    return copy
