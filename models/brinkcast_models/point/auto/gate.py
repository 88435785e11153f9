"""Keeps wild readings away from what is learnt.

A reading is wild if it jumps much further than the series has lately jumped, to somewhere the
series has not lately been. It is held back for one step. If the next reading agrees, the series
has a new level: the jump goes into an offset, and all that was learnt stays true. If readings go on
being wild, that is how the series now behaves, and the gate lets them in, at first on probation.
"""

from __future__ import annotations

from brinkcast_models.kernels import Array, Record, clip, helper, layout, middle, mix

OPENING = 6  # readings that only show how far the series jumps
WILD = 4.0  # times the largest recent jump
MAX_STEPS = 16  # after a gap, a jump may be larger in proportion, up to this
AGREEMENT = 0.6  # two jumps that differ by less than this share of the larger are one shift
GROWTH = 1.5  # of the jump allowed, at each wild reading: what keeps happening is not wild
REACH_FADE, RANGE_FADE = 1e-3, 5e-5  # per reading
ABSURD = 1000.0  # times the reach; a lone reading this far out never becomes ordinary
STRIKES = 9  # wild readings, with few ordinary ones between them, that open the gate
PROBATION = 200  # readings after that, in which a return to the old manner shows they were faults
REPENTANCE = 24  # readings in the old manner

GATE = layout(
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
    repented="i8",  # jumps in a row within the old reach
)


@helper
def open_gate(gate: Record, value: float) -> bool:
    """Take one of the first readings; False once they are over. Any one of them may be wild."""
    if gate.readings >= OPENING:
        return False
    seen = gate.opening
    seen[gate.readings] = value
    gate.readings += 1
    if gate.readings == OPENING:
        gate.offset = gate.former_offset = early_guess(gate)
        gate.reach = 2 * _third_largest_jump(seen)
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
def early_guess(gate: Record) -> float:
    """The forecast while the gate opens: the median of the last three readings."""
    seen, last = gate.opening, gate.readings - 1
    return middle(seen[last], seen[last - 1], seen[last - 2]) if last >= 2 else seen[last]


@helper
def admit(gate: Record, value: float, steps: int, expected: float) -> bool:
    """Whether to learn from a reading `steps` after the one before. If so, it is `gate.last`."""
    inner = value - gate.offset
    jump = inner - gate.last
    size = abs(jump)
    if gate.held and abs(jump - gate.held) < AGREEMENT * max(size, abs(gate.held)):
        _shift(gate, value, expected)
        return True
    allowed = WILD * gate.reach * min(steps - (gate.held != 0), MAX_STEPS)
    if size > allowed and _beyond(gate, inner) > size / 2 and _hold(gate, jump):
        return False
    if gate.reach > 0:
        gate.strikes /= 2
    if gate.probation:
        gate.probation -= 1
        gate.repented = gate.repented + 1 if size <= WILD * gate.old_reach else 0
    gate.last, gate.held = inner, 0.0
    gate.reach = max(size / steps, gate.reach * (1 - REACH_FADE))
    gate.low = min(inner, mix(gate.low, inner, RANGE_FADE))
    gate.high = max(inner, mix(gate.high, inner, RANGE_FADE))
    return True


@helper
def _hold(gate: Record, jump: float) -> bool:
    """Hold a wild reading back, unless there have been too many."""
    absurd = abs(jump) >= ABSURD * gate.reach
    # A series that has never moved gives nothing to judge by, so it gets the benefit of the doubt.
    gate.strikes += 1 if gate.reach > 0 else STRIKES / 3
    if gate.strikes < STRIKES:
        gate.held = jump
        gate.reach *= 1 if absurd else GROWTH
        return True
    gate.strikes = 0.0
    if absurd and gate.reach > 0 and not gate.probation:
        gate.probation, gate.old_reach, gate.repented = PROBATION, gate.reach, 0
    return False


@helper
def was_fooled(gate: Record) -> bool:
    """Whether what was let in on probation was a fault, which has spoilt all that was learnt."""
    return gate.repented >= REPENTANCE


@helper
def _beyond(gate: Record, inner: float) -> float:
    return max(inner - gate.high, gate.low - inner)


@helper
def _shift(gate: Record, value: float, expected: float) -> None:
    """Take `value` as a new level or, if it fits the level before, as a return to that."""
    former, gate.former_offset = gate.former_offset, gate.offset
    if former != gate.offset and _beyond(gate, value - former) <= gate.reach / GROWTH:
        gate.offset, gate.last = former, value - former
    else:
        gate.last = expected - gate.offset
        gate.last = clip(gate.last, gate.low - gate.reach, gate.high + gate.reach)
        gate.offset = value - gate.last
    gate.held = 0.0
    gate.reach *= GROWTH
