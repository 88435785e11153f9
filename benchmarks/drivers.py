"""What drivers and holidays gain, and what they cost.

    python -m benchmarks.drivers [FILE] [--timezone UTC] [--rivers 8]

The floods and the office are simulated. A FILE is a real hourly series: a CSV with the columns
timestamp, value and holiday, which is 1 on a holiday.
"""

from __future__ import annotations

import argparse
import csv
import time
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.random import Generator
from scipy.signal import lfilter

from brinkcast_models.calendar import DAY_MS, HOUR_MS, date_of, local_clock
from brinkcast_models.pipeline import Pipeline
from brinkcast_models.spec import Spec, Threshold

QUARTER_MS, DAY = HOUR_MS // 4, 96
TRAVEL, WITHIN, BANK = 16, 24, 4.0  # in steps from the upper gauge, and of the rule; in metres
SETTLING = 28 * 24  # hours that are not scored


class River(NamedTuple):
    level: np.ndarray
    upstream: np.ndarray


def delayed(values: np.ndarray, *rates: float) -> np.ndarray:
    for rate in rates:
        values = lfilter([rate], [1, rate - 1], values)
    return values


def river(random: Generator, days: int, floods: bool = True) -> River:
    """Showers lift it by up to a metre. From the second month, a storm in 20 days tops the bank."""
    steps = days * DAY
    rain = np.zeros(steps)
    showers = np.arange(DAY, steps - 2 * DAY, 4 * DAY)
    showers += random.integers(2 * DAY, size=len(showers))
    rain[showers] = random.uniform(0.1, 1.0, len(showers))
    if floods:
        rain[showers[8::5]] = random.uniform(2.6, 4.0, len(showers[8::5]))
    wave = (0.4, 0.4, 0.04)
    upstream = delayed(rain, *wave) / delayed(np.eye(1, DAY)[0], *wave).max()
    local = delayed(random.normal(0, 0.15, steps), 0.1, 0.01)  # brooks between the gauges
    level = 1.5 + 1.1 * delayed(np.roll(upstream, TRAVEL - 1), 0.5) + local
    noise = random.normal(0, 0.01, (2, steps))
    return River((level + noise[0]).round(2), (0.8 + 0.7 * upstream + noise[1]).round(2))


def warnings(one: River, drivers: tuple[str, ...]) -> tuple[list[int], int]:
    """Each flood's notice in steps, and the alerts that no flood followed."""
    pipeline = Pipeline(Spec(step_ms=QUARTER_MS, drivers=drivers), [Threshold(BANK, None, WITHIN)])
    firing = np.zeros(len(one.level), bool)
    for step, (level, upstream) in enumerate(np.transpose(one).tolist()):
        forecast = pipeline.step(level, step * QUARTER_MS, {"upstream": upstream})
        firing[step] = forecast.probability[0] >= 0.5
    over = one.level > BANK
    floods = [step for step in np.flatnonzero(over) if not over[step - DAY : step].any()]
    notices = [int(np.append(firing[step - 1 :: -1], False).argmin()) for step in floods]
    starts = [step for step in np.flatnonzero(firing) if not firing[step - WITHIN : step].any()]
    return notices, sum(not over[step - WITHIN : step + 2 * WITHIN].any() for step in starts)


def floods(count: int) -> None:
    rivers = [river(np.random.default_rng(seed), 120) for seed in range(count)]
    for drivers in ((), ("upstream",)):
        found = [warnings(one, drivers) for one in rivers]
        minutes = 15 * np.concatenate([notices for notices, _ in found])
        firsts = [15 * notices[0] for notices, _ in found]
        print(
            f"floods, {'with' if drivers else 'without'} the upper gauge: "
            f"{(minutes >= 60).sum()} of {len(minutes)} had an hour's notice; "
            f"median {np.median(minutes):.0f} min, and {np.median(firsts):.0f} for the first; "
            f"{sum(false for _, false in found)} false alarms"
        )


class Hours(NamedTuple):
    times_ms: np.ndarray
    values: np.ndarray
    is_holiday: np.ndarray


