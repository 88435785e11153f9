"""The live record: each forecast, as published, is scored once its outcome is known."""

from __future__ import annotations

import sys

import numpy as np

from brinkcast_models import drift
from brinkcast_models.finish import finish_curves, order_bounds, short_share, shorten
from brinkcast_models.forecast import Floats, Forecast
from brinkcast_models.kernels import (
    LARGEST,
    Array,
    Record,
    blank,
    clip,
    helper,
    hot_kernel,
    kernel,
    layout,
    load,
)
from brinkcast_models.leads import NOTHING, ledger_rows
from brinkcast_models.parts import State
from brinkcast_models.rules import ABOVE, BELOW, WITHIN, keep_rows
from brinkcast_models.spec import Spec
from brinkcast_models.window import ResidualWindow

KEEP = 1 - 1 / 1000  # the record looks back over about a thousand readings
MIN_SCORED = 10.0  # fewer outcomes than this make no record
MAX_ERROR = 100.0  # in mean errors, so that one absurd value does not become the whole record
ENOUGH_FOR_CURVES = 9  # residuals at the horizon
PLENTY = 200  # with these many, curves no longer wait for the lowest level
READY, DRIFTING, SUSPECT = 1, 2, 4  # flags that the kernel returns
POINT, NAIVE, BOUNDS = 0, 1, 2  # ledger columns; then lower and upper for each level

TOTALS = layout(
    scored="f8",  # this and the errors are fading sums
    error="f8",
    naive_error="f8",
    lowest="f8",
    highest="f8",
    drift=drift.DRIFT,
)
SCORE = layout(scored="f8", total="f8")
RULE = layout(scored="f8", total="f8", last_breach="i8", last_reading="i8")


class LiveRecord:
    """Finishes each forecast, and keeps coverage, error against naive, Brier scores and drift."""

    def __init__(self, spec: Spec) -> None:
        self._low = -sys.float_info.max if spec.minimum is None else float(spec.minimum)
        self._high = sys.float_info.max if spec.maximum is None else float(spec.maximum)
        self._rounded = spec.rounded
        self._totals = blank(TOTALS)
        self._totals["lowest"], self._totals["highest"] = np.inf, -np.inf
        self._ledger = np.full((ledger_rows(spec.horizon), BOUNDS + 2 * len(spec.levels)), np.nan)
        self._levels = np.zeros(len(spec.levels), SCORE)
        self._limits = np.empty((0, 3))
        self._rules = np.zeros(0, RULE)
        self._said = np.empty((0, spec.horizon))  # per rule, a ring of the probabilities given

    def watch(self, limits: Floats, forecast: Forecast) -> None:
        """Score these rules from now on, keeping the record of those that stay."""
        self._rules = keep_rows(self._limits, limits, self._rules, 0)
        self._said = keep_rows(self._limits, limits, self._said, np.nan)
        self._limits = limits
        self.report(forecast)

    def step(
        self, value: float, residuals: int, window: ResidualWindow, said: Forecast, out: Forecast
    ) -> None:
        """Score `value`, then finish what the parts `said` into `out`, and file that."""
        flags = _step(
            self._totals, self._ledger, self._levels, self._limits, self._rules, self._said,
            window.core, value, residuals, self._low, self._high, self._rounded,
            said.point, said.lower, said.upper,
            out.point, out.lower, out.upper, out.curves, out.eta,
            out.coverage, out.error_vs_naive, out.brier,
        )  # fmt: skip
        out.ready = bool(flags & READY)
        out.drift = bool(flags & DRIFTING)
        if flags & SUSPECT and drift.detect(self._totals["drift"]):
            out.drift = True

    def bound(self, out: Forecast) -> None:
        for values in (out.point, out.lower, out.upper):
            values.clip(self._low, self._high, out=values)

    def report(self, out: Forecast) -> None:
        _report(
            self._totals, self._levels, self._rules, self._rounded,
            out.coverage, out.error_vs_naive, out.brier,
        )  # fmt: skip

    def carry_over(self, old: LiveRecord, same_levels: bool) -> None:
        """Continue the record of a pipeline with the same horizon."""
        self._totals[...] = old._totals
        columns = self._ledger.shape[1] if same_levels else BOUNDS
        self._ledger[:, :columns] = old._ledger[:, :columns]
        if same_levels:
            self._levels[...] = old._levels
        self._rules = keep_rows(old._limits, self._limits, old._rules, 0)
        self._said = keep_rows(old._limits, self._limits, old._said, np.nan)

    def state(self) -> State:
        return self._buffers()

    def restore(self, state: State) -> None:
        load(self._buffers(), state)

    def _buffers(self) -> dict[str, Array]:
        return {
            "totals": self._totals,
            "ledger": self._ledger,
            "levels": self._levels,
            "rules": self._rules,
            "said": self._said,
        }


