"""The default point model: a blend of simple experts, learnt separately for each lead."""

from __future__ import annotations

import numpy as np

from brinkcast_models.calendar import local_clock
from brinkcast_models.edges import EDGES, follow_edges
from brinkcast_models.forecast import Floats
from brinkcast_models.kernels import (
    Array,
    Buffered,
    Record,
    allocating_hot_kernel,
    blank,
    helper,
    layout,
    mix,
    require,
)
from brinkcast_models.leads import (
    LEADS,
    MAX_SKIP,
    advance,
    check_leads,
    choose_leads,
    ledger_rows,
    start_leads,
)
from brinkcast_models.parts import Features, Part, PointModel, State
from brinkcast_models.point.auto import autoregression, blend, cycles, finder, gate, levels, season
from brinkcast_models.spec import Spec

MAX_BRIDGE = finder.LAGS  # steps of a gap that are filled in; nothing looks further back
REFIT_YOUNG, REFIT = 8, 48  # readings between refits of the autoregression, and between searches
MAX_POINT = 1e120  # far beyond any reading, and so a sign of divergence
SNAP = 0.2  # in mean steps: how near a floor or ceiling a forecast is put on it
RECOVERY = 24  # readings for which a model that had to start afresh says so

AUTO = layout(
    leads=LEADS,
    gate=gate.GATE,
    edges=EDGES,
    levels=levels.LEVELS,
    autoregression=autoregression.AUTOREGRESSION,
    learnt_at="i8",  # the step of the last reading that was learnt
    clock_ms="i8",  # that reading's UTC time
    anchor_ms="i8",  # a local time on the grid of steps, so that readings fall on whole bins
    anchored="i8",
    recovering="i8",
)


class Auto(Buffered, PointModel):
    """Needs no settings: it finds trends and seasons, and is not misled by wild readings."""

    BUFFERS = ("core", "steps", "finders", "seasons", "blends", "ledger", "recent", "point")

    def __init__(self, spec: Spec) -> None:
        self._spec = spec
        self._step_ms = spec.step_ms or 1
        self._search = spec.seasons is None
        self.core = blank(AUTO)
        self.steps = start_leads(self.core["leads"], spec.horizon)
        self.finders = np.zeros(2, finder.FINDER)
        self.seasons = cycles.choose_seasons(spec)
        self.blends = np.zeros(len(choose_leads(spec.horizon)), blend.BLEND)
        self.ledger = np.zeros(ledger_rows(spec.horizon), blend.BLEND_ROW)
        # The latest values, in a ring by step; NaN where one is missing.
        self.recent = np.full(spec.horizon, np.nan)
        self.point = np.zeros(spec.horizon)

    def step(self, value: float, time_ms: int, features: Features | None, point: Floats) -> None:
        local_ms, left_ms, shift_ms = local_clock(self._spec.timezone, time_ms)
        recovering = _step(
            self.core, self.steps, self.finders, self.seasons, self.blends, self.ledger,
            self.recent, self.point, value, time_ms, local_ms, left_ms, shift_ms,
            self._step_ms, self._search, point,
        )  # fmt: skip
        if recovering < 0:
            self.restore(Auto(self._spec).state())
            self.core["recovering"] = RECOVERY
            self.step(value, time_ms, features, point)
        else:
            self.fallback = recovering > 0

    def skip(self, steps: int) -> None:
        self.core["leads"]["now"] += min(steps, MAX_SKIP)

    def restore(self, state: State) -> None:
        super().restore(state)
        check_leads(self.core["leads"], self._spec.horizon)
        cycles.check_seasons(self.seasons)
        require(self.core["gate"]["readings"] >= 0, "readings")
        require(self.finders["count"] >= 0, "count")
        require(self.core["learnt_at"] <= self.core["leads"]["now"], "learnt_at")

    def carry_over(self, old: Part) -> None:
        """Keep everything but the seasons that are no longer wanted."""
        if not isinstance(old, Auto):
            raise ValueError("only another default model can be carried over")
        wanted = self.seasons.copy()
        super().carry_over(old)
        cycles.reconcile(self.seasons, wanted, self._search and old._search)
        if not (self.seasons["period_ms"] * self.seasons["closed"]).any():
            self.core["anchored"] = 0
        # Under another time zone, each profile goes on from the phase that it had reached.
        then = int(self.core["clock_ms"][0])
        zones = (self._spec.timezone, old._spec.timezone)
        self.core["anchor_ms"] += local_clock(zones[0], then)[0] - local_clock(zones[1], then)[0]


@helper
def _push(auto: Record, finders: Array, value: float) -> None:
    """Add a step to the recent history, be it a reading or a stand-in for one."""
    autoregression.push(auto.autoregression, value - auto.levels.last)
    levels.push(auto.levels, value)
    finder.push(finders, value)


