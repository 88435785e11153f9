"""Crossing probability from each step alone."""

from __future__ import annotations

import numpy as np

from brinkcast_models.forecast import Floats, Forecast
from brinkcast_models.parts import CrossingMethod
from brinkcast_models.stored import StoredAttributes
from brinkcast_models.window import ResidualWindow


class Marginal(StoredAttributes, CrossingMethod):
    """The running maximum, over the steps ahead, of the chance of being past the limit then.

    That is a lower bound on the chance of crossing: it leaves out every future that crosses
    and is back by the likeliest step.
    """

    def __init__(self) -> None:
        self._limits: Floats = np.empty((0, 3))

    def watch(self, limits: Floats) -> None:
        self._limits = limits.copy()

    def step(self, value: float, window: ResidualWindow, forecast: Forecast) -> None:
        self.fill(window, forecast)

    def fill(self, window: ResidualWindow, forecast: Forecast) -> None:
        if not len(self._limits):
            return
        futures = forecast.point + window.errors()
        known = np.maximum(np.count_nonzero(~np.isnan(futures), axis=0), 1)
        for curve, (below, above, _) in zip(forecast.curves, self._limits, strict=True):
            past = np.count_nonzero((futures < below) | (futures > above), axis=0)
            np.maximum.accumulate(past / known, out=curve)

    def skip(self, steps: int) -> None:
        pass