def office(random: Generator, weeks: int, holiday_load: float = 0.0) -> Hours:
    """Busy on workdays, a little on Saturdays, and as given on a holiday every 23 days."""
    hours = np.arange(weeks * 168)
    weekday, is_holiday = (hours // 24 + 3) % 7, hours // 24 % 23 == 12
    busy = np.where(weekday < 5, 1.0, 0.3 * (weekday == 5))
    shape = np.clip(np.sin((hours % 24 - 6) * np.pi / 13), 0, None)
    load = 40 + 60 * shape * np.where(is_holiday, holiday_load, busy)
    noise = delayed(random.normal(0, 8, len(hours)), 0.1) + random.normal(0, 1, len(hours))
    return Hours(hours * HOUR_MS, load + noise, is_holiday)


def read_hours(path: Path) -> Hours:
    with path.open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    times = [1000 * int(datetime.fromisoformat(row["timestamp"]).timestamp()) for row in rows]
    values, flags = (np.array([float(row[name]) for row in rows]) for name in ("value", "holiday"))
    return Hours(np.array(times), values, flags == 1)


def holiday_errors(hours: Hours, zone: str, with_calendar: bool) -> dict[str, float]:
    """The mean absolute error, 1 to 24 hours ahead, by the kind of day that is forecast."""
    days = np.array([local_clock(zone, ms)[0] // DAY_MS for ms in hours.times_ms.tolist()])
    holidays = np.unique(days[hours.is_holiday])
    dates = tuple(date_of(day).isoformat() for day in holidays.tolist()) if with_calendar else ()
    pipeline = Pipeline(Spec(step_ms=HOUR_MS, timezone=zone, holidays=dates))
    readings = zip(hours.values[:-24].tolist(), hours.times_ms.tolist(), strict=False)
    points = np.array([pipeline.step(*reading).point.copy() for reading in readings])
    errors = np.abs(points - sliding_window_view(hours.values[1:], 24))[SETTLING:]
    targets = sliding_window_view(days[1:], 24)[SETTLING:]
    kinds = {"holidays": 0, "the day after": 1, "a week after": 7}
    chosen = {kind: np.isin(targets, holidays + later) for kind, later in kinds.items()}
    return {kind: errors[on].mean() for kind, on in chosen.items()} | {"all days": errors.mean()}


def holidays(name: str, hours: Hours, zone: str) -> None:
    without, known = (holiday_errors(hours, zone, calendar) for calendar in (False, True))
    ratios = ", ".join(f"{kind} {known[kind] / without[kind]:.2f}" for kind in known)
    print(f"{name}, error with the calendar over that without: {ratios}")


def costs() -> None:
    names, random = tuple("abcde"), np.random.default_rng(0)
    values = office(random, 60).values.tolist()
    features = [
        dict(zip(names, row, strict=True)) for row in random.random((len(values), 5)).tolist()
    ]
    kinds = {"plain": {}, "holidays": {"holidays": ("US",)}, "five drivers": {"drivers": names}}
    for kind, settings in kinds.items():
        pipeline = Pipeline(Spec(step_ms=HOUR_MS, **settings), [Threshold(above=120.0)])
        pipeline.step(values[0], 0, features[0])
        began = time.process_time()
        for step in range(1, len(values)):
            pipeline.step(values[step], step * HOUR_MS, features[step])
        each = 1e6 * (time.process_time() - began) / len(values)
        print(f"{kind}: {each:.1f} µs a reading, {size_of(pipeline.state()) / 1000:.0f} KB")


def size_of(state: object) -> int:
    return (
        sum(map(size_of, state.values())) if isinstance(state, dict) else np.asarray(state).nbytes
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", nargs="?", type=Path)
    parser.add_argument("--timezone", default="UTC")
    parser.add_argument("--rivers", type=int, default=8)
    arguments = parser.parse_args()
    floods(arguments.rivers)
    holidays("an office", office(np.random.default_rng(0), 52), "UTC")
    if arguments.file:
        holidays(arguments.file.stem, read_hours(arguments.file), arguments.timezone)
    costs()
