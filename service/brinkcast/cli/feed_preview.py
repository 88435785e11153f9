"""What `brinkcast feed --dry-run` prints."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator

from brinkcast.core.logs import printable
from brinkcast.core.reading import Reading
from brinkcast.core.times import to_iso

_FIRST_VALUES = 3
_HEADINGS = ("Series", "Readings", "From", "To", "First values")


def preview(readings: list[Reading]) -> Iterator[str]:
    """A line for each series. Nothing is cut to the terminal's width, so names can be copied."""
    by_series: dict[str, list[Reading]] = defaultdict(list)
    for reading in readings:
        by_series[reading.series].append(reading)
    rows = [_HEADINGS, *(_row(series, own) for series, own in by_series.items())]
    widths = [max(map(len, cells)) for cells in zip(*rows, strict=True)]
    for name, count, start, end, values in rows:
        yield (
            f"{name:<{widths[0]}}  {count:>{widths[1]}}  "
            f"{start:<{widths[2]}}  {end:<{widths[3]}}  {values}"
        )


def _row(series: str, readings: list[Reading]) -> tuple[str, str, str, str, str]:
    times = [reading.time_ms for reading in readings]
    values = ", ".join(f"{reading.value:.12g}" for reading in readings[:_FIRST_VALUES])
    return printable(series), f"{len(readings):,}", to_iso(min(times)), to_iso(max(times)), values
