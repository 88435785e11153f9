"""The parts that a pipeline is made of. Implement one to plug in your own."""

from __future__ import annotations

import copy
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

from brinkcast_models.forecast import Floats, Forecast
from brinkcast_models.window import ResidualWindow

# Nested dicts and lists of JSON scalars (finite or not) and arrays of numbers or records; no code.
State = dict[str, Any]
Features = Mapping[str, float]


class Part(ABC):
    """Built from a `Spec`; deterministic; bounded in time and memory per step."""

    @abstractmethod
    def state(self) -> State:
        """All that was learnt. Arrays may be the live ones, so store them before the next step."""

    @abstractmethod
    def restore(self, state: State) -> None:
        """Continue bit for bit from a part with the same spec. Raise ValueError on a misfit."""

    @abstractmethod
    def skip(self, steps: int) -> None:
        """Pass over missing steps: keep the seasonal phase, learn nothing, take bounded time."""

    def carry_over(self, old: Part) -> None:
        """Take over from a part of this kind whose spec differs. Raise ValueError on a misfit."""
        self.restore(copy.deepcopy(old.state()))


class PointModel(Part):
    fallback = False  # true while a baseline stands in for this model

    @abstractmethod
    def step(self, value: float, time_ms: int, features: Features | None, point: Floats) -> None:
        """Learn the next step's value, then fill `point` with finite forecasts."""


class IntervalMethod(Part):
    @abstractmethod
    def step(self, value: float, window: ResidualWindow, forecast: Forecast) -> None:
        """Learn from `value`, then fill `forecast.lower` and `.upper` around `forecast.point`."""


class CrossingMethod(Part):
    @abstractmethod
    def watch(self, limits: Floats) -> None:
        """Follow these rows of (below, above, within). An absent side is infinite, and `within`
        is cut to the horizon.

        What was learnt about a row that was already followed is kept.
        """

    @abstractmethod
    def step(self, value: float, window: ResidualWindow, forecast: Forecast) -> None:
        """Learn from `value`, then do as `fill` does."""

    @abstractmethod
    def fill(self, window: ResidualWindow, forecast: Forecast) -> None:
        """Fill `forecast.curves`, one row per limit, and learn nothing."""


class Transform(ABC):
    """An increasing map. Points, intervals and crossings are all worked out on its scale."""

    @abstractmethod
    def forward(self, value: float) -> float:
        """Raise DomainError for a value outside the domain."""

    @abstractmethod
    def limit(self, threshold: float) -> float:
        """As `forward`, but a threshold outside the domain becomes infinite."""

    @abstractmethod
    def inverse(self, values: Floats) -> Floats:
        """On the readings' scale."""

    @abstractmethod
    def back(self, forecast: Forecast, window: ResidualWindow) -> None:
        """Bring point, lower and upper back to the readings' scale, in place."""
