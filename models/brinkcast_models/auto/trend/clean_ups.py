"""Tells what a person did to a series from what it did by itself, for `unattended` rules.

A clean-up is a sudden move against the trend. One that comes at the same time each day or week is
a machine's, and can be counted on. One that comes at any hour is a person's.
"""

from __future__ import annotations

import math

from brinkcast_models.calendar import DAY_MS
from brinkcast_models.kernels import TINY, Record, clip, helper, layout

SUDDEN = 6.0  # in mean changes: what a refill or a clean-up looks like
UNDO_KEEP = 0.97  # per reading; a sudden move that is soon undone was a spike, not a clean-up
SLOTS = 48  # of the day; a job may be early or late by one
LONGEST_STEP_MS = DAY_MS // 12  # readings further apart do not tell the time of a clean-up
DAYS = 16  # that are remembered
LATELY = 0b11110  # the four days before; two of them make a daily job, which may rest at weekends
WEEKLY = 1 << 7 | 1 << 14

SCHEDULE = layout(
    day="i8",  # of the last clean-up
    days_ago=("u2", SLOTS),  # a bit for each day before that with a clean-up in this slot
    kept_on="i8",  # the last day on which one came as expected, or 0
)


@helper
def unaided(past: Record, jump: float) -> float:
    """The part of a change that was no clean-up."""
    past.undoable = UNDO_KEEP * past.undoable + TINY
    size = abs(jump)
    if size <= max(SUDDEN * past.mean_change * math.sqrt(past.steps), 2.5 * past.grain):
        return jump
    trend = past.unattended.last - past.unattended.average[-1]
    if jump * trend >= 0:
        kept = size - clip(-past.undoable, 0.0, size)
        past.undoable += size
    else:
        kept = clip(2 * past.undoable, 0.0, size)
        past.undoable -= size
    return math.copysign(kept, jump)


@helper
def is_scheduled(schedule: Record, local_ms: int) -> bool:
    """Take note of a clean-up, and say whether it came at a time when earlier ones did."""
    day, slot = local_ms // DAY_MS, local_ms % DAY_MS * SLOTS // DAY_MS
    passed = min(abs(day - schedule.day), DAYS)
    for other in range(SLOTS):
        schedule.days_ago[other] = (int(schedule.days_ago[other]) << passed) % 2**DAYS
    schedule.day, earlier = day, 0
    for near in range(slot - 1, slot + 2):
        # Around midnight, the neighbouring slot belongs to another day.
        earlier |= int(schedule.days_ago[near % SLOTS]) << (1 + near // SLOTS) >> 1
    schedule.days_ago[slot] |= 1
    lately = earlier & LATELY
    return lately & (lately - 1) != 0 or earlier & WEEKLY == WEEKLY


@helper
def is_new_job(schedule: Record) -> bool:
    """For a clean-up that came as expected: whether none has in the week before."""
    is_new, schedule.kept_on = abs(schedule.day - schedule.kept_on) > 7, schedule.day
    return is_new