@helper
def _bridge(auto: Record, finders: Array, seasons: Array, value: float, steps: int) -> None:
    """Fill the steps before `value` with the best season's shape, tilted to meet both ends."""
    best = cycles.best_guide(seasons, auto.levels.spread)
    guide = seasons[max(best, 0)]
    shape, start, end = 0.0, auto.levels.last, value
    if best >= 0:
        shape = guide.usual_now
        start, end = start - shape, end - season.read(guide, guide.position)[1]
    for back in range(min(steps - 1, MAX_BRIDGE), 0, -1):
        if best >= 0:
            known, usual, _ = season.read(guide, season.ahead(guide, -back))
            shape = usual if known else shape
        _push(auto, finders, shape + mix(end, start, back / steps))


@helper
def _learn(auto: Record, finders: Array, seasons: Array, value: float, steps: int) -> None:
    """Stand-ins for missing steps serve as lags, but only readings are learnt from."""
    if steps > 1 and auto.levels.count:
        _bridge(auto, finders, seasons, value, steps)
    _push(auto, finders, value)
    finder.learn(finders[finder.FINE])
    autoregression.learn(auto.autoregression)
    for one in seasons:
        if one.period:
            season.learn(one, value, steps)


@helper
def _ask_experts(
    auto: Record, seasons: Array, change_at: int, shift: float, changes: Array
) -> None:
    levels.forecast(auto.levels, changes)
    autoregression.forecast(auto.autoregression, changes[blend.AUTOREGRESSIVE])
    last, spread = auto.levels.last, auto.levels.spread
    zero = min(auto.edges.floor.level - auto.gate.offset, last)
    for j in range(len(seasons)):
        one, first = seasons[j], blend.SEASONAL + j * season.EXPERTS
        if one.period and one.known:
            jump = shift if one.period_ms else 0.0
            season.forecast(one, last, zero, spread, change_at, jump, changes[first:])


@helper
def _snap(value: float, floor: float, ceiling: float, grain: float) -> float:
    """Readings pile up on a floor or ceiling, so a forecast very near one is put on it."""
    if value < floor + grain:
        return floor
    return ceiling if value > ceiling - grain else value


@helper
def _refit_in_turn(auto: Record, finders: Array, seasons: Array, search: bool, work: Array) -> None:
    readings = auto.leads.readings
    turn = readings % (REFIT_YOUNG if readings < blend.YOUNG else REFIT)
    if turn == 1:
        autoregression.refit(auto.autoregression, work)
    elif turn == 5 and search:
        cycles.search(seasons, finders)


@allocating_hot_kernel
def _step(
    core: Array, steps: Array, finders: Array, seasons: Array, blends: Array, ledger: Array,
    recent: Array, point: Array, value: float, time_ms: int, local_ms: int, left_ms: int,
    shift_ms: int, step_ms: int, search: bool, out: Array,
) -> int:  # fmt: skip
    """Return for how many more readings the model is recovering, or -1 if it must restart."""
    auto, horizon = core[0], len(point)
    leads = auto.leads
    floor, ceiling = follow_edges(auto.edges, value)
    since = leads.now + 1 - auto.learnt_at
    if gate.open_gate(auto.gate, value):
        auto.learnt_at = leads.now
        point.fill(gate.early_guess(auto.gate))
    elif gate.admit(auto.gate, value, since, point[0]):
        advance(leads, steps)
        if not auto.anchored:
            auto.anchored, auto.anchor_ms = 1, local_ms % step_ms
        auto.learnt_at, auto.clock_ms = leads.now, time_ms
        cycles.move(seasons, local_ms - auto.anchor_ms, since)
        blend.remember(recent, leads.now, since, auto.gate.last)
        _learn(auto, finders, seasons, auto.gate.last, since)
        if since == 1 and levels.is_left_behind(auto.levels, value - point[0]):
            levels.catch_up(auto.levels, auto.gate.last, value - point[0])
            for one in seasons:
                one.excess = auto.gate.last - one.usual_now
        _refit_in_turn(auto, finders, seasons, search, np.empty((2, autoregression.ORDER + 1)))
        changes = np.zeros((blend.EXPERTS, horizon))
        _ask_experts(auto, seasons, (left_ms - 1) // step_ms, shift_ms / step_ms, changes)
        work = np.empty((blend.EXPERTS, blend.CANDIDATES))
        blend.update(leads, blends, ledger, recent, seasons, changes, work)
        blend.combine(leads, blends, changes, point)
        for h in range(horizon):
            point[h] = _snap(value + point[h], floor, ceiling, SNAP * blends[0].unit)
    else:  # the last forecast stands, one step on
        leads.now += 1
        for h in range(horizon - 1):
            point[h] = point[h + 1]
    for h in range(horizon):
        if not abs(point[h]) < MAX_POINT:
            return -1
        out[h] = point[h]
    auto.recovering = max(auto.recovering - 1, 0)
    return -1 if gate.was_fooled(auto.gate) else auto.recovering
