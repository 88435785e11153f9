"""One series' forecaster: point, residual window, intervals and crossings, in that order."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

from brinkcast_models import catalog, old_pickles
from brinkcast_models.auto import carry_over, figures, migration, storage
from brinkcast_models.auto import step as stages
from brinkcast_models.auto.drivers.holidays import Holidays, has_holidays
from brinkcast_models.auto.drivers.stage import Drivers
from brinkcast_models.auto.settings import as_rules, new_row
from brinkcast_models.auto.state import Row, Shape
from brinkcast_models.auto.step import EVERYTHING, Steps, revisit, step_many, step_one
from brinkcast_models.forecast import Floats, Forecast
from brinkcast_models.kernels import Array, clip
from brinkcast_models.other_parts import OtherParts
from brinkcast_models.parts import CrossingMethod, Features, IntervalMethod, PointModel, State
from brinkcast_models.spec import FORMAT, LARGEST, Spec, Threshold

_SKIM = stages.POINT | stages.SKIMMING
_BY_RULE = ("curves", "probability", "eta", "brier")
# A change in any of these makes what was learnt meaningless.
_FOUNDATIONS = ("model", "options", "transforms")

old_pickles.add_stand_ins()


class Pipeline:
    """Learns from one reading at a time, and keeps `forecast` up to date.

    `point`, `intervals` and `crossing` take ready-made parts in place of those the spec names.

    >>> pipeline = Pipeline(Spec(horizon=3), [Threshold(above=5.0)])
    >>> for _ in range(50):
    ...     forecast = pipeline.step(2.0)
    >>> forecast.point.tolist(), forecast.curves.tolist()
    ([2.0, 2.0, 2.0], [[0.0, 0.0, 0.0]])
    """

    def __init__(
        self,
        spec: Spec,
        thresholds: Sequence[Threshold] = (),
        *,
        point: PointModel | None = None,
        intervals: IntervalMethod | None = None,
        crossing: CrossingMethod | None = None,
    ) -> None:
        self.spec = spec
        self._named = point is None and intervals is None and crossing is None
        self._transform = catalog.build_transform(spec)
        if not (point or catalog.has_default_point(spec)):
            point = catalog.build_point(spec)
        intervals = intervals or catalog.build_intervals(spec, point)
        crossing = crossing or catalog.build_crossing(spec)
        shape = Shape(
            spec.horizon,
            len(spec.levels),
            has_point=not point,
            has_intervals=intervals is None,
            has_crossing=crossing is None,
            whole_paths=bool(intervals or crossing or (self._transform and spec.bias_adjust)),
        )
        self._row = new_row(spec, shape, self._transform)
        holidays = Holidays(spec) if has_holidays(spec) else None
        drivers = Drivers(spec, self._row) if spec.drivers else None
        others = (point, intervals, crossing, self._transform, holidays, drivers)
        self._others = OtherParts(self._row, *others) if any(others) else None
        self.forecast, self._status = Forecast(0, 0, 0), 0
        self._follow(as_rules(thresholds, self._row, self._transform))
        self._show(figures.ARRAYS)

    def step(self, value: float, time_ms: int = 0, features: Features | None = None) -> Forecast:
        """Learn the next step's reading, taken at `time_ms` (UTC), and forecast from it."""
        value, time_ms, zone = float(value), int(time_ms), self.spec.timezone
        if self._others is None and -LARGEST <= value <= LARGEST:
            status = step_one(self._row, EVERYTHING, value, value, time_ms, zone)
        else:
            _require_finite(value)
            inner = value if self._transform is None else self._transform.forward(value)
            reading = (value, clip(inner, -LARGEST, LARGEST), time_ms, zone)
            if self._others is None:
                status = step_one(self._row, EVERYTHING, *reading)
            else:
                status = self._others.step(reading, features, self.forecast)
        set_status(self, status)
        return self.forecast

    def skip(self, steps: int) -> None:
        """Pass over steps that have no reading."""
        if steps > 0:
            revisit(self._row, missed=int(steps))
            if self._others:
                self._others.skip(steps)

    def watch(self, thresholds: Sequence[Threshold]) -> None:
        """Follow these thresholds from now on, and fill in their curves at once."""
        old = self._row.copy()
        self._follow(as_rules(thresholds, old, self._transform))
        carry_over.take_rules(self._row, old)
        self._show(_BY_RULE)
        self._refresh()

    def crossing(self, threshold: Threshold) -> tuple[Floats, Array]:
        """The curve and the steps to threshold for any threshold. Nothing is learnt or changed."""
        return self.outlook(threshold)[1:]

    def outlook(self, threshold: Threshold) -> tuple[float, Floats, Array]:
        """As `crossing`, after the probability for all of `within`, which is NaN if unknown."""
        trial = self._row.copy()
        trial.replace_rules(as_rules([threshold], trial, self._transform))
        carry_over.take_rules(trial, self._row)
        self._answer(trial)
        return trial.probability.item(), trial.curves[0].copy(), trial.eta[0].copy()

    def state(self) -> State:
        """All that was learnt. Arrays may be the live ones, so store them before the next step."""
        others = self._others.state() if self._others else {}
        return others | storage.save(self._row) | {"format": FORMAT}

    def restore(self, state: State) -> None:
        """Continue from an equal pipeline's state. After a ValueError, discard this one."""
        try:
            if state["format"] > FORMAT:
                raise ValueError(
                    f"the stored state has format {state['format']}, and this release reads up to "
                    f"{FORMAT}; upgrade Brinkcast"
                )
            if self._others:
                self._others.restore(state)
            if "series" in state:
                storage.load(self._row, state)
            else:
                migration.from_format_1(self._row, state)
                self._refresh()
        except (KeyError, TypeError, IndexError) as error:
            raise ValueError(f"the stored state is damaged: {error!r}") from error
        set_status(self, revisit(self._row))

    def carry_over(self, old: Pipeline) -> bool:
        """Take over what `old` has learnt under other settings, if it still applies.

        On False nothing has changed, and recent history should be replayed instead.
        """
        spec, row, old_row = self.spec, self._row, old._row
        if any(getattr(spec, name) != getattr(old.spec, name) for name in _FOUNDATIONS):
            return False
        # Nothing says that somebody's own part would notice state of another horizon.
        if spec.horizon != old.spec.horizon and not (self._named and old._named):
            return False
        same_levels = spec.levels == old.spec.levels
        if row.shape.has_point != old_row.shape.has_point:
            return False
        if self._others and old._others and not self._others.carry_over(old._others, same_levels):
            return False
        carry_over.take_over(row, old_row, same_levels)
        if row.shape.has_point:
            carry_over.adapt_seasons(row, spec, old.spec)
        # Levels that are new stay unknown until the next reading.
        for mine, theirs in ((row.lower, old_row.lower), (row.upper, old_row.upper)):
            for i, level in enumerate(spec.levels):
                if level in old.spec.levels:
                    mine[i] = carry_over.fitted(theirs[old.spec.levels.index(level)], spec.horizon)
        for values in (row.point, row.lower, row.upper):
            values.clip(row.settings["minimum"], row.settings["maximum"], out=values)
        self._refresh()
        return True

    def _follow(self, rules: Array) -> None:
        self._row.replace_rules(rules)
        if self._others:
            self._others.watch()

    def _answer(self, trial: Row) -> None:
        """Fill in the rules of a copy of the row, from the last forecast."""
        if trial.clock["readings"]:
            if self._others:
                self._others.fill(trial)
            crossing = stages.CROSSING * trial.shape.has_crossing
            revisit(trial, crossing | stages.TREND | stages.CURVES)

    def _refresh(self) -> None:
        trial = self._row.copy()
        self._answer(trial)
        for name in (*_BY_RULE, "coverage", "error_vs_naive"):
            getattr(self._row, name)[:] = getattr(trial, name)
        self._row.summary["warm_up"] = trial.summary["warm_up"]
        set_status(self, revisit(self._row))

    def _show(self, names: Sequence[str]) -> None:
        for name in names:
            setattr(self.forecast, name, getattr(self._row, name))

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_row" not in state:
            thresholds, parts, learnt = old_pickles.unpack(state)
            rebuilt = Pipeline(state["spec"], thresholds, **parts)
            rebuilt.restore(learnt)
            state = vars(rebuilt)
        vars(self).update(state)
        self._show(figures.ARRAYS)


