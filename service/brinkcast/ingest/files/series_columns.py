"""Which columns tell a table's series apart."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress, pairwise, repeat
from statistics import fmean, median
from typing import NamedTuple

from brinkcast.ingest.files.cells import Kind, bare_name, is_blank
from brinkcast.ingest.files.dates import is_calendar_word
from brinkcast.ingest.files.table import Table, clean_name
from brinkcast.ingest.files.time_column import Stamp
from brinkcast.ingest.identifiers import is_id_name
from brinkcast.ingest.quality import is_verdict
from brinkcast.ingest.record import NAME_FIELDS, POINT_FIELDS, fold

_IDENTIFIERS = ("id", "unique_id", "item_id", "series_id", "station", "station_id", "channel")
_SHARE_OF_REPEATS = 0.2  # more repeated times than this are several series, not accidents
_NEARLY_ALL = 0.9  # of the rows have their series' name; a remark is occasional
_NAMES_A_SOURCE = re.compile(
    r"(?!run|batch)(?:entity|tags?|point|item|field|var|variable|parameter|signal|probe|sensor|meter"
    r"|device|logger|node|machine|asset|instance|target|room|site|location|station|channel|metric"
    r"|series|friendly)(?:name|id|path|key|no|nr|number|#)?"
)
_NAMES_A_REMARK = re.compile(
    r".*(?:state|status|mode|comments?|notes?|remarks?|events?|alarm|conditions?|weather|summary"
    r"|shift|crew|operator|phase|stage|step|quality|action|flag|label|direction|dir|season|holiday|weekday|day|recipe|anomaly)"
    r"|(?:batch|run|lot|order|job|session)(?:id|no|nr|number)?"
)
_STATE = re.compile(
    r"on|off|open|closed|yes|no|high|low|normal|warning|alarm|critical|error|fault|running|stopped"
    r"|idle|auto|manual|day|night|up|down|heating|cooling|(?:dis)?charging|(?:off)?peak"
)
_FEW_CHANGES = 10
_CLEAR_RATIO = 4.0  # labelling noise as high or low gives about 2.5
_FAR_APART = 10.0  # in usual steps
_ON_TIME = 0.25  # of the usual gap
_MOSTLY = 0.8


@dataclass
class SeriesFinder:
    table: Table
    stamps: Sequence[Stamp | None]
    values: Sequence[Sequence[float | None]]  # of a few measured columns, as evidence
    values_known: bool  # else a column of whole numbers may be a measurement

    def find(self, free: list[int]) -> list[int]:
        """Columns with a usual name for it, then those without which series would be merged."""
        table = self.table
        labels = [i for i in free if table.kinds[i] is Kind.TEXT or is_whole(table, i)]
        timed = len(self.stamps) - self.stamps.count(None)
        recurring = [i for i in labels if self._distinct(i) <= timed / 2]
        certain = [i for i in labels if self.values_known or self._is_name(i)]
        chosen = [i for i in table.named(*NAME_FIELDS) if i in certain or i in recurring]
        chosen += [i for i in table.named(*_IDENTIFIERS) if i in recurring]
        candidates = [i for i in recurring if i in certain]
        self._add_for_repeated_times(chosen, candidates)
        points = [i for i in table.named(*POINT_FIELDS, "tag") if i in certain and i not in chosen]
        chosen += [i for i in points if not chosen or self._groups(i, chosen)][:1]
        # Words make the better name, and a name that promises it the best.
        for index in sorted(filter(self._is_name, candidates), key=self._unfitness):
            if index not in chosen and self._tells_apart(index, chosen):
                chosen.append(index)
        return chosen

    def unchosen_labels(self, free: list[int], chosen: list[int]) -> list[int]:
        """The columns of text that were not chosen, though they change within a series."""
        texts = (i for i in free if i not in chosen and self.table.kinds[i] is Kind.TEXT)
        recurring = (i for i in texts if self._distinct(i) < len(self.stamps))
        return [i for i in recurring if self._groups(i, chosen)]

    def _distinct(self, index: int) -> int:
        """Rows without a time, such as repeated headers, do not count."""
        return len(set(compress(self.table.columns[index], self.stamps)))

    def _is_name(self, index: int) -> bool:
        return self.table.kinds[index] is Kind.TEXT or is_id_name(self.table.names[index])

    def _unfitness(self, index: int) -> tuple[bool, bool, int]:
        is_number = self.table.kinds[index] is not Kind.TEXT
        return is_number, not self._names_a_source(index), self._distinct(index)

    def _names_a_source(self, index: int) -> bool:
        return _NAMES_A_SOURCE.fullmatch(bare_name(self.table.names[index])) is not None

    def _add_for_repeated_times(self, chosen: list[int], candidates: list[int]) -> None:
        table, rows = self.table, len(self.stamps)

        def repeats(columns: list[int]) -> int:
            cells = (table.columns[i] for i in columns)
            return rows - len(set(zip(self.stamps, *cells, strict=True)))

        def unfitness(index: int) -> tuple[int, int, bool]:
            is_number = table.kinds[index] is not Kind.TEXT
            return repeats([*chosen, index]), len(set(table.columns[index])), is_number

        while candidates and (before := repeats(chosen)) > _SHARE_OF_REPEATS * rows:
            best = min(candidates, key=unfitness)
            after = repeats([*chosen, best])
            # A numeric column splits the rows by chance, unless it does so completely.
            if after > (0.75 * before if table.kinds[best] is Kind.TEXT else 0):
                break
            chosen.append(best)

    def _groups(self, index: int, chosen: list[int]) -> list[list[_Row]]:
        """The rows of each series so far, for those in which this column is a changing label."""
        columns = self.table.columns
        labels = {cell: "" if is_blank(cell) else clean_name(cell) for cell in set(columns[index])}
        if len(set(labels.values()) - {""}) < 2:
            return []
        groups: dict[tuple[str, ...], list[_Row]] = {}
        keys = zip(*(columns[i] for i in chosen), strict=True) if chosen else repeat(())
        for row, (stamp, cell, key) in enumerate(
            zip(self.stamps, columns[index], keys, strict=False)
        ):
            if stamp:
                groups.setdefault(key, []).append(_Row(labels[cell], stamp[0], row))
        changing = []
        for rows in groups.values():
            named = [row for row in rows if row.label]
            if len(named) >= _NEARLY_ALL * len(rows) and len({row.label for row in named}) > 1:
                changing.append(named)
        return changing

    def _tells_apart(self, index: int, chosen: list[int]) -> bool:
        if not (groups := self._groups(index, chosen)):
            return False
        if self._names_a_source(index) or any(map(_restarts_in_time, groups)):
            return True
        words = {fold(row.label) for rows in groups for row in rows}
        states = sum(
            bool(_STATE.fullmatch(w)) or is_verdict(w) or is_calendar_word(w) for w in words
        )
        if 2 * states >= len(words):
            return False
        is_remark = _NAMES_A_REMARK.fullmatch(bare_name(self.table.names[index])) is not None
        return any(_are_several(rows, self.values, is_remark) for rows in groups)


def is_whole(table: Table, index: int) -> bool:
    cells = filter(None, map(str.strip, table.columns[index]))
    return table.kinds[index] is not Kind.EMPTY and all(map(str.isdecimal, cells))


class _Row(NamedTuple):
    label: str
    time_ms: int
    at: int


def _restarts_in_time(rows: Sequence[_Row]) -> bool:
    """One series after another: time turns back where the label changes, and hardly elsewhere."""
    within = [b.time_ms - a.time_ms for a, b in pairwise(rows) if a.label == b.label]
    across = [b.time_ms - a.time_ms for a, b in pairwise(rows) if a.label != b.label]
    if len(within) < len(across):
        return False
    direction = 1 if median(within) >= 0 else -1
    back_within = sum(direction * gap < 0 for gap in within)
    back_across = sum(direction * gap < 0 for gap in across)
    return 2 * back_across >= len(across) and back_within <= (1 - _MOSTLY) * len(within)


def _are_several(
    rows: Sequence[_Row], columns: Sequence[Sequence[float | None]], is_remark: bool
) -> bool:
    """Sensors take turns, or each keeps to values of its own. A state lasts for a while.

    A column that is named like a remark must show both signs.
    """
    rows = sorted(rows, key=lambda row: row.time_ms)
    changes = sum(a.label != b.label for a, b in pairwise(rows))
    counts = Counter(row.label for row in rows)
    by_chance = len(rows) * (1 - sum((count / len(rows)) ** 2 for count in counts.values()))
    labelled = [
        [(r.label, v) for r in rows if (v := values[r.at]) is not None] for values in columns
    ]
    gaps = [b.time_ms - a.time_ms for a, b in pairwise(rows)]
    if changes == len(counts) - 1:  # one after the other
        at_changes = (
            gap for gap, (a, b) in zip(gaps, pairwise(rows), strict=True) if a.label != b.label
        )
        pauses = min(at_changes) > _FAR_APART * median(gaps)
        return not is_remark and (pauses or any(map(_levels_are_apart, labelled)))
    ratio = max(map(_step_ratio, labelled), default=1.0)
    if changes < by_chance / 2:  # in bursts
        return not is_remark and ratio > _FAR_APART
    if is_remark:
        return _each_keeps_time(rows) and ratio > _CLEAR_RATIO
    # Sensors that report on change leave irregular times, and merging them is no smoother.
    on_change = not _is_regular(gaps) and changes >= _FEW_CHANGES and ratio > _MOSTLY
    return _each_keeps_time(rows) or on_change or ratio > _CLEAR_RATIO


def _step_ratio(values: list[tuple[str, float]]) -> float:
    """Where the label changes: the step from the row before, over that from the label's last."""
    last: dict[str, float] = {}
    merged, own = [], []
    for (label_before, before), (label, value) in pairwise(values):
        last[label_before] = before
        if label != label_before and label in last:
            merged.append(abs(value - before))
            own.append(abs(value - last[label]))
    if len(own) < 2 or not any(merged):
        return 1.0
    return fmean(merged) / fmean(own) if any(own) else float("inf")


def _levels_are_apart(values: list[tuple[str, float]]) -> bool:
    within = [abs(b - a) for (first, a), (second, b) in pairwise(values) if first == second]
    across = [abs(b - a) for (first, a), (second, b) in pairwise(values) if first != second]
    return bool(within and across) and max(across) > _FAR_APART * fmean(within)


def _each_keeps_time(rows: Sequence[_Row]) -> bool:
    times = defaultdict(list)
    for row in rows:
        times[row.label].append(row.time_ms)
    return all(_is_regular([b - a for a, b in pairwise(own)]) for own in times.values())


def _is_regular(gaps: list[int]) -> bool:
    if len(gaps) < 2:
        return False
    usual = median(gaps)
    return sum(abs(gap - usual) <= _ON_TIME * usual for gap in gaps) >= _MOSTLY * len(gaps)
