"""The prior: how soon series that looked like this one went on to cross.

A series cannot learn from an incident that it has never had. So this small network was fitted
beforehand, on real fleets and simulated faults, by `python -m training.fit_prior`.
"""

from __future__ import annotations

import math
from itertools import accumulate, pairwise
from pathlib import Path

import numpy as np

from brinkcast_models.auto.primitives import weigh_rows
from brinkcast_models.auto.trend import candidates
from brinkcast_models.auto.trend.features import CROSSINGS_LEARNT, FEATURES, INTERVALS
from brinkcast_models.kernels import Array, Record, clip, helper, layout

# It gives the log odds of each interval's hazard. These have a say of one in a vote, and the logs
# of the three candidates' says come next. The last two outputs adjust the straight line.
ORDINARY, WALK, LINE, PEAK, SHARPNESS = range(INTERVALS, INTERVALS + 5)
SIZES = (FEATURES, 96, 32, SHARPNESS + 1)
VOTERS, MAX_LOG, MAX_HAZARD, MOST_LEARNT = 4, 20.0, 0.999, 0.99
WEIGHTS_FILE = Path(__file__).with_name("prior.npy")

WORK = layout(
    features=("f4", SIZES[0]),
    ordinary=("f4", INTERVALS),
    walk=("f4", INTERVALS),
    line=("f4", 3),
    straight=("f8", INTERVALS),
    says=("f8", VOTERS),
    first=("f4", SIZES[1]),
    second=("f4", SIZES[2]),
    output=("f4", SIZES[3]),
)


def load_layers() -> list[Array]:
    """Each has a row for every input, and a last one for the bias."""
    shapes = [(inputs + 1, outputs) for inputs, outputs in pairwise(SIZES)]
    flat = np.split(np.load(WEIGHTS_FILE), list(accumulate(map(math.prod, shapes)))[:-1])
    return [part.reshape(shape) for part, shape in zip(flat, shapes, strict=True)]


FIRST, SECOND, OUTPUT = load_layers()


@helper
def _layer(weights: Array, inputs: Array, least: float, out: Array) -> None:
    weigh_rows(weights, inputs, out)
    for j in range(len(out)):
        out[j] = max(out[j], np.float32(least))


@helper
def fill_hazards(work: Record, hazards: Array) -> float:
    """For what `work` describes. Returns the ordinary curve's share in the vote."""
    _layer(FIRST, work.features, 0.0, work.first)
    _layer(SECOND, work.first, 0.0, work.second)
    _layer(OUTPUT, work.second, -math.inf, work.output)
    output = work.output
    candidates.of_straight_line(work.line, output[PEAK], _exp(output[SHARPNESS]), work.straight)
    says = work.says
    # The more crossings the ordinary curve has learnt from, the less there is to add to it.
    says[0] = 1 - min(work.features[CROSSINGS_LEARNT], MOST_LEARNT)
    for c in range(1, VOTERS):
        says[c] = _exp(output[ORDINARY + c - 1])
    says[-1] *= says[0]
    has_curve = work.ordinary[0] != candidates.UNKNOWN
    share = has_curve * says[1] / (says[0] + says[1] + says[2] + says[3])
    for j in range(INTERVALS):
        own = 1 / (1 + _exp(-output[j]))
        ordinary = 1.0 * work.ordinary[j]
        if ordinary == candidates.UNKNOWN:
            # A curve that ends leaves the rest to the others. With none, the network stands in.
            ordinary, says[1] = own, 0.0 if has_curve else says[1]
        voters, total, crossing = (own, ordinary, 1.0 * work.walk[j], work.straight[j]), 0.0, 0.0
        for c in range(VOTERS):
            hazard = min(voters[c], MAX_HAZARD)
            total, crossing = total + says[c], crossing + says[c] * hazard
            says[c] *= 1 - hazard  # by Bayes' rule, if no crossing came
        hazards[j] = crossing / total
    return share


@helper
def _exp(log: float) -> float:
    return math.exp(clip(log, -MAX_LOG, MAX_LOG))
