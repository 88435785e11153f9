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
from brinkcast_models.auto.trend.features import FORECAST, GENERAL, PER_LINE, RISE, TO_EXTREME
from brinkcast_models.auto.trend.prior import WEIGHTS_FILE
from training.calm import log_uniform
from training.examples import KINDS, Examples, examples_of, join
from training.incidents import USUAL_KINDS, Kind, cycling, drifting, healthy, real, simulate
from training.network import fit

PASSES = 3  # over each real source, with other pieces, thresholds and faults each time
CASES = 500  # in each batch of simulated series
TURNS = 20_000
# How much each kind of case counts. More for the faults buys notice of them with overconfidence on
# real fleets; docs/quality.md has both.
WEIGHT_OF = {
    "real": 7.0,
    "real fault": 0.12,
    "healthy": 1.5,
    "healthy fault": 0.15,
    "walk": 5.0,
    "drifting": 0.5,
    "control_fails": 0.6,
    "cycling": 1.5,
    "cycling fault": 0.3,
}
CROSSED_BEFORE = 0.6  # such a threshold has the series' own past to go by
# Rows that head for a threshold never yet reached are few, and are what the prior is for. They are
# picked by their features alone, so counting them more moves the effort and not the answer.
FIRST_APPROACH = 14.0


class Simulation(NamedTuple):
    batches: int
    kinds: dict[Kind, float]
    scales: tuple[int, int]  # the least and the most
    has_model: bool = True  # slow series are too long for it, so only their lines are drawn


SIMULATIONS = {
    "simulated": Simulation(11, USUAL_KINDS, (8, 120)),
    "simulated-slow": Simulation(
        5, USUAL_KINDS | {healthy: 0.26, drifting: 0.5}, (20, 2500), has_model=False
    ),
    "simulated-cycles": Simulation(2, {cycling: 1.0}, (12, 60)),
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
    rows = examples.rows.copy()
    rows["weight"] *= np.array([WEIGHT_OF[kind] for kind in KINDS])[rows["kind"]]
    rows["weight"][rows["crossed_before"] & (rows["kind"] != KINDS.index("walk"))] *= CROSSED_BEFORE
    by_line = examples.inputs[:, GENERAL:FORECAST].reshape(len(rows), -1, PER_LINE)
    is_new, is_rising = by_line[:, -1, TO_EXTREME] > 0, by_line[:, 3:8, RISE].max(axis=1) > 0.2
    rows["weight"][is_new & is_rising] *= FIRST_APPROACH
    return Examples(rows, examples.inputs)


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
    np.save(out, np.concatenate([layer.ravel() for layer in fit(examples, TURNS)]))
    print(f"Fitted on {len(examples.rows):,} rows, and stored in {out}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--keep", type=Path, help="store the examples here, or use those stored")
    parser.add_argument("--without", nargs="*", default=[], metavar="SOURCE")
    parser.add_argument("--out", type=Path, default=WEIGHTS_FILE)
    main(**vars(parser.parse_args()))
