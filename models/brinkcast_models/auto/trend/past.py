"""What the lines learn from: the series less its wild readings, and less its clean-ups too.

The lines follow changes, not values, so a change that is left out leaves no trace in them.
"""

from __future__ import annotations

from brinkcast_models.auto.primitives import erase
from brinkcast_models.auto.trend import clean_ups, lines
from brinkcast_models.kernels import TINY, Record, helper, layout, mix

OPENING = 8  # readings that are taken as they come, to learn how far the series moves
WILD = 4.0  # times the largest recent change; a smaller record is held back for one reading only
LONG_GAP = 16  # steps; after a gap a change may be larger in proportion, up to this
REACH_FADE = 1e-3  # per reading
LEVEL = 0.3  # a second wild reading this near the first, as a share of the jump, is a new level
STEADY = 3.0  # changes within this factor are alike; in a row, they are a steep trend
ABSURD = 100.0  # times the range: no part of the same process, unless it is a steady trend
GLITCH = 1000.0  # times the range: a spike that stays wild however often it comes
MAX_HELD = 48  # wild readings in a row, after which the series counts as a new one
SPOILT = 1e3  # a range this many times all the movement so far can only have come from garbage
STEP_RATE, SQUARE_RATE, RECENT_RATE = 0.01, 0.02, 0.125
GRAIN_CHANGES = 64  # the grain is the least of these, so one odd reading is soon forgotten

PAST = layout(
    value="f8",  # the last reading that was learnt
    steps="i8",  # since then
    reach="f8",
    mean_change="f8",
    recent_change="f8",
    mean_square_change="f8",
    mean_move="f8",  # of the changes that are not zero
    grain="f8",  # the least change: the resolution of rounded readings
    next_grain="f8",
    changes="i8",  # towards that
    held="i8",  # wild readings in a row
    held_jump="f8",  # the latest of them, less `value`
    held_change="f8",  # and less the one before
    last_wild="f8",  # the last jump that was left out, be it a spike or a step
    shifted="?",  # the last reading began a new level
    change="f8",  # its change, unless it did
    undoable="f8",  # recent sudden moves with the trend, less those against it
    schedule=clean_ups.SCHEDULE,
    ages=lines.AGES,
    observed=lines.LINES,
    unattended=lines.LINES,  # as if nobody had refilled or cleaned up
)


@helper
def learn(past: Record, value: float, steps: int, local_ms: int, work: Record) -> int:
    """Take a reading. Return the steps since the last that was learnt, or 0 if it is held back.

    `local_ms` is 0 if the time of day is not known.
    """
    past.steps += steps
    seen = past.observed
    span = seen.high[-1] - seen.low[-1]
    if past.held >= MAX_HELD or span > SPOILT * past.ages.readings * past.mean_move > 0:
        _start_again(past)
    jump = value - past.value if past.ages.readings else 0.0
    shifted = False
    if _is_wild(past, jump):
        change, absurd = jump - past.held_jump, abs(jump) > ABSURD * span
        level = past.held > 0 and abs(change) < LEVEL * abs(jump) / past.held
        steady = past.held > absurd and _is_like(change, past.held_change)
        mild = past.held > 0 and abs(jump) < WILD * past.reach
        if not (level or steady or mild):
            past.held, past.held_jump, past.held_change = past.held + 1, jump, change
            return 0
        shifted = level and not steady
        if shifted and (not absurd or span <= 2 * TINY):
            lines.shift(seen, jump)
    if past.held and (shifted or abs(past.held_jump) < GLITCH * span):
        past.last_wild = past.held_jump
    steps, past.shifted, past.change = past.steps, shifted, 0.0 if shifted else jump
    lines.advance(past.ages, steps, work)
    lines.learn(seen, past.ages, work, past.change)
    _learn_unattended(past, local_ms, work)
    _follow_changes(past, jump, shifted)
    past.value, past.steps, past.held, past.held_jump = value, 0, 0, 0.0
    return steps


@helper
def _is_like(first: float, second: float) -> bool:
    return second != 0 and 1 / STEADY < first / second < STEADY


@helper
def _is_wild(past: Record, jump: float) -> bool:
    """Further than the series has lately moved, to somewhere that it has not been.

    What has happened before is not wild: a second spike is a habit, and a second step a staircase.
    """
    if not past.held and (_is_like(jump, past.change) or _is_like(jump, past.last_wild)):
        return False
    seen, size = past.observed, abs(jump)
    beyond = max(seen.last + jump - seen.high[-1], seen.low[-1] - seen.last - jump)
    allowed = max(past.reach, WILD * max(past.mean_change, past.grain))
    allowed *= min(past.steps - past.held, LONG_GAP)
    return past.ages.readings >= OPENING and size > allowed and beyond > size / WILD


@helper
def _follow_changes(past: Record, jump: float, shifted: bool) -> None:
    size, rate = abs(jump), max(STEP_RATE, 1 / past.ages.readings)
    if size > 1e-12 * abs(past.value) and not (shifted and past.grain):
        past.next_grain = min(size, past.next_grain) if past.changes else size
        past.changes = (past.changes + 1) % GRAIN_CHANGES
        past.grain = min(size, past.grain) if past.grain and past.changes else past.next_grain
    size = 0.0 if shifted else size / past.steps
    past.reach = max(size, past.reach * (1 - REACH_FADE), TINY)
    past.recent_change = mix(past.recent_change, size + TINY, max(rate, RECENT_RATE))
    square = size * size * past.steps + TINY**2  # as a random walk's, per step
    past.mean_square_change = mix(past.mean_square_change, square, max(rate, SQUARE_RATE))
    if size:
        past.mean_move = mix(past.mean_move, size, max(rate, 0.1) if past.mean_move else 1.0)
    if past.ages.readings > OPENING:
        size = min(size, clean_ups.SUDDEN * max(past.mean_change, past.grain))
    past.mean_change = mix(past.mean_change, size + TINY, rate)


@helper
def _learn_unattended(past: Record, local_ms: int, work: Record) -> None:
    """Leave out a person's clean-up. A machine's stays in, and so do its earlier ones."""
    change = clean_ups.unaided(past, past.change)
    is_clean_up = local_ms != 0 and abs(change) < abs(past.change) / 2
    if is_clean_up and clean_ups.is_scheduled(past.schedule, local_ms):
        if clean_ups.is_new_job(past.schedule):
            past.unattended = past.observed
            return
        change = past.change
    lines.learn(past.unattended, past.ages, work, change)


@helper
def _start_again(past: Record) -> None:
    past.reach = past.mean_move = past.grain = past.last_wild = past.undoable = 0.0
    past.held = past.changes = 0
    erase(past.ages)
    erase(past.observed)
    erase(past.unattended)
