"""Text with separators to a table: finds the separator, the header and the first row of data."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice, pairwise, takewhile, zip_longest
from statistics import multimode
from typing import TYPE_CHECKING

from brinkcast.core.errors import BrinkcastError
from brinkcast.core.limits import quote
from brinkcast.ingest.files.cells import Kind, is_blank, is_time_name, kind_of, usual_kind
from brinkcast.ingest.files.notes import Notes
from brinkcast.ingest.files.pieces import rows_per_piece
from brinkcast.ingest.files.source import Text
from brinkcast.ingest.files.table import Table

if TYPE_CHECKING:
    from _csv import Reader

Row = list[str]

_SEPARATORS = "\t;|, "  # the likelier a character is inside a cell, the later it comes
_SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "space": " "}
_EXCEL_HINT = re.compile(r'"?sep=(.)"?\n')
_COMMENT_MARKS = ("#", "//", "```")
_HEAD_ROWS = 300  # the header is looked for among these
_FLUX_HEAD_ROWS = 5  # InfluxDB puts its header under three rows of annotations
_UNIT_ROWS = 3
_TYPICAL_ROWS = 20
_NEARLY_BEST = 0.75
_TOO_LONG = "more cells than the header"
_TOO_MANY_LONG_ROWS = 0.1


def read_delimited(text: Text, separator: str | None, notes: Notes) -> Iterator[Table]:
    """The table's pieces; at least one."""
    if hint := _EXCEL_HINT.match(text.head):
        separator = separator or hint[1]
    separator = _SEPARATOR_NAMES.get(separator, separator) if separator else _sniff(text.head)
    if len(separator) != 1 or separator in '"\n\r':
        raise BrinkcastError("--separator takes one character, or tab or space")
    rows = _split(text, separator)
    head = list(islice(rows, _HEAD_ROWS))
    if hint:
        head[0] = []
    sections, start, titles = _find_table(head, separator, notes)
    names, body = sections.names, map(sections.place, chain(head[start:], rows))
    kept = _even_out(enumerate(body, start + 1), names, separator, notes)
    is_empty = True
    while piece := list(islice(kept, rows_per_piece(len(names)))):
        is_empty, (numbers, cells) = False, zip(*piece, strict=True)
        columns = list(map(list, zip_longest(*cells, fillvalue="")))
        yield Table(names, columns[: len(names)], list(numbers), separator, titles)
    if is_empty:
        raise BrinkcastError("the file has a header but no rows of data")


def _find_table(head: list[Row], separator: str, notes: Notes) -> tuple[_Sections, int, list[Row]]:
    """Its columns, the place of its first row, and the rows above that other than the header."""
    flux_at = next((at for at, row in enumerate(head[:_FLUX_HEAD_ROWS]) if "_time" in row), None)
    first_header = None
    if flux_at is not None:  # so that the columns are not judged by a later table alone
        first_header, joined = head[flux_at], _Sections(head[flux_at])
        placed = list(map(joined.place, head[flux_at + 1 :]))
        if len(joined.names) > len(first_header):
            placed = [row + [""] * (len(joined.names) - len(row)) for row in placed]
        head = [*head[:flux_at], joined.names, *placed]
    data = _DataRows(head, separator)
    header_at = data.find_header()
    start = data.first_data_row() if header_at is None else header_at + 1
    for number, row in enumerate(head[:start], 1):
        if number - 1 != header_at and _is_filled(row):
            notes.skip("row", "above the table", number, separator.join(row))
    titles = [row for at, row in enumerate(head[:start]) if at != header_at]
    titles += takewhile(lambda row: not data.is_data(row), head[start : start + _UNIT_ROWS])
    names = [""] * data.width if header_at is None else data.align(head[header_at])
    is_joined = header_at == flux_at and first_header and head[start - 1] != first_header
    return _Sections(names, first_header if is_joined else None), start, titles


