"""Point and interval scores, overall and by step ahead, gathered block by block."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from brinkcast_models.evaluation import losses
from brinkcast_models.evaluation.losses import Block
from brinkcast_models.evaluation.scores import ratio, skill

_NEAR_ZERO = 0.01  # of the outcomes' mean size; a smaller outcome would dominate MAPE


class Scale(NamedTuple):
    """The naive forecast's one-step errors, by which MASE and RMSSE are divided."""

    mae: float
    rmse: float


@dataclass(frozen=True)
class IntervalScores:
    coverage: float
    width: float
    quantile_score_lower: float
    quantile_score_upper: float
    winkler: float
    winkler_skill: float


@dataclass(frozen=True)
class Scores:
    outcomes: int
    mae: float
    rmse: float
    mape: float  # in percent
    mase: float
    rmsse: float
    crps: float
    mae_skill: float
    crps_skill: float
    intervals: dict[str, IntervalScores]  # by level


class Scorecard:
    """Running sums of losses, so that memory does not grow with the forecasts scored."""

    def __init__(self, levels: Sequence[float]) -> None:
        self.forecasts = 0
        self._levels = levels
        self._sums = np.zeros((losses.kinds_of_loss(len(levels)), 2, 0))  # by step ahead
        self._extremes = np.array([math.inf, -math.inf, math.inf])

    def add(self, block: Block) -> None:
        sums, lacking = self._sums, block.forecasts.shape[2] - self._sums.shape[2]
        if lacking > 0:
            sums = np.pad(sums, [(0, 0), (0, 0), (0, lacking)])
        if scored := losses.add_losses(block, self._levels, sums, self._extremes):
            self._sums, self.forecasts = sums, self.forecasts + scored

    def overall(self, scale: Scale) -> Scores:
        return self._scores(slice(None), scale)

    def by_horizon(self, scale: Scale) -> list[Scores]:
        return [self._scores(slice(h, h + 1), scale) for h in range(self._sums.shape[2])]

    @np.errstate(all="ignore")
    def _scores(self, steps: slice, scale: Scale) -> Scores:
        sums = self._sums[:, :, steps].sum(axis=2).tolist()
        means = [ratio(total, count) for total, count in sums]
        mae, rmse, crps = means[losses.ERROR], math.sqrt(means[losses.SQUARE]), means[losses.CRPS]
        intervals = {}
        for index, level in enumerate(self._levels):
            first = losses.kinds_of_loss(index)
            inside, width, lower, upper, own, naive = means[first : first + losses.OF_LEVEL]
            gain = skill(own, naive)
            intervals[repr(level)] = IntervalScores(inside, width, lower, upper, own, gain)
        return Scores(
            outcomes=int(sums[losses.ERROR][1]),
            mae=mae,
            rmse=rmse,
            mape=math.nan if self._comes_near_zero() else means[losses.PERCENT],
            mase=ratio(mae, scale.mae),
            rmsse=ratio(rmse, scale.rmse),
            crps=crps,
            mae_skill=skill(mae, means[losses.NAIVE_ERROR]),
            crps_skill=skill(crps, means[losses.NAIVE_CRPS]),
            intervals=intervals,
        )

    def _comes_near_zero(self) -> bool:
        lowest, highest, smallest = self._extremes.tolist()
        mean_size = ratio(*self._sums[losses.SIZE].sum(axis=1))
        return lowest <= 0 <= highest or smallest < _NEAR_ZERO * mean_size
