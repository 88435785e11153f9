"""Follows the series and each driver, and turns them into the terms of a regression.

An input's terms are its distances from a few running means, which together can stand for any
smooth delay. A plan has as many again: how far each mean will have moved by a step ahead. All are
differences, so they fade to zero if an input stands still.
"""

from __future__ import annotations

import math

from brinkcast_models.auto.point import outliers
from brinkcast_models.kernels import LARGEST, TINY, Array, Record, clip, helper, layout, mix

RATES = (1.0, 0.4, 0.12, 0.03, 0.005)  # from the last change to that over some hundred steps
TERMS = len(RATES)
PLAN_SLOTS = 1024  # a plan that reaches further keeps one value for every few steps
PAUSE_FADE = 1e-3  # per step, of the longest pause, so that a daily one is known the next day
PAUSE_GROWTH = 4.0  # the most that one pause lengthens the longest; an outage must not become usual
PATIENCE = 2.0  # an input has its full say for this many longest pauses, and none after twice that

PAUSE = layout(age="f8", longest="f8")  # in steps
INPUT = layout(
    outliers=outliers.OUTLIERS,
    since="i8",  # steps since a value was admitted
    value="f8",  # the last sound one, less the offset that takes up its shifts
    low="f8",  # the range of `outliers` before its probation
    high="f8",
    silent=PAUSE,  # without a value
    still=PAUSE,  # without a change
    say="f8",  # from 1 while it can be relied on, down to 0
    means=("f8", TERMS),
    distances=("f8", TERMS),
    is_garbled="?",
)


@helper
def take(one: Record, value: float, steps: int) -> bool:
    """Take a value, or NaN, `steps` after the last. True if it is now another quantity."""
    before, screen = one.value, one.outliers
    one.since += steps
    is_given, has_changed_kind = math.isfinite(value), False
    if is_given:
        value = clip(value, -LARGEST, LARGEST)
        if outliers.take_opening(screen, value):
            one.since = 0
        elif outliers.admit(screen, value, one.since, screen.last + screen.offset):
            has_changed_kind, one.since = _take_admitted(one, value), 0
    _pause(one.silent, is_given, steps)
    _pause(one.still, one.value != before, steps)
    return has_changed_kind


@helper
def _take_admitted(one: Record, value: float) -> bool:
    """Huge swings are a fault if they stop, and a new unit if they go on."""
    screen, was_garbled = one.outliers, one.is_garbled
    if was_garbled and outliers.let_in_garbage(screen, outliers.GARBAGE):
        screen.offset = screen.former_offset = value - one.value
        screen.last, screen.low, screen.high = one.value, one.low, one.high
        screen.reach, screen.probation, was_garbled = screen.old_reach, 0, False
    one.is_garbled = outliers.is_garbage(screen, outliers.GARBAGE)
    if not one.is_garbled:
        one.value = screen.last
    if not screen.probation:
        one.low, one.high = screen.low, screen.high
    return was_garbled and not one.is_garbled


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
def follow(one: Record, value: float, steps: int, may_stand_still: bool) -> None:
    """Move the means on to the input's present value, and judge what say it has."""
    for j in range(TERMS):
        distance = value - one.means[j]
        one.distances[j] = distance = distance if abs(distance) > TINY else 0.0
        one.means[j] = value - distance * (1 - RATES[j]) ** min(steps, PLAN_SLOTS)
    is_sound = one.outliers.readings >= outliers.OPENING and not one.is_garbled
    one.say = is_sound * _freshness(one.silent)
    if not may_stand_still and one.value > one.outliers.low:  # no rain is not a stuck gauge
        one.say *= _freshness(one.still)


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
def advance_plan(one: Record, planned: float, moves: Array) -> None:
    """Turn how far each mean has moved by one step ahead into that for the next."""
    for j in range(TERMS):
        moves[j] = mix(moves[j], planned - one.means[j], RATES[j])
