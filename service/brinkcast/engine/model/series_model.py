"""A series' model, kept in step with its feed."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from math import isfinite
from typing import Any, Literal

from brinkcast.engine.alerts.messages import Message
from brinkcast.engine.config import SeriesConfig
from brinkcast.engine.envelope import plain
from brinkcast.engine.model.forecasts import known, shared_format
from brinkcast.engine.time.cadence import Cadence
from brinkcast.engine.time.grid import Grid
from brinkcast_models.parts import Features
from brinkcast_models.pipeline import Pipeline, is_compiled, raise_failures, skim
from brinkcast_models.spec import Spec, Threshold
from brinkcast_models.views.total import Total
from brinkcast_models.views.views import Views
from brinkcast_models.views.watch import Watch

# What was learnt per step still roughly holds when the step changes by less than this factor.
_SIMILAR_STEP = 1.6
_MOST_HELD_STEPS = 2048  # of a longer silence only the end is learnt, to bound one reading's work
Relearning = Literal["all", "views"]  # what is being taught a history, with no forecast being read


class SeriesModel:
    __slots__ = (
        "cadence",
        "can_defer",
        "config",
        "failed",
        "forecast",
        "format",
        "grid",
        "held",
        "held_steps",
        "holds",
        "learns_step",
        "pipeline",
        "relearns",
        "skims",
        "step_ms",
        "thresholds",
        "views",
    )

    def __init__(
        self,
        config: SeriesConfig,
        cadence: Cadence | None = None,
        failed: bool = False,
        horizon: int = 0,
    ) -> None:
        self.config = config
        self.failed = failed  # the model threw, and the naive one has replaced it
        self.held: float | None = None  # with `hold`, the value that silent steps have
        self.held_steps = 0  # learnt since the caller last set this to 0
        self.skims = False  # set while a new model is taught the oldest part of a long history
        self.relearns: Relearning | None = None
        step_ms = config.settings.step
        self.cadence = Cadence.known(step_ms) if step_ms else cadence or Cadence()
        self.holds, self.learns_step = config.settings.hold, step_ms is None
        self.grid = Grid()
        self._build(horizon)

    @property
    def sure_step_ms(self) -> int:
        """0 while the step rests on two readings, either of which may have a wrong time."""
        return (self.cadence.count > 2 and self.step_ms) or 0

    @property
    def horizon(self) -> int:
        return self.pipeline.spec.horizon

    def probabilities(self) -> Sequence[float | None]:
        return known(self.forecast.probability.tolist())

    def view_fields(self) -> dict[str, Message]:
        """By rule with a view: the fields of its `Crossing` that the figures do not give."""
        if (views := self.views) is None:
            return {}
        return {
            self.config.rules[t].name: view_fields(watch, watch.threshold, views.total)
            | {"within_ms": self.step_ms and views.withins[t] * self.step_ms}
            for t, watch in views.watches.items()
        }

    def learn(self, time_ms: int, value: float, timed: bool, features: Features | None) -> int:
        """`observe`, `change_step` if that calls for it, and `advance`."""
        if self.learns_step and self.observe(time_ms, value, timed):
            self.change_step(timed)
        return self.advance(time_ms, value, timed, features)

    def observe(self, time_ms: int, value: float, timed: bool) -> bool:
        """For a model that `learns_step`. True if the reading shows that the step has changed."""
        # The pace of changes quickens in an incident, which is no time to start the model again.
        if self.holds and not self.cadence.settling:
            return False
        return self.cadence.observe(time_ms, value, timed or self.holds)

    def change_step(self, timed: bool) -> None:
        timed = timed or self.holds  # a change happens when it arrives
        old_pipeline, old_views, old_step_ms = self.pipeline, self.views, self.step_ms
        self._build(0 if self.cadence.settling else old_pipeline.spec.horizon)
        # Readings without times were a step each all along, whatever a step turns out to be.
        fits = not timed or self.has_similar_step(old_step_ms)
        if self.cadence.settling or not (fits and self.pipeline.carry_over(old_pipeline)):
            self.grid = Grid()
            for time_ms, value in zip(self.cadence.times[:-1], self.cadence.values, strict=False):
                self.advance(time_ms, value, timed, None)
        elif self.views and old_views:
            self.views.carry_over(old_views)

    def advance(
        self,
        time_ms: int,
        value: float,
        timed: bool,
        features: Features | None,
        defers: bool = False,
    ) -> int:
        """Returns the steps that the reading advanced the series by, or REPEAT.

        With `defers`, a model that `can_defer` only places it, and the caller takes the step.
        Raises whatever the model does, and must then be discarded.
        """
        if self.holds:
            return self._advance_held(time_ms, value, features)
        grid = self.grid
        if timed:
            steps = grid.place(time_ms, self.step_ms)
        else:
            steps = grid.place_untimed(time_ms, self.pipeline.spec.step_ms)
        if not (defers and self.can_defer):
            self._step(time_ms, round(grid.anchor_ms or 0), value, steps, features)
        return steps

    def is_late(self, time_ms: int) -> bool:
        return self.grid.is_late(time_ms, 0 if self.holds else self.sure_step_ms)

    def rewind(self, time_ms: int) -> None:
        """The next reading has this earlier time, and is a step like any other."""
        self.grid.anchor_ms = self.grid.arrived_ms = None
        self.cadence.forget_after(time_ms)

    def carry_over(self, old: SeriesModel) -> bool:
        """Take over what `old` has learnt, but for its views. False if it does not fit."""
        if old.failed or not self.has_similar_step(old.step_ms):
            return False
        if old.config.settings.resets != self.config.settings.resets:
            return False
        if not self.pipeline.carry_over(old.pipeline):
            return False
        self.grid, self.held = old.grid, old.held
        return True

    def state(self) -> dict[str, Any]:
        return {
            "cadence": plain(self.cadence),
            "grid": plain(self.grid),
            "failed": self.failed,
            "held": self.held,
            "horizon": self.pipeline.spec.horizon,
            "model": self.pipeline.state(),
            "views": self.views and self.views.state(),
        }

    @classmethod
    def from_state(cls, config: SeriesConfig, state: dict[str, Any]) -> SeriesModel:
        model = cls(config, Cadence(**state["cadence"]), state["failed"], state["horizon"])
        model.grid = Grid(**{k: v for k, v in state["grid"].items() if k != "jumps"})  # format 1
        model.held = state.get("held")
        model.pipeline.restore(state["model"])
        if model.views:
            model.views.restore(state["views"])
        return model

    def _advance_held(self, time_ms: int, value: float, features: Features | None) -> int:
        steps = self.grid.place_fixed(time_ms, self.step_ms)
        anchor_ms = round(self.grid.anchor_ms or 0)
        silent = 0 if self.held is None or steps <= 0 else min(steps - 1, _MOST_HELD_STEPS)
        for back in range(silent, 0, -1):
            then_ms = anchor_ms - back * (self.step_ms or 0)
            length = steps - silent if back == silent else 1
            self._step(then_ms, then_ms, self.held or 0.0, length, None, is_held=True)
        self._step(time_ms, anchor_ms, value, 1 if silent else steps, features)
        if steps > 0:
            self.held, self.held_steps = value, self.held_steps + silent
        return steps

    def _step(
        self,
        time_ms: int,
        grid_ms: int,
        value: float,
        steps: int,
        features: Features | None,
        is_held: bool = False,
    ) -> None:
        """One more reading for the same step teaches no model, but a view sees it."""
        if views := self.views:
            value = views.learn(time_ms, value, max(steps, 0), self.skims, is_held)
        if self.relearns == "views":
            return
        if steps > 0:
            self.pipeline.skip(steps - 1)
            if self.skims:
                skim(self.pipeline, value, grid_ms, features)
            else:
                self.pipeline.step(value, grid_ms, features)
        if views and not (self.skims or is_held):
            views.keep_record() if self.relearns else views.answer(files=True)

    def _build(self, kept_horizon: int) -> None:
        self.step_ms = self.cadence.step_ms
        spec, self.thresholds = self.config.plan(self.step_ms, self.cadence.clocked, kept_horizon)
        spec, config = _baseline(spec) if self.failed else spec, self.config
        if config.has_views:
            rules = list(zip(config.views, self.thresholds, strict=True))
            self.views: Views | None = Views(spec, self.step_ms, config.settings.period, rules)
        else:
            self.views = None
        self.pipeline = self.views.pipeline if self.views else Pipeline(spec, self.thresholds)
        raise_failures(self.pipeline)
        self.forecast = (self.views or self.pipeline).forecast
        self.can_defer = self.config.is_plain and is_compiled(self.pipeline)
        reaches = (threshold.within or spec.horizon for threshold in self.thresholds)
        withins = tuple(zip((rule.name for rule in self.config.rules), reaches, strict=True))
        self.format = shared_format(spec.horizon, tuple(spec.levels), withins, self.step_ms)

    def has_similar_step(self, other_ms: int | None) -> bool:
        if self.step_ms is None or other_ms is None:
            return False
        return 1 / _SIMILAR_STEP < self.step_ms / other_ms < _SIMILAR_STEP


def view_fields(watch: Watch, threshold: Threshold, total: Total | None) -> Message:
    fields: Message = {"crossed": watch.is_past(threshold)}
    if watch.view.change_ms and isfinite(change := watch.viewer.signal):
        fields["change"] = float(f"{change:.12g}")  # without the noise of the subtraction
    if total and watch.view.is_on_total:
        fields["resets_ms"] = total.running.end_ms
    return fields


def _baseline(spec: Spec) -> Spec:
    return replace(
        spec,
        model="naive",
        options={},
        intervals=None,
        crossing="paths",
        transforms=(),
        bias_adjust=False,
        holidays=(),
        drivers=(),
        ahead=None,
    )
