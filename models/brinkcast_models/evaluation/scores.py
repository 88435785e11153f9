"""Losses of single forecasts. Lower is better, and arrays broadcast."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr, ndtri

from brinkcast_models.forecast import Floats

# The CRPS integral is taken at the middles of 20 equal slices of probability.
_SLICES = (np.arange(20) + 0.5) / 20


def ratio(top: float, bottom: float) -> float:
    return float(top) / float(bottom) if 0 < bottom < math.inf else math.nan


def skill(loss: float, baseline_loss: float) -> float:
    """The share of the baseline's loss that was avoided: 1 is perfect, under 0 is worse."""
    return 1 - ratio(loss, baseline_loss)


def quantile_score(outcome: Floats, quantile: Floats, share: float | Floats) -> Floats:
    """The pinball loss of a bound that `share` of the outcomes should fall under."""
    miss = outcome - quantile
    return miss * (share - (miss < 0))


def winkler(outcome: Floats, lower: Floats, upper: Floats, level: float) -> Floats:
    """The interval's width, plus 2/α times the distance by which it missed.

    >>> winkler(np.array([5.0, 8.0]), np.array(4.0), np.array(6.0), 0.5).tolist()
    [2.0, 10.0]
    """
    miss = np.maximum(lower - outcome, 0) + np.maximum(outcome - upper, 0)
    return upper - lower + 2 / (1 - level) * miss


def crps_normal(outcome: Floats, mean: Floats, sigma: Floats) -> Floats:
    """The exact CRPS of a normal distribution; the absolute error where `sigma` is 0."""
    error = outcome - mean
    z = error / np.where(sigma > 0, sigma, 1)
    density = np.exp(-z * z / 2) / math.sqrt(2 * math.pi)
    exact = sigma * (z * (2 * ndtr(z) - 1) + 2 * density - 1 / math.sqrt(math.pi))
    return np.where(sigma == 0, np.abs(error), exact)


def crps_from_intervals(
    outcome: Floats, point: Floats, lower: Floats, upper: Floats, levels: Sequence[float]
) -> Floats:
    """An approximate CRPS, as a forecast holds a few intervals and not a distribution.

    The point is read as the median and the bounds as central quantiles. Other quantiles lie on
    straight lines through these on a normal Q-Q plot, so a normal forecast is recovered whole.
    CRPS is twice the mean quantile score. `lower` and `upper` have the levels, ascending, first.
    """
    tails = (1 - np.array(levels)) / 2
    shares = np.concatenate([tails[::-1], [0.5], 1 - tails])
    median = np.clip(point, lower[0], upper[0])
    known_misses = outcome - np.concatenate([lower[::-1], median[None], upper])
    misses = np.tensordot(_line_weights(ndtri(shares), ndtri(_SLICES)), known_misses, axes=(0, 0))
    # The sum of `quantile_score` over the slices, in fewer passes over this large array.
    total = np.tensordot(_SLICES, misses, axes=1)
    total -= np.minimum(misses, 0, out=misses).sum(axis=0)
    return 2 * total / len(_SLICES)


def _line_weights(knots: Floats, targets: Floats) -> Floats:
    """weights[k, t] of knot k in the broken line at target t; its end pieces run on."""
    left = np.clip(np.searchsorted(knots, targets) - 1, 0, len(knots) - 2)
    along = (targets - knots[left]) / (knots[left + 1] - knots[left])
    weights, columns = np.zeros((len(knots), len(targets))), np.arange(len(targets))
    weights[left, columns], weights[left + 1, columns] = 1 - along, along
    return weights
