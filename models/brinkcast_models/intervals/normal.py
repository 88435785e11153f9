"""Intervals that take the errors to be normal."""

from __future__ import annotations

import math
from statistics import NormalDist

import numpy as np

from brinkcast_models.forecast import Forecast
from brinkcast_models.intervals.bounds import FEWEST_RESIDUALS, place_bounds, root_mean_square
from brinkcast_models.parts import IntervalMethod, PointModel
from brinkcast_models.point.base import Model
from brinkcast_models.point.history import RecentValues
from brinkcast_models.spec import Spec
from brinkcast_models.stored import StoredAttributes
from brinkcast_models.window import ResidualWindow

RESIDUALS_KEPT = 1000


class Normal(StoredAttributes, IntervalMethod):
    """point ± z σ_h, with σ_h from the model's formula, or else from its errors at h steps.

    Each one-step residual is divided by the formula's value when it was forecast. The mean
    square of those equals the textbook's σ², degrees of freedom included.
    """

    stored = ("_noise", "_expected", "_expected_growth")

    def __init__(self, spec: Spec, model: PointModel | None) -> None:
        self._model = model
        self._z = np.array([NormalDist().inv_cdf((1 + level) / 2) for level in spec.levels])
        self._noise = RecentValues(RESIDUALS_KEPT)
        self._expected = self._expected_growth = math.nan

    def step(self, value: float, window: ResidualWindow, forecast: Forecast) -> None:
        noise = (value - self._expected) / self._expected_growth
        if math.isfinite(noise):
            self._noise.append(noise)
        growth = self._model.error_growth() if isinstance(self._model, Model) else None
        self._expected = float(forecast.point[0])
        self._expected_growth = math.nan if growth is None else float(growth[0])
        with np.errstate(all="ignore"):
            if growth is not None and len(self._noise.values) >= FEWEST_RESIDUALS:
                sigma = growth * root_mean_square(self._noise.values)
            else:
                sigma = root_mean_square(window.errors())
            half_widths = np.outer(self._z, sigma)
        place_bounds(forecast, -half_widths, half_widths)

    def skip(self, steps: int) -> None:
        self._expected = math.nan
