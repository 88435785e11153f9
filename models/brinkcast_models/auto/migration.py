"""Opens what earlier releases stored.

Format 1 had an array or a record for each part, whole Gram matrices, 16-bit residuals at every
step ahead, and every forecast pending. It is first copied into a row that also keeps all of
those, and then carried over as from another horizon.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from brinkcast_models.auto import carry_over, codes, record, storage
from brinkcast_models.auto.crossing import calibration
from brinkcast_models.auto.fields import ADDED, copy_fields
from brinkcast_models.auto.intervals import SIGNS
from brinkcast_models.auto.leads import is_sampled
from brinkcast_models.auto.state import SECTIONS, Row
from brinkcast_models.kernels import FLOAT32_ROOM, Array, Record
from brinkcast_models.parts import State

_MISSING_1, _INFINITE_1 = -32768, 32767  # codes
# Each field's name in format 1, where that was another.
_NAMES_1 = {
    "clock": "leads",
    "outliers": "gate",
    "returned": "repented",
    "bounds": "edges",
    "lowest": "floor",
    "highest": "ceiling",
    "means": "levels",
    "predicted": "said",
    "features": "clues",
    "slot": "row",
    "hourly_feature": "hourly_clue",
}


def from_format_1(row: Row, state: State) -> None:
    """`row` has its settings and rules, and has learnt nothing. A misfit raises ValueError."""
    old = Row(row.shape._replace(whole_paths=True, thinned=False))
    old.replace_rules(row.rules)
    try:
        with np.errstate(all="ignore"):
            if row.shape.has_point:
                _point(old, state["point"])
            if row.shape.has_window:
                _window(old, state["window"])
                _record(old, state["record"], state["forecast"], state["flags"])
            if row.shape.has_intervals:
                _intervals(old, state["intervals"])
            if row.shape.has_window and row.shape.has_crossing:
                _crossing(old, state["crossing"])
        storage.check(old)
    except (AttributeError, KeyError, TypeError, IndexError) as error:
        raise ValueError(f"the stored state is damaged: {error!r}") from error
    carry_over.take_over(row, old)
    for name in ("lower", "upper"):
        getattr(row, name)[:] = getattr(old, name)


def _fill(target: Array, source: Array, name: str, lacking: tuple[str, ...] = ()) -> None:
    """Field by field. Those named in `lacking` are new, and left to the caller."""
    if name == "gram":
        size = target.shape[-1]
        inputs = np.arange(size)
        source = source[..., inputs, (inputs + np.arange(size // 2 + 1)[:, None]) % size]
    if target.dtype.names is None or target.shape != source.shape:
        copy_fields(target, source, name)
    for field in target.dtype.names or ():
        if field not in lacking:
            theirs = field if field in (source.dtype.names or ()) else _NAMES_1[field]
            _fill(target[field], source[theirs], field, lacking)


def _take(row: Row, arrays: Mapping[str, Any], lacking: tuple[str, ...] = (), **names: str) -> None:
    for mine, theirs in names.items():
        _fill(SECTIONS[mine].view(row), arrays[theirs], theirs, lacking)


def _clock(row: Row, clock: Record, origins: Array, leads: Record, steps: Array) -> None:
    readings = int(leads["readings"])
    clock["filed"], clock["closed"] = readings, leads["oldest"]
    for ahead, first in row.leads[["ahead", "first"]].tolist():
        counts = readings - 1 - np.arange(ahead)
        origins[first + counts % ahead] = steps[counts % row.shape.horizon]


def _point(row: Row, point: State) -> None:
    new = (
        "filed",
        "closed",
        "change_at",
        "change_by",
        "restarted",
        "previous",
        "swings",
        "former_span",
        "floor",
        "ceiling",
    )
    _take(row, point, new, auto="core")
    _take(row, point, ADDED, searches="finders", seasons="seasons", blends="blends")
    _take(row, point, ADDED, pending_blends="ledger", recent="recent", auto_point="point")
    _clock(row, row.auto["clock"], row.blend_origins, point["core"][0]["leads"], point["steps"])


def _window(row: Row, window: State) -> None:
    core, horizon = window["core"], row.shape.horizon
    leads, lanes, mine = core[0]["leads"], window["lanes"], row.window
    _take(row, {"clock": core["leads"]}, ("filed", "closed"), clock="clock")
    _clock(row, row.clock, row.origins, leads, window["steps"])
    _take(row, {"errors": core["errors"]}, ("readings", "huge"), errors="errors")
    row.errors["readings"], row.errors["huge"] = leads["readings"], lanes["stormy"][0]
    new = ("former_span", "floor", "ceiling", "last_reading", "gap", "residuals", "until", "unit")
    _take(row, window, new, window="core", open_paths="open")
    _take(row, window, lead_errors="lanes", pending_scales="ledger", scale="scale")
    mine["bounds"]["floor"], mine["bounds"]["ceiling"] = core[0]["floor"], core[0]["ceiling"]
    mine["last_reading"], mine["gap"] = window["steps"][(leads["readings"] - 1) % horizon], 1
    mine["residuals"] = lanes["scored"][-1] / -(-horizon // 48)

    points, scales = window["said"][:, 0], window["said"][:, 1]
    row.open_paths["settled"] *= horizon
    row.open_paths["until"] = row.open_paths["origin"] + horizon
    row.open_paths["unit"] = unit = np.where(scales[:, -1] > 0, scales[:, -1], 1.0)
    shorter = np.rint(window["codes"] * (codes.INFINITE / _INFINITE_1)).clip(-codes.TOP, codes.TOP)
    converted = {
        "points": points,
        "scales": np.minimum(scales / unit[:, None], FLOAT32_ROOM),
        "codes": np.where(window["codes"] == _MISSING_1, codes.MISSING, shorter),
    }
    _take(row, converted, path_points="points", path_scales="scales", codes="codes")


def _intervals(row: Row, intervals: State) -> None:
    ledger = intervals["ledger"]
    _take(
        row,
        intervals,
        ("point", "offsets"),
        levels="levels",
        lead_levels="lanes",
        pending_bounds="ledger",
    )
    row.pending_bounds["point"] = point = row.pending_scales["point"]
    offsets = ledger["candidates"] - point[:, None, None] * np.array(SIGNS)[:, None]
    row.pending_bounds["offsets"] = offsets.clip(-FLOAT32_ROOM, FLOAT32_ROOM)


def _crossing(row: Row, crossing: State) -> None:
    _take(row, crossing, calibrations="rules")
    pending = np.zeros((row.shape.rules, row.shape.horizon), calibration.PENDING_ODDS)
    _fill(pending, crossing["ledgers"], "ledgers")
    for t in range(row.shape.rules):
        carry_over.refile(row.pending_odds[t], pending[t], row.shape.horizon)


def _record(row: Row, scores: State, forecast: State, flags: State) -> None:
    _take(row, scores, totals="totals", level_scores="levels", pending_forecasts="ledger")
    _take(row, {"drift": scores["totals"]["drift"]}, drift="drift")
    _take(row, scores, ("steps", "predicted"), rule_scores="rules")
    for t, (within, steps) in enumerate(row.rules[["within", "steps"]].tolist()):
        last, stride = (
            int(scores["rules"]["last_reading"][t]),
            calibration.ring_stride(steps, record.RING),
        )
        # A longer rule was cut to the horizon, so what it said was of another question.
        for step in range(max(last - steps + 1, 1), last + 1) if within == steps else ():
            said, slot = scores["said"][t, step % steps], step // stride % record.RING
            if is_sampled(step, stride) and not np.isnan(said):
                row.rule_scores["steps"][t, slot], row.rule_scores["predicted"][t, slot] = (
                    step,
                    said,
                )
    _take(row, forecast, ordinary="raw_point", point="point", lower="lower", upper="upper")
    for flag in ("ready", "drift", "fallback"):
        row.summary[flag] = bool(flags[flag])
