"""The demo's series: one real, replayed fast, and a few simulated ones named `simulated/...`."""

from __future__ import annotations

import math
import random
from collections.abc import Callable, Iterator
from itertools import count

from brinkcast.core.reading import Reading

HISTORY = 900  # readings of each series that are sent at once, so that the models start warm
_HOUR_MS = 3_600_000

SERIES = [
    {"match": "water-flow", "step": "1h", "min": 0, "unit": "l/s"},
    {"match": "simulated/*-temperature", "step": "1s", "unit": "°C"},
    {"match": "simulated/*-percent", "step": "1s", "unit": "%"},
    {"match": "simulated/*-voltage", "step": "1s", "unit": "V"},
]
ALERTS = [
    {"name": "boiler-hot", "match": "*boiler*", "above": 90, "within": "10s", "probability": 0.7},
    {"name": "disk-full", "match": "*/disk*", "above": 95, "probability": 0.7},
    {"name": "battery-low", "match": "*/battery*", "below": 3.4},
    {"name": "cold-chain", "match": "*/cold-room*", "above": 6, "below": 2, "within": "15s"},
    {"name": "low-flow", "match": "water-flow", "below": 80, "within": "6h"},
]


def _boiler(second: int) -> float:
    """A thermostat holds it near 72 °C, until its valve sticks open as the demo starts.

    It has never been over 75 °C, and passes 90 °C 16 s later. It is mended, and fails again
    every five minutes.
    """
    usual = 72 + 1.5 * math.sin(second / 6)
    since = (second + 3) % 300 if second >= -3 else 0
    if since <= 25:
        return usual + 0.92 * since
    return usual + 23 * math.exp((25 - since) / 12)


def _disk(second: int) -> float:
    """Fills steadily, and is cleaned up too late."""
    return 55 + 43 * ((second + 130) % 200) / 200


def _battery(second: int) -> float:
    drained = (second + 150) % 290 / 290
    return 4.15 - 0.5 * drained - 0.35 * drained**4


def _cold_room(second: int) -> float:
    return 4 + 0.9 * math.sin(second / 7) + 0.7 * math.sin(second / 53)


# Each with the standard deviation of its noise.
_SIMULATED: dict[str, tuple[Callable[[int], float], float]] = {
    "simulated/boiler-temperature": (_boiler, 0.2),
    "simulated/disk-used-percent": (_disk, 0.15),
    "simulated/battery-voltage": (_battery, 0.006),
    "simulated/cold-room-temperature": (_cold_room, 0.15),
}


def _water_flow() -> Iterator[Reading]:
    """Hourly flow through a pipeline branch in spring 2022, as shipped with river. It loops."""
    from river.datasets import WaterFlow

    rows = [(round(x["Time"].timestamp() * 1000), flow) for x, flow in WaterFlow()]
    span_ms = rows[-1][0] - rows[0][0] + _HOUR_MS
    for lap in count():
        for time_ms, flow in rows:
            yield Reading("water-flow", time_ms + lap * span_ms, flow)


def ticks(start_ms: int) -> Iterator[list[Reading]]:
    """One reading of each series per second, from HISTORY seconds before `start_ms`."""
    noise = random.Random(0)
    for second, water in zip(count(-HISTORY), _water_flow()):
        time_ms = start_ms + 1000 * second
        yield [water] + [
            Reading(name, time_ms, round(noise.gauss(shape(second), spread), 3))
            for name, (shape, spread) in _SIMULATED.items()
        ]
