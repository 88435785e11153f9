"""Time and peak memory of `brinkcast backtest`, with one rule, as its file grows.

python -m benchmarks.backtest
"""

from __future__ import annotations

import os
import subprocess
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from tests.support.service import BRINKCAST

SIZES = ((1, 100_000), (1, 1_000_000), (100, 10_000))  # series, and readings of each
DAY = 1440  # steps


def write_file(path: Path, series: int, steps: int) -> None:
    """Noisy daily cycles, with ISO times a minute apart."""
    random, minutes = np.random.default_rng(0), np.arange(steps)
    phases = 2 * np.pi * (minutes[:, None] / DAY + random.random(series))
    values = (50 + 10 * np.sin(phases) + random.normal(size=phases.shape)).round(2)
    times = np.datetime64("2024-01-01T00:00:00") + 60 * minutes
    with path.open("w") as file:
        file.write("series,time,value\n")
        for moment, row in zip(times, values, strict=True):
            file.writelines(f"pump-{i},{moment}Z,{value}\n" for i, value in enumerate(row.tolist()))


def measure(path: Path) -> tuple[float, float]:
    """Seconds, and megabytes as Linux counts them."""
    began, call = time.perf_counter(), [*BRINKCAST, "backtest", str(path), "--above", "62"]
    process = subprocess.Popen(call, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError("the backtest failed")
    return time.perf_counter() - began, usage.ru_maxrss * 1024 / 1e6


if __name__ == "__main__":
    with TemporaryDirectory() as folder:
        file, first = Path(folder, "readings.csv"), None
        write_file(file, 1, DAY)
        measure(file)  # so that no figure includes a compile
        for series, steps in SIZES:
            write_file(file, series, steps)
            seconds, megabytes = measure(file)
            first = first or (seconds, megabytes)
            print(
                f"{series:>4} series of {steps:>9,} readings{seconds:>6.1f} s "
                f"({seconds / first[0]:.1f}x){megabytes:>6.0f} MB ({megabytes / first[1]:.1f}x)"
            )
