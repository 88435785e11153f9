"""Do stated probabilities come true?"""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from brinkcast_models.evaluation.scores import ratio, skill
from brinkcast_models.forecast import Floats

_BINS = 10


@dataclass(frozen=True)
class Bin:
    at_least: float
    forecasts: int
    said: float  # the mean probability
    happened: float  # the share that came true


@dataclass(frozen=True)
class Reliability:
    """Sums over probabilities and their outcomes, by tenth of probability. They can be added.

    >>> Reliability.of(np.array([0.5, 1.0]), np.array([False, True])).brier
    0.125
    """

    # Rows: forecasts, probabilities, events, squared errors.
    sums: Floats = field(default_factory=lambda: np.zeros((4, _BINS)))

    @classmethod
    def of(cls, said: Floats, happened: NDArray[np.bool_]) -> Reliability:
        tenth = np.minimum(said * _BINS, _BINS - 1).astype(int)
        terms = None, said, happened, (said - happened) ** 2
        return cls(np.array([np.bincount(tenth, term, _BINS) for term in terms], float))

    def __add__(self, other: Reliability) -> Reliability:
        return Reliability(self.sums + other.sums)

    @property
    def brier(self) -> float:
        forecasts, _, _, squares = self.sums.sum(axis=1)
        return ratio(squares, forecasts)

    @property
    def brier_skill(self) -> float:
        """Against always stating the base rate, which is known only in hindsight."""
        forecasts, _, events, _ = self.sums.sum(axis=1)
        rate = ratio(events, forecasts)
        return skill(self.brier, rate * (1 - rate))

    def bins(self) -> list[Bin]:
        """Those that hold a forecast."""
        return [
            Bin(tenth / _BINS, int(count), said / count, events / count)
            for tenth, (count, said, events, _) in enumerate(self.sums.T.tolist())
            if count
        ]
