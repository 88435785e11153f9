"""Simulated series on ordinary days: noise, cycles, bursts and control loops, mixed at random.

`scale` is the number of steps around which a series' own time scales are drawn.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.signal import lfilter

Floats = NDArray[np.float64]


def log_uniform(random: Generator, low: float, high: float) -> float:
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def smooth(values: Floats, memory: float) -> Floats:
    keep = np.exp(-1 / memory)
    return lfilter([1 - keep], [1, -keep], values)


def wander(random: Generator, steps: int, memory: float) -> Floats:
    """A stationary autoregression of variance one."""
    keep = np.exp(-1 / memory)
    shocks = random.normal(size=steps) * np.sqrt(1 - keep**2)
    shocks[0] = random.normal()
    return lfilter([1], [1, -keep], shocks)


def noise(random: Generator, steps: int, scale: int) -> Floats:
    match random.integers(5):
        case 0:
            return random.standard_t(random.uniform(2.5, 8), steps)
        case 1:
            return np.exp(random.uniform(0.2, 0.9) * random.normal(size=steps))
        case 2:
            return wander(random, steps, log_uniform(random, 0.5, 12))
    return random.normal(size=steps)


def weather(random: Generator, steps: int, scale: int) -> Floats:
    memory = scale * log_uniform(random, 0.05, 30)
    values = wander(random, steps, memory)
    if random.random() < 0.5:
        values = smooth(values - values[0], memory * log_uniform(random, 0.01, 0.5))
    if random.random() < 0.3:
        values = np.exp(random.uniform(0.3, 1) * values)
    elif random.random() < 0.2:  # a machine has a most that it can do
        values = np.tanh(random.uniform(1, 3) * values / (values.std() + 1e-9) + random.normal())
    return values


def season(random: Generator, steps: int, scale: int) -> Floats:
    return wave(random, steps, max(scale * log_uniform(random, 0.1, 60), 4))


def wave(random: Generator, steps: int, period: float) -> Floats:
    phase = 2 * np.pi * (np.arange(steps) / period + random.random())
    values = np.sin(phase)
    for harmonic in range(2, random.integers(2, 6)):
        values += random.normal() * 0.6 / harmonic * np.sin(harmonic * phase + random.uniform(0, 7))
    match random.integers(5):
        case 0:
            values = np.maximum(values, 0)
        case 1:
            values = np.tanh(values * random.uniform(2, 8)) + 1
    if random.random() < 0.25:
        values *= np.where((phase / (2 * np.pi) + random.integers(7)) % 7 < 2, random.random(), 1)
    unsteadiness = max(random.uniform(-0.15, 0.35), 0)
    return values * np.exp(unsteadiness * wander(random, steps, 2 * period))


def pulses(random: Generator, steps: int, period: float) -> Floats:
    """Backups, defrosts and shifts: the same rise and fall in each period, of uneven size."""
    turns, phase = np.divmod(np.arange(steps) / period + random.random(), 1)
    width = log_uniform(random, 0.03, 0.7)
    peak = width * random.uniform(0.02, 0.98)
    sizes = 1 + log_uniform(random, 0.01, 0.4) * random.uniform(-1, 1, int(turns[-1]) + 1)
    return np.interp(phase, [0, peak, width], [0, 1, 0]) * sizes[turns.astype(int)]


def bursts(random: Generator, steps: int, scale: int) -> Floats:
    """Floods, jobs and opened doors: each rises, and fades more slowly."""
    gap = scale * log_uniform(random, 0.3, 20)
    sizes = np.exp(random.uniform(0.1, 1) * random.normal(size=steps))
    fade = gap * log_uniform(random, 0.003, 0.4)
    values = smooth(sizes * (random.random(steps) < 1 / gap), fade)
    for _ in range(random.integers(3)):
        values = smooth(values, fade * log_uniform(random, 0.03, 1))
    return values


def levels(random: Generator, steps: int, scale: int) -> Floats:
    """Set points and operating modes, reached at once or after a lag."""
    changes = np.cumsum(random.random(steps) < 1 / (scale * log_uniform(random, 1, 40)))
    count = changes[-1] + 1
    chosen = random.normal(size=count) if random.random() < 0.6 else np.arange(count) % 2 * 1.0
    lag = scale * log_uniform(random, 0.02, 0.6) if random.random() < 0.5 else 0.01
    return smooth(chosen[changes] - chosen[0], lag)


def controlled(random: Generator, steps: int, scale: int, fails_at: int | None) -> Floats:
    """Rises to about one, where a thermostat or a person turns it back, until `fails_at`."""
    climb = max(scale * log_uniform(random, 0.3, 20), 6)
    unevenness, pace_spread = log_uniform(random, 0.001, 0.25), random.uniform(0, 0.3)
    fall = climb * log_uniform(random, 0.05, 1.5) if random.random() < 0.45 else 1
    roughness, bend = log_uniform(random, 0.3, 3000), random.choice([0, 0, 0.3, -0.3])
    pace_spread *= random.random() < 0.7
    floor_spread = unevenness * random.choice([0, 1])
    pieces, level, done = [], random.uniform(0, 0.9), 0
    while done < steps:
        pace = np.exp(pace_spread * random.normal()) / climb
        reach = min(int(4 / pace) + 2, steps)
        rising = level + np.cumsum(random.gamma(roughness, pace / roughness, reach))
        turn = np.searchsorted(rising, 1 + unevenness * random.uniform(-1, 1)) + 1
        if fails_at is not None and done + turn >= fails_at:
            pieces.append(level + np.cumsum(random.gamma(roughness, pace / roughness, steps)))
            break
        level = floor_spread * random.uniform(-1, 1)
        falling = np.linspace(rising[:turn][-1], level, int(max(fall, 1)) + 1)[1:]
        pieces += [rising[:turn], falling]
        done += len(pieces[-2]) + len(falling)
    values = np.concatenate(pieces)[:steps]
    return np.expm1(bend * np.minimum(values, 10)) / np.expm1(bend) if bend else values


def ripple(random: Generator, steps: int, scale: int) -> Floats:
    return controlled(random, steps, max(scale // 4, 1), None)


Part = Callable[[Generator, int, int], Floats]
PARTS: dict[Part, float] = {weather: 0.45, season: 0.3, bursts: 0.18, levels: 0.1, ripple: 0.15}
DAILY = {wave: 0.3, pulses: 0.15}


def background(random: Generator, steps: int, scale: int, day: int) -> Floats:
    """Some of the parts, each with its chance, over noise. Its spread is about one."""
    total = np.zeros(steps)
    for parts, length in ((PARTS, scale), (DAILY, day)):
        for part, chance in parts.items():
            if random.random() < chance:
                values = part(random, steps, length)
                size = log_uniform(random, 0.15, 1) * random.choice([-1, 1])
                total += size * values / (values.std() + 1e-9)
    jitter = noise(random, steps, scale) * random.choice([-1, 1])
    if random.random() < 0.3:
        jitter *= np.exp(0.5 * wander(random, steps, scale * log_uniform(random, 0.5, 10)))
    total += jitter * (total.std() * log_uniform(random, 0.01, 1.5) or 1)
    if random.random() < 0.08:
        total = np.maximum(total, np.quantile(total, random.uniform(0.05, 0.7)))
    return (total - np.median(total)) / (total.std() + 1e-9)


def cycles(random: Generator, steps: int, scale: int, day: int) -> Floats:
    """A machine that does the same every day: a quick cycle, a slow one or both, and some noise."""
    quick, slow = max(scale * log_uniform(random, 0.2, 3), 4), day / random.choice([1, 1, 2, 3, 4])
    teeth = (np.arange(steps) / quick + random.random()) % 1
    parts = [
        [np.sin(2 * np.pi * teeth), teeth, ripple(random, steps, scale)][random.integers(3)],
        (pulses if random.random() < 0.65 else wave)(random, steps, slow),
    ]
    sizes = [log_uniform(random, 0.1, 1) * (random.random() < 0.85) for _ in parts]
    total = sum(
        size * part / (np.ptp(part) + 1e-9) for size, part in zip(sizes, parts, strict=True)
    )
    return total + noise(random, steps, scale) * log_uniform(random, 0.002, 0.05)
