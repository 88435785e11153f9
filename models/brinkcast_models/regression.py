"""Weighted ridge regression that learns a row at a time and forgets slowly.

The normal equations are kept, not their inverse, so the ridge never fades and nothing winds up
while the inputs stand still. Weighting each row by its error turns least squares into median,
gamma or logistic regression.
"""

from __future__ import annotations

import numpy as np

from brinkcast_models.kernels import Array, Record, helper, layout

NEGLIGIBLE = 1e-15  # added to every sum, as arithmetic on numbers near zero is very slow
RELATIVE_RIDGE = 5e-4  # far above the rounding error of float32 sums


def regression(inputs: int) -> np.dtype:
    return layout(gram=("f4", inputs, inputs), moments=("f4", inputs), weights=("f4", inputs))


@helper
def learn_row(model: Record, row: Array, target: float, weight: float, keep: float) -> None:
    """Fade the sums by `keep` and add a float32 row. The weights change only in `solve`."""
    fade, least = np.float32(keep), np.float32(NEGLIGIBLE)
    for i in range(len(model.moments)):
        weighted, sums = np.float32(weight * row[i]), model.gram[i]
        model.moments[i] = fade * model.moments[i] + (weighted * np.float32(target) + least)
        for j in range(len(row)):
            sums[j] = fade * sums[j] + (weighted * row[j] + least)


@helper
def predict(weights: Array, row: Array) -> float:
    total = 0.0
    for i in range(len(weights)):
        total += weights[i] * row[i]
    return total


@helper
def solve(model: Record, ridge: float, work: Array) -> None:
    """Gaussian elimination. `work` is scratch of shape (inputs, inputs + 1)."""
    size = len(work)
    for i in range(size):
        for j in range(size):
            work[i, j] = model.gram[i, j]
        work[i, i] += ridge + RELATIVE_RIDGE * model.gram[i, i]
        work[i, size] = model.moments[i]
    for i in range(size):
        pivot, inverse = work[i], 1 / work[i, i]
        for below in range(i + 1, size):
            factor, source, rest = pivot[below] * inverse, pivot[below:], work[below, below:]
            for j in range(len(rest)):
                rest[j] -= factor * source[j]
    for i in range(size - 1, -1, -1):
        total = work[i, size]
        for j in range(i + 1, size):
            total -= work[i, j] * work[j, size]
        work[i, size] = total / work[i, i]
        model.weights[i] = work[i, size]


@helper
def vote(losses: Array, sharpness: float, shares: Array) -> None:
    """Share one vote among candidates: to each, (least loss / its loss) ** sharpness.

    A poor candidate gets none at all, so that even an absurd one does no harm.
    """
    least = np.inf
    for i in range(len(shares)):
        least = min(least, losses[i] + 1e-9)
    cutoff, total = 1e-3 ** (1 / sharpness), 0.0
    for i in range(len(shares)):
        ratio = least / (losses[i] + 1e-9)
        shares[i] = ratio**sharpness if ratio > cutoff else 0.0
        total += shares[i]
    for i in range(len(shares)):
        shares[i] /= total
