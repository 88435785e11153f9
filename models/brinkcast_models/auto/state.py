"""All that a series keeps, as one row of typed sections. Each stage defines its own records."""

from __future__ import annotations

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from brinkcast_models.auto import arena, intervals, record
from brinkcast_models.auto.codes import MISSING, PATHS, RESIDUALS, WORDS
from brinkcast_models.auto.crossing import calibration
from brinkcast_models.auto.drift import DRIFT
from brinkcast_models.auto.fields import copy_fields
from brinkcast_models.auto.leads import BETWEEN, CLOCK, LEAD, between_table, lead_table
from brinkcast_models.auto.point import autoregression, blend, model, period_search, season
from brinkcast_models.auto.scale import LEAD_SCALE, PENDING_SCALE, SCALE
from brinkcast_models.auto.sections import (
    RULES,
    SERIES,
    SHARED,
    Plan,
    Section,
    link,
    teach_kernels,
)
from brinkcast_models.auto.trend.stage import RULE_TREND, TREND, TREND_WORK
from brinkcast_models.auto.window import OPEN_PATH, SPAN, STEP_ROWS, WINDOW, open_paths, plan_rows
from brinkcast_models.forecast import ETA_QUANTILES
from brinkcast_models.kernels import Array, layout

# What is to be done with one reading of one series.
READING = layout(
    row="i8",  # its address
    stages="i8",
    missed="i8",  # steps without a reading before this one
    value="f8",
    inner="f8",  # the value on the parts' scale, after any transform
    time_ms="i8",
    local_ms="i8",
    left_ms="i8",  # until the local clock next jumps
    shift_ms="i8",  # by how much
)
SETTINGS = layout(
    step_ms="i8",  # 1 without a calendar
    hours_per_ms="f8",  # this and the next are 0 without a calendar
    hours_per_step="f8",
    minimum="f8",
    maximum="f8",
    inner_minimum="f8",
    inner_maximum="f8",
    awaited_residuals="f8",  # that end the warm-up
    search="?",  # whether to look for a season
    rounded="?",
)
RULE = layout(
    below="f8",  # on the parts' scale; infinite if absent, or if `min` or `max` rules it out
    above="f8",
    given_below="f8",  # on the readings' scale
    given_above="f8",
    within="i8",
    steps="i8",  # as much of `within` as the horizon covers
    unattended="?",
)
SUMMARY = layout(warm_up="f8", ready="?", drift="?", fallback="?")


class Shape(NamedTuple):
    """All that decides the sizes of a row's sections. A stage that is not used takes no room."""

    horizon: int
    levels: int = 0
    rules: int = 0
    has_point: bool = True
    has_window: bool = True  # and all that follows it; only a point model on its own has none
    has_intervals: bool = True
    has_crossing: bool = True
    whole_paths: bool = False  # whether some part reads the residuals of every step
    thinned: bool = True  # whether long leads file only some of their forecasts


def _point(dtype: Any, *dimensions: str | int) -> Any:
    return Section(dtype, *dimensions, needs="has_point")


def _series(dtype: Any, *dimensions: str | int, needs: str = "has_window") -> Any:
    return Section(dtype, *dimensions, needs=needs)


def _per_rule(dtype: Any, *dimensions: str | int, needs: str | None = None) -> Any:
    return Section(dtype, "rules", *dimensions, area=RULES, needs=needs)


def _shared(dtype: Any, *dimensions: str | int) -> Any:
    return Section(dtype, *dimensions, area=SHARED)


