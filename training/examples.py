"""Runs the model on cases, and takes down rows to learn from: what the prior would have been told
at some steps, and how long it then was until the crossing.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from brinkcast_models.auto import carry_over, finish
from brinkcast_models.auto import step as stages
from brinkcast_models.auto.settings import as_rules, new_row
from brinkcast_models.auto.state import READING, Row, Shape, row_at
from brinkcast_models.auto.trend import ladder, past
from brinkcast_models.auto.trend.candidates import OVERSHOOT
from brinkcast_models.auto.trend.features import (
    FEATURES,
    FITTED_RUNGS,
    INTERVALS,
    STRIDES,
    stride_of,
)
from brinkcast_models.calendar import NEVER
from brinkcast_models.kernels import TINY, Array, copy_into, kernel, layout
from brinkcast_models.spec import Spec, Threshold
from training.calm import Floats
from training.incidents import Case, Limit

KINDS = (
    "real",
    "real fault",
    "healthy",
    "healthy fault",
    "walk",
    "drifting",
    "control_fails",
    "cycling",
    "cycling fault",
)
# Rows for each reach of a rung. Their weights make up for the difference.
WHEN_NEAR, WHEN_RISING, WHEN_FAR = 4.0, 0.6, 0.08
WITHOUT_FORECAST = 0.12  # of the rows, as for another model or an unattended rule
_BEFORE_THE_LADDER = stages.POINT | stages.WINDOW | stages.CROSSING | stages.TREND | stages.LEARNING

# After its features, an example's inputs hold what the prior's candidates are made from.
ORDINARY_AT, WALK_AT, LINE_AT = (FEATURES + n * INTERVALS for n in range(3))
INPUTS = LINE_AT + 3
ROW = layout(
    step="i8",
    rule="i8",
    rung="i8",
    kind="i8",
    with_forecast="?",
    crossed_before="?",
    left="f4",  # strides until the crossing; infinite if none was seen
    followed="f4",  # strides for which one would have been seen
    weight="f4",
)


class Examples(NamedTuple):
    rows: Array
    inputs: Array  # a row for each


def join(parts: Iterable[Examples]) -> Examples:
    return Examples(*map(np.concatenate, zip(*parts, strict=True)))


@kernel
def _describe(address: int, rows: Array, out: Array) -> None:
    """Rows that the ladder would not have asked the prior about lose their weight."""
    row = row_at(address)
    work, history = row.trend_work.ladder.prior, row.trend.past
    for i in range(len(rows)):
        t, rung = rows[i].rule, rows[i].rung
        below, above = ladder.reachable(row, row.rules[t])
        limit, side = (below, -1.0) if math.isinf(above) else (above, 1.0)
        if math.isinf(limit) or history.ages.readings < ladder.FIRST_READING or not history.grain:
            rows[i].weight = 0.0
            continue
        known = finish.known_steps(row) * rows[i].with_forecast
        known *= not rung or known > STRIDES * stride_of(rung - 1)
        ladder.describe(row, t, history.observed, limit, side, rung, known, work)
        copy_into(out[i, :FEATURES], work.features)
        copy_into(out[i, ORDINARY_AT:WALK_AT], work.ordinary)
        copy_into(out[i, WALK_AT:LINE_AT], work.walk)
        copy_into(out[i, LINE_AT:], work.line)


@kernel
def _draw_lines(address: int, readings: Array) -> None:
    row = row_at(address)
    for i in range(len(readings)):
        past.learn(
            row.trend.past, readings[i].value, readings[i].missed + 1, 0, row.trend_work.lines
        )


def _choose_rows(
    random: Generator, case: Case, values: Floats, span: range, limit: Limit, rung: int
) -> Array:
    """`values` is the whole series, and `span` the steps to choose from."""
    stride, level = stride_of(rung), limit.side * limit.level
    reach, values = STRIDES * stride, limit.side * values
    # A slow rung would get few rows from a short series, so it counts that series' own time.
    window = min(reach, max(2 * case.scale, STRIDES) if case.scale else STRIDES * 2**rung)
    gap = max(window / WHEN_NEAR, 1)
    steps = np.arange(span.start, span.stop, gap)
    steps = np.minimum(steps + gap * random.random(len(steps)), span.stop - 1).astype(int)
    steps = steps[values[steps] <= level]
    crossings = np.flatnonzero(values > level)
    count = np.searchsorted(crossings, steps, "right")
    left = np.append(crossings, np.inf)[count] - steps
    now, lately = values[steps], values[np.maximum(steps - reach // 2, 0)]
    some = np.sort(values[: span.stop : max(span.stop // 200, 1)])
    usual = some[np.isfinite(some).sum() // 2]
    way, is_rising = (now - usual) / (level - usual + TINY), now + 2 * (now - lately) > level
    is_near = (left <= 1.5 * reach) | (way > np.where(is_rising, 0.6, 0.85))
    separate = np.cumsum(np.diff(crossings, prepend=-np.inf) > reach)
    chance = np.where(is_rising | (way > 0.5) | (steps < 2 * window), WHEN_RISING, WHEN_FAR)
    chance[is_near & (np.append(0, separate)[count] < 2) & (level > usual)] = WHEN_NEAR
    chance[is_near] = np.maximum(chance[is_near], WHEN_RISING)
    rows = np.zeros(len(steps), ROW)
    rows["step"], rows["rung"], rows["left"] = steps, rung, left / stride
    rows["crossed_before"], rows["weight"] = count > 0, limit.weight * WHEN_NEAR / chance
    rows["weight"] *= gap / window
    rows["followed"] = (len(values) - 1 - steps) / stride
    rows["with_forecast"] = random.random(len(steps)) > WITHOUT_FORECAST
    if case.kind == "walk":  # each row gets a future of its own, from the closed form
        passage = ((level - now + OVERSHOOT) / random.normal(size=len(steps))) ** 2
        rows["left"], rows["followed"] = np.ceil(passage) / stride, np.inf
    elif case.scale and len(steps) and not len(crossings):
        highest = np.nanmax(values)
        if level - highest > 0.05 * (highest - np.nanmin(values)):  # it would never have crossed
            rows["weight"] *= gap / window
    rows["followed"] = np.inf
    return rows[random.random(len(steps)) * WHEN_NEAR < chance]


class _Run:
    """A series on its way through the model or, with no horizon, through the lines alone."""

    def __init__(self, case: Case, values: Floats, row: Row, step: int, has_model: bool) -> None:
        self.case, self.values, self.row, self.has_model = case, values, row, has_model
        steps = np.flatnonzero(~np.isnan(values))
        self._steps, self._done = steps, int(np.searchsorted(steps, step))
        self._readings = readings = np.zeros(len(steps), READING)
        readings["row"], readings["stages"] = row.address, _BEFORE_THE_LADDER
        readings["missed"], readings["left_ms"] = np.diff(steps, prepend=-1) - 1, NEVER
        readings["value"] = readings["inner"] = values[steps]
        readings["time_ms"] = readings["local_ms"] = (case.first_step + steps) * case.step_ms

    def go_to(self, step: int) -> None:
        """Learn all readings before that step."""
        end = int(self._steps.searchsorted(step))
        readings, self._done = self._readings[self._done : end], max(end, self._done)
        if self.has_model:
            stages.step_batch(readings.ctypes.data, len(readings), stages.NO_LINES)
        else:
            _draw_lines(self.row.address, readings)

    def choose(self, random: Generator, span: range, limits: list[Limit], kind: str) -> Array:
        parts = [np.zeros(0, ROW)]
        for t, limit in enumerate(limits):
            for rung in range(FITTED_RUNGS):
                # Rungs far from the series' own time scale see much the same in each case.
                octaves = abs(math.log2(STRIDES * stride_of(rung) / (self.case.scale or STRIDES)))
                chance = min(1.0, 3 / (octaves + 1)) ** 2
                if octaves < 9 and random.random() < chance:
                    parts.append(_choose_rows(random, self.case, self.values, span, limit, rung))
                    parts[-1]["rule"] = t
                    parts[-1]["weight"] /= math.sqrt(chance)
        rows = np.concatenate(parts)
        rows["kind"] = KINDS.index(kind)
        rows["with_forecast"] &= self.has_model
        return rows[np.argsort(rows["step"], kind="stable")].astype(ROW)

    def describe(self, rows: Array) -> Examples:
        inputs = np.zeros((len(rows), INPUTS), np.float32)
        steps, starts = np.unique(rows["step"], return_index=True)
        ends = [*starts[1:].tolist(), len(rows)]
        for step, start, end in zip(steps.tolist(), starts.tolist(), ends, strict=False):
            self.go_to(step + 1)
            _describe(self.row.address, rows[start:end], inputs[start:end])
        asked = rows["weight"] > 0
        return Examples(rows[asked], inputs[asked].astype(np.float16))


def examples_of(random: Generator, case: Case, horizon: int | None) -> Iterator[Examples]:
    """With no horizon, only the lines are drawn, which takes a fiftieth of the time."""
    spec = Spec(horizon=horizon or 1, levels=(), step_ms=case.step_ms)
    trunk = _Run(case, case.values, new_row(spec, Shape(spec.horizon)), 0, bool(horizon))
    for start, stop, limits, faults in case.stretches:
        # A threshold has mostly been followed for long, but a question may be about a new one.
        trunk.go_to(
            0 if case.scale and len(case.stretches) == 1 and random.random() < 0.7 else start
        )
        sides = [
            Threshold(above=at) if side > 0 else Threshold(below=at) for side, at, *_ in limits
        ]
        trunk.row.replace_rules(as_rules(sides, trunk.row, None))
        rows = trunk.choose(random, range(start, stop), limits, case.kind)
        for onset, values, t in faults:
            earlier = rows["step"].searchsorted(onset)
            yield trunk.describe(rows[:earlier])
            rows = rows[earlier:]
            trunk.go_to(onset)
            twin = trunk.row.copy()
            twin.replace_rules(trunk.row.rules[[t]])
            carry_over.take_rules(twin, trunk.row)
            whole = np.append(case.values[:onset], values)
            branch = _Run(case, whole, twin, onset, bool(horizon))
            across = np.flatnonzero(limits[t].side * (values - limits[t].level) > 0)
            span = range(onset, onset + across[0] if len(across) else len(whole))
            limit = limits[t]._replace(weight=1.0)
            yield branch.describe(branch.choose(random, span, [limit], f"{case.kind} fault"))
        yield trunk.describe(rows)
