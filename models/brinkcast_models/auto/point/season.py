"""What the series did at each phase of a cycle, in earlier cycles.

The cycle is cut into bins, read and written with linear weights, so its length need not be a
whole number of steps. A bin is updated only once the series has left it. The profile just behind
and just ahead of now is then equally old, and its slope carries any trend without a seam.
"""

from __future__ import annotations

import numpy as np

from brinkcast_models.kernels import (
    TINY,
    Array,
    Record,
    clip,
    fit_float32,
    helper,
    layout,
    mix,
    unsigned,
)

MAX_BINS = 336  # a week of half hours
USUAL_RATE = 0.12  # per cycle: the usual profile is a mean of about eight
EXCESS_RATE = 0.08  # per reading; quick, as it stands for today's departure from the usual
LOSS_RATE = 0.02  # as for the spread of the readings, with which the loss is compared
GROWTH_CYCLES, GROWTH_STEPS = 4, 500  # the growth per cycle is a mean over the longer of these
FULL = 16  # what a whole visit adds to a bin's `visits`
MAX_GAIN = 3.0  # today over the usual; near zero, that ratio is mostly noise

# The experts: the usual change from here, plain and in proportion to today's level; the usual
# value, plain and with the recent excess over it; and the change in the last cycle.
CHANGE, SCALED_CHANGE, USUAL, SHIFTED, LATEST_CHANGE = range(EXPERTS := 5)
TRACED_USUAL, TRACED_LATEST, TRACED_GROWTH = range(TRACED := 3)

SEASON = layout(
    period="f8",  # in steps; 0 if this season is not in use
    period_ms="i8",  # not 0 if it follows the local clock
    bins="i8",
    position="f8",  # now, in bins
    open_bin="i8",  # this bin and the next are collecting readings
    closed="f8",  # bins so far
    sums=("f8", 2),
    masses=("f8", 2),
    known="i8",  # whether an earlier cycle has been here
    usual_now="f8",
    latest_now="f8",
    excess="f8",  # of recent readings over the usual
    compared="f8",  # readings that had a cycle before them
    growth="f8",  # from one cycle to the next
    loss="f8",  # mean error of usual plus excess
    usual=("f4", MAX_BINS),
    latest=("f4", MAX_BINS),
    visits=("u1", MAX_BINS),
)


@helper
def bins_for(period: float) -> int:
    return min(int(period + 0.5), MAX_BINS)


@helper
def restart(season: Record, period: float) -> None:
    season.period, season.bins = period, bins_for(period)
    season.position, season.open_bin, season.known, season.loss = 0.0, 0, 0, 0.0
    season.closed = season.compared = 0.0
    for i in range(2):
        season.sums[i] = season.masses[i] = 0.0
    for i in range(MAX_BINS):
        season.visits[i] = 0


@helper
def wrap(position: float, bins: int) -> float:
    if not 0 <= position < bins:
        position -= np.floor(position / bins) * bins
    return position if 0 <= position < bins else 0.0


@helper
def ahead(season: Record, steps: float) -> float:
    """The position so many steps from now."""
    return wrap(season.position + steps * season.bins / season.period, season.bins)


@helper
def read(season: Record, position: float) -> tuple[bool, float, float]:
    """Whether a position has been visited, and its usual and latest value."""
    whole = int(position)
    left, right = unsigned(whole), unsigned(whole + 1 if whole + 1 < season.bins else 0)
    share = position - whole
    if not season.visits[left]:
        left = right
    elif not season.visits[right]:
        right = left
    return (
        season.visits[left] > 0,
        mix(season.usual[left], season.usual[right], share),
        mix(season.latest[left], season.latest[right], share),
    )


