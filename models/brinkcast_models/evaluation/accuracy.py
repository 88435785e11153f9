"""Point and interval scores, overall and by step ahead, gathered block by block."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from brinkcast_models.evaluation.scores import (
    crps_from_intervals,
    crps_normal,
    quantile_score,
    ratio,
    skill,
    winkler,
)
from brinkcast_models.forecast import Floats
from brinkcast_models.spec import MAX_HORIZON

_NEAR_ZERO = 0.01  # of the outcomes' mean size; a smaller outcome would dominate MAPE


class Block(NamedTuple):
    """Forecasts, one a row and one step ahead a column. NaN is not scored."""

    outcome: Floats
    point: Floats
    lower: Floats  # by level first
    upper: Floats
    # The baseline for skill is the naive forecast, normal with σ√h at h steps.
    last_value: Floats  # one a row
    naive_sigma: Floats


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
        self._horizon = 0
        self._sums: dict[str, Floats] = {}  # the total and the count, by step ahead
        self._lowest, self._highest, self._smallest = math.inf, -math.inf, math.inf

    @np.errstate(all="ignore")
    def add(self, block: Block) -> None:
        known = ~np.isnan(block.outcome)
        if not known.any():
            return
        self.forecasts += int(known.any(axis=1).sum())
        self._horizon = max(self._horizon, known.shape[1])
        outcomes = block.outcome[known]
        self._lowest = min(self._lowest, outcomes.min())
        self._highest = max(self._highest, outcomes.max())
        self._smallest = min(self._smallest, np.abs(outcomes).min())
        sigma = np.outer(block.naive_sigma, np.sqrt(np.arange(1, known.shape[1] + 1)))
        self._add_points(block)
        self._add_crps(block, sigma)
        for index in range(len(self._levels)):
            self._add_level(block, sigma, index)

    def overall(self, scale: Scale) -> Scores:
        return self._scores(slice(None), scale)

    def by_horizon(self, scale: Scale) -> list[Scores]:
        return [self._scores(slice(h, h + 1), scale) for h in range(self._horizon)]

    def _add_points(self, block: Block) -> None:
        error, size = np.abs(block.outcome - block.point), np.abs(block.outcome)
        self._add("error", error)
        self._add("square", error * error)
        self._add("size", size)
        self._add("percent", 100 * error / size)
        self._add("naive error", np.abs(block.outcome - block.last_value[:, None]))

    def _add_crps(self, block: Block, sigma: Floats) -> None:
        # A level that is still withheld leaves the lower ones to describe the distribution.
        offered = (~np.isnan(block.lower[:, :, 0])).sum(axis=0)
        for count in set(offered.tolist()) - {0}:
            rows = offered == count
            outcome, levels = block.outcome[rows], self._levels[:count]
            bounds = block.lower[:count, rows], block.upper[:count, rows]
            self._add("crps", crps_from_intervals(outcome, block.point[rows], *bounds, levels))
            self._add("naive crps", crps_normal(outcome, block.last_value[rows, None], sigma[rows]))

    def _add_level(self, block: Block, sigma: Floats, index: int) -> None:
        level, lower, upper = self._levels[index], block.lower[index], block.upper[index]
        outcome = np.where(np.isnan(lower), np.nan, block.outcome)
        absent, tail = np.isnan(outcome), (1 - level) / 2
        last, reach = block.last_value[:, None], -ndtri(tail) * sigma
        losses = {
            "inside": np.where(absent, np.nan, (lower <= outcome) & (outcome <= upper)),
            "width": np.where(absent, np.nan, upper - lower),
            "lower": quantile_score(outcome, lower, tail),
            "upper": quantile_score(outcome, upper, 1 - tail),
            "winkler": winkler(outcome, lower, upper, level),
            "naive winkler": winkler(outcome, last - reach, last + reach, level),
        }
        for name, loss in losses.items():
            self._add(f"{name} {level}", loss)

    def _add(self, name: str, losses: Floats) -> None:
        if name not in self._sums:
            self._sums[name] = np.zeros((2, MAX_HORIZON))
        totals, counts = self._sums[name][:, : losses.shape[1]]
        sums = np.ones(len(losses)) @ losses
        if np.isnan(sums).any():  # leaving some out takes five times as long
            known = ~np.isnan(losses)
            totals += losses.sum(axis=0, where=known)
            counts += known.sum(axis=0)
        else:
            totals += sums
            counts += len(losses)

    def _totals(self, name: str, steps: slice) -> list[float]:
        return self._sums[name][:, steps].sum(axis=1).tolist() if name in self._sums else [0, 0]

    def _mean(self, name: str, steps: slice) -> float:
        return ratio(*self._totals(name, steps))

    @np.errstate(all="ignore")
    def _scores(self, steps: slice, scale: Scale) -> Scores:
        mae, rmse = self._mean("error", steps), math.sqrt(self._mean("square", steps))
        crps = self._mean("crps", steps)
        return Scores(
            outcomes=int(self._totals("error", steps)[1]),
            mae=mae,
            rmse=rmse,
            mape=math.nan if self._comes_near_zero() else self._mean("percent", steps),
            mase=ratio(mae, scale.mae),
            rmsse=ratio(rmse, scale.rmse),
            crps=crps,
            mae_skill=skill(mae, self._mean("naive error", steps)),
            crps_skill=skill(crps, self._mean("naive crps", steps)),
            intervals={repr(level): self._level_scores(level, steps) for level in self._levels},
        )

    def _level_scores(self, level: float, steps: slice) -> IntervalScores:
        names = "inside", "width", "lower", "upper", "winkler", "naive winkler"
        inside, width, lower, upper, own, naive = (self._mean(f"{n} {level}", steps) for n in names)
        return IntervalScores(inside, width, lower, upper, own, skill(own, naive))

    def _comes_near_zero(self) -> bool:
        if self._lowest <= 0 <= self._highest:
            return True
        return self._smallest < _NEAR_ZERO * self._mean("size", slice(None))
