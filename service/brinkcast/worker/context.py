"""What the streams of one worker share."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from brinkcast.settings.live import LiveSettings
from brinkcast.store.connection import Link
from brinkcast.worker.health import Health
from brinkcast.worker.metrics import Metrics


class Shares:
    """Workers even out their streams with no coordinator: each acts on what it last saw."""

    def __init__(self, worker: str, streams: Iterable[str]) -> None:
        self._worker = worker
        self.owners: dict[str, str | None] = dict.fromkeys(streams)

    @property
    def owned(self) -> int:
        return list(self.owners.values()).count(self._worker)

    def is_my_turn(self, candidates: Sequence[str]) -> bool:
        """A free stream goes to a worker that has the fewest."""
        counts = Counter(self.owners.values())
        return all(counts[self._worker] <= counts[other] for other in candidates)

    def has_too_many(self, candidates: Sequence[str]) -> bool:
        """Whether handing a stream over would still help once the free ones are taken."""
        counts = Counter(self.owners.values())
        return any(counts[self._worker] - counts[other] - counts[None] >= 2 for other in candidates)


class Context(NamedTuple):
    name: str  # the worker's
    link: Link
    live: LiveSettings
    health: Health
    metrics: Metrics
    shares: Shares
