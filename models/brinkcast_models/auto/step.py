"""The one compiled call. It takes a batch of readings, of any series, through the stages in order.

A pipeline with parts of its own calls it for some of the stages at a time, so both share one
compile. Without `LEARNING`, the same stages answer for rules that were not followed.
"""

from __future__ import annotations

import struct
from dataclasses import dataclass, field
from itertools import chain, repeat
from typing import Any

import numpy as np

from brinkcast_models.auto import drift, finish, intervals, record, window
from brinkcast_models.auto.crossing import paths
from brinkcast_models.auto.figures import FALLBACK, status_of, write_line
from brinkcast_models.auto.leads import MAX_SKIP
from brinkcast_models.auto.point import model
from brinkcast_models.auto.primitives import erase
from brinkcast_models.auto.read_ahead import read_ahead
from brinkcast_models.auto.sections import HEADER, SERIES, record_reader
from brinkcast_models.auto.state import READING, Row, row_at
from brinkcast_models.auto.trend import stage as trend
from brinkcast_models.calendar import NEVER, local_clock
from brinkcast_models.kernels import Array, Record, clip, copy_into, helper, kernel
from brinkcast_models.spec import LARGEST

POINT, WINDOW, INTERVALS, CROSSING, TREND, CURVES, RECORD, LEARNING = (1 << n for n in range(8))
EVERYTHING = 2 * LEARNING - 1
SKIMMING = 2 * LEARNING  # with POINT alone: only what has a long memory learns

_READING: Any = struct.Struct("qqqddqqqq")  # as `READING`
_READING_BYTES, _reading_at = READING.itemsize, record_reader(READING)

NO_LINES = np.empty((0, 0))


@kernel
def step_batch(address: int, count: int, lines: Array) -> int:
    """Apply the `READING`s at this address in order, and return the last one's status.

    As far as there are `lines`, each is given its reading's forecast.
    """
    status = before = 0
    for i in range(count):
        reading = _reading_at(address + i * _READING_BYTES)
        row = row_at(reading.row)
        if reading.row != before and reading.stages & (POINT | SKIMMING) == POINT:
            read_ahead(row)
        status, before = _step(row, reading), reading.row
        if i < len(lines):
            write_line(lines[i], row, status)
    return status


@helper
def _step(row: Row, reading: Record) -> int:
    stages = reading.stages
    learning, skimming = stages & LEARNING != 0, stages & SKIMMING != 0
    if len(row.auto_point):
        row.auto.clock.now += reading.missed
    if stages & POINT:
        model.step(row, reading, skimming)
        copy_into(row.ordinary, row.auto_point)
        if len(row.ordinary) and model.has_just_restarted(row):
            erase(row.trend)  # what spoilt the point model has spoilt the lines too
    if not len(row.ordinary):  # a point model on its own
        return FALLBACK * (row.auto.recovering > 0)
    row.clock.now += reading.missed
    if skimming:  # the later stages' clock has not started, and only counts the gap
        trend.skim(row, reading.inner, row.clock.now + 1, reading.local_ms)
        row.clock.now = 0
    summary = row.summary
    if stages & WINDOW:
        window.step(row, reading)
    if stages & INTERVALS:
        intervals.step(row, reading.inner)
    if stages & CROSSING:
        paths.step(row, learning)
    if stages & TREND:
        copy_into(row.point, row.ordinary)
        finish.judge_readiness(row, learning)
        trend.step(row, learning, reading.local_ms)
    if stages & CURVES:
        trend.settle_curves(row)
        finish.finish_curves(row)
    if stages & RECORD:
        finish.finish_values(row, reading.value)
        record.step(row, reading.value)
        summary.drift = drift.step(row.drift, clip(reading.value, -LARGEST, LARGEST), row.point)
        if len(row.auto_point):
            summary.fallback = row.auto.recovering > 0
    if stages & (CURVES | RECORD):
        record.report(row)
    return status_of(row)


def step_one(row: Row, stages: int, value: float, inner: float, time_ms: int, zone: str) -> int:
    """The batch of one, which is laid out in the row itself."""
    local_ms, left_ms, shift_ms = local_clock(zone, time_ms)
    address = row.address
    _READING.pack_into(
        row.areas[SERIES], HEADER,
        address, stages, 0, value, inner, time_ms, local_ms, left_ms, shift_ms,
    )  # fmt: skip
    return step_batch(address + HEADER, 1, NO_LINES)


def revisit(row: Row, stages: int = 0, missed: int = 0, lines: Array = NO_LINES) -> int:
    """Pass over `missed` steps, run any stages that need no reading, and return the status."""
    fields = (row.address, stages, min(missed, MAX_SKIP), 0.0, 0.0, 0, 0, 0, 0)
    _READING.pack_into(row.areas[SERIES], HEADER, *fields)
    return step_batch(row.address + HEADER, 1, lines)


@dataclass(slots=True)
class Steps:
    """Readings for `step_many`. The caller keeps their rows alive."""

    # A row's address, its time zone, and how many of the readings in turn are its own.
    runs: list[tuple[int, str, int]] = field(default_factory=list)
    lengths: list[int] = field(default_factory=list)  # steps to take; under 1 only fills a line
    values: list[float] = field(default_factory=list)
    times_ms: list[int] = field(default_factory=list)


def step_many(steps: Steps, lines: Array = NO_LINES) -> None:
    """Take readings through every stage."""
    addresses, zones, counts = zip(*steps.runs, strict=True)
    batch = np.zeros(len(steps.values), READING)
    lengths = np.array(steps.lengths)
    batch["row"], batch["stages"] = np.repeat(addresses, counts), EVERYTHING * (lengths > 0)
    batch["missed"] = np.minimum(np.maximum(lengths, 1), MAX_SKIP + 1) - 1
    batch["value"], batch["time_ms"] = steps.values, steps.times_ms
    batch["inner"] = batch["value"].clip(-LARGEST, LARGEST)
    if set(zones) == {"UTC"}:
        batch["local_ms"], batch["left_ms"] = batch["time_ms"], NEVER
    else:
        clocks = map(local_clock, chain(*map(repeat, zones, counts)), steps.times_ms)
        batch["local_ms"], batch["left_ms"], batch["shift_ms"] = zip(*clocks, strict=True)
    step_batch(batch.__array_interface__["data"][0], len(batch), lines)
