"""The usual forecast message, of a warm series with nothing to remark on, around its figures."""

from __future__ import annotations

from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np
import orjson

from brinkcast.core.messages import Crossing, compose, compose_forecast
from brinkcast.engine.alerts.messages import NO_ETA
from brinkcast.engine.model import template
from brinkcast_models.auto.figures import read_line, width_of
from brinkcast_models.forecast import HIGHEST_AWAITED_LEVEL, Forecast
from brinkcast_models.kernels import Array


class Outline:
    """Series that are configured alike share one, so one thread must write them all."""

    def __init__(
        self, horizon: int, levels: tuple[float, ...], withins: dict[str, int], step_ms: int
    ) -> None:
        self.levels, self.step_ms = levels, step_ms
        self.withins = withins  # by rule, in steps
        self.awaited = sum(level <= HIGHEST_AWAITED_LEVEL for level in levels) - 1  # by the status
        like = Forecast(horizon, len(levels), len(withins))
        self.width = width_of(like)
        self.head, self.text, self.slots = self._draft(read_line(np.arange(self.width), like))
        self.most_bytes = len(self.text) + template.LONGEST_NUMBER * self.width
        self.sheet = Sheet(self, 1)

    def _draft(self, places: Forecast) -> tuple[bytes, Array, Array]:
        """The message up to its reading's value, the text of the rest, and the slots in that."""

        def slot(figures: Any, is_steps: bool = False) -> orjson.Fragment:
            about = b"%d %d %d" % (np.min(figures), np.size(figures), is_steps)
            return orjson.Fragment(template.SLOT_BYTES + about + template.SLOT_BYTES)

        crossings = {
            rule: compose(
                Crossing,
                probability=slot(places.probability[t]),
                curve=[slot(places.curves[t])],
                eta_ms={name: slot(places.eta[t, q], True) for q, name in enumerate(NO_ETA)},
                within_ms=steps * self.step_ms,
            )
            for t, (rule, steps) in enumerate(self.withins.items())
        }
        bands = zip(self.levels, places.lower, places.upper, strict=True)
        mark = orjson.Fragment
        message = compose_forecast(
            {level: ([slot(lower)], [slot(upper)]) for level, lower, upper in bands},
            crossings,
            (map(slot, places.coverage), slot(places.error_vs_naive), map(slot, places.brier)),
            series=mark(b"%b"), time_ms=mark(b"%d"), step_ms=self.step_ms, value=mark(b"%b\n"),
            status="ok", point=[slot(places.point)], drift=False, fallback=False,
        )  # fmt: skip
        head, rest = orjson.dumps(message).split(b"\n")
        pieces = rest.split(template.SLOT_BYTES)
        slots = [
            (len(before), *map(int, about.split()))
            for before, about in zip(pieces[:-1:2], pieces[1::2], strict=True)
        ]
        text = np.frombuffer(b"".join(pieces[::2]), np.uint8).copy()
        return head, text, np.array(slots, template.SLOT_LAYOUT)


@lru_cache(1024)
def shared_outline(
    horizon: int, levels: tuple[float, ...], withins: tuple[tuple[str, int], ...], step_ms: int
) -> Outline:
    return Outline(horizon, levels, dict(withins), step_ms)


class Sheet:
    """Room for the figures of so many forecasts, a line each, and for their text."""

    def __init__(self, outline: Outline, count: int) -> None:
        self.lines = np.empty((count, outline.width))
        self._outline = outline.text, outline.slots, outline.step_ms
        text, left = np.empty(count * outline.most_bytes, np.uint8), np.empty(self.lines.size)
        ends = np.zeros((2, count + 1), np.int64)
        self._scratch = text, np.empty(outline.width, np.int64), left, ends
        # These are sliced several times faster than arrays.
        self._text, self._left = text.data, left.data
        self._text_ends, self._left_ends = ends[0].data, ends[1].data

    def texts(self, count: int) -> list[Any]:
        """What follows the head in each of the first lines' messages, until the next call."""
        template.fill(self.lines, count, *self._outline, *self._scratch)
        text = self._text
        texts: list[Any] = [text[a:b] for a, b in pairwise(self._text_ends[: count + 1])]
        if self._left_ends[count]:
            for index, (a, b) in enumerate(pairwise(self._left_ends[: count + 1])):
                if a < b:
                    texts[index] = template.complete(bytes(texts[index]), self._left[a:b].tolist())
        return texts
