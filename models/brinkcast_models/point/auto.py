"""The default point model: a vote among exponential means and a trend."""

from __future__ import annotations

import numpy as np

from brinkcast_models.forecast import Floats
from brinkcast_models.kernels import TINY, Array, blank, export, kernel, layout, load
from brinkcast_models.parts import Features, PointModel, State
from brinkcast_models.spec import Spec

RATES = (1.0, 0.3, 0.05, 1.0)
AUTO = layout(seen="i8", trend="f8", means=("f8", 4), loss=("f8", 4))


class Auto(PointModel):
    def __init__(self, spec: Spec) -> None:
        self._core = blank(AUTO)

    def step(self, value: float, time_ms: int, features: Features | None, point: Floats) -> None:
        _step(self._core, value, point)

    def skip(self, steps: int) -> None:
        """Nothing here has a phase."""

    def state(self) -> State:
        return export({"core": self._core})

    def restore(self, state: State) -> None:
        load({"core": self._core}, state)


@kernel
def _step(core: Array, value: float, point: Array) -> None:
    auto = core[0]
    auto.seen += 1
    if auto.seen > 1:
        for j in range(4):
            error = value - auto.means[j] - (auto.trend if j == 3 else 0.0)
            auto.loss[j] += 0.03 * (abs(error) - auto.loss[j])
        auto.trend += (value - auto.means[0] - auto.trend) / min(auto.seen - 1, 20)
    for j in range(4):
        auto.means[j] = value + (1 - max(RATES[j], 1 / auto.seen)) * (auto.means[j] - value)
    votes = ((auto.loss.min() + TINY) / (auto.loss + TINY)) ** 12
    votes /= votes.sum()
    level = value + np.sum(votes * (auto.means - value))
    for h in range(len(point)):
        point[h] = level + votes[3] * auto.trend * (h + 1)
