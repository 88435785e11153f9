"""Reads a folder of real fleets: `index.csv`, and a `SOURCE.npz` with an array for each series."""

from __future__ import annotations

import csv
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np


class FleetSeries(NamedTuple):
    source: str
    values: np.ndarray  # one for each step; NaN where there was no reading
    step_ms: int
    first_step: int  # counted from 1970


def _index(folder: Path) -> list[dict[str, str]]:
    with (folder / "index.csv").open(encoding="utf-8-sig") as index:
        return list(csv.DictReader(index))


def sources_in(folder: Path) -> list[str]:
    return sorted({entry["source"] for entry in _index(folder)})


def read_fleets(folder: Path, sources: Collection[str]) -> Iterator[FleetSeries]:
    for entry in _index(folder):
        if entry["source"] in sources:
            with np.load(folder / f"{entry['source']}.npz") as fleet:
                values = fleet[entry["name"]].astype(float)
            step_ms = 1000 * int(entry["step_seconds"])
            yield FleetSeries(entry["source"], values, step_ms, int(entry["first_step"]))
