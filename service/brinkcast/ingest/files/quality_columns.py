"""Columns that say whether a row's values are good, and the rows of which they say Bad."""

from __future__ import annotations

import re
import shlex
from collections import Counter
from collections.abc import Collection, Iterable
from typing import NamedTuple

from brinkcast.core.limits import quote
from brinkcast.ingest import quality
from brinkcast.ingest.files.cells import Kind, bare_name, is_blank
from brinkcast.ingest.files.notes import Notes
from brinkcast.ingest.files.table import Table
from brinkcast.ingest.quality import OPC_CLASSIC_BAD, Mark, QualityField
from brinkcast.ingest.record import fold

_OPC_UNCERTAIN, _OPC_GOOD = range(64, 92), range(192, 220)
_OPC_CODES = {*OPC_CLASSIC_BAD, *_OPC_UNCERTAIN, *_OPC_GOOD}
_OPC_UA_FROM = 0x4000_0000
_IGNITION_BAD = range(256, 1024)
_MOST_CODES = 12  # a column with more different numbers measures something
_JUDGES_A_THING = re.compile("condition|health|label|class|result|rating|level|grade|inspection")
# These may be said of the sensor, or of the machine, whose values then matter most.
_MAY_BE_BAD = re.compile(
    "down|offline|fault.*|err(or)?|fail(ed|ure)?|disabled|disconnected|notconnected|timeout"
    "|outofservice|unknown|unavailable|störung|fehler"
)
_TRUTH = {"true", "false", "yes", "no"}


class QualityColumn(NamedTuple):
    column: int
    about: int | None  # the column that it judges; None for the whole row
    mark: Mark
    bad: frozenset[int | str]  # codes and words, beside those that always mean Bad

    def bad_among(self, cells: Iterable[str]) -> set[str]:
        filled = (cell for cell in set(cells) if not is_blank(cell))
        return {cell for cell in filled if quality.is_bad(cell, self.mark, self.bad)}


def find_quality_columns(
    table: Table, taken: Collection[int], listed: tuple[str, ...], notes: Notes
) -> list[QualityColumn]:
    """`listed` replaces the guess at what small codes mean."""
    subjects = {quality.subject(name): i for i, name in enumerate(table.names)}
    subjects |= {
        bare: i for i, n in enumerate(table.names) if (bare := bare_name(n)) not in subjects
    }
    found = []
    for index, name in enumerate(table.names):
        field = quality.quality_field(name)
        if index in taken or (field is None and table.kinds[index] is not Kind.TEXT):
            continue
        cells = Counter(cell for cell in table.columns[index] if not is_blank(cell))
        if field is None or (field.about and field.about not in subjects):
            is_flags = "{ok}" in map(fold, cells) and all(map(quality.flags_in, cells))
            field = (
                QualityField(Mark.STATUS, "") if is_flags else field or _by_contents(name, cells)
            )
        if field is None or (field.about and field.about not in subjects):
            continue  # "air quality" judges the air, and not a column
        # Q is also a flow, which may well be 0 or 1.
        may_be_flow = fold(name) == "q" and not _TRUTH.issuperset(map(fold, cells))
        codes = _bad_codes(cells, Mark.STATUS if may_be_flow else field.mark, bool(listed))
        if codes is None or not _has_other_numbers(table, index):
            continue
        about = subjects[field.about] if field.about else _neighbour(table, index)
        found.append(
            column := QualityColumn(index, about, field.mark, quality.spell(listed or codes))
        )
        suspects = [cell.strip() for cell in cells if _MAY_BE_BAD.fullmatch(fold(cell))]
        if not listed and (kept := [word for word in suspects if not column.bad_among([word])]):
            notes.add(
                f"Kept the values with {quote(kept[0])} in {table.label(index)}; "
                f"if those are no measurements, give --bad-quality {shlex.quote(kept[0])}."
            )
        if codes and not listed:
            notes.add(
                f"Took {', '.join(map(str, sorted(codes)))} in {table.label(index)} to mean Bad; "
                "--bad-quality names other codes, or none."
            )
    return found


def _by_contents(name: str, cells: Counter[str]) -> QualityField | None:
    """A column of Good and Bad, unless its name says that it judges the machine or its product."""
    if _JUDGES_A_THING.search(fold(name)):
        return None
    is_marks = "good" in map(fold, cells) and all(map(quality.is_verdict, cells))
    return QualityField(Mark.STATUS, "") if is_marks else None


def _has_other_numbers(table: Table, index: int) -> bool:
    others = [i for i, kind in enumerate(table.kinds) if kind is Kind.NUMBER and i != index]
    return bool(others) or bool(table.named("value", "state"))


def _neighbour(table: Table, index: int) -> int | None:
    """A heading that is repeated judges the column before it."""
    return index - 1 if index and table.names.count(table.names[index]) > 1 else None


def _bad_codes(cells: Counter[str], mark: Mark, are_listed: bool) -> set[int] | None:
    """The small codes that mean Bad here. None if the column holds measurements instead."""
    codes: Counter[int] = Counter()
    for cell, count in cells.items():
        if (code := quality.as_code(cell)) is not None:
            codes[code] += count
    words = [cell for cell in cells if quality.as_code(cell) is None]
    if len(codes) > _MOST_CODES or sum(word.strip()[-1].isdigit() for word in words) > _MOST_CODES:
        return None
    if not codes:
        has_numbers = all(word.strip()[0] in "+-.0123456789" and "(" not in word for word in words)
        is_switch = mark is Mark.STATUS and _TRUTH.issuperset(map(fold, words))
        return None if words and (has_numbers or is_switch) else set()
    if any(word.strip().replace(",", ".").replace(".", "").isdigit() for word in words):
        return None
    if mark is Mark.OPC or are_listed or any(abs(code) >= _OPC_UA_FROM for code in codes):
        return set()
    if any(code in _OPC_GOOD for code in codes):
        bad = {code for code in codes if code in OPC_CLASSIC_BAD or code in _IGNITION_BAD}
        return bad if _OPC_CODES.issuperset(codes.keys() - bad) else None
    if mark is Mark.VALID:
        return codes.keys() & {0} if codes.keys() <= {0, 1} else None
    if mark is Mark.STATUS:
        return None
    if codes.keys() == {0, 100}:  # per cent good
        return {0}
    if codes.keys() <= {0, 1, 16, 133}:
        # 1 is Bad in AVEVA's historian, and good in many a logger. Most readings are good.
        return codes.keys() & ({0} if codes[1] > codes[0] else {1})
    return None
