"""A window of past residual paths, each in units of the error scale known at its origin.

A path is a column of codes. At a short horizon it has a row for every step ahead. At a long one,
the further steps are taken in blocks, each with two rows: the highest reading against the highest
forecast, and the lowest against the lowest. Leads that fall in a block get a row of their own.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from brinkcast_models.auto import scale
from brinkcast_models.auto.bounds import BOUNDS, follow_bounds
from brinkcast_models.auto.codes import MISSING, PATHS, encode
from brinkcast_models.auto.leads import advance, choose_leads
from brinkcast_models.auto.point.model import has_just_restarted
from brinkcast_models.kernels import (
    Array,
    Record,
    clip,
    copy_into,
    fit_float32,
    helper,
    layout,
    scramble,
)

LONG = 96  # steps; up to this horizon, blocks would save nothing
SINGLES = 24  # steps that keep their own rows at a long horizon, for its short rules
BLOCKS = 32
BLOCK_GROWTH = 1.5  # block ends are spaced as this power, so that near blocks are short
MAX_OPEN = 48  # paths that wait for their outcome at once; closer ones would be nearly alike
THINNING = 2  # a full window opens this many times fewer paths, and so reaches further back
EARLY = PATHS // 8  # paths of a young model, which are the first to be replaced
SETTLED = 2  # errors seen, in leads, before the scale at that lead can be trusted

WINDOW = layout(
    bounds=BOUNDS,
    last_reading="i8",  # its step
    gap="i8",  # steps from the reading before to that one
    residuals="f8",  # seen at the horizon; at a long one, neighbours count as one
    opened="i8",  # paths so far
    next_opening="i8",  # a step
)
# `unit` is what its scales are kept as multiples of. It is followed up to the step `until`, and its
# scale could be trusted for `settled` steps ahead.
OPEN_PATH = layout(origin="i8", until="i8", unit="f8", column="i4", settled="i4")
# The steps from `start` to before `end`, and the rows of their extremes: one row for one step.
SPAN = layout(start="i4", end="i4", high="i4", low="i4")
# A step's span, and the row of its own residual, or -1.
STEP_ROWS = layout(span="i4", own="i4")


class Rows(NamedTuple):
    spans: Array
    steps: Array
    total: int


def plan_rows(horizon: int, whole: bool) -> Rows:
    """With `whole`, every step has a row at any horizon."""
    ends = list(range(1, (horizon if whole or horizon <= LONG else SINGLES) + 1))
    if ends[-1] < horizon:
        shares = np.linspace(0, 1, BLOCKS + 1) ** BLOCK_GROWTH
        ends = sorted({*ends, *(round(SINGLES + (horizon - SINGLES) * s) for s in shares)})
    spans, steps, total = np.zeros(len(ends), SPAN), np.zeros(horizon, STEP_ROWS), 0
    for index, (start, end) in enumerate(zip([0, *ends], ends, strict=False)):
        block = end - start > 1
        spans[index], steps[start:end] = (start, end, total, total + block), (index, total)
        steps["own"][start:end] = -1 if block else total
        total += 1 + block
    for ahead in choose_leads(horizon):
        if steps["own"][ahead - 1] < 0:
            steps["own"][ahead - 1], total = total, total + 1
    return Rows(spans, steps, total)


def open_paths(horizon: int) -> int:
    return min((horizon + 1) // 2, MAX_OPEN)


@helper
def readings_per_residual(steps: int) -> int:
    """Forecasts so far ahead are so alike that this many neighbours count as one."""
    return (steps + MAX_OPEN - 1) // MAX_OPEN


@helper
def is_settled(row: Record, steps: int) -> bool:
    k = row.between[steps - 1].far
    return row.lead_errors[k].counted > SETTLED * row.leads[k].ahead


@helper
def extremes(point: Array, span: Record) -> tuple[int, int]:
    """The steps of a span at which the forecast is highest and lowest."""
    high = low = span.start + 0
    for h in range(span.start + 1, span.end):
        high, low = h if point[h] >= point[high] else high, h if point[h] <= point[low] else low
    return high, low


@helper
def step(row: Record, reading: Record) -> None:
    """Score the reading, take note of the ordinary forecast, and fill `row.scale`."""
    window, clock, settings, point = row.window, row.clock, row.settings, row.ordinary
    for h in range(len(point)):
        point[h] = clip(point[h], settings.inner_minimum, settings.inner_maximum)
    restarted = has_just_restarted(row)
    if restarted:  # the forecasts of a spoilt model say nothing of the new one
        copy_into(clock.closed, clock.filed)
    advance(clock, row.leads, row.origins)
    window.gap, window.last_reading = clock.now - window.last_reading, clock.now
    if window.residuals or clock.readings > len(point):
        window.residuals += 1 / readings_per_residual(len(point))
    follow_bounds(window.bounds, reading.inner)
    row.errors.hour = reading.local_ms * settings.hours_per_ms % scale.HOURS
    if scale.learn(row, reading.inner) or restarted:
        scale.start_afresh(row)
        _empty(row)
    scale.forecast(row)
    _record_residuals(row, reading.inner)
    if row.scale[-1] > 0 and not scale.is_dormant(row.lead_errors[-1]):
        _open_path(row)


@helper
def _record_residuals(row: Record, value: float) -> None:
    now, codes = row.clock.now, row.codes
    for slot in range(len(row.open_paths)):
        path = row.open_paths[slot]
        h, column = now - path.origin - 1, path.column
        if now > path.until:
            continue
        own, span = row.step_rows[h].own, row.spans[row.step_rows[h].span]
        if own >= 0:
            codes[own, column] = _residual(row, slot, own, value)
        if span.high != span.low:
            high, low = (
                _residual(row, slot, span.high, value),
                _residual(row, slot, span.low, value),
            )
            codes[span.high, column] = max(high, codes[span.high, column])
            if codes[span.low, column] == MISSING or low < codes[span.low, column]:
                codes[span.low, column] = low


@helper
def _residual(row: Record, slot: int, place: int, value: float) -> int:
    """A scale that was not yet settled may have been far too small, so today's stands in."""
    path = row.open_paths[slot]
    unit, h = row.path_scales[slot, place] * path.unit, row.clock.now - path.origin - 1
    if h >= path.settled:
        unit = max(unit, row.scale[h])
    return encode((value - row.path_points[slot, place]) / unit) if unit > 0 else MISSING


