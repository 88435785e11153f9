"""Fits the prior of crossing on real fleets and simulated series, and stores its weights.

    python -m training.fit_prior FOLDER [--keep FOLDER] [--without SOURCE ...] [--out FILE]

The folder is laid out as for `benchmarks.fleets`. To score the method on sources that it has not
seen, fit `--without` them, and give that benchmark only those.
"""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from benchmarks.fleet_folder import read_fleets, sources_in
from brinkcast_models.auto.trend import features
from brinkcast_models.auto.trend.prior import WEIGHTS_FILE
from training.calm import log_uniform
from training.examples import KINDS, Examples, examples_of, join
from training.incidents import USUAL_KINDS, Kind, cycling, drifting, healthy, real, simulate
from training.network import fit

PASSES = 3  # over each real source, with other pieces, thresholds and faults each time
CASES = 500  # in each batch of simulated series
TURNS, SEED = 11_000, 1  # fits differ by a few hundredths in each score, so score a new one
# Off the log odds of the network's own hazards, as it is too sure of sources that it has not seen.
CAUTION = 0.25
# How much each kind of case counts. More for the faults buys notice of them with overconfidence on
# real fleets; docs/quality.md has both.
WEIGHT_OF = {
    "real": 12.0,
    "real fault": 0.14,
    "healthy": 2.0,
    "healthy fault": 0.17,
    "walk": 5.0,
    "drifting": 0.8,
    "control_fails": 0.7,
    "cycling": 1.5,
    "cycling fault": 1.0,
}
CONTROL_FAILURES = 0.6  # a simulated control fails after fewer cycles than a real one
# Some situations matter more than their number says. They are picked by what is known at the time,
# so counting them more moves the effort, and not the answer.
CROSSED_BEFORE = 0.7  # such a threshold has the series' own past to go by
FIRST_APPROACH = 14.0  # what the prior is for
STRAIGHT = 2.0  # a first approach along a clean line
LONG_HORIZON = 1.5


class Simulation(NamedTuple):
    batches: int
    kinds: dict[Kind, float]
    scales: tuple[int, int]  # the least and the most
    has_model: bool = True  # slow series are too long for it, so only their lines are drawn


SIMULATIONS = {
    "simulated": Simulation(12, USUAL_KINDS, (8, 120)),
    "simulated-slow": Simulation(
        6, USUAL_KINDS | {healthy: 0.32, drifting: 0.44}, (20, 2500), has_model=False
    ),
    "simulated-cycles": Simulation(4, {cycling: 1.0}, (12, 60)),
}


class Batch(NamedTuple):
    source: str  # a real one, or one of `SIMULATIONS`
    seed: int


def from_fleet(random: Generator, folder: Path, source: str) -> Iterator[Examples]:
    for series in read_fleets(folder, [source]):
        for case in real(random, series.values, series.step_ms, series.first_step):
            horizon = 24 if random.random() < 0.75 else round(log_uniform(random, 8, 250))
            yield from examples_of(random, case, horizon)


def from_simulator(random: Generator, cases: int, how: Simulation) -> Iterator[Examples]:
    for _ in range(cases):
        scale = round(log_uniform(random, *how.scales))
        horizon = int(random.choice([24, round(scale * log_uniform(random, 0.5, 3))]))
        yield from examples_of(
            random, simulate(random, scale, how.kinds), horizon if how.has_model else None
        )


def gather(folder: Path, keep: Path | None, batch: Batch) -> Examples:
    kept = keep / f"{batch.source}-{batch.seed}.npz" if keep else None
    if kept and kept.exists():
        return Examples(**np.load(kept))
    random = np.random.default_rng([batch.seed, *batch.source.encode()])
    if batch.source in SIMULATIONS:
        examples = join(from_simulator(random, CASES, SIMULATIONS[batch.source]))
    else:
        examples = join(from_fleet(random, folder, batch.source))
    if kept:
        np.savez(kept, **examples._asdict())
    return examples


def weigh(examples: Examples) -> Examples:
    rows, inputs = examples.rows.copy(), examples.inputs
    kinds, by_line = np.array(KINDS)[rows["kind"]], inputs[:, features.GENERAL : features.FORECAST]
    by_line = by_line.reshape(len(rows), -1, features.PER_LINE)
    is_new = by_line[:, -1, features.TO_EXTREME] > 0
    approaches = is_new & (by_line[:, 3:8, features.RISE].max(axis=1) > 0.2)
    is_walk = kinds == "walk"
    for factor, chosen in (
        *((weight, kinds == kind) for kind, weight in WEIGHT_OF.items()),
        (
            CONTROL_FAILURES,
            (kinds == "control_fails") & is_new & (rows["left"] <= features.STRIDES),
        ),
        (CROSSED_BEFORE, rows["crossed_before"] & ~is_walk),
        (FIRST_APPROACH, approaches),
        (STRAIGHT, approaches & (inputs[:, features.CROOKEDNESS] < -0.6)),
        (LONG_HORIZON, (rows["rung"] > 0) & (inputs[:, features.FORECAST] > 0)),
    ):
        rows["weight"][chosen] *= factor
    return Examples(rows, inputs)


def main(folder: Path, keep: Path | None, without: list[str], out: Path) -> None:
    sources = sources_in(folder)
    if unknown := set(without) - set(sources):
        raise SystemExit(f"{folder} has no source called {min(unknown)!r}")
    counts = {name: how.batches for name, how in SIMULATIONS.items()}
    counts |= {source: PASSES for source in sources if source not in without}
    batches = [Batch(source, seed) for source, count in counts.items() for seed in range(count)]
    if keep:
        keep.mkdir(parents=True, exist_ok=True)
    with ProcessPoolExecutor() as pool:
        examples = weigh(join(pool.map(partial(gather, folder, keep), batches)))
    layers = fit(examples, TURNS, SEED)
    layers[-1][-1, : features.INTERVALS] -= CAUTION
    np.save(out, np.concatenate([layer.ravel() for layer in layers]))
    print(f"Fitted on {len(examples.rows):,} rows, and stored in {out}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--keep", type=Path, help="store the examples here, or use those stored")
    parser.add_argument("--without", nargs="*", default=[], metavar="SOURCE")
    parser.add_argument("--out", type=Path, default=WEIGHTS_FILE)
    main(**vars(parser.parse_args()))
