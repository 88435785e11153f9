"""The point model's step: screen the reading, teach the experts, ask them, and blend."""

from __future__ import annotations

import math

from brinkcast_models.auto.bounds import BOUNDS, follow_bounds
from brinkcast_models.auto.leads import CLOCK, advance
from brinkcast_models.auto.point import (
    autoregression,
    blend,
    cycles,
    outliers,
    period_search,
    running_means,
    season,
)
from brinkcast_models.auto.primitives import erase
from brinkcast_models.kernels import Array, Record, fill, helper, layout, mix

MAX_BRIDGE = period_search.LAGS  # steps of a gap that are filled in; nothing looks further back
# Readings between refits of the autoregression, and between searches; each costs several readings.
REFIT_YOUNG, REFIT = 8, 96
REFIT_TURN, SEARCH_TURN = 1, 5  # apart, so that no reading pays for both
MAX_POINT = 1e120  # far beyond any reading, and so a sign of divergence
SNAP = 0.2  # in mean steps: how near a floor or ceiling a forecast is put on it
# A machine that is mostly idle looks like garbage whenever it runs. So for this many readings after
# a restart, only jumps of this many times the old ones count.
LATELY, GARBAGE_AGAIN = 5000, 1e6
RECOVERY = 24  # readings for which a model that had to start afresh says so
ZERO_MARGIN = 0.3  # in spreads; keeps a proportion finite where the usual value is at its lowest

AUTO = layout(
    clock=CLOCK,  # of the readings that were learnt
    outliers=outliers.OUTLIERS,
    bounds=BOUNDS,
    means=running_means.RUNNING_MEANS,
    autoregression=autoregression.AUTOREGRESSION,
    learnt_at="i8",  # the step of the last reading that was learnt
    clock_ms="i8",  # that reading's UTC time
    anchor_ms="i8",  # a local time on the grid of steps, so that readings fall on whole bins
    anchored="i8",
    change_at="i8",  # the step ahead at which the local clock next jumps
    change_by="f8",  # in steps
    recovering="i8",  # readings left
    restarted="i8",
)


@helper
def step(row: Record, reading: Record, skimming: bool) -> None:
    """Learn the reading, and leave the forecast in `row.auto_point`.

    When `skimming`, only the seasons learn, and the forecast is the reading itself.
    """
    row.auto.recovering = max(row.auto.recovering - 1, 0)
    while not _try_step(row, reading, skimming):
        _start_afresh(row)


@helper
def _try_step(row: Record, reading: Record, skimming: bool) -> bool:
    """False if the model is spoilt."""
    auto, point, value = row.auto, row.auto_point, reading.inner
    follow_bounds(auto.bounds, value)
    since = auto.clock.now + 1 - auto.learnt_at
    if outliers.take_opening(auto.outliers, value):
        auto.learnt_at = auto.clock.now
        fill(point, outliers.early_guess(auto.outliers))
    elif outliers.admit(auto.outliers, value, since, point[0]):
        advance(auto.clock, row.leads[:0] if skimming else row.leads, row.blend_origins)
        _keep_time(row, reading, since)
        if skimming:
            _learn_seasons(row.seasons, auto.outliers.last, since)
            fill(point, value)
        else:
            _learn(row, auto.outliers.last, since)
            _forecast(row, value, since)
    else:  # the last forecast stands, one step on
        auto.clock.now += 1
        for h in range(len(point) - 1):
            point[h] = point[h + 1]
    lately = auto.restarted and auto.clock.readings < LATELY
    sound = not outliers.let_in_garbage(
        auto.outliers, GARBAGE_AGAIN if lately else outliers.GARBAGE
    )
    for h in range(len(point)):
        sound &= abs(point[h]) < MAX_POINT
    return sound


@helper
def _forecast(row: Record, value: float, steps: int) -> None:
    auto, point = row.auto, row.auto_point
    _ask_experts(row)
    blend.update(row, auto.outliers.last, steps)
    blend.combine(row.leads, row.blends, row.changes, row.traced[0], point)
    floor, ceiling, grain = auto.bounds.floor, auto.bounds.ceiling, SNAP * row.blends[0].unit
    for h in range(len(point)):
        point[h] = _snap(value + point[h], floor, ceiling, grain)


@helper
def _start_afresh(row: Record) -> None:
    erase(row.auto)
    erase(row.searches)
    erase(row.blends)
    fill(row.recent, math.nan)
    cycles.forget(row.seasons, row.settings.search)
    row.auto.recovering, row.auto.restarted = RECOVERY - 1, 1


@helper
def has_just_restarted(row: Record) -> bool:
    return len(row.auto_point) > 0 and row.auto.recovering == RECOVERY - 1