@helper
def _open_path(row: Record) -> None:
    """Columns are first used in turn, and the first ones again, to clear out the early errors.

    After that the next origin and its column are drawn, so that no cycle can keep in step with
    the window, and old paths thin out instead of vanishing at a fixed age. A long horizon opens
    paths seldom, so at first it adds short ones between them, for its short rules.
    """
    window, paths, now, horizon = row.window, row.open_paths, row.clock.now, len(row.scale)
    regular = now >= window.next_opening
    if not regular and (len(row.spans) == horizon or row.clock.readings >= 2 * EARLY or now % 2):
        return
    draw, column, slot = scramble(window.opened), window.opened % PATHS, 0
    if window.opened >= PATHS + EARLY:
        column = (draw >> 16) % PATHS
    for other in range(len(paths)):
        if paths[other].column == column:
            paths[other].until = 0
        if paths[other].until < paths[slot].until:
            slot = other
    if regular:
        stride = (horizon + len(paths) - 1) // len(paths)
        if window.opened >= PATHS:
            stride += draw % (2 * (THINNING - 1) * stride + 1)
        window.next_opening = now + stride
    elif paths[slot].until > now:
        return
    window.opened += 1
    path = paths[slot]
    path.origin, path.until, path.column = now, now + (horizon if regular else SINGLES), column
    path.unit, path.settled = row.scale[-1], 0
    for index in range(len(row.spans)):
        span = row.spans[index]
        high, low = extremes(row.ordinary, span)
        _expect(row, slot, span.high, high)
        _expect(row, slot, span.low, low)
    for k in range(len(row.leads)):
        h = row.leads[k].ahead - 1
        _expect(row, slot, row.step_rows[h].own, h)
        if is_settled(row, h + 1):
            path.settled = h + 1


@helper
def _expect(row: Record, slot: int, place: int, h: int) -> None:
    path = row.open_paths[slot]
    row.codes[place, path.column] = MISSING
    row.path_points[slot, place] = row.ordinary[h]
    row.path_scales[slot, place] = fit_float32(row.scale[h] / path.unit)


@helper
def _empty(row: Record) -> None:
    row.window.opened, codes = 0, row.codes
    for slot in range(len(row.open_paths)):
        row.open_paths[slot].until = 0
    for place in range(len(codes)):
        for column in range(PATHS):
            codes[place, column] = MISSING
