"""Workers even out their streams with no coordinator: each acts on what it last saw."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence


class Shares:
    def __init__(self, worker: str, streams: Iterable[str]) -> None:
        self._worker = worker
        self.owners: dict[str, str | None] = dict.fromkeys(streams)

    def is_my_turn(self, candidates: Sequence[str]) -> bool:
        """A free stream goes to a worker that has the fewest."""
        counts = Counter(self.owners.values())
        return all(counts[self._worker] <= counts[other] for other in candidates)

    def has_too_many(self, candidates: Sequence[str]) -> bool:
        """Whether handing a stream over would still help once the free ones are taken."""
        counts = Counter(self.owners.values())
        return any(counts[self._worker] - counts[other] - counts[None] >= 2 for other in candidates)