@helper
def _keep_time(row: Record, reading: Record, steps: int) -> None:
    auto, step_ms = row.auto, row.settings.step_ms
    if not auto.anchored:
        auto.anchored, auto.anchor_ms = 1, reading.local_ms % step_ms
    auto.learnt_at, auto.clock_ms = auto.clock.now, reading.time_ms
    auto.change_at, auto.change_by = (reading.left_ms - 1) // step_ms, reading.shift_ms / step_ms
    cycles.move(row.seasons, reading.local_ms - auto.anchor_ms, steps)


@helper
def _learn(row: Record, value: float, steps: int) -> None:
    """Stand-ins for missing steps serve as lags, but only readings are learnt from."""
    auto, seasons = row.auto, row.seasons
    if steps > 1 and auto.means.count:
        _bridge(row, value, steps)
    _push(row, value)
    period_search.learn(row.searches[period_search.FINE])
    autoregression.learn(auto.autoregression)
    _learn_seasons(seasons, value, steps)
    readings = auto.clock.readings
    turn = readings % (REFIT_YOUNG if readings < blend.YOUNG else REFIT)
    if turn == REFIT_TURN:
        autoregression.refit(auto.autoregression, row.lag_work)
    elif turn == SEARCH_TURN and row.settings.search:
        cycles.search(seasons, row.searches)


@helper
def _learn_seasons(seasons: Array, value: float, steps: int) -> None:
    for j in range(len(seasons)):
        if seasons[j].period:
            season.learn(seasons[j], value, steps)


@helper
def _push(row: Record, value: float) -> None:
    """Add a step to the recent history, be it a reading or a stand-in for one."""
    autoregression.push(row.auto.autoregression, value - row.auto.means.last)
    running_means.push(row.auto.means, value)
    period_search.push(row.searches, value)


@helper
def _bridge(row: Record, value: float, steps: int) -> None:
    """Fill the steps before `value` with the best season's shape, tilted to meet both ends."""
    best = cycles.best(row.seasons, row.auto.means.spread)
    guide = row.seasons[max(best, 0)]
    shape, start, end = 0.0, row.auto.means.last, value
    if best >= 0:
        shape = guide.usual_now
        start, end = start - shape, end - season.read(guide, guide.position)[1]
    for back in range(min(steps - 1, MAX_BRIDGE), 0, -1):
        if best >= 0:
            known, usual, _ = season.read(guide, season.ahead(guide, -back))
            shape = usual if known else shape
        _push(row, shape + mix(end, start, back / steps))


@helper
def _ask_experts(row: Record) -> None:
    """Fill `row.changes` with what each expects, from the last value to each step ahead."""
    auto, changes = row.auto, row.changes
    erase(changes)
    running_means.forecast(auto.means, changes[blend.PLAIN :])
    autoregression.forecast(auto.autoregression, changes[blend.AUTOREGRESSIVE])
    last = auto.means.last
    lowest = min(auto.bounds.lowest.level - auto.outliers.offset, last)
    zero = lowest - ZERO_MARGIN * auto.means.spread
    for j in range(blend.SEASONS):
        one, first = row.seasons[j], blend.SEASONAL + j * season.EXPERTS
        if one.period and one.known:
            season.trace(one, 1, auto.change_at, auto.change_by, one.growth, row.traced)
            season.forecast(one, last, zero, row.traced, changes[first:])


@helper
def _snap(value: float, floor: float, ceiling: float, grain: float) -> float:
    """Readings pile up on a floor or ceiling, so a forecast very near one is put on it."""
    if value < floor + grain:
        return floor
    return ceiling if value > ceiling - grain else value


@helper
def usual_values(row: Record) -> int:
    """Fill `row.usual` from the best season: its usual value now, then at each step ahead.

    Returns which season that is. If none is any good it is -1, and the values are zero. They are
    a shape only: their level is arbitrary, and differs from one season to another.
    """
    usual = row.usual
    best = cycles.best(row.seasons, row.auto.means.spread) if len(row.seasons) else -1
    if best < 0:
        erase(usual)
        return best
    auto, one, traced = row.auto, row.seasons[best], row.traced
    held = auto.clock.now - auto.learnt_at  # steps since the season last moved
    # The newest bins have taken in this much of a departure, which `growth` is too slow to know.
    seam = season.USUAL_RATE * (auto.means.last - one.usual_now)
    season.trace(one, held + 1, auto.change_at, auto.change_by, seam, traced)
    known, there, _ = season.read(one, season.ahead(one, held))
    usual[0] = value = there if known else one.usual_now
    for h in range(len(usual) - 1):
        there = traced[season.TRACED_USUAL, h] + traced[season.TRACED_GROWTH, h]
        usual[h + 1] = value = value if math.isnan(there) else there
    return best