def _reader(texts: Iterable[str], separator: str) -> Reader:
    lines: Iterable[str] = chain.from_iterable(map(io.StringIO, texts))
    if separator == " ":  # the mark of a comment is not a cell
        lines = (re.sub("^# +", "#", line.replace("\t", " ").strip()) + "\n" for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _split(text: Text, separator: str) -> Iterator[Row]:
    reader, number, line = _reader(text, separator), 0, 0
    try:
        for number, row in enumerate(reader, 1):
            if reader.line_num > line + 1:
                _refuse_swallowed_rows(number, row, separator)
            line = reader.line_num
            yield row
    except csv.Error:
        raise BrinkcastError(f"row {number + 1} opens a quote that is never closed") from None


def _refuse_swallowed_rows(number: int, row: Row, separator: str) -> None:
    """A stray quote turns the rows after it into one cell."""
    for cell in row:
        inner = (line.split(separator) for line in cell.split("\n")[1:3])
        if any(len(cells) > 1 and Kind.DATE in map(kind_of, cells) for cells in inner):
            raise BrinkcastError(f"row {number} opens a quote that is not closed in that row")


def _sniff(text: str) -> str:
    """The separator under which the digits of the file make sense as numbers and times."""
    lines = [line for line in text.split("\n", _HEAD_ROWS)[:_HEAD_ROWS] if line.strip()]
    lines = [line for line in lines if not line.startswith(_COMMENT_MARKS)] or lines
    sample = [line[:2000] for line in lines[-_TYPICAL_ROWS:]]
    scores = {}
    for separator in _SEPARATORS:
        rows = [row for line in sample for row in _reader([line], separator) if len(row) > 1]
        typed = (cell for row in rows for cell in row if kind_of(cell) is not Kind.TEXT)
        digits = sum(char.isdigit() for cell in typed for char in cell)
        scores[separator] = digits + 1 if len(rows) > len(sample) / 3 else 0
    # Spaces also cut up dates that another separator leaves whole, but in an unknown spelling.
    if any(scores[mark] > 1 and _splits_all(sample, mark) for mark in _SEPARATORS[:-1]):
        del scores[" "]
    best = max(scores.values())
    return next(mark for mark, score in scores.items() if score >= _NEARLY_BEST * best)


def _splits_all(lines: list[str], separator: str) -> bool:
    """For a comma, which may be a decimal mark, a header or a point must vouch for it."""
    vouched = separator != "," or any(re.search(r"\D,|,\D|,\d+\.", line) for line in lines)
    return vouched and all(separator in line for line in lines)


def _is_filled(row: Row) -> bool:
    return any(cell.strip(" \t,;") for cell in row)


def _is_comment(row: Row) -> bool:
    return bool(row) and row[0].startswith(_COMMENT_MARKS)


def _uncommented(row: Row) -> Row:
    return [row[0].lstrip("#/ "), *row[1:]] if _is_comment(row) else row


class _DataRows:
    """What the rows of data look like, to tell them from titles, headers and units."""

    def __init__(self, head: list[Row], separator: str) -> None:
        self._head = head
        self._separator = separator
        typed = {Kind.DATE, Kind.NUMBER}
        candidates = [row for row in head if not typed.isdisjoint(map(kind_of, row))]
        if not candidates:
            raise BrinkcastError("the file has no rows of data: none holds a time or a number")
        candidates = [row for row in candidates if not _is_comment(row)] or candidates
        self.typical = candidates[len(candidates) // 3 :][-_TYPICAL_ROWS:]
        self.kinds = [usual_kind(cells) for cells in zip_longest(*self.typical, fillvalue="")]
        self.width = len(self.kinds)
        if separator == " ":  # a longer row is a remark, or has a name with spaces
            self.width = max(multimode(map(len, self.typical)))

    def _cells(self, row: Row, kind: Kind) -> list[str]:
        padded = row + [""] * len(self.kinds)
        return [cell for cell, usual in zip(padded, self.kinds, strict=False) if usual is kind]

    def is_data(self, row: Row) -> bool:
        if dates := self._cells(row, Kind.DATE):
            return Kind.DATE in map(kind_of, dates)
        kinds = list(map(kind_of, self._cells(row, Kind.NUMBER)))
        return kinds.count(Kind.NUMBER) > 3 * kinds.count(Kind.TEXT) and not _names_time(row)

    def first_data_row(self) -> int:
        return next((at for at, row in enumerate(self._head) if self.is_data(row)), 0)

    def find_header(self) -> int | None:
        """The row above the data that best names its columns; the earliest of equals."""
        ranks: dict[int, tuple[bool, bool, int]] = {}
        dated, data_rows = 0, 0  # a title with a date passes for data, but has words for numbers
        for at, row in enumerate(self._head):
            if self.is_data(row):
                dated, data_rows = dated + 1, data_rows + (not self._is_title(row))
                if ranks and data_rows > 2:
                    break
            elif self._could_be_header(row):
                if not dated:
                    fits = True
                elif _names_time(row):  # under a line such as "Exported,2024-01-01"
                    fits = data_rows <= 2
                else:
                    fits = self._names_all(row) and data_rows <= (0 if ranks else 2)
                if fits:
                    ranks[at] = (
                        _names_time(row),
                        _names_time(row) or not _is_comment(row),
                        -self._misfit(row),
                    )
        return max(ranks, key=ranks.__getitem__, default=None)

    def _is_title(self, row: Row) -> bool:
        kinds = list(map(kind_of, self._cells(row, Kind.NUMBER)))
        return kinds.count(Kind.NUMBER) <= kinds.count(Kind.TEXT) or self._is_narrow(row)

    def _is_narrow(self, row: Row) -> bool:
        return len(row) < min(map(len, self.typical))

    def _names_all(self, row: Row) -> bool:
        """Has a word above each date and number."""
        names = self._cells(row, Kind.DATE) + self._cells(row, Kind.NUMBER)
        is_wordy = all(kind_of(name) is Kind.TEXT for name in names)
        return is_wordy and not _is_comment(row) and not self._is_narrow(row)

    def _could_be_header(self, row: Row) -> bool:
        if Kind.DATE in map(kind_of, row[: self.width]):
            return False
        fits = len(self.align(row)) == self.width
        if _is_comment(row):
            return fits and (_names_time(row) or (self._separator != " " and _is_terse(row)))
        if self._separator == " " and not fits:  # names with spaces would land on wrong columns
            return False
        names = self._cells(row, Kind.NUMBER)
        named = 2 * sum(bool(name.strip()) for name in names) >= len(names)
        return (len(row) > 1 and _names_time(row)) or (named and _is_filled(row))

    def align(self, header: Row) -> Row:
        """The names, with a blank for a column that is known to have none."""
        names = _uncommented(header)
        if self._separator == " " and len(names) == self.width - 1:
            for at, kinds in enumerate(pairwise(self.kinds), 1):
                if kinds == (Kind.DATE, Kind.CLOCK):
                    return [*names[:at], "", *names[at:]]
        return ["", *names] if _has_row_names(names, self.typical, self._separator) else names

    def _misfit(self, row: Row) -> int:
        pairs = zip_longest(row, self.kinds)
        return sum(_is_filled([name or ""]) != (kind is not None) for name, kind in pairs)


def _names_time(row: Row) -> bool:
    return any(map(is_time_name, _uncommented(row)))


def _is_terse(row: Row) -> bool:
    """Headings, as opposed to a sentence that happens to hold the separator."""
    names = _uncommented(row)
    is_prose = ":" in names[0] or any(len(name.partition("(")[0].split()) > 4 for name in names)
    return not is_prose and all(kind_of(name) is Kind.TEXT for name in names[1:])


def _has_row_names(names: Row, typical: list[Row], separator: str) -> bool:
    """R writes a name before each row, and no heading for it."""
    if any(len(row) != len(names) + 1 for row in typical):
        return False
    if len({row[0] for row in typical}) < len(typical):
        return False
    if time_at := [at + 1 for at, name in enumerate(names) if is_time_name(name)]:
        return kind_of(typical[0][time_at[0]]) is Kind.DATE
    # The extra cell may instead be the decimals after a comma.
    return not is_blank(typical[0][-1]) and (separator != "," or "." in "".join(typical[0]))


def _even_out(
    body: Iterable[tuple[int, Row]], names: Row, separator: str, notes: Notes
) -> Iterator[tuple[int, Row]]:
    """The numbered rows of data, each at least as wide as the header so far."""
    count, too_long, example = 0, 0, ""
    for number, row in body:
        count, width = count + 1, len(names)
        if len(row) != width or not row[0].strip():
            if not _is_filled(row):
                continue
            if cause := _why_not_data(row, width, separator):
                notes.skip("row", cause, number, separator.join(row))
                if cause == _TOO_LONG:
                    too_long += 1
                    example = (
                        example or f"row {number} has {len(row)} cells ({quote('|'.join(row))})"
                    )
                continue
            row += [""] * (width - len(row))
        yield number, row
    if too_long > max(1, _TOO_MANY_LONG_ROWS * count):
        raise BrinkcastError(
            f"{example} but the table has {len(names)}; "
            "quote cells that contain the separator, or name it with --separator"
        )


def _why_not_data(row: Row, width: int, separator: str) -> str | None:
    if _is_comment(row):
        return "a comment"
    if _is_filled(row[width:]):
        return _TOO_LONG
    if separator == " " and len(row) < width:
        return "too few cells to tell which is missing"
    return None


class _Sections:
    """Several tables in one file, each under its own header, as InfluxDB writes them."""

    def __init__(self, names: Row, first_header: Row | None = None) -> None:
        self.names = list(names)  # of all sections so far
        self._header = first_header  # None while the rows are in the order of `names`
        is_distinct = len(set(names)) == len(names)
        self._time = next(filter(is_time_name, names), None) if is_distinct else None

    def place(self, row: Row) -> Row:
        """The row, with its cells under `names`."""
        is_header = self._time in row and len(set(row)) == len(row)
        if is_header and (self._header or not _is_padded(row, self.names)):
            self._header = row
            self.names += [name for name in row if name not in self.names]
        if self._header is None:
            return row
        cells = dict(zip(self._header, row, strict=False))
        return [cells.get(name, "") for name in self.names] + row[len(self._header) :]


def _is_padded(header: list[str], names: list[str]) -> bool:
    """The same header, but for the mark of a comment or the blank above a column of row names."""
    return [n for name in header if (n := name.strip("#/ "))] == [
        n.strip() for n in names if n
    ] or header == names
