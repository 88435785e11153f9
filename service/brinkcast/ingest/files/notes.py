"""What was assumed or skipped in reading a file, to be said aloud."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator

from brinkcast.core.limits import quote


class Notes:
    """Each is said once. What was skipped is counted by cause, with its first example."""

    def __init__(self) -> None:
        self._said: dict[str, None] = {}
        self._counts: Counter[tuple[str, str]] = Counter()
        self._examples: dict[tuple[str, str], str] = {}

    def add(self, note: str) -> None:
        self._said[note] = None

    def skip(self, what: str, cause: str, row: int, cell: str = "") -> None:
        self._counts[what, cause] += 1
        if (what, cause) not in self._examples:
            self._examples[what, cause] = f"row {row}, {quote(cell)}" if cell else f"row {row}"

    def skipped(self) -> list[str]:
        return [
            f"Skipped {count:,} {what}{'s' * (count > 1)}: {cause} "
            f"({'first at ' * (count > 1)}{self._examples[what, cause]})."
            for (what, cause), count in self._counts.items()
        ]

    def __iter__(self) -> Iterator[str]:
        return iter([*self._said, *self.skipped()])
