"""The random walk's own crossing probability, for a series that nothing forecasts better.

A few hundred overlapping paths pin a probability down to about 0.06, but for a random walk
there is a formula that needs only the size of a step. It gets the say for as long as the point
and scale forecasts fail to beat the walk's, by log score at the first and last lead, and the
steps look normal.
"""

from __future__ import annotations

import math

from brinkcast_models.kernels import TINY, Array, Record, clip, helper, layout, mix
from brinkcast_models.leads import NOTHING

RATE = 0.001
MAX_GAIN = 3.0  # in nats, from one outcome
MAX_STEP = 20.0  # in mean steps
NO_BETTER, BETTER = 0.01, 0.04  # nats gained: the walk's share falls from all to none
LIGHT_TAILS, HEAVY_TAILS = 1.35, 1.45  # root mean square over mean step; 1.25 if it is normal
MIN_SCORED = 100
OVERSHOOT = 0.5826  # in standard steps: Siegmund's correction for watching only at whole steps
MAX_REFLECTIONS = 8
NEGLIGIBLE = 3.0  # erfc of this is 2e-5

WALK = layout(
    last="f8",
    last_step="i8",
    steps="f8",
    mean_step="f8",
    mean_square="f8",
    scored=("f8", 2),
    gain=("f8", 2),  # of the forecasts over the walk, at the first lead and at the last
)
WALK_ROW = layout(value="f8", spread="f8", point="f8", scale="f8")


@helper
def follow_walk(
    walk: Record, ledger: Array, leads: Record, value: float, point: Array, scale: Array
) -> None:
    if walk.last_step:
        size = abs(value - walk.last) / math.sqrt(max(leads.now - walk.last_step, 1))
        if walk.mean_step > TINY:
            size = min(size, MAX_STEP * walk.mean_step)
        walk.steps += 1
        rate = max(RATE, 1 / walk.steps)
        walk.mean_step = mix(walk.mean_step, size + TINY / 2, rate)
        walk.mean_square = mix(walk.mean_square, size * size + TINY**2, rate)
    walk.last, walk.last_step = value, leads.now
    for j in range(min(leads.used, 2)):
        k = j * (leads.used - 1)
        if leads.due[k] != NOTHING and leads.readings > 3 * leads.ahead[k]:
            walk.scored[j] += 1
            gain = _gain(ledger[leads.due[k]], value)
            walk.gain[j] = mix(walk.gain[j], gain, max(RATE, 1 / walk.scored[j]))
        row, ahead = ledger[leads.row[k]], leads.ahead[k]
        row.value, row.spread = value, walk.mean_step * math.sqrt(ahead)
        row.point, row.scale = point[ahead - 1], scale[ahead - 1]


@helper
def _gain(row: Record, value: float) -> float:
    """The difference of two Laplace log scores."""
    if row.scale <= TINY or row.spread <= TINY:
        return MAX_GAIN
    gain = abs(value - row.value) / row.spread - abs(value - row.point) / row.scale
    return clip(gain + math.log(row.spread / row.scale), -MAX_GAIN, MAX_GAIN)


@helper
def walk_share(walk: Record) -> float:
    if walk.scored[0] < MIN_SCORED:
        return 0.0
    gain = max(walk.gain[0], walk.gain[1] / 3)  # the last lead has far fewer independent outcomes
    tails = math.sqrt(walk.mean_square) / walk.mean_step
    no_better = clip((BETTER - gain) / (BETTER - NO_BETTER), 0.0, 1.0)
    return no_better * clip((HEAVY_TAILS - tails) / (HEAVY_TAILS - LIGHT_TAILS), 0.0, 1.0)


@helper
def walk_probability(walk: Record, below: float, above: float, steps: int) -> float:
    """By the reflection principle, for a walk that is now between the two limits."""
    sigma, reach = math.sqrt(walk.mean_square), math.sqrt(2 * steps)
    up = ((above - walk.last) / sigma + OVERSHOOT) / reach
    down = ((walk.last - below) / sigma + OVERSHOOT) / reach
    total, sign = 0.0, 1.0
    for _ in range(MAX_REFLECTIONS):
        if min(up, down) > NEGLIGIBLE:
            return total
        total += sign * (math.erfc(up) + math.erfc(down))
        # In a band, a walk may reach one limit by way of the other; each reflection corrects that.
        width = ((above - below) / sigma + 2 * OVERSHOOT) / reach
        up, down, sign = up + width, down + width, -sign
    return 1.0  # the band is far narrower than the walk's spread
