"""A file's cells by column."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from brinkcast.core.errors import BrinkcastError
from brinkcast.core.limits import quote
from brinkcast.ingest.files.cells import Kind, bare_name, usual_kind
from brinkcast.ingest.numbers import tidy
from brinkcast.ingest.record import dotted, fold

_BY_NUMBER = re.compile(r"(?:column\s*)?([0-9]{1,6})(?:\s*\(.*\))?", re.I)
_MOST_LISTED = 20
_SPREAD = 20


@dataclass
class Table:
    names: list[str]  # empty where the file gives none
    columns: Sequence[Sequence[str]]
    rows: Sequence[int]  # where each row is in the file, from 1
    separator: str = ","
    titles: Sequence[Sequence[str]] = ()  # the rows above the data, other than the header

    def __post_init__(self) -> None:
        self.names = [clean_name(name) for name in self.names]
        self._by_bare_name: dict[str, list[int]] = {}
        for index, name in enumerate(self.names):
            self._by_bare_name.setdefault(bare_name(name), []).append(index)

    @cached_property
    def kinds(self) -> list[Kind]:
        stride = len(self.rows) // _SPREAD + 1
        spread = [usual_kind(column[::stride]) for column in self.columns]
        return [
            usual_kind(filter(None, column)) if kind is Kind.EMPTY else kind
            for kind, column in zip(spread, self.columns, strict=True)
        ]

    def label(self, index: int) -> str:
        return quote(self.names[index]) if self.names[index] else f"column {index + 1}"

    def labels(self, indexes: Sequence[int] | None = None) -> str:
        indexes = range(len(self.names)) if indexes is None else indexes
        listed = ", ".join(map(self.label, indexes[:_MOST_LISTED]))
        return listed + ", ..." * (len(indexes) > _MOST_LISTED)

    def named(self, *names: str) -> list[int]:
        """The columns that have one of these names, in the order of the names."""
        return [i for name in map(fold, names) for i in self._by_bare_name.get(name, ())]

    def find(self, wanted: str) -> list[int]:
        """The columns that a user may mean, by the strictest match that finds any."""
        name = clean_name(wanted)
        exact = [i for i, own in enumerate(self.names) if own == name]
        folded = {fold(tidy(name)), fold(dotted(name))}
        loose = [i for i, own in enumerate(self.names) if fold(tidy(own)) in folded]
        number = _BY_NUMBER.fullmatch(name)
        numbered = [int(number[1]) - 1] if number and 0 < int(number[1]) <= len(self.names) else []
        return exact or loose or numbered or self.named(name)

    def require(self, wanted: str, flag: str) -> int:
        found = self.find(wanted)
        if not found:
            raise BrinkcastError(f"{flag}: no column {quote(wanted)}; there are {self.labels()}")
        if len(found) > 1:
            numbers = " or ".join(str(index + 1) for index in found)
            raise BrinkcastError(f"{flag}: {quote(wanted)} fits several columns; give {numbers}")
        return found[0]


def clean_name(cell: str) -> str:
    """Without padding, and with accents composed however the system stored them."""
    return unicodedata.normalize("NFC", cell.strip())