class Row:
    """One series. Kernels and Python read the same attributes, as views of the same memory."""

    __slots__ = ("address", "areas", "plan", "shape")

    # Given, not learnt. The reading comes first, where `step_one` writes it.
    reading = Section(READING, stored=False)
    settings = Section(SETTINGS, stored=False)
    rules = Section(RULE, "rules", area=RULES, stored=False)

    # The point model
    auto = _point(model.AUTO)
    searches = _point(period_search.SEARCH, 2)
    seasons = _point(season.SEASON, blend.SEASONS)
    blends = _point(blend.BLEND, "leads")
    pending_blends = _point(blend.PENDING_BLEND, "pending")
    blend_origins = _point("i8", "pending")
    recent = _point("f8", "horizon")  # a ring of the latest values by step; NaN if missing
    auto_point = _point("f8", "horizon")

    # The error scale and the residual window
    ordinary = _series("f8", "horizon")  # any model's point forecast, before the trend stage
    scale = _series("f8", "horizon")
    clock = _series(CLOCK)
    origins = _series("i8", "pending")
    errors = _series(SCALE)
    lead_errors = _series(LEAD_SCALE, "leads")
    pending_scales = _series(PENDING_SCALE, "pending")
    window = _series(WINDOW)
    open_paths = _series(OPEN_PATH, "open")
    path_points = _series("f8", "open", "code_rows")  # what each open path's forecast was
    path_scales = _series("f4", "open", "code_rows")
    codes = _series("i1", "code_rows", PATHS)

    # The default intervals and crossings
    levels = _series(intervals.LEVEL, "levels", needs="has_intervals")
    lead_levels = _series(intervals.LEAD_LEVEL, "levels", "leads", needs="has_intervals")
    pending_bounds = _series(intervals.PENDING_BOUNDS, "levels", "pending", needs="has_intervals")
    calibrations = _per_rule(calibration.CALIBRATION, needs="has_crossing")
    pending_odds = _per_rule(calibration.PENDING_ODDS, "odds", needs="has_crossing")

    # The trend stage
    trend = _series(TREND)
    rule_trends = _per_rule(RULE_TREND)

    # The live record
    totals = _series(record.TOTALS)
    level_scores = _series(record.SCORE, "levels")
    pending_forecasts = _series("f8", "pending", "forecast_columns")
    rule_scores = _per_rule(record.RULE_SCORE)
    drift = _series(DRIFT)

    # What is published; a `Forecast` is a view of these
    summary = _series(SUMMARY)
    point = _series("f8", "horizon")
    lower = _series("f8", "levels", "horizon")
    upper = _series("f8", "levels", "horizon")
    coverage = _series("f8", "levels")
    error_vs_naive = _series("f8", 1)
    curves = _per_rule("f8", "horizon")
    probability = _per_rule("f8")
    eta = _per_rule("i8", len(ETA_QUANTILES))
    brier = _per_rule("f8")

    # Tables that follow from the shape
    leads = _shared(LEAD, "leads")
    between = _shared(BETWEEN, "horizon")
    spans = _shared(SPAN, "spans")
    step_rows = _shared(STEP_ROWS, "horizon")

    # Scratch. A kernel holds the interpreter's lock, and keeps nothing here between calls.
    changes = _shared("f8", blend.EXPERTS, "horizon")
    work = _shared("f8", *blend.WORK)
    traced = _shared("f8", season.TRACED, "horizon")
    lag_work = _shared("f8", 2, autoregression.ORDER + 1)
    safe_paths = _shared("i8", WORDS)
    unfiled_odds = _shared(calibration.PENDING_ODDS)
    usual = _shared("f8", "now_and_horizon")
    trend_work = _shared(TREND_WORK)

    def __init__(self, shape: Shape) -> None:
        """A series that has learnt nothing."""
        self._allocate(shape, None)
        for unknown in (self.recent, self.ordinary, self.point, self.lower, self.upper):
            unknown.fill(np.nan)
        for unknown in (self.coverage, self.error_vs_naive, self.pending_forecasts):
            unknown.fill(np.nan)
        self.pending_bounds["bounds"] = np.nan
        self.codes.fill(MISSING)
        self.lead_levels["share"][..., intervals.LAPLACE] = 1.0
        if shape.has_window:
            self.totals["lowest"], self.totals["highest"] = np.inf, -np.inf

    def _allocate(self, shape: Shape, series: Array | None) -> None:
        self.shape, self.plan = shape, _plan(shape)
        if series is None:
            series = arena.allocate(self.plan.bytes[SERIES])
        self.areas = (series, arena.allocate(self.plan.bytes[RULES]), self.plan.shared)
        self.address = link(self.areas)

    def replace_rules(self, rules: Array) -> None:
        """Follow these `RULE`s, of which nothing is known. All else stays where it is."""
        self._allocate(self.shape._replace(rules=len(rules)), self.areas[SERIES])
        self.rules[:] = rules
        for unknown in (self.curves, self.probability, self.brier):
            unknown.fill(np.nan)

    def past_errors(self) -> Array:
        """For `ResidualWindow.errors`."""
        whole, paths = (self.codes != MISSING).any(axis=0), self.open_paths
        whole[paths["column"][paths["until"] > self.clock["now"]]] = False
        if not whole.any():
            seen = self.clock["readings"] - len(self.scale)
            return np.zeros((min(max(seen, 1), PATHS), len(self.scale)))
        return RESIDUALS[self.codes.T[whole].astype(np.intp) - MISSING] * self.scale

    def copy(self) -> Row:
        twin = Row.__new__(Row)
        twin.__setstate__(self.__getstate__())
        return twin

    def __getstate__(self) -> tuple[Shape, Any, Any]:
        return self.shape, self.plan.layouts, self.areas[:SHARED]

    def __setstate__(self, state: tuple[Shape, Any, Any]) -> None:
        shape, layouts, areas = state
        self._allocate(shape, None)
        for area, (mine, given) in enumerate(zip(self.areas, areas, strict=False)):
            layout = self.plan.layouts[area]
            if layouts is self.plan.layouts or layouts[area] == layout:
                mine[:] = given
                continue
            start = self.plan.bytes[area] - layout.itemsize  # what is not learnt has one layout
            mine[:start] = given[:start]
            theirs = np.frombuffer(given, layouts[area], 1, start)
            copy_fields(np.frombuffer(mine, layout, 1, start), theirs, "row")
        link(self.areas)


SECTIONS = {name: section for name, section in vars(Row).items() if isinstance(section, Section)}
row_at = teach_kernels(SECTIONS)


@lru_cache(maxsize=256)
def _plan(shape: Shape) -> Plan:
    horizon = shape.horizon
    table, rows = lead_table(horizon, shape.thinned), plan_rows(horizon, shape.whole_paths)
    sizes = shape._asdict() | {
        "leads": len(table),
        "pending": int(table["length"].sum()),
        "open": open_paths(horizon),
        "code_rows": rows.total,
        "spans": len(rows.spans),
        "odds": min(horizon, calibration.MAX_PENDING),
        "forecast_columns": record.BOUNDS + 2 * shape.levels,
        "now_and_horizon": horizon + 1,
    }
    plan = Plan(SECTIONS, sizes)
    tables = {"leads": table, "between": between_table(horizon)}
    for name, values in (tables | {"spans": rows.spans, "step_rows": rows.steps}).items():
        np.ndarray(values.shape, values.dtype, plan.shared, plan.places[name][0])[:] = values
    return plan
