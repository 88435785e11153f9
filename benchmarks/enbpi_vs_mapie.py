"""Compares model `enbpi` with MAPIE's EnbPI, one step ahead, on a CSV file with a `value` column.

    python benchmarks/enbpi_vs_mapie.py FILE [--season 24]

Both get ridge regressions on the same lags, 20 bootstrap samples of 20 blocks and a window of 500
rows that slides at every reading. Both are scored on all the readings after that first window.
"""

from __future__ import annotations

import argparse
import csv
import time
import warnings
from pathlib import Path

import numpy as np
from mapie.regression import TimeSeriesRegressor
from mapie.subsample import BlockBootstrap
from sklearn.linear_model import Ridge

from brinkcast_models import Pipeline, Spec
from brinkcast_models.forecast import Floats
from brinkcast_models.options import options_of

DEFAULTS = options_of(Spec(model="enbpi"))

# For each reading scored, its forecast and the two bounds; then CPU seconds per reading.
Result = tuple[Floats, float]


def run_brinkcast(values: Floats, start: int, season: int, level: float) -> Result:
    pipeline = Pipeline(Spec(horizon=1, levels=(level,), seasons=(season,), model="enbpi"))
    for value in values[: start - 1]:
        pipeline.step(value)
    rows, began = [], time.process_time()
    for value in values[start - 1 : -1]:
        forecast = pipeline.step(value)
        rows.append((forecast.point[0], forecast.lower[0, 0], forecast.upper[0, 0]))
    return np.array(rows), (time.process_time() - began) / len(rows)


def run_mapie(values: Floats, start: int, season: int, level: float) -> Result:
    lags = np.union1d(np.arange(1, DEFAULTS["lags"] + 1), [season, season + 1])
    steps = np.arange(start - DEFAULTS["window"], start)
    changes = values[steps] - values[steps - 1]
    samples = BlockBootstrap(DEFAULTS["models"], n_blocks=DEFAULTS["blocks"], random_state=0)
    learner = Ridge(DEFAULTS["penalty"] * changes.var())
    model = TimeSeriesRegressor(learner, "enbpi", samples, agg_function="mean")
    model.fit(values[steps[:, None] - lags], changes)
    rows, began = [], time.process_time()
    for step in range(start, len(values)):
        inputs, last = values[None, step - lags], values[step - 1]
        centre, bounds = model.predict(
            inputs, ensemble=True, confidence_level=level, optimize_beta=True
        )
        rows.append(last + np.array([centre[0], *bounds[0, :, 0]]))
        model.update(inputs, np.array([values[step] - last]), ensemble=True)
    return np.array(rows), (time.process_time() - began) / len(rows)


def scores(result: Result, actual: Floats, level: float) -> str:
    (point, lower, upper), seconds = result[0].T, result[1]
    miss = np.maximum(lower - actual, 0) + np.maximum(actual - upper, 0)
    winkler = upper - lower + 2 / (1 - level) * miss
    return (
        f"{np.abs(actual - point).mean():.4f} | {np.mean(miss == 0):.3f} | "
        f"{(upper - lower).mean():.3f} | {winkler.mean():.3f} | {1000 * seconds:.2f}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("file", type=Path)
    parser.add_argument("--season", type=int, default=24, help="in steps")
    arguments = parser.parse_args()
    with arguments.file.open(newline="") as file:
        values = np.array([float(row["value"]) for row in csv.DictReader(file)])
    start = DEFAULTS["window"] + max(arguments.season + 1, DEFAULTS["lags"])
    if len(values) <= start:
        parser.error(f"the file needs more than {start} readings")
    warnings.simplefilter("ignore")  # MAPIE warns at every update
    print(f"{len(values) - start} readings scored\n")
    print("| Level | Implementation | MAE | Coverage | Width | Winkler | CPU ms a reading |")
    print("|---|---|---|---|---|---|---|")
    for level in (0.8, 0.95):
        for name, run in (("Brinkcast", run_brinkcast), ("MAPIE", run_mapie)):
            result = run(values, start, arguments.season, level)
            print(f"| {level} | {name} | {scores(result, values[start:], level)} |")


if __name__ == "__main__":
    main()
