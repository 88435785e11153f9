"""The intervals of EnbPI, with no scaling and no coverage control."""

from __future__ import annotations

import numpy as np

from brinkcast_models.forecast import Floats, Forecast
from brinkcast_models.intervals.bounds import FEWEST_RESIDUALS, place_bounds
from brinkcast_models.parts import IntervalMethod, PointModel
from brinkcast_models.point.base import Model
from brinkcast_models.spec import Spec
from brinkcast_models.stored import StoredAttributes
from brinkcast_models.window import ResidualWindow


def narrowest(ordered: Floats, level: float) -> tuple[Floats, Floats]:
    """Q(β) and Q(level + β) of each column, for the β in [0, 1 − level] that brings them closest.

    Columns are sorted, with NaN last. Of n values, the i-th is the quantile i/(n + 1), so the
    result is NaN until the smallest and the largest are `level` apart.

    >>> skewed = np.arange(1.0, 25.0)[:, None] ** 2
    >>> narrowest(skewed, 0.8)
    (array([1.]), array([441.]))
    """
    counts = np.count_nonzero(~np.isnan(ordered), axis=0)
    ranks_apart = np.ceil(level * (counts + 1) - 1e-9).astype(np.int64)
    starts = np.arange(max((counts - ranks_apart).max(), 1))[:, None]
    ends = starts + ranks_apart
    columns = np.arange(ordered.shape[1])
    lows, highs = ordered[: len(starts)], ordered[np.minimum(ends, len(ordered) - 1), columns]
    usable = (ends < counts) & (counts >= FEWEST_RESIDUALS)
    best = np.where(usable, highs / 2 - lows / 2, np.inf).argmin(axis=0)
    low, high = np.where(usable[0], [lows[best, columns], highs[best, columns]], np.nan)
    return low, high


class NarrowestIntervals(StoredAttributes, IntervalMethod):
    """point + [Q(β), Q(1 − α + β)] over the latest `window` residuals, outcome minus forecast.

    The window slides every `slide` readings. When the model refits an ensemble, its out-of-bag
    residuals replace the window.
    """

    stored = ("_pending", "_residuals", "_offsets", "_now", "_recorded")

    def __init__(self, spec: Spec, model: PointModel | None, window: int, slide: int) -> None:
        self._model = model
        self._levels = spec.levels
        self._slide = slide
        self._ahead = np.arange(spec.horizon)
        # A ring by the step forecast: _pending[t, h] was said of step t from h + 1 steps before.
        self._pending = np.full((spec.horizon, spec.horizon), np.nan)
        self._residuals = np.full((window, spec.horizon), np.nan)
        self._offsets = np.full((2, len(spec.levels), spec.horizon), np.nan)
        self._now = self._recorded = 0

    def step(self, value: float, window: ResidualWindow, forecast: Forecast) -> None:
        self._record(value)
        self._pending[(self._now + self._ahead) % len(self._ahead), self._ahead] = forecast.point
        out_of_bag = self._model.out_of_bag() if isinstance(self._model, Model) else None
        if out_of_bag is not None:
            self._replace_window(out_of_bag[-len(self._residuals) :])
        if self._recorded % self._slide == 0 or np.isnan(self._offsets).any():
            ordered = np.sort(self._residuals, axis=0)
            for row, level in enumerate(self._levels):
                self._offsets[:, row] = narrowest(ordered, level)
        place_bounds(forecast, *self._offsets)

    def skip(self, steps: int) -> None:
        self._pending[(self._now + self._ahead[:steps]) % len(self._ahead)] = np.nan
        self._now = (self._now + steps) % len(self._ahead)

    def _record(self, value: float) -> None:
        with np.errstate(over="ignore"):
            residuals = value - self._pending[self._now]
        residuals[np.isinf(residuals)] = np.nan
        self._residuals[self._recorded % len(self._residuals)] = residuals
        self._recorded += 1
        self.skip(1)

    def _replace_window(self, residuals: Floats) -> None:
        # They go at the end of the ring, so that new ones fill it before the oldest is lost.
        self._residuals[:] = np.nan
        self._residuals[-len(residuals) :] = np.where(np.isinf(residuals), np.nan, residuals)
        self._recorded = 0
