"""The default model alone, beside the usual ways to get the same numbers.

python -m benchmarks.model
"""

from __future__ import annotations

import time
import warnings
from collections.abc import Callable

import numpy as np
from mapie.regression import TimeSeriesRegressor
from mapie.subsample import BlockBootstrap
from sklearn.linear_model import Ridge

from benchmarks.plain import THRESHOLD, PlainForecaster
from brinkcast_models.pipeline import Pipeline
from brinkcast_models.spec import Spec, Threshold

HOUR_MS, WARM, LAGS = 3_600_000, 1000, 24
VALUES = (
    50 + 10 * np.sin(np.arange(50_000) * np.pi / 12) + np.random.default_rng(0).normal(size=50_000)
)

Step = Callable[[int], object]


def brinkcast() -> Step:
    pipeline = Pipeline(Spec(step_ms=HOUR_MS, rounded=True), [Threshold(above=THRESHOLD)])
    return _warmed(lambda t: pipeline.step(VALUES.item(t), t * HOUR_MS))


def holt_winters() -> Step:
    forecaster = PlainForecaster()
    return _warmed(lambda t: forecaster.step(VALUES.item(t)))


def mapie_enbpi() -> Step:
    """Update the residuals with one reading, and give intervals for the next step alone."""
    lagged = np.lib.stride_tricks.sliding_window_view(VALUES, LAGS)
    blocks = BlockBootstrap(n_resamplings=10, n_blocks=10, random_state=0)
    model = TimeSeriesRegressor(Ridge(), method="enbpi", cv=blocks)
    model.fit(lagged[WARM - LAGS - 500 : WARM - LAGS], VALUES[WARM - 500 : WARM])

    def step(t: int) -> object:
        model.update(lagged[[t - LAGS]], VALUES[[t]], ensemble=True)
        return model.predict(lagged[[t - LAGS + 1]], ensemble=True, confidence_level=[0.8, 0.95])

    return step


def _warmed(step: Step) -> Step:
    for t in range(WARM):
        step(t)
    return step


def microseconds(step: Step, count: int) -> float:
    began = time.process_time()
    for t in range(WARM, WARM + count):
        step(t)
    return 1e6 * (time.process_time() - began) / count


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    costs = {
        "Brinkcast, 24 steps": microseconds(brinkcast(), 40_000),
        "river HoltWinters with numpy quantiles, 24 steps": microseconds(holt_winters(), 3000),
        "MAPIE EnbPI update, 1 step": microseconds(mapie_enbpi(), 200),
    }
    ours = next(iter(costs.values()))
    for name, cost in costs.items():
        print(f"{name:<52}{cost:>8.1f} µs a reading {cost / ours:>7.1f}x")
