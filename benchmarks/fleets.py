"""First crossings on real fleets, with nothing simulated, beside a plain threshold set lower.

    python -m benchmarks.fleets FOLDER [--only SOURCE ...]

Each series is read once. After a tenth, four tenths and seven tenths of it, thresholds are set
beyond all that it has shown, on both sides, and followed until they are crossed or set anew.
"""

from __future__ import annotations

import argparse
from concurrent.futures import ProcessPoolExecutor
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.fleet_folder import FleetSeries, read_fleets, sources_in
from brinkcast_models import Pipeline, Spec, Threshold
from brinkcast_models.far_forecast import far_forecast

MOMENTS = (0.1, 0.4, 0.7)
MARGINS = (0.1, 0.3, 1.0)  # beyond the record, in ranges so far
WITHINS = (24, 96)
BINS = (0, 0.1, 0.3, 0.5, 0.7, 0.9, 1.001)
FIRING = (0.9, 0.7, 0.5, 0.4, 0.3, 0.2, 0.15, 0.1, 0.07, 0.05, 0.03, 0.02, 0.01)
FAR_STEPS, FAR_EVERY = np.array([96, 960]), 500


class Approach(NamedTuple):
    """One threshold, at each reading before its first crossing."""

    steps: np.ndarray
    said: np.ndarray  # a column for each of WITHINS
    way: np.ndarray  # of the reading, from the record (0) to the threshold (1)
    left: np.ndarray  # steps until the crossing; infinite if there is none
    followed: np.ndarray  # steps until the series ends


def follow(series: FleetSeries) -> tuple[list[Approach], list[np.ndarray]]:
    """Also, for some far forecasts, whether each level's band held at each of `FAR_STEPS`."""
    values, approaches, held = series.values, [], []
    pipeline = Pipeline(Spec(step_ms=series.step_ms))
    for start, stop in pairwise([0, *(round(m * len(values)) for m in MOMENTS), len(values)]):
        limits = _limits(values[:start])
        pipeline.watch(
            [
                Threshold(**{"above" if level > record else "below": level}, within=within)
                for record, level in limits
                for within in WITHINS
            ]
        )
        said = np.zeros((len(values), len(limits) * len(WITHINS)))
        for step in range(start, stop):
            if np.isnan(values[step]):
                pipeline.skip(1)
                continue
            time_ms = (series.first_step + step) * series.step_ms
            said[step] = pipeline.step(values[step], time_ms).probability
            if (step + 1) % FAR_EVERY == 0 and step + FAR_STEPS[-1] < len(values):
                far, came = far_forecast(pipeline, FAR_STEPS), values[step + FAR_STEPS]
                inside = (far.lower <= came) & (came <= far.upper)
                held.append(np.where(np.isnan(came + far.lower), np.nan, inside))
        columns = np.nan_to_num(said).reshape(len(values), len(limits), len(WITHINS))
        for index, (record, level) in enumerate(limits):
            way = (values - record) / (level - record)
            crossing = min(np.flatnonzero(way > 1), default=np.inf)
            steps = start + np.flatnonzero(~np.isnan(values[start : int(min(stop, crossing))]))
            times = crossing - steps, len(values) - 1 - steps
            approaches.append(Approach(steps, columns[steps, index], way[steps], *times))
    return approaches, held


def _limits(past: np.ndarray) -> list[tuple[float, float]]:
    """Each record, with a threshold beyond it. What was never negative gets none below zero."""
    past = past[~np.isnan(past)]
    if len(past) < 30 or not np.ptp(past):
        return []
    ends = ((past.max(), np.ptp(past)), (past.min(), -np.ptp(past)))
    limits = [(record, record + margin * span) for record, span in ends for margin in MARGINS]
    return [(record, level) for record, level in limits if level > 0 or past.min() < 0]


def outcomes(approaches: list[Approach], alarms: list[np.ndarray], within: int) -> tuple[int, int]:
    """Crossings caught from a quarter to the whole of `within` ahead, and false alarms.

    An alarm that returns within `within` is the same one. It is false if twice that brings nothing.
    """
    caught = false = 0
    for approach, is_on in zip(approaches, alarms, strict=True):
        left, followed = approach.left[is_on], approach.followed[is_on]
        is_new = np.diff(approach.steps[is_on], prepend=-np.inf) > within
        caught += bool(((left >= within / 4) & (left <= within)).any())
        false += int((is_new & (np.minimum(left, followed) > 2 * within)).sum())
    return caught, false


def report(approaches: list[Approach], column: int) -> None:
    within = WITHINS[column]
    _, said, _, left, followed = map(np.concatenate, zip(*approaches, strict=True))
    is_known = (left <= within) | (followed >= within)
    said, came = said[is_known, column], left[is_known] <= within
    crossings = sum(np.isfinite(a.left[:1]).sum() for a in approaches)
    print(f"\nWithin {within} steps: {crossings} crossings")
    for low, high in pairwise(BINS):
        if (inside := (low <= said) & (said < high)).any():
            stated, true = said[inside].mean(), came[inside].mean()
            print(f"  said {stated:.3f}, came true {true:.3f}, in {inside.sum():,} forecasts")
    print(f"  from 0.5 up, said less came true: {(said - came)[said >= 0.5].mean():.3f}")
    ours = [
        outcomes(approaches, [a.said[:, column] >= p for a in approaches], within) for p in FIRING
    ]
    caught, false = np.transpose(ours)
    print("  alerts at 0.5 caught {}, with {} false alarms".format(*ours[FIRING.index(0.5)]))
    for share in (0.8, 0.5):
        theirs, alarms = outcomes(approaches, [a.way > share for a in approaches], within)
        print(
            f"  a plain threshold {share:.0%} of the way caught {theirs}, with {alarms} false "
            f"alarms; with as many, Brinkcast caught {np.interp(alarms, false, caught):.0f}"
        )


def main(folder: Path, only: list[str] | None) -> None:
    with ProcessPoolExecutor() as pool:
        found = list(pool.map(follow, read_fleets(folder, only or sources_in(folder))))
    for column in range(len(WITHINS)):
        report([approach for approaches, _ in found for approach in approaches], column)
    coverage = np.nanmean([one for _, held in found for one in held], axis=0)
    for steps, shares in zip(FAR_STEPS, coverage.T, strict=True):
        print(f"The 80% and 95% bands {steps} steps ahead held {shares[0]:.2f} and {shares[1]:.2f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--only", nargs="*", metavar="SOURCE")
    main(**vars(parser.parse_args()))
