"""Lets a `Forecaster` use features whose coming values it is told only when asked to forecast.

A pipeline must be given a plan's values as far ahead as it is to use them. So one is kept a horizon
behind the readings, whose features are then its plans. To forecast, a copy catches up, with `xs`.
"""

from __future__ import annotations

import copy
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

from brinkcast_models.parts import Features
from brinkcast_models.pipeline import Pipeline


class Reading(NamedTuple):
    missed: int  # steps without a reading before this one
    value: float
    time_ms: int
    features: dict[str, float] | None


class Foresight:
    def __init__(self, pipeline: Pipeline) -> None:
        """Each of the pipeline's plans reaches as far as its horizon."""
        self.pipeline = pipeline
        self._now = 0  # the latest reading's step
        self._waiting: deque[tuple[int, Reading]] = deque()

    def learn(self, reading: Reading) -> None:
        self._now += reading.missed + 1
        self._waiting.append((self._now, reading))
        while (later := self._waiting[0][0] + self.pipeline.spec.horizon) <= self._now:
            plans = reading.features if later == self._now else None
            _teach(self.pipeline, self._waiting.popleft()[1], plans)

    def given(self, xs: Sequence[Features]) -> Pipeline:
        """A pipeline that is up to date, and knows these features for the next steps."""
        pipeline = copy.deepcopy(self.pipeline)
        horizon = pipeline.spec.horizon
        for step, reading in self._waiting:
            _teach(pipeline, reading, xs[min(step + horizon - self._now, len(xs)) - 1])
        return pipeline


def _teach(pipeline: Pipeline, reading: Reading, plans: Features | None) -> None:
    planned = pipeline.spec.ahead or {}
    features = {name: x for name, x in (reading.features or {}).items() if name not in planned}
    features |= {name: x for name, x in (plans or {}).items() if name in planned}
    pipeline.skip(reading.missed)
    pipeline.step(reading.value, reading.time_ms, features)