@helper
def learn(season: Record, value: float, steps: int) -> None:
    """Take the reading at `season.position`, which came `steps` after the one before."""
    left = int(season.position)
    for _ in range(2):
        if season.open_bin != left or steps >= season.period:
            _close_bin(season)
    season.open_bin = left
    known, season.usual_now, season.latest_now = read(season, season.position)
    if known:
        season.compared += 1
        rate = max(1 / season.compared, 1 / max(GROWTH_CYCLES * season.period, GROWTH_STEPS))
        season.growth = mix(season.growth, value - season.latest_now + TINY**2, rate)
        excess = value - season.usual_now
        if season.known:
            miss = abs(excess - season.excess) + TINY
            season.loss = mix(season.loss, miss, LOSS_RATE if season.loss else 1.0)
        season.excess = mix(season.excess, excess, EXCESS_RATE if season.known else 1.0) + TINY**2
    season.known = known
    share = season.position - left
    season.sums[0] += (1 - share) * value
    season.masses[0] += 1 - share
    season.sums[1] += share * value
    season.masses[1] += share


@helper
def _close_bin(season: Record) -> None:
    b = season.open_bin
    season.closed += 1
    visit = min(season.masses[0] * season.bins / season.period, 1.0)
    if visit * FULL >= 1:
        mean, added = fit_float32(season.sums[0] / season.masses[0]), int(visit * FULL + 0.5)
        season.visits[b] = min(int(season.visits[b]) + added, 255)
        first = added / season.visits[b]
        # A rate that fell once a cycle would leave a seam at the phase where the series began.
        rate = max(USUAL_RATE, min(season.bins / season.closed, 1.0))
        season.usual[b] = mix(season.usual[b], mean, max(first, visit * rate))
        season.latest[b] = mix(season.latest[b], mean, max(first, visit))
    season.sums[0], season.masses[0] = season.sums[1], season.masses[1]
    season.sums[1] = season.masses[1] = 0.0
    season.open_bin = b + 1 if b + 1 < season.bins else 0


@helper
def trace(
    season: Record, first: int, change_at: int, shift: float, growth: float, out: Array
) -> None:
    """Fill a column for each step from `first` steps ahead, with NaN as the usual if unknown.

    After step `change_at`, the local clock jumps by `shift` steps. `growth` is added each time
    that the way ahead passes from the newest bin to the oldest.
    """
    bins, pace, position = 1.0 * season.bins, season.bins / season.period, season.position
    jump, behind = shift * pace * (season.period_ms != 0), position - season.open_bin + 1 - bins
    positions, growths = out[TRACED_USUAL], out[TRACED_GROWTH]
    for h in range(len(positions)):
        there = position + (first + h) * pace + jump * (first + h > change_at)
        positions[h] = clip(there - np.floor(there / bins) * bins, 0.0, bins * (1 - 1e-12))
        past = max(behind + (first + h) * pace, 0.0)
        laps = np.floor(past / bins)
        growths[h] = growth * (laps + min(past - laps * bins, 1.0))
    for h in range(len(positions)):
        known, usual, latest = read(season, positions[h])
        out[TRACED_USUAL, h], out[TRACED_LATEST, h] = usual if known else np.nan, latest


@helper
def forecast(season: Record, value: float, zero: float, traced: Array, out: Array) -> None:
    """Fill a row per expert with the change it expects by each step ahead; zero if unknown.

    Proportions are measured from `zero`.
    """
    now, latest_now, excess = season.usual_now, season.latest_now, season.excess
    gain = clip((value - zero) / (abs(now - zero) + TINY), 0.0, MAX_GAIN)
    for h in range(out.shape[1]):
        usual, growth = traced[TRACED_USUAL, h], traced[TRACED_GROWTH, h]
        if not np.isnan(usual):
            out[CHANGE, h] = usual + growth - now
            out[SCALED_CHANGE, h] = gain * (usual - now)
            out[USUAL, h] = usual - value
            out[SHIFTED, h] = usual + growth + excess - value
            out[LATEST_CHANGE, h] = traced[TRACED_LATEST, h] + growth - latest_now
