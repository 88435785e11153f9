"""What was assumed or skipped in reading a file, to be said aloud."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Hashable, Iterator
from typing import Any, TypeVar

from brinkcast.core.limits import quote

T = TypeVar("T")


class Notes:
    """Each is said once. What was skipped is counted by cause, with its first example."""

    def __init__(self) -> None:
        self.guesses: dict[Hashable, Any] = {}
        self._said: dict[str, None] = {}
        self._counts: Counter[tuple[str, str]] = Counter()
        self._firsts: dict[tuple[str, str], tuple[int, str]] = {}  # row and cell

    def guess(self, question: Hashable, answer: Callable[[], T]) -> T:
        """The first answer, which the file's sample gives, holds for all its pieces."""
        if question not in self.guesses:
            self.guesses[question] = answer()
        known: T = self.guesses[question]
        return known

    def add(self, note: str) -> None:
        self._said[note] = None

    def skip(self, what: str, cause: str, row: int, cell: str = "") -> None:
        self._counts[what, cause] += 1
        if (what, cause) not in self._firsts or row < self._firsts[what, cause][0]:
            self._firsts[what, cause] = row, cell

    def skipped(self) -> list[str]:
        notes = []
        for (what, cause), count in self._counts.items():
            row, cell = self._firsts[what, cause]
            where = f"{'first at ' * (count > 1)}row {row}" + (f", {quote(cell)}" if cell else "")
            notes.append(f"Skipped {count:,} {what}{'s' * (count > 1)}: {cause} ({where}).")
        return notes

    def __iter__(self) -> Iterator[str]:
        return iter([*self._said, *self.skipped()])
