"""Straight lines through a series' past, at every time scale from one step to a million.

Line k is the least-squares fit in which a reading's weight fades by e every 2^k steps. Its sums
are kept about their means (West's update), so large offsets and gaps cost no precision.
"""

from __future__ import annotations

import math

import numpy as np

from brinkcast_models.auto.trend import turns
from brinkcast_models.kernels import TINY, Record, helper, layout, mix

SCALES = 21  # the longest reaches back some months of readings a second apart
MEMORIES = 2.0 ** np.arange(SCALES)  # in steps
KEEP = np.exp(-1 / MEMORIES)
RANGE_RATE = 1 / (32 * MEMORIES)  # slow, so that a cycle's peak is still known at the next one
RESIDUAL_RATE = 1 / (4 * MEMORIES)
STEEP_RATE = 1 / (4 * MEMORIES)  # a slope has to last, or come again, to count as seen
USUAL_RATE = 1 / (4096 + 64 * MEMORIES)  # even a short line must remember what happens daily
NEGLIGIBLE = 1e-110  # taken as zero, as arithmetic on the squares of less is very slow

_ROW = ("f8", SCALES)
# What depends only on when the readings came, and so serves several sets of lines.
AGES = layout(readings="f8", weight=_ROW, average=_ROW, spread=_ROW)
_SUMS = {"last": "f8", "average": _ROW, "co_spread": _ROW, "spread": _ROW}  # co: of value and time
BARE_LINES = layout(**_SUMS)
LINES = layout(
    **_SUMS,
    usual_slope=_ROW,  # its mean square
    steep_rise=_ROW,  # the steepest that it has lately been
    steep_fall=_ROW,
    over=_ROW,  # the furthest that readings have lately been over the line
    under=_ROW,
    high=_ROW,
    low=_ROW,
    former_high=_ROW,  # `high`, about one memory ago
    former_low=_ROW,
    high_at="f8",  # the count of readings at the highest of all
    low_at="f8",
    turns=turns.TURNS,
)
# What `advance` leaves for `learn`.
WORK = layout(keep=_ROW, age=_ROW, share=_ROW)


@helper
def advance(ages: Record, steps: int, work: Record) -> None:
    """Add the time of a reading that came `steps` after the one before."""
    ages.readings += 1
    for k in range(SCALES):
        work.keep[k] = KEEP[k]
    if steps > 1:
        for k in range(SCALES):
            work.keep[k] = math.exp(-min(steps / MEMORIES[k], 100.0))
    for k in range(SCALES):
        ages.weight[k] = work.keep[k] * ages.weight[k] + 1
        work.age[k], work.share[k] = ages.average[k] + steps, 1 / ages.weight[k]
        ages.average[k] = work.age[k] * (1 - work.share[k])
        ages.spread[k] = work.keep[k] * ages.spread[k] + work.age[k] * ages.average[k]


@helper
def learn_bare(lines: Record, ages: Record, work: Record, change: float) -> None:
    """Add the value of that reading, as its change from the one before."""
    value = lines.last = lines.last + change
    for k in range(SCALES):
        gap = value - lines.average[k]
        gap = gap if abs(gap) > NEGLIGIBLE else 0.0
        lines.average[k] += gap * work.share[k]
        lines.co_spread[k] = work.keep[k] * lines.co_spread[k] + gap * ages.average[k] + NEGLIGIBLE
        spread = gap * gap * (1 - work.share[k]) + NEGLIGIBLE**2
        lines.spread[k] = work.keep[k] * lines.spread[k] + spread


@helper
def learn(lines: Record, ages: Record, work: Record, change: float) -> None:
    """As `learn_bare`, and follow how far the readings stray."""
    learn_bare(lines, ages, work, change)
    value = lines.last
    young = 2 / (ages.readings + 1)  # later slopes count for more, as the first few are noise
    for k in range(SCALES):
        rise = slope(lines, ages, k)
        lines.usual_slope[k] = mix(lines.usual_slope[k], rise * rise, max(young, USUAL_RATE[k]))
        lines.steep_rise[k] = _steepest(lines.steep_rise[k], rise, k)
        lines.steep_fall[k] = _steepest(lines.steep_fall[k], -rise, k)
        residual = value - lines.average[k] - rise * ages.average[k]
        lines.over[k] = max(residual, lines.over[k] * (1 - RESIDUAL_RATE[k]), TINY)
        lines.under[k] = max(-residual, lines.under[k] * (1 - RESIDUAL_RATE[k]), TINY)
    if value > lines.high[-1]:
        lines.high_at = ages.readings
    if value < lines.low[-1]:
        lines.low_at = ages.readings
    for k in range(SCALES):
        lines.high[k] = max(value, mix(lines.high[k], value + TINY, RANGE_RATE[k]))
        lines.low[k] = min(value, mix(lines.low[k], value - TINY, RANGE_RATE[k]))
        lines.former_high[k] = mix(lines.former_high[k], lines.high[k], work.share[k])
        lines.former_low[k] = mix(lines.former_low[k], lines.low[k], work.share[k])
    turns.follow(lines.turns, value, lines.high[-1] - lines.low[-1])


@helper
def _steepest(steepest: float, rise: float, k: int) -> float:
    return max(steepest * (1 - USUAL_RATE[k]), TINY) + STEEP_RATE[k] * max(rise - steepest, 0.0)


@helper
def shift(lines: Record, jump: float) -> None:
    """Move to a new level. The lines keep their slopes, and the range remembers the old level."""
    lines.last += jump
    for k in range(SCALES):
        lines.average[k] += jump


@helper
def slope(lines: Record, ages: Record, k: int) -> float:
    return lines.co_spread[k] / (ages.spread[k] + 1e-9)


@helper
def fit(lines: Record, ages: Record, k: int) -> tuple[float, float, float]:
    """Line k's height now, its slope, and the root mean square of its residuals."""
    rise = slope(lines, ages, k)
    unexplained = max(lines.spread[k] - rise * lines.co_spread[k], 0.0)
    return lines.average[k] + rise * ages.average[k], rise, math.sqrt(unexplained / ages.weight[k])
