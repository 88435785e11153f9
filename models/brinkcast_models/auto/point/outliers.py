"""Keeps wild readings away from what the point model learns.

A reading is wild if it jumps much further than the series has lately jumped, to somewhere the
series has not lately been. It is held back for one step. If the next reading agrees, the series
has a new level: the jump goes into an offset, and all that was learnt stays true. If readings go on
being wild, that is how the series now behaves, and they are let in, at first on probation.
"""

from __future__ import annotations

from brinkcast_models.kernels import Array, Record, clip, helper, layout, middle, mix

OPENING = 6  # readings that only show how far the series jumps: five jumps, two of them maybe wild
WILD = 4.0  # times the largest recent jump; even heavy tails seldom go so far
MAX_STEPS = 16  # after a gap, a jump may be larger in proportion, up to this
AGREEMENT = 0.6  # two jumps that differ by less than this share of the larger are one shift
GROWTH = 1.5  # of the jump allowed, at each wild reading: what keeps happening is not wild
REACH_FADE = 1e-3  # per reading; slow, so that a daily jump is still known the next day
RANGE_FADE = 5e-5  # per reading; slower, as a rare peak should not be wild when it comes again
ABSURD = 1000.0  # times the reach; a lone reading this far out never becomes ordinary
STRIKES = 9  # wild readings, with few ordinary ones between them, before they are let in
PROBATION = 200  # readings after a wild one, in which a return to the old manner shows a fault
RETURN_RUN = 24  # readings in the old manner that make such a return
GARBAGE = 50.0  # times the old reach: learning jumps of this size spoils all that was learnt
SWINGS = 4  # garbage goes up and down; a steep ramp and its clean-up make only two

OUTLIERS = layout(
    readings="i8",
    opening=("f8", OPENING),
    offset="f8",  # a reading minus this is what the model sees
    former_offset="f8",
    last="f8",  # this and the range are after the offset
    low="f8",
    high="f8",
    reach="f8",  # the largest recent jump
    held="f8",  # the jump of the reading held back, or 0
    strikes="f8",
    probation="i8",  # readings left
    old_reach="f8",
    swings="i8",  # huge jumps each the other way from the last, with the latest one's sign
    previous="f8",  # the last reading, learnt or not
    returned="i8",  # jumps in a row within the old reach
)


@helper
def take_opening(state: Record, value: float) -> bool:
    """Take one of the first readings; False once they are over. Any one of them may be wild."""
    if state.readings >= OPENING:
        return False
    state.opening[state.readings] = value
    state.readings += 1
    if state.readings == OPENING:
        state.offset = state.former_offset = early_guess(state)
        state.reach = 2 * _third_largest_jump(state.opening)
    return True


@helper
def _third_largest_jump(values: Array) -> float:
    first = second = third = 0.0
    for i in range(1, len(values)):
        jump = abs(values[i] - values[i - 1])
        first, second, third = (
            max(first, jump),
            max(second, min(first, jump)),
            max(third, min(second, jump)),
        )
    return third


@helper
def early_guess(state: Record) -> float:
    """The forecast during the opening: the median of the last three readings."""
    seen, last = state.opening, state.readings - 1
    return middle(seen[last], seen[last - 1], seen[last - 2]) if last >= 2 else seen[last]


@helper
def admit(state: Record, value: float, steps: int, expected: float) -> bool:
    """Whether to learn from a reading `steps` after the one before. If so, it is `state.last`."""
    inner = value - state.offset
    jump = inner - state.last
    size = abs(jump)
    # Of the readings as they came, since an absurd offset swallows the digits of ordinary ones.
    change, state.previous = value - state.previous, value
    is_calm = abs(change) <= WILD * state.old_reach
    if abs(change) > GARBAGE * state.old_reach and change * state.swings <= 0:
        state.swings = (abs(state.swings) + 1) * (1 if change > 0 else -1)
    if state.held and abs(jump - state.held) < AGREEMENT * max(size, abs(state.held)):
        _shift(state, value, expected)
        return True
    allowed = WILD * state.reach * min(steps - (state.held != 0), MAX_STEPS)
    if size > allowed and _beyond(state, inner) > size / 2 and _hold(state, jump):
        return False
    if state.reach > 0:
        state.strikes /= 2
    if state.probation:
        state.probation = 0 if state.returned >= RETURN_RUN else state.probation - 1
        state.returned = state.returned + 1 if is_calm else 0
    state.last, state.held = inner, 0.0
    state.reach = max(size / steps, state.reach * (1 - REACH_FADE))
    state.low = min(inner, mix(state.low, inner, RANGE_FADE))
    state.high = max(inner, mix(state.high, inner, RANGE_FADE))
    return True


@helper
def _hold(state: Record, jump: float) -> bool:
    """Hold a wild reading back, unless there have been too many."""
    if not state.probation:
        state.old_reach, state.swings = state.reach, 0
    state.probation, state.returned = PROBATION, 0
    # A series that has never moved gives nothing to judge by, so it gets the benefit of the doubt.
    state.strikes += 1 if state.reach > 0 else STRIKES / 3
    if state.strikes < STRIKES:
        state.held = jump
        state.reach *= 1 if abs(jump) >= ABSURD * state.reach else GROWTH
        return True
    state.strikes = 0.0
    return False


@helper
def let_in_garbage(state: Record, factor: float) -> bool:
    """Whether swings of this many times the old reach were learnt, and have now stopped."""
    return state.returned == RETURN_RUN and is_garbage(state, factor)


@helper
def is_garbage(state: Record, factor: float) -> bool:
    """Whether swings of this many times the old reach have lately been let in."""
    has_swung = state.probation > 0 and abs(state.swings) >= SWINGS
    return has_swung and state.reach > factor * state.old_reach > 0


@helper
def _beyond(state: Record, inner: float) -> float:
    return max(inner - state.high, state.low - inner)


@helper
def _shift(state: Record, value: float, expected: float) -> None:
    """Take `value` as a new level or, if it fits the level before, as a return to that."""
    former, state.former_offset = state.former_offset, state.offset
    if former != state.offset and _beyond(state, value - former) <= state.reach / GROWTH:
        state.offset, state.last = former, value - former
    else:
        state.last = clip(
            expected - state.offset, state.low - state.reach, state.high + state.reach
        )
        state.offset = value - state.last
    state.held = 0.0
    state.reach *= GROWTH