@hot_kernel
def _step(
    core: Array, ledger: Array, levels: Array, limits: Array, rules: Array, said: Array,
    window: Array, value: float, residuals: int,
    low: float, high: float, rounded: bool,
    said_point: Array, said_lower: Array, said_upper: Array,
    point: Array, lower: Array, upper: Array, curves: Array, eta: Array,
    coverage: Array, error_vs_naive: Array, brier: Array,
) -> int:  # fmt: skip
    totals, seen, leads = core[0], window[0], window[0].leads
    totals.lowest, totals.highest = min(totals.lowest, value), max(totals.highest, value)
    _copy(said_point, point)
    for i in range(len(lower)):
        _copy(said_lower[i], lower[i])
        _copy(said_upper[i], upper[i])
    order_bounds(point, lower, upper, low, high)
    if rounded:
        exact = (value, totals.lowest, totals.highest, low, high, seen.floor, seen.ceiling)
        shorten(point, lower, upper, exact)
        order_bounds(point, lower, upper, low, high)
    has_interval = len(lower) == 0 or not np.isnan(lower[0, 0])
    ready = residuals >= (ENOUGH_FOR_CURVES if has_interval else PLENTY)
    finish_curves(curves, eta, ready, rounded)

    _score_leads(totals, levels, ledger, leads, value)
    _file_leads(ledger, leads, value, point, lower, upper)
    for t in range(len(rules)):
        _score_rule(rules[t], limits[t], said[t], leads.now, value, curves[t])
    _report(core, levels, rules, rounded, coverage, error_vs_naive, brier)

    suspect = drift.note_error(totals.drift, clip(value, -LARGEST, LARGEST), point)
    drifting = totals.drift.readings < totals.drift.flagged_until
    return READY * ready + DRIFTING * drifting + SUSPECT * suspect


@helper
def _copy(source: Array, target: Array) -> None:
    for i in range(len(source)):
        target[i] = source[i]


@helper
def _score_leads(totals: Record, levels: Array, ledger: Array, leads: Record, value: float) -> None:
    """Each lead counts for the steps since the lead before, so all steps ahead weigh alike."""
    cap = LARGEST
    if totals.naive_error > 0:
        cap = MAX_ERROR * max(totals.error, totals.naive_error) / totals.scored
    totals.scored *= KEEP
    totals.error *= KEEP
    totals.naive_error *= KEEP
    for level in levels:
        level.scored *= KEEP
        level.total *= KEEP
    for k in range(leads.used):
        if leads.due[k] == NOTHING or leads.misses[k]:
            continue
        row = ledger[leads.due[k]]
        weight = (leads.ahead[k] - (leads.ahead[k - 1] if k else 0)) / leads.ahead[leads.used - 1]
        totals.scored += weight
        totals.error += weight * min(abs(value - row[POINT]), cap)
        totals.naive_error += weight * min(abs(value - row[NAIVE]), cap)
        for i in range(len(levels)):
            bottom, top = row[BOUNDS + 2 * i], row[BOUNDS + 2 * i + 1]
            if not np.isnan(bottom):
                levels[i].scored += weight
                levels[i].total += weight * (bottom <= value <= top)


@helper
def _file_leads(
    ledger: Array, leads: Record, value: float, point: Array, lower: Array, upper: Array
) -> None:
    for k in range(leads.used):
        row, h = ledger[leads.row[k]], leads.ahead[k] - 1
        row[POINT], row[NAIVE] = point[h], value
        for i in range(len(lower)):
            row[BOUNDS + 2 * i], row[BOUNDS + 2 * i + 1] = lower[i, h], upper[i, h]


@helper
def _score_rule(
    rule: Record, limit: Array, said: Array, now: int, value: float, curve: Array
) -> None:
    """Score the probability given `within` steps ago, if the series was on the safe side then."""
    within = int(limit[WITHIN])
    for missed in range(max(rule.last_reading + 1, now - within + 1), now):
        said[missed % within] = np.nan
    breached = value < limit[BELOW] or value > limit[ABOVE]
    if breached:
        rule.last_breach = now
    probability = said[now % within]
    if now - rule.last_reading <= within and not np.isnan(probability):
        rule.scored = KEEP * rule.scored + 1
        rule.total = KEEP * rule.total + (probability - (rule.last_breach > now - within)) ** 2
    said[now % within] = np.nan if breached else curve[within - 1]
    rule.last_reading = now


@kernel
def _report(
    core: Array, levels: Array, rules: Array, rounded: bool,
    coverage: Array, error_vs_naive: Array, brier: Array,
) -> None:  # fmt: skip
    totals = core[0]
    for i in range(len(levels)):
        coverage[i] = _mean(levels[i].total, levels[i].scored, rounded)
    for t in range(len(rules)):
        brier[t] = _mean(rules[t].total, rules[t].scored, rounded)
    known = totals.scored >= MIN_SCORED and totals.naive_error > totals.error / LARGEST
    error_vs_naive[0] = short_share(totals.error / totals.naive_error, rounded) if known else np.nan


@helper
def _mean(total: float, scored: float, rounded: bool) -> float:
    return short_share(total / scored, rounded) if scored >= MIN_SCORED else np.nan
