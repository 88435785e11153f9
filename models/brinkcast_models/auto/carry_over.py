"""Moves what one row has learnt into another, whose horizon, rules or parts may differ."""

from __future__ import annotations

import math

import numpy as np

from brinkcast_models.auto import record
from brinkcast_models.auto.crossing.calibration import ring_stride
from brinkcast_models.auto.leads import is_sampled
from brinkcast_models.auto.point import cycles
from brinkcast_models.auto.resample import FAR_BEYOND, resample_paths
from brinkcast_models.auto.state import SECTIONS, Row
from brinkcast_models.calendar import local_clock
from brinkcast_models.kernels import TINY, Array, Record
from brinkcast_models.spec import Spec

GUESS = 4  # in leads: the errors that a guess far beyond the horizon counts for


def take_over(new: Row, old: Row, same_levels: bool = True) -> None:
    """`new` has its settings and rules, and has learnt nothing."""
    if new.shape.has_point:
        _take_point(new, old)
    if not new.shape.has_window:
        return
    _copy(new, old, "clock", "errors", "window", "trend", "totals", "drift", "summary")
    for name in ("ordinary", "scale", "point"):
        getattr(new, name)[:] = fitted(getattr(old, name), new.shape.horizon)
    new.lead_errors[:] = old.lead_errors[_nearest_leads(new, old)]
    _extend_sizes(new, old, "lead_errors", "counted", "usual", "recent")
    kept, source = _keep_pending(new.clock, old.clock, new.leads, old.leads)
    new.origins[kept], new.pending_scales[kept] = old.origins[source], old.pending_scales[source]
    columns = None if same_levels else record.BOUNDS
    new.pending_forecasts[kept, :columns] = old.pending_forecasts[source, :columns]
    if same_levels:
        _copy(new, old, "level_scores")
    if same_levels and new.shape.has_intervals and old.shape.has_intervals:
        _copy(new, old, "levels")
        new.lead_levels[:] = old.lead_levels[:, _nearest_leads(new, old)]
        new.pending_bounds[:, kept] = old.pending_bounds[:, source]
    if new.shape.horizon == old.shape.horizon and len(new.spans) == len(old.spans):
        _copy(new, old, "codes", "open_paths", "path_points", "path_scales")
    else:
        resample_paths(new, old)
    take_rules(new, old)


def take_rules(new: Row, old: Row) -> None:
    """What was learnt of a threshold serves any rule on it. A rule's record is its own."""
    for t, rule in enumerate(new.rules):
        alike = _agreeing(old.rules, rule, "given_below", "given_above")
        if same := [s for s in _agreeing(old.rules, rule, "within", "unattended") if s in alike]:
            new.rule_scores[t] = old.rule_scores[same[0]]
        if of_its_kind := [s for s in _agreeing(old.rules, rule, "unattended") if s in alike]:
            longest = max(of_its_kind, key=old.rules["within"].item)
            new.rule_trends[t] = old.rule_trends[longest]
        if alike and new.shape.has_crossing and old.shape.has_crossing:
            source, horizon = (same + alike)[0], new.shape.horizon
            new.calibrations[t] = old.calibrations[source]
            if horizon == old.shape.horizon:
                refile(new.pending_odds[t], old.pending_odds[source], horizon)


def _agreeing(rules: Array, rule: Record, *fields: str) -> list[int]:
    return [s for s, other in enumerate(rules) if all(other[f] == rule[f] for f in fields)]


def refile(ring: Array, pending: Array, steps: int) -> None:
    """Put a rule's pending forecasts in their places in a ring of any length."""
    stride = ring_stride(steps, len(ring))
    for item in pending[np.argsort(pending["step"])]:
        if item["step"] > 0 and is_sampled(int(item["step"]), stride):
            ring[item["step"] // stride % len(ring)] = item


def adapt_seasons(row: Row, spec: Spec, old: Spec) -> None:
    """Keep the seasons that are still wanted, each going on from the phase that it had reached."""
    auto, seasons = row.auto, row.seasons
    searching = spec.seasons is None and old.seasons is None
    cycles.reconcile(seasons, cycles.choose_seasons(spec), searching)
    if not (seasons["period_ms"] * seasons["closed"]).any():
        auto["anchored"] = 0
    then = int(auto["clock_ms"])
    auto["anchor_ms"] += local_clock(spec.timezone, then)[0] - local_clock(old.timezone, then)[0]


def fitted(values: Array, horizon: int) -> Array:
    """Cut to a horizon, or drawn out level."""
    return values[..., np.minimum(np.arange(horizon), values.shape[-1] - 1)]


def _copy(new: Row, old: Row, *names: str) -> None:
    for name in names:
        SECTIONS[name].view(new).view(np.uint8)[:] = SECTIONS[name].view(old).view(np.uint8)


def _take_point(new: Row, old: Row) -> None:
    _copy(new, old, "auto", "searches", "seasons")
    new.blends[:] = old.blends[_nearest_leads(new, old)]
    _extend_sizes(new, old, "blends", "scored", "unit")
    kept, source = _keep_pending(new.auto["clock"], old.auto["clock"], new.leads, old.leads)
    new.blend_origins[kept] = old.blend_origins[source]
    new.pending_blends[kept] = old.pending_blends[source]
    new.auto_point[:] = fitted(old.auto_point, new.shape.horizon)
    steps = old.auto["learnt_at"] - np.arange(min(len(new.recent), len(old.recent)))
    new.recent[steps % len(new.recent)] = old.recent[steps % len(old.recent)]


def _nearest_leads(new: Row, old: Row) -> Array:
    return np.abs(np.log(new.leads["ahead"][:, None] / old.leads["ahead"])).argmin(axis=1)


def _extend_sizes(new: Row, old: Row, section: str, count: str, *sizes: str) -> None:
    """Errors grow as a power of the lead, from noise's 0 to a trend's 1. Follow that power."""
    mine, theirs, ahead = getattr(new, section), getattr(old, section), old.leads["ahead"]
    size, nearest = theirs[sizes[0]] + TINY, _nearest_leads(new, old)
    for k, steps in enumerate(new.leads["ahead"].tolist()):
        far, power = min(max(np.searchsorted(ahead, steps), 1), len(ahead) - 1), 0.5
        if far:
            power = math.log(size[far] / size[far - 1]) / math.log(ahead[far] / ahead[far - 1])
        for name in sizes:
            mine[name][k] *= (steps / ahead[nearest[k]]) ** min(max(power, 0.0), 1.0)
        if steps > FAR_BEYOND * ahead[-1]:
            mine[count][k] = min(mine[count][k], GUESS * steps)


def _keep_pending(
    clock: Record, old_clock: Record, leads: Array, old_leads: Array
) -> tuple[list[int], list[int]]:
    """Set `clock` to wait for the forecasts at leads that stay. Returns new and old places."""
    kept: list[int] = []
    source, places = [], {lead[0]: j for j, lead in enumerate(old_leads.tolist())}
    clock["closed"] = clock["filed"] = clock["misses"] = 0
    for k, (ahead, stride, first, _, _) in enumerate(leads.tolist()):
        if (j := places.get(ahead)) is not None:
            _, old_stride, old_first, old_length, _ = old_leads[j].item()
            counts = range(old_clock["closed"][j], old_clock["filed"][j])
            chosen = [n for n in counts if stride == old_stride or is_sampled(n, stride)]
            source += [old_first + n % old_length for n in chosen]
            kept += range(first, first + len(chosen))
            clock["filed"][k], clock["misses"][k] = len(chosen), old_clock["misses"][j]
    return kept, source
