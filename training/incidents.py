"""Series with thresholds: healthy ones with faults added, ones that drift, and failing controls."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from brinkcast_models.calendar import DAY_MS
from training.calm import Floats, background, controlled, cycles, log_uniform, wander

NOTHING = np.empty(0)
NEW_LIMITS = 6  # on each side, at each choice of thresholds


class Limit(NamedTuple):
    side: int  # 1 for `above`, -1 for `below`
    level: float
    weight: float = 1.0
    margin: float = 0.0  # beyond the record when it was chosen, in ranges


class Fault(NamedTuple):
    """Another way for a series to go on, from the step `onset`."""

    onset: int
    values: Floats
    limit: int  # which of those that are followed then it heads for


class Stretch(NamedTuple):
    """Steps during which the same thresholds are followed."""

    start: int
    stop: int
    limits: list[Limit]
    faults: list[Fault]


class Case(NamedTuple):
    kind: str
    values: Floats  # NaN where a reading is missing
    stretches: list[Stretch]
    step_ms: int
    first_step: int = 0
    scale: int = 0  # of a simulated series; see `training.calm`


def progress(random: Generator, steps: int, length: float) -> Floats:
    """From 0 to 1 in about `length` steps and on: steady, steepening, flattening or fitful."""
    x = np.arange(1, steps + 1) / length
    if random.random() < 0.3:
        memory = length * log_uniform(random, 0.02, 0.5)
        x = np.cumsum(np.exp(random.uniform(0.1, 0.8) * wander(random, steps, memory))) / length
    elif random.random() < 0.15:
        roughness = log_uniform(random, 6, 300) / length
        x = np.cumsum(random.gamma(roughness, 1 / roughness, steps)) / length
    x = np.minimum(x, 8)
    match random.integers(10):
        case 0 | 1:
            rate = random.uniform(0.5, 6)
            return np.expm1(rate * x) / np.expm1(rate)
        case 2 | 3:
            rate = -random.uniform(0.2, 2.5)
            return np.expm1(rate * x) / np.expm1(rate)
        case 4:
            return x ** log_uniform(random, 0.5, 3)
        case 5:
            sharpness, middle = random.uniform(1.5, 4), random.uniform(0.5, 1.1)
            start, end = np.tanh(-sharpness * middle), np.tanh(sharpness * (1 - middle))
            return (np.tanh(sharpness * (x - middle)) - start) / (end - start)
    return x


def cut_short(random: Generator, way: Floats, length: float) -> Floats:
    """The fault levels off, or is mended, before it has gone all the way."""
    top = random.uniform(0.03, 0.95) * random.uniform(0.5, 1)
    stop = int(np.searchsorted(way, top))
    match random.integers(4):
        case 0:
            return top * np.tanh(way / top)
        case 1:
            since = np.maximum(np.arange(len(way)) - stop, 0)
            return np.minimum(way, top) * np.exp(-since / (length * log_uniform(random, 0.002, 1)))
    return np.minimum(way, top)


def choose_limits(random: Generator, past: Floats, coming: Floats, new: int) -> list[Limit]:
    """As a user would, from the past alone: beyond all of it, or at a level that is often passed.

    Most are never approached. Only a sample of those is followed, and counts for the rest.
    """
    limits, past = [], past[~np.isnan(past)]
    for side in (1, -1) if len(past) and np.ptp(past) else ():
        record, span = (side * past).max(), np.ptp(past)
        reached = np.fmax.reduce(side * coming, initial=-np.inf)
        for _ in range(new):
            margin = log_uniform(random, *((0.03, 2) if random.random() < 0.85 else (2, 200)))
            weight = 1 if reached > record + (0.6 * margin - 0.1) * span else new
            if random.random() * weight < 1:
                limits.append(Limit(side, side * (record + margin * span), weight, margin))
        if random.random() < 0.4:
            share = 1 - log_uniform(random, 0.003, 0.35)
            limits.append(Limit(side, side * np.quantile(side * past, share), new))
    # Nobody expects a quantity that has always been positive to turn negative.
    limits = [limit for limit in limits if not limit.level < 0 <= past.min()]
    return [limit._replace(weight=limit.weight / new) for limit in limits]


def add_fault(random: Generator, values: Floats, onset: int, limit: Limit, length: float) -> Floats:
    """The readings from `onset` on, with a fault that reaches the limit after about `length`."""
    healthy = values[onset : onset + int(2 * length) + 48]
    usual = np.nanmedian(values[max(onset - 500, 0) : onset])
    way = progress(random, len(healthy), length)
    if random.random() < 0.2:  # no fault but one step, to a new level
        way = np.full(len(healthy), random.uniform(0.1, 0.9))
    elif random.random() < 0.3:
        way = cut_short(random, way, length)
    swing = np.ones(len(healthy))
    if random.random() < 0.12:  # a worn machine shakes more, too
        swing += np.minimum(way, 2) * log_uniform(random, 0.3, 5)
    elif random.random() < 0.12:  # a broken one stops its cycle
        swing = 0.1 + 0.9 * np.exp(-np.arange(len(healthy)) / (0.1 * length))
    return usual + (healthy - usual) * swing + (limit.level - usual) * way


def follow(
    random: Generator,
    values: Floats,
    starts: list[int],
    scale: float,
    faults_per_step: float,
    tilt: float,
    earlier: Floats = NOTHING,
) -> list[Stretch]:
    """Choose thresholds at each start, and let faults of about this time scale head for them.

    A threshold is chosen for a fault as the power `tilt` of its margin. `earlier` readings
    are known to whoever chooses, and not to the model.
    """
    stretches = []
    for start, stop in pairwise([*starts, len(values)]):
        past = np.append(earlier, values[:start])
        limits, faults = choose_limits(random, past, values[start:stop], NEW_LIMITS), []
        weights = np.array(
            [limit.weight * np.clip(limit.margin, 0.03, 3) ** tilt for limit in limits]
        )
        count = random.poisson((stop - start) * faults_per_step) if limits else 0
        for onset in np.sort(random.integers(start, stop, count)).tolist():
            which = random.choice(len(limits), p=weights / weights.sum())
            limit, length = limits[which], scale * log_uniform(random, 0.5, 14)
            is_safe = not (limit.side * (values[start:onset] - limit.level) > 0).any()
            is_seen = not np.isnan(values[max(onset - 500, 0) : onset]).all()
            if is_safe and is_seen and onset + length < len(values):
                faults.append(Fault(onset, add_fault(random, values, onset, limit, length), which))
        stretches.append(Stretch(start, stop, limits, faults))
    return stretches


def real(random: Generator, values: Floats, step_ms: int, first_step: int) -> Iterator[Case]:
    """Pieces of a series, perhaps read less often. Each starts afresh, so has records to break."""
    every = random.choice([1, 1, 1, 2, 3, 6])
    values, step_ms, first_step = values[::every], int(step_ms * every), first_step // every
    piece = NOTHING
    while len(values) > 200:
        earlier = piece if random.random() < 0.6 else NOTHING
        length = int(log_uniform(random, 400, 12_000))
        piece, values = values[:length], values[length:]
        starts = np.cumsum(40 + random.exponential(len(piece) ** 0.75, 50)).astype(int)
        if len(earlier):
            starts[0] = 30
        # Real series pass near thresholds by themselves. What they lack is runs to far ones.
        stretches = follow(
            random, piece, starts[starts < len(piece)].tolist(), 32, 1 / 500, 1, earlier
        )
        yield Case("real", piece, stretches, step_ms, first_step)
        first_step += length


def healthy(random: Generator, scale: int, day: int) -> tuple[Floats, list[Stretch]]:
    steps = int(max(scale * log_uniform(random, 12, 120), 100))
    earlier, values = np.split(background(random, 2 * steps, scale, day), 2)
    start = max(int(steps * random.uniform(0.05, 0.6)), 30)
    if random.random() < 0.35:  # a rule that is there from the first day
        return values, follow(random, values, [30], scale / 1.5, 4 / steps, 0.3, earlier)
    return values, follow(random, values, [start], scale / 1.5, 4 / (steps - start), 0.3)


def cycling(random: Generator, scale: int, day: int) -> tuple[Floats, list[Stretch]]:
    start = int(day * random.uniform(2, 6)) + 30
    values = cycles(random, start + 30 * scale, scale, day)
    return values, follow(random, values, [start], scale / 1.5, 0.4 / scale, -0.2)


def walk(random: Generator, scale: int, day: int) -> tuple[Floats, list[Stretch]]:
    steps = int(max(scale * log_uniform(random, 20, 150), 100))
    values = random.normal(size=steps).cumsum()
    starts = np.unique(random.integers(30, steps, 2)).tolist()
    stretches = follow(random, values, starts, scale, 0, 0)
    for start, _, limits, _ in stretches:
        for side in (1, -1):
            limits.append(Limit(side, values[start - 1] + random.normal() * np.sqrt(steps) / 4))
    return values, stretches


def drifting(random: Generator, scale: int, day: int) -> tuple[Floats, list[Stretch]]:
    """On its way from the first reading."""
    length = max(scale * log_uniform(random, 0.7, random.choice([7, 50])), 40)
    steps = int(1.5 * length) + scale
    # Most of what is used up or filled is so at an even pace.
    way = np.arange(steps) / length if random.random() < 0.55 else progress(random, steps, length)
    if random.random() < 0.1:
        way = cut_short(random, way, length)
    if random.random() < 0.12 and length > 4 * day:  # it comes in a lump each day
        way = way[np.arange(steps) // day * day]
    values = way + background(random, steps, scale, day) * log_uniform(random, 0.0003, 0.15)
    return values, [Stretch(0, steps, [Limit(1, 1.0), Limit(1, random.uniform(0.3, 1))], [])]


def control_fails(random: Generator, scale: int, day: int) -> tuple[Floats, list[Stretch]]:
    fails_at = int(max(scale * log_uniform(random, 12, 120), 60))
    steps = fails_at + 16 * scale
    values = controlled(random, steps, scale, fails_at if random.random() < 0.6 else None)
    values += background(random, steps, scale, day) * log_uniform(random, 0.0005, 0.05)
    if random.random() < 0.15:  # each clean-up frees a little less
        values += np.arange(steps) / steps * random.uniform(0.2, 1.5)
    limits = [
        Limit(1, 1 + log_uniform(random, *margins)) for margins in ((0.005, 0.2), (0.15, 2.5))
    ]
    return values, [Stretch(0, steps, limits, [])]


Kind = Callable[[Generator, int, int], tuple[Floats, list[Stretch]]]
USUAL_KINDS: dict[Kind, float] = {healthy: 0.46, walk: 0.04, drifting: 0.3, control_fails: 0.2}


def as_reported(random: Generator, case: Case) -> Case:
    """Through a real sensor: rounded, or with gaps."""
    values, grain, limits = case.values, 0.0, case.stretches[0].limits
    if limits and random.random() < 0.3:
        room = min(abs(limit.level - np.median(values[:30])) for limit in limits)
        grain = room * log_uniform(random, 0.003, 0.12)
    missing, offset = np.zeros(len(values), bool), random.random()
    if random.random() < 0.1:
        missing |= random.random(len(values)) < random.uniform(0.01, 0.4)
    if random.random() < 0.1:
        outages = wander(random, len(values), case.scale * log_uniform(random, 0.3, 10))
        missing |= outages > random.uniform(1, 2)

    def report(true: Floats, start: int) -> Floats:
        rounded = np.round(true / grain + offset) * grain if grain else true
        return np.where(missing[start : start + len(true)], np.nan, rounded)

    stretches = [
        one._replace(faults=[f._replace(values=report(f.values, f.onset)) for f in one.faults])
        for one in case.stretches
    ]
    return case._replace(values=report(values, 0), stretches=stretches)


def simulate(random: Generator, scale: int, kinds: dict[Kind, float]) -> Case:
    make = random.choice(list(kinds), p=list(kinds.values()))
    step_ms = DAY_MS // max(round(scale * log_uniform(random, 0.3, 25)), 6)
    values, stretches = make(random, scale, round(DAY_MS / step_ms))
    case = Case(make.__name__, values, stretches, step_ms, scale=scale)
    return case if make is walk else as_reported(random, case)
