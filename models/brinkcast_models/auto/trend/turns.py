"""Where a series has lately turned back.

A disk that is cleaned up at 80% heads for 81% in every cycle. Only its earlier peaks, and how
alike they were, show that it will not get there.
"""

from __future__ import annotations

from brinkcast_models.kernels import Record, helper, layout

KEPT = 3  # peaks, and as many troughs
RETREAT = 0.35  # of the range; a series that has come back this far has turned

TURNS = layout(
    heading="f8",  # 1 on the way up, -1 on the way down, and 0 at first
    furthest="f8",  # that way, since the last turn
    counts=("f8", 2),  # this and the next are for peaks, and then for troughs
    levels=("f8", 2, KEPT),  # newest first; those of troughs are negated
)


@helper
def follow(turns: Record, value: float, span: float) -> None:
    if not turns.heading or turns.heading * (value - turns.furthest) > 0:
        turns.heading, turns.furthest = turns.heading or 1.0, value
    elif abs(value - turns.furthest) > RETREAT * span:
        which, level = int(turns.heading < 0), turns.heading * turns.furthest
        for back in range(KEPT - 1, -1, -1):
            is_older = back > 0 and turns.counts[which] > 0
            turns.levels[which, back] = turns.levels[which, back - 1] if is_older else level
        turns.counts[which] += 1
        turns.heading, turns.furthest = -turns.heading, value
