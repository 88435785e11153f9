"""Weighted ridge regression that learns a row at a time and forgets slowly, and votes by loss.

The normal equations are kept, not their inverse, so the ridge never fades and nothing winds up
while the inputs stand still. Weighting each row by its error turns least squares into median,
gamma or logistic regression.
"""

from __future__ import annotations

import numpy as np

from brinkcast_models.auto.primitives import LANES, add_products, subtract_multiple
from brinkcast_models.kernels import Array, Record, helper, layout

NEGLIGIBLE = 1e-15  # added to every sum, as arithmetic on numbers near zero is very slow
RELATIVE_RIDGE = 5e-4  # far above the rounding error of float32 sums
LEAST_LOSS = 1e-9  # so that flawless candidates share the vote
LEAST_SHARE = 1e-3  # of the best candidate's; a poorer one gets none, so an absurd one does no harm


def regression(inputs: int) -> np.dtype:
    """The Gram matrix is symmetric, so half is kept: `gram[d, i]` is for inputs i and i + d."""
    gram = ("f4", inputs // 2 + 1, inputs)
    return layout(gram=gram, moments=("f4", inputs), weights=("f4", inputs))


@helper
def work_shape(inputs: int) -> tuple[int, int]:
    """The least scratch for `solve`: a row for each input, of whole `LANES` and one column more."""
    return inputs, (inputs + LANES - 1) // LANES * LANES + 1


@helper
def learn_row(model: Record, row: Array, target: float, weight: float, keep: float) -> None:
    """Fade the sums by `keep` and add a float32 row. The weights change only in `solve`."""
    add_products(model.gram, row, np.float32(weight), np.float32(keep), np.float32(NEGLIGIBLE))
    for i in range(len(model.moments)):
        model.moments[i] = keep * model.moments[i] + (weight * target * row[i] + NEGLIGIBLE)


@helper
def predict(weights: Array, row: Array) -> float:
    total = 0.0
    for i in range(len(weights)):
        total += weights[i] * row[i]
    return total


@helper
def solve(model: Record, ridge: float, work: Array) -> None:
    """`work` is scratch of at least `work_shape`."""
    size = len(model.moments)
    rows, columns = work_shape(size)
    if work.shape[0] < rows or work.shape[1] < columns:  # no bounds check sees a whole lane
        raise IndexError("the scratch is too small for this regression")
    for i in range(size):
        for j in range(i, size):
            d = j - i
            work[i, j] = model.gram[d, i] if 2 * d <= size else model.gram[size - d, j]
        work[i, i] += ridge + RELATIVE_RIDGE * work[i, i]
        work[i, -1] = model.moments[i]
    eliminate(work, size)
    for i in range(size):
        model.weights[i] = work[i, -1]


@helper
def eliminate(work: Array, size: int) -> None:
    """Gaussian elimination on the upper triangle. The solution takes the last column's place.

    Whole `LANES` are worked on, so what lies around the triangle changes too, but is never read.
    """
    for i in range(size):
        pivot, inverse = work[i], 1 / work[i, i]
        for below in range(i + 1, size):
            factor, rest = pivot[below] * inverse, work[below]
            for start in range(below - below % LANES, size, LANES):
                subtract_multiple(rest, pivot, start, factor)
            rest[-1] -= factor * pivot[-1]
    for i in range(size - 1, -1, -1):
        total = work[i, -1]
        for j in range(i + 1, size):
            total -= work[i, j] * work[j, -1]
        work[i, -1] = total / work[i, i]


@helper
def vote(losses: Array, sharpness: int, shares: Array) -> None:
    """Share one vote among candidates: to each, (least loss / its loss) ** sharpness."""
    least, total = np.inf, 0.0
    for i in range(len(shares)):
        least = min(least, losses[i] + LEAST_LOSS)
    for i in range(len(shares)):
        share = _power(max(least / (losses[i] + LEAST_LOSS), LEAST_SHARE), sharpness)
        shares[i] = share if share > LEAST_SHARE else 0.0
        total += shares[i]
    for i in range(len(shares)):
        shares[i] /= total


@helper
def _power(base: float, exponent: int) -> float:
    result = 1.0
    while exponent > 0:
        result *= base if exponent & 1 else 1.0
        base, exponent = base * base, exponent >> 1
    return result
