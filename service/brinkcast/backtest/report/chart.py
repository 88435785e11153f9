"""A chart as SVG paths. They stretch with the page; the labels are HTML and keep their size."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from brinkcast.backtest.report.axes import Axis
from brinkcast_models.forecast import Floats

_SIZE = 1000  # units each way. A path has at most two points a column, however long the series.
_SHORTEST_GAP = _NARROWEST_SPAN = 4  # columns

Pixels = NDArray[np.int64]


@dataclass
class Chart:
    """Every mark has a `style`, which is a class of the style sheet."""

    title: str
    x: Axis
    y: Axis
    caption: str = ""
    x_name: str = ""
    marks: list[tuple[str, str]] = field(default_factory=list)  # style and path
    lanes: dict[str, list[tuple[str, str]]] = field(default_factory=dict)  # strips under it
    legend: dict[str, str] = field(default_factory=dict)  # by style

    def line(self, style: str, x: Floats, y: Floats, gap: float = np.inf) -> None:
        """It breaks where `x` advances by more than `gap`."""
        path = ""
        for columns, bottoms, tops in self._runs(x, y, y, gap):
            points = [
                p
                for c, b, t in zip(columns, bottoms, tops, strict=True)
                for p in dict.fromkeys([(c, b), (c, t)])
            ]
            path += f"M{_join(points)}h0"
        self.marks.append((style, path))

    def band(
        self, style: str, x: Floats, lower: Floats, upper: Floats, gap: float = np.inf
    ) -> None:
        path = ""
        for columns, bottoms, tops in self._runs(x, lower, upper, gap):
            there, back = (
                zip(columns, tops, strict=True),
                zip(columns[::-1], bottoms[::-1], strict=True),
            )
            path += f"M{_join([*there, *back])}z"
        self.marks.append((style, path))

    def dots(self, style: str, x: Floats, y: Floats) -> None:
        known = ~np.isnan(y)
        points = dict.fromkeys(zip(self._across(x[known]), self._down(y[known]), strict=True))
        self.marks.append((f"dots {style}", "".join(f"M{c} {r}h0" for c, r in points)))

    def bars(self, style: str, left: Floats, right: Floats, heights: Floats) -> None:
        base = self._down(0.0)
        bars = zip(self._across(left), self._across(right), self._down(heights), strict=True)
        self.marks.append((style, "".join(f"M{a} {base}V{top}H{b}V{base}z" for a, b, top in bars)))

    def level(self, style: str, y: float) -> None:
        self.marks.append((style, f"M0 {self._down(y)}H{_SIZE}"))

    def upright(self, style: str, x: float) -> None:
        self.marks.append((style, f"M{self._across(x)} 0V{_SIZE}"))

    def lane(self, name: str, style: str, starts: Floats, ends: Floats) -> None:
        spans = dict.fromkeys(zip(self._across(starts), self._across(ends), strict=True))
        path = "".join(f"M{a} 0H{max(b, a + _NARROWEST_SPAN)}V{_SIZE}H{a}z" for a, b in spans)
        self.lanes.setdefault(name, []).append((style, path))

    def _across(self, x: Floats | float) -> Pixels:
        return np.rint(_SIZE * self.x.share(x)).astype(np.int64)

    def _down(self, y: Floats | float) -> Pixels:
        return np.rint(_SIZE * (1 - self.y.share(y))).astype(np.int64)

    def _runs(
        self, x: Floats, lower: Floats, upper: Floats, gap: float
    ) -> Iterator[list[list[int]]]:
        """Unbroken runs of columns, with the lowest and highest row that each column reaches."""
        known = np.flatnonzero(~np.isnan(lower))
        if not len(known):
            return
        known = known[np.argsort(x[known], kind="stable")]
        columns, starts = np.unique(self._across(x[known]), return_index=True)
        bottoms = np.maximum.reduceat(self._down(lower[known]), starts)
        tops = np.minimum.reduceat(self._down(upper[known]), starts)
        longest = max(_SIZE * gap / (self.x.high - self.x.low), _SHORTEST_GAP)
        breaks = np.flatnonzero(np.diff(columns) > longest) + 1
        for run in np.split(np.array([columns, bottoms, tops]), breaks, axis=1):
            yield run.tolist()


def _join(points: Iterable[tuple[int, int]]) -> str:
    return " ".join(f"{column} {row}" for column, row in points)
