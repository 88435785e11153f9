"""The names of everything that is kept in Redis for one input stream."""

from __future__ import annotations

from collections.abc import Sequence
from hashlib import blake2b

GROUP = "brinkcast"  # the consumer group that mirrors the cursor


def key_prefix(stream: str) -> str:
    """A prefix in the same cluster slot as the stream itself."""
    start = stream.find("{")
    if start >= 0 and stream.find("}", start) > start + 1:
        return stream
    if "}" in stream:
        raise ValueError(f"{stream!r} has a '}}' outside a hash tag such as {{plant}}; rename it")
    return f"{{{stream}}}"


def stream_for(series: str, streams: Sequence[str]) -> str:
    """The stream that carries a series. Adding a stream moves only the series that it takes."""
    return max(streams, key=lambda s: blake2b(f"{s}\0{series}".encode(), digest_size=8).digest())


class Keys:
    def __init__(self, stream: str) -> None:
        self.stream = stream
        self.prefix = prefix = key_prefix(stream)

        self.forecasts = f"{prefix}:forecasts"  # stream, and with ":SERIES" a channel
        self.latest = f"{prefix}:latest"  # hash: series -> newest forecast message
        self.alerts = f"{prefix}:alerts"  # stream and channel
        self.rejected = f"{prefix}:rejected"  # stream
        self.events = f"{prefix}:events"  # stream: lost entries, rebuilt and expired series

        self.meta = f"{prefix}:meta"  # hash: format, cursor, owner, fence, rules in force
        self.cursor = f"{prefix}:cursor"  # hash: a spare of `meta`'s cursor; the drivers' values
        self.workers = f"{prefix}:workers"  # sorted set: worker -> when it counts as dead
        self.control = f"{prefix}:control"  # stream: commands that the owner has yet to apply
        self.rules = f"{prefix}:rules"  # hash: name -> rule created over HTTP
        self.open = f"{prefix}:open"  # hash: episode id -> its newest alert message
        self.seen = f"{prefix}:seen"  # sorted set: series -> when its last reading was applied
        self.due = f"{prefix}:due"  # sorted set: series -> when it counts as stale
        # Sorted set: series -> its highest probability, plus 1 if firing or 2 if breached.
        self.risk = f"{prefix}:risk"
        self.damaged = f"{prefix}:damaged"  # hash: series -> the snapshot that was set aside
        self.contexts = f"{prefix}:contexts"  # hash: episode id -> what its alert was raised on
        self.context_ids = f"{prefix}:context_ids"  # list: those episodes, oldest first
        self.notified = f"{prefix}:notified"  # hash: receiver -> last alert entry delivered
        self.labels = f"{prefix}:labels"  # hash: series -> its source's labels, as a JSON object
        self.origins = f"{prefix}:origins"  # hash: series -> the source that gives it

    def channel(self, series: str) -> str:
        return f"{self.forecasts}:{series}"

    def snapshot(self, series: str) -> str:
        return f"{self.prefix}:snapshot:{series}"

    def journal(self, series: str) -> str:
        return f"{self.prefix}:journal:{series}"

    def history(self, series: str, tier: str) -> str:
        """A list of blocks."""
        return f"{self.prefix}:history:{tier}:{series}"
