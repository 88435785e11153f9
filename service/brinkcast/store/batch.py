"""All that one commit writes."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field

import orjson

from brinkcast.engine.alerts import Message
from brinkcast.engine.episode import RESOLVED
from brinkcast.engine.series import Series
from brinkcast.errors import Unusable
from brinkcast.store.inbox import Entry

# A rejected entry is copied whole unless it is far larger than any that could be used.
_MOST_COPIED_FIELDS = 2000
_MOST_COPIED_BYTES = 256 * 1024


@dataclass(slots=True)
class Change:
    """What a batch did to one series."""

    series: Series
    records: list[bytes] = field(default_factory=list)
    latest: int = 0  # where its newest message is in `Batch.forecasts`, counted from 1
    unsaved: bool = False  # it needs a snapshot, whether or not one is due


class Batch:
    def __init__(self) -> None:
        self.cursor: bytes | None = None
        self.entries = 0  # how far the stream's position moves
        self.oldest_ms: int | None = None  # when its first entry arrived
        self.control_cursor: bytes | None = None
        self.rules: bytes | None = None
        self.forecasts: list[str | bytes] = []  # series, message, series, message...
        self.changes: dict[str, Change] = {}
        self.alerts: list[tuple[str, str, bytes, bool]] = []
        self.rejected: list[list[bytes]] = []
        self.events: list[list[str]] = []
        self.silent: list[str] = []
        self.damaged: list[str | bytes] = []  # series, snapshot, series, snapshot...
        self.forgotten: list[tuple[str, bool]] = []  # series, and whether it is deleted
        self.tally: Counter[tuple[str, str]] = Counter()  # by metric and label

    @property
    def is_empty(self) -> bool:
        work = self.alerts or self.events or self.silent or self.forgotten
        return not (self.cursor or self.entries or self.control_cursor or work)

    def alert(self, alert: Message) -> None:
        is_open = alert["state"] != RESOLVED
        self.alerts.append((alert["series"], alert["id"], orjson.dumps(alert), is_open))
        self.tally["alerts", alert["state"]] += 1

    def reject(self, entry: Entry, why: Unusable) -> None:
        entry_id, fields = entry
        copy = [b"id", entry_id, b"reason", str(why).encode(errors="backslashreplace")]
        room = _MOST_COPIED_BYTES
        for name, value in list(fields.items())[:_MOST_COPIED_FIELDS]:
            if room <= 0:
                break
            kept_name = b"entry." + name if name in (b"id", b"reason") else name[:room]
            copy += [kept_name, value[:room]]
            room -= len(name) + len(value)
        self.rejected.append(copy)
        self.tally["rejected", why.kind] += 1

    def event(self, kind: str, detail: str, series: str = "") -> None:
        self.events.append(["kind", kind, "series", series, "detail", detail])
        self.tally["events", kind] += 1
