"""Score the default model on a folder of series, beside baselines.

    python -m benchmarks.quality FOLDER [--each]

Each `NAME.csv` has the columns `timestamp,value`. Two files are optional: `index.csv`, with the
columns `name,step_seconds,season_steps`, and `peers.json`, with other methods' losses as
{method: {series: {loss: number}}}. Only the baselines are told the season.
"""

from __future__ import annotations

import argparse
import csv
import json
import sys
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from brinkcast_models.pipeline import Pipeline
from brinkcast_models.spec import Spec, Threshold

HORIZON = 24
LEVELS = (0.8, 0.95)
STRIDE = 11  # between scored origins; prime, so that they fall on every phase of a cycle
WARM_UP = 1000  # readings, or a third of the series if that is less
SHORTEST = 200  # readings
QUANTILES, SIDES = (0.75, 0.9, 0.98, 0.1), np.array([1, 1, 1, -1])  # thresholds; 1 is above
MEMORY = 500  # errors that a baseline keeps
LOSSES = ("mae", "winkler80%", "winkler95%", "brier")
OURS = "brinkcast"

Scores = dict[str, float]


@dataclass
class Said:
    """A method's forecasts, with a row for each origin."""

    point: np.ndarray  # origins, steps
    lower: np.ndarray  # origins, levels, steps
    upper: np.ndarray
    probability: np.ndarray  # origins, thresholds


