"""Follows the series and each driver, and turns them into the terms of a regression.

An input passes down a chain of running means, each following the one before, and so showing it at
a longer delay. Its terms are the distances between neighbours, which together can stand for any
smooth delay. A plan has as many again: how far each mean will have moved by a step ahead. All are
differences, so they fade to zero if an input stands still.
"""

from __future__ import annotations

import math

import numpy as np

from brinkcast_models.auto.point import outliers
from brinkcast_models.auto.primitives import erase
from brinkcast_models.kernels import TINY, Array, Record, clip, helper, layout, mix
from brinkcast_models.spec import LARGEST

MEMORIES = (1.0, 2.5, 5.0, 10.0, 50.0)  # of the means, in steps, up to the usual horizon
USUAL_HORIZON = 24
TERMS = len(MEMORIES)
PLAN_SLOTS = 1024  # a plan that reaches further keeps one value for every few steps
PAUSE_FADE = 1e-3  # per step, of the longest pause, so that a daily one is known the next day
PAUSE_GROWTH = 4.0  # the most that one pause lengthens the longest; an outage must not become usual
PATIENCE = 2.0  # an input has its full say for this many longest pauses, and none after twice that

PAUSE = layout(age="f8", longest="f8")  # in steps
INPUT = layout(
    outliers=outliers.OUTLIERS,
    since="i8",  # steps since a value was admitted
    value="f8",  # the last that was taken, less the offset that takes up its shifts
    taken_reach="f8",  # the reach of `outliers` at that value
    sound="f8",  # the value and its range before any probation
    low="f8",
    high="f8",
    former_reach="f8",  # before huge swings were taken for a new unit; 0 if none were
    calm="i8",  # readings in a row within that
    silent=PAUSE,  # without a value
    still=PAUSE,  # without a change
    say="f8",  # from 1 while it can be relied on, down to 0
    means=("f8", TERMS),
    distances=("f8", TERMS),
    is_garbled="?",
)


def choose_rates(horizon: int) -> Array:
    """The delays that matter grow with the horizon, a doubling at a time; the shortest stays."""
    stretch = 2.0 ** max(round(math.log2(horizon / USUAL_HORIZON)), 0)
    return 1 / (np.array(MEMORIES) * stretch ** np.minimum(np.arange(TERMS) / 2, 1))


@helper
def take(one: Record, value: float, steps: int) -> bool:
    """Take a value, or NaN, `steps` after the last. True if what it taught holds no longer."""
    before, screen = one.value, one.outliers
    one.since += steps
    is_given, has_changed_kind = math.isfinite(value), False
    if is_given:
        value = clip(value, -LARGEST, LARGEST)
        if outliers.take_opening(screen, value):
            one.since = 0
        elif outliers.admit(screen, value, one.since, screen.last + screen.offset):
            has_changed_kind, one.since = _take_admitted(one, value), 0
        if one.former_reach and _has_calmed(one, one.value - before):
            erase(one)  # it was a long fault after all
            has_changed_kind = True
    _pause(one.silent, is_given, steps)
    _pause(one.still, one.value != before, steps)
    return has_changed_kind


@helper
def _take_admitted(one: Record, value: float) -> bool:
    """Huge swings are a fault if they stop, and a new unit if they go on."""
    screen, was_garbled, is_spoilt = one.outliers, one.is_garbled, False
    if was_garbled and outliers.let_in_garbage(screen, outliers.GARBAGE):
        is_spoilt = one.taken_reach > outliers.GARBAGE * screen.old_reach  # before it was known
        screen.offset = screen.former_offset = value - one.sound
        screen.last, screen.low, screen.high = one.sound, one.low, one.high
        screen.reach, screen.probation, was_garbled = screen.old_reach, 0, False
    one.is_garbled = outliers.is_garbage(screen, outliers.GARBAGE)
    if not one.is_garbled:
        one.value, one.taken_reach = screen.last, screen.reach
    if not screen.probation:
        one.sound, one.low, one.high = screen.last, screen.low, screen.high
    if was_garbled and not one.is_garbled:
        one.former_reach, is_spoilt = screen.old_reach, True
    return is_spoilt


@helper
def _has_calmed(one: Record, change: float) -> bool:
    one.calm = one.calm + 1 if abs(change) <= outliers.WILD * one.former_reach else 0
    return one.calm >= outliers.RETURN_RUN


@helper
def _pause(pause: Record, ends: bool, steps: int) -> None:
    pause.age += steps
    pause.longest = max(pause.longest * (1 - PAUSE_FADE), 1.0)
    if ends:
        pause.longest = clip(pause.age, pause.longest, PAUSE_GROWTH * pause.longest)
        pause.age = 0.0


@helper
def _freshness(pause: Record) -> float:
    return clip(2 - pause.age / (PATIENCE * pause.longest), 0.0, 1.0)


@helper
def follow(one: Record, value: float, steps: int, rates: Array, may_stand_still: bool) -> None:
    """Move the means on to the input's present value, and judge what say it has."""
    for j in range(TERMS):
        mean = one.means[j]
        one.distances[j] = value - mean if abs(value - mean) > TINY else 0.0
        one.means[j] = value - one.distances[j] * (1 - rates[j]) ** min(steps, PLAN_SLOTS)
        value = mean if steps == 1 else one.means[j]
    is_sound = one.outliers.readings >= outliers.OPENING and not one.is_garbled
    one.say = is_sound * _freshness(one.silent)
    if not may_stand_still and one.value > one.outliers.low:  # no rain is not a stuck gauge
        one.say *= _freshness(one.still)


@helper
def is_suspect(one: Record) -> bool:
    """After huge jumps it may be garbage, or in its first flood: to learn from, not to rely on."""
    screen = one.outliers
    return screen.probation > 0 and screen.reach > outliers.GARBAGE * screen.old_reach > 0


@helper
def is_lost(one: Record) -> bool:
    return one.is_garbled or _freshness(one.silent) == 0


@helper
def settle(one: Record, value: float) -> None:
    """As if it had long been at this value: what it did unseen is no sudden change."""
    for j in range(TERMS):
        one.means[j] = value


@helper
def slot(ahead: int, step: int) -> int:
    """Where a plan that reaches `ahead` steps keeps its value for a step."""
    return step // stride(ahead) % slots(ahead)


@helper
def stride(ahead: int) -> int:
    return (ahead + PLAN_SLOTS - 1) // PLAN_SLOTS


@helper
def slots(ahead: int) -> int:
    return min(ahead, PLAN_SLOTS) + 2


@helper
def extend_plan(plan: Array, ahead: int, now: int, steps: int, before: float, value: float) -> None:
    """The steps that were missed keep the value from before."""
    for back in range(min(steps - 1, ahead), 0, -stride(ahead)):
        plan[slot(ahead, now + ahead - back)] = before
    plan[slot(ahead, now + ahead)] = value


@helper
def advance_plan(one: Record, planned: float, rates: Array, moves: Array) -> None:
    """Turn how far each mean has moved by one step ahead into that for the next."""
    for j in range(TERMS):
        before = one.means[j] + moves[j]
        moves[j], planned = mix(moves[j], planned - one.means[j], rates[j]), before
