"""Keeps a failing point model from harming its series."""

from __future__ import annotations

import logging
import math
from collections.abc import Callable

import numpy as np

from brinkcast_models.forecast import Floats
from brinkcast_models.parts import Features, PointModel, State
from brinkcast_models.point.base import Model, Wrapper

log = logging.getLogger(__name__)

# Distances are in spans: the highest reading so far minus the lowest.
ABSURD_SPANS = 5  # how far outside the readings a forecast may lie, on top of any trend
WILD_SPANS = 100  # how far outside them a reading may lie and still be learnt at once
WILD_RUN = 3  # this many wild readings in a row are real
READINGS_TO_JUDGE = 30  # before which no reading counts as wild

REST_STEPS = 30  # between a failure and the fresh start
TRIAL_STEPS = 10  # sound forecasts in a row before the model is trusted again
PATIENCE_STEPS = 200  # a model that is still learning may forecast absurdly for this long
LOST_FACTOR = 100  # a model has diverged if its error is this many times the naive one...
LOST_STEPS = 100  # ...this many times in a row


class ModelFailure(Exception):
    """Its text says what the model did, as in "it diverged". Any exception is its `__cause__`."""


class Guard(Wrapper):
    """Publishes the naive forecast, with `fallback` set, while the model cannot be trusted.

    A model fails if it raises, forecasts a non-finite value, stays absurd or diverges. With
    `raises`, that is left to the caller, which has the history to teach another. Otherwise it is
    logged, and a new model starts. For a lone wild reading, a model is given its own forecast.

    A `baseline` is a yardstick, so it gets every reading and may be as wrong as its formula is.
    """

    raises = False
    stored = (
        "fallback",
        "_model",
        "_low",
        "_high",
        "_readings",
        "_last",
        "_expected",
        "_lost_run",
        "_wild_run",
        "_absurd_run",
        "_rest",
        "_trial",
    )

    def __init__(self, build: Callable[[], PointModel], *, baseline: bool = False) -> None:
        self._build = build
        self._baseline = baseline
        self._rest = self._trial = 0
        self._start()

    def _start(self) -> None:
        self._model = self._build()
        self._low, self._high = math.inf, -math.inf
        self._last = self._expected = 0.0
        self._readings = self._wild_run = self._absurd_run = self._lost_run = 0

    def step(self, value: float, time_ms: int, features: Features | None, point: Floats) -> None:
        if self._rest:
            self._rest -= 1
        else:
            self._run(self._admit(float(value)), time_ms, features, point)
        if self._trial:
            point[:] = value
        self.fallback = self._trial > 0 or self._model.fallback

    def skip(self, steps: int) -> None:
        if not self._rest and (failure := _failure_of(lambda: self._model.skip(steps))):
            self._fail(failure)

    def _run(self, value: float, time_ms: int, features: Features | None, point: Floats) -> None:
        if value != self._last and not self._baseline:
            lost = abs(value - self._expected) > LOST_FACTOR * abs(value - self._last)
            self._lost_run = self._lost_run + 1 if lost else 0
        point[:] = np.nan
        failure = _failure_of(lambda: self._model.step(value, time_ms, features, point))
        if not (failure or np.isfinite(point).all()):
            failure = ModelFailure("it forecast a number that is not finite")
        if not failure and self._lost_run >= LOST_STEPS:
            failure = ModelFailure(f"its errors grew to {LOST_FACTOR} times the naive forecast's")
        if failure:
            self._fail(failure)
            return
        self._last, self._expected = value, float(point[0])
        self._judge(point)

    def _admit(self, value: float) -> float:
        margin = WILD_SPANS * (self._high - self._low)
        can_judge = not self._baseline and self._readings >= READINGS_TO_JUDGE and margin > 0
        wild = can_judge and not self._low - margin <= value <= self._high + margin
        self._wild_run = self._wild_run + 1 if wild else 0
        if 0 < self._wild_run < WILD_RUN:
            return self._last if self._trial else self._expected
        self._low, self._high = min(self._low, value), max(self._high, value)
        self._readings += 1
        return value

    def _judge(self, point: Floats) -> None:
        # A trend that made the span goes on adding to it over the horizon.
        spans = ABSURD_SPANS + 2 * len(point) / self._readings
        rounding = 1e-12 * abs(self._high)
        margin = spans * (self._high - self._low) + rounding
        if self._low - margin <= point.min() and point.max() <= self._high + margin:
            self._absurd_run = 0
            self._trial = max(self._trial - 1, 0)
            return
        self._absurd_run += 1
        self._trial = TRIAL_STEPS
        if self._absurd_run >= PATIENCE_STEPS:
            self._fail(ModelFailure("its forecasts stayed far outside the readings"))

    def _fail(self, failure: ModelFailure) -> None:
        if self.raises:
            raise failure
        log.warning("a model failed, as %s; a new one starts", failure, exc_info=failure.__cause__)
        self._start()
        self._rest, self._trial = REST_STEPS, TRIAL_STEPS

    def error_growth(self) -> Floats | None:
        trusted = self._trusted()
        return trusted.error_growth() if trusted else None

    def out_of_bag(self) -> Floats | None:
        trusted = self._trusted()
        return trusted.out_of_bag() if trusted else None

    def _trusted(self) -> Model | None:
        return self._model if isinstance(self._model, Model) and not self.fallback else None

    def restore(self, state: State) -> None:
        try:
            super().restore(state)
        except ValueError:
            self._start()  # a half-restored model must not run
            raise


def _failure_of(action: Callable[[], None]) -> ModelFailure | None:
    try:
        with np.errstate(all="ignore"):
            action()
    except BaseException as error:
        if not is_model_failure(error):
            raise
        failure = ModelFailure(f"it raised {error!r}")
        failure.__cause__ = error
        return failure
    return None


def is_model_failure(error: BaseException) -> bool:
    """A panic in river's Rust code is not an `Exception`, and its class cannot be imported."""
    return isinstance(error, Exception) or type(error).__name__ == "PanicException"