class Trial:
    """A series on its grid of steps, and what happened after each scored origin."""

    def __init__(self, path: Path, step: int | None = None, season: int | None = None) -> None:
        seconds, readings = _read(path)
        self.step = step or max(round(np.median(np.diff(np.unique(seconds)))), 1)
        daily = 86_400 // self.step if self.step < 86_400 else 7
        self.season = daily if season is None else season
        slots = (seconds // self.step).astype(int)
        self.start = int(slots.min())
        with np.errstate(invalid="ignore"):
            self.values = np.bincount(slots - self.start, readings) / np.bincount(
                slots - self.start
            )
        self.seen = np.flatnonzero(~np.isnan(self.values))
        later = self.seen[min(WARM_UP, len(self.seen) // 3) :]
        whole = later + HORIZON < len(self.values)
        self.origins = later[whole & ((later + self.start) % STRIDE == 0)]
        if not len(self.origins):
            raise ValueError("no step is left to score")
        self.futures = sliding_window_view(np.append(self.values[1:], [np.nan] * HORIZON), HORIZON)
        self.limits = np.nanquantile(self.values, QUANTILES)

    def crosses(self, paths: np.ndarray) -> np.ndarray:
        """For paths along the last axis: whether each passes each threshold."""
        return (SIDES * paths[..., None] > SIDES * self.limits).any(axis=-2)

    def cases(self, said: Said) -> tuple[np.ndarray, np.ndarray]:
        """Probability and outcome, where the series was safe and most of its future is known."""
        future = self.futures[self.origins]
        known = np.isnan(future).mean(axis=1, keepdims=True) <= 0.25
        asked = known & ~self.crosses(self.values[self.origins, None])
        return said.probability[asked], self.crosses(future)[asked]

    def score(self, said: Said) -> Scores:
        future = self.futures[self.origins]
        probability, crossed = self.cases(said)
        scores = {
            "mae": np.nanmean(np.abs(future - said.point)),
            "brier": np.mean((probability - crossed) ** 2),
        }
        for i, level in enumerate(LEVELS):
            lower, upper = said.lower[:, i], said.upper[:, i]
            outside = np.abs(future - np.clip(future, lower, upper))
            scores[f"winkler{level:.0%}"] = np.nanmean(upper - lower + 2 * outside / (1 - level))
            scores[f"cover{level:.0%}"] = (outside == 0).sum() / np.isfinite(future).sum()
        return scores


def _read(path: Path) -> tuple[np.ndarray, np.ndarray]:
    with path.open(encoding="utf-8-sig", newline="") as file:
        rows = csv.DictReader(file)
        if not {"timestamp", "value"} <= set(rows.fieldnames or ()):
            raise ValueError("it needs the columns timestamp and value")
        pairs = [(_seconds(row["timestamp"]), float(row["value"])) for row in rows if row["value"]]
    pairs = [pair for pair in pairs if np.isfinite(pair[1])]
    if len(pairs) < SHORTEST:
        raise ValueError(f"it has fewer than {SHORTEST} readings")
    seconds, readings = np.array(pairs).T
    return seconds, readings


def _seconds(timestamp: str) -> float:
    moment = datetime.fromisoformat(timestamp)
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()


def default_model(trial: Trial) -> Said:
    thresholds = [
        Threshold(above=limit) if side > 0 else Threshold(below=limit)
        for side, limit in zip(SIDES, trial.limits, strict=True)
    ]
    pipeline = Pipeline(Spec(HORIZON, LEVELS, trial.step * 1000, rounded=True), thresholds)
    scored, rows = set(trial.origins.tolist()), []
    for t, gap in zip(trial.seen.tolist(), np.diff(trial.seen, prepend=-1).tolist(), strict=True):
        pipeline.skip(gap - 1)
        said = pipeline.step(trial.values[t], (trial.start + t) * trial.step * 1000)
        if t in scored:
            rows.append(
                [a.copy() for a in (said.point, said.lower, said.upper, said.curves[:, -1])]
            )
    return Said(*map(np.array, zip(*rows, strict=True)))


def baselines(trial: Trial) -> dict[str, Said]:
    steps = np.arange(len(trial.values))
    filled = trial.values[trial.seen[np.searchsorted(trial.seen, steps, "right") - 1]]
    totals = np.cumsum(np.append(0, filled))
    first = np.maximum(steps + 1 - MEMORY, 0)
    season, ahead = max(trial.season, 1), np.arange(1, HORIZON + 1)
    same_phase = steps[:, None] + ahead - season * -(-ahead // season)
    points = {
        "last value": filled[:, None],
        "recent mean": ((totals[steps + 1] - totals[first]) / (steps + 1 - first))[:, None],
        "last season": filled[np.where(same_phase >= 0, same_phase, steps[:, None])],
    }
    return {name: _with_errors(trial, point + np.zeros(HORIZON)) for name, point in points.items()}


def _with_errors(trial: Trial, points: np.ndarray) -> Said:
    """Intervals and probabilities from the latest whole error paths, laid on each forecast."""
    errors, tails, rows = trial.futures - points, (1 - np.array(LEVELS)) / 2, []
    for t in trial.origins:
        past = trial.seen[: np.searchsorted(trial.seen, t - HORIZON, "right")][-MEMORY:]
        paths = points[t] + np.vstack([errors[past], np.zeros(HORIZON)])
        ranked, last = np.sort(paths, axis=0), np.isfinite(paths).sum(axis=0) - 1
        lower, upper = (
            np.take_along_axis(ranked, np.rint(share[:, None] * last).astype(int), axis=0)
            for share in (tails, 1 - tails)
        )
        rows.append([points[t], lower, upper, trial.crosses(paths).mean(axis=0)])
    return Said(*map(np.array, zip(*rows, strict=True)))


def load_trials(folder: Path) -> dict[str, Trial]:
    settings = {}
    if (folder / "index.csv").exists():
        for row in csv.DictReader((folder / "index.csv").read_text("utf-8-sig").splitlines()):
            step, season = row.get("step_seconds"), row.get("season_steps")
            settings[row["name"]] = (round(float(step or 0)), int(season) if season else None)
    trials = {}
    for path in sorted(set(folder.glob("*.csv")) - {folder / "index.csv"}):
        try:
            trials[path.stem] = Trial(path, *settings.get(path.stem, ()))
        except ValueError as error:
            print(f"skipped {path.name}: {error}", file=sys.stderr)
    return trials


def calibration_error(probability: np.ndarray, crossed: np.ndarray) -> float:
    """The mean gap between stated and observed frequency, over the tenths from 0.1 up."""
    tenths = np.clip(probability * 10, 0, 9).astype(int)
    groups = [tenths == tenth for tenth in range(1, 10)]
    gaps = [abs((probability - crossed)[group].mean()) for group in groups if group.sum() >= 50]
    return float(np.mean(gaps)) if gaps else np.nan


def relative(scores: dict[str, Scores], to: dict[str, Scores], loss: str) -> np.ndarray:
    """Ratios on the series that both have; one with a loss of zero has no ratio to give."""
    pairs = [(scores[name].get(loss, 0), to[name][loss]) for name in scores if name in to]
    return np.array([mine / theirs for mine, theirs in pairs if mine > 0 and theirs > 0])


def print_row(label: str, scores: dict[str, Scores], to: dict[str, Scores]) -> None:
    ratios = [relative(scores, to, loss) for loss in LOSSES]
    cells = [f"{np.exp(np.log(ratio).mean()):.3f}" if len(ratio) else "-" for ratio in ratios]
    print(f"{label:36}", *(f"{cell:>11}" for cell in cells))


def report(folder: Path, each: bool = False) -> None:
    trials = load_trials(folder)
    if not trials:
        sys.exit(f"{folder} has no series to score")
    ours, others, cases = {}, {}, []
    for name, trial in trials.items():
        said = default_model(trial)
        ours[name] = trial.score(said)
        cases.append(trial.cases(said))
        for method, theirs in baselines(trial).items():
            others.setdefault(method, {})[name] = trial.score(theirs)
    groups = {"baseline": dict(others)}
    if (folder / "peers.json").exists():
        groups["peer"] = json.loads((folder / "peers.json").read_text("utf-8"))
        others |= groups["peer"]

    print(f"{'relative to last value':36}", *(f"{loss:>11}" for loss in LOSSES))
    for method, scores in (others | {OURS: ours}).items():
        print_row(method, scores, others["last value"])
    for kind, methods in groups.items():
        best = {name: _best(methods, name) for name in ours}
        print(f"\nrelative to the best {kind} on each series")
        for name in ours if each else ():
            print_row(f"  {name}", {name: ours[name]}, best)
        print_row(OURS, ours, best)
        worst = max(relative(ours, best, loss).max(initial=0) for loss in LOSSES[1:3])
        print(f"worst Winkler ratio {worst:.3f}")
    shortfall = max(level - s[f"cover{level:.0%}"] for s in ours.values() for level in LEVELS)
    print(f"\nworst coverage shortfall {shortfall:.3f}")
    print(
        f"calibration error {calibration_error(*map(np.concatenate, zip(*cases, strict=True))):.3f}"
    )


def _best(methods: dict[str, dict[str, Scores]], name: str) -> Scores:
    scored = [method[name] for method in methods.values() if name in method]
    return {loss: min((s[loss] for s in scored if loss in s), default=0.0) for loss in LOSSES}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("--each", action="store_true", help="add a row for each series")
    report(**vars(parser.parse_args()))
