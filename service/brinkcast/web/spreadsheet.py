"""CSV that a spreadsheet opens without running or reinterpreting anybody's text."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime, timedelta

Cell = str | float | datetime | None

# Where a formula could begin. Some locales split cells at semicolons, whatever the quotes say.
_FORMULA = re.compile(r"(^|[;\t\r\n])(?=[\s\"]*[=+\-@＝＋－＠])")
_NUMBER_OR_DATE = re.compile(r"\s*\.?\d[\d\s.,:/%eE+-]*")  # "007" would become 7, and "1-2" a date
_EPOCH = datetime.fromtimestamp(0, UTC)


def date_cell(time_ms: int | None) -> datetime | None:
    return None if time_ms is None else _EPOCH + timedelta(milliseconds=time_ms)


def csv_lines(rows: Iterable[Sequence[Cell]]) -> str:
    text = io.StringIO()
    csv.writer(text).writerows([_written(cell) for cell in row] for row in rows)
    return text.getvalue()


def csv_bytes(text: str) -> bytes:
    """Excel needs the byte-order mark to read anything but ASCII."""
    return text.encode("ascii" if text.isascii() else "utf-8-sig")


def _written(cell: Cell) -> Cell:
    """An apostrophe marks text."""
    if isinstance(cell, datetime):
        return f"{cell:%Y-%m-%d %H:%M:%S}"
    if not isinstance(cell, str):
        return cell
    return f"'{cell}" if _NUMBER_OR_DATE.fullmatch(cell) else _FORMULA.sub(r"\1'", cell)