# For the rest of Brinkcast. These are functions, as a method of `Pipeline` would be public.


def row_of(pipeline: Pipeline) -> Row:
    """The memory that its `forecast` is a view of, for a kernel that reads or steps it."""
    return pipeline._row


def is_compiled(pipeline: Pipeline) -> bool:
    """Whether `step_many` can take its readings."""
    return pipeline._others is None


def driver_effects(pipeline: Pipeline) -> dict[str, float]:
    """How far each driver moved the last forecast, where that is beyond its usual error."""
    return pipeline._others.driver_effects() if pipeline._others else {}


def raise_failures(pipeline: Pipeline) -> None:
    """From now on a point model that fails raises ModelFailure, and the pipeline is then spoilt."""
    if pipeline._others:
        pipeline._others.raise_failures()


def set_status(pipeline: Pipeline, status: int) -> None:
    """Show what a kernel said of its last step."""
    if status != pipeline._status:
        figures.show_status(pipeline.forecast, status)
        pipeline._status = status


def skim(pipeline: Pipeline, value: float, time_ms: int, features: Features | None) -> None:
    """A quicker `step` for the oldest part of a long history, before any `step` is taken.

    It teaches only what remembers for long, such as seasons and trends, and forecasts nothing.
    """
    if pipeline._others:
        pipeline.step(value, time_ms, features)
        return
    if not -LARGEST <= value <= LARGEST:
        value = clip(_require_finite(value), -LARGEST, LARGEST)
    step_one(pipeline._row, _SKIM, value, value, time_ms, pipeline.spec.timezone)


Reading = tuple[Pipeline, int, float, int, Features | None]


def step_all(readings: Sequence[Reading]) -> None:
    """Skip and step for each (pipeline, steps missed, value, time_ms, features), in order.

    If all have only the default parts, that is one compiled call.
    """
    if not all(is_compiled(pipeline) for pipeline, *_ in readings):
        for pipeline, missed, value, time_ms, features in readings:
            pipeline.skip(missed)
            pipeline.step(value, time_ms, features)
        return
    steps = Steps()
    for pipeline, missed, value, time_ms, _ in readings:
        steps.runs.append((pipeline._row.address, pipeline.spec.timezone, 1))
        steps.lengths.append(1 + max(missed, 0))
        steps.values.append(_require_finite(value))
        steps.times_ms.append(time_ms)
    if readings:
        step_many(steps)
    for pipeline in {reading[0] for reading in readings}:
        set_status(pipeline, revisit(pipeline._row))


def _require_finite(value: float) -> float:
    if not math.isfinite(value):
        raise ValueError(f"a reading must be a finite number, not {value}")
    return value
