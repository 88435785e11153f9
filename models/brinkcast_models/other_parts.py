"""A pipeline's parts that are not the compiled defaults, run between the compiled stages."""

from __future__ import annotations

import copy

import numpy as np

from brinkcast_models.auto import step as stages
from brinkcast_models.auto.carry_over import fitted
from brinkcast_models.auto.drivers.holidays import Holidays, add_effect
from brinkcast_models.auto.drivers.stage import Drivers
from brinkcast_models.auto.fields import copy_fields
from brinkcast_models.auto.state import Row
from brinkcast_models.forecast import Floats, Forecast
from brinkcast_models.parts import (
    CrossingMethod,
    Features,
    IntervalMethod,
    Part,
    PointModel,
    State,
    Transform,
)
from brinkcast_models.point.guard import Guard
from brinkcast_models.window import ResidualWindow

_LAST = stages.TREND | stages.CURVES | stages.RECORD


class OtherParts:
    """None stands for the default part, or for no transform, holidays or drivers."""

    _holidays: Holidays | None = None  # older pickles lack these two
    _drivers: Drivers | None = None

    def __init__(
        self,
        row: Row,
        point: PointModel | None,
        intervals: IntervalMethod | None,
        crossing: CrossingMethod | None,
        transform: Transform | None,
        holidays: Holidays | None,
        drivers: Drivers | None,
    ) -> None:
        self._row, self._window, self._transform = row, ResidualWindow(row), transform
        self._point, self._intervals, self._crossing = point, intervals, crossing
        self._holidays, self._drivers = holidays, drivers
        # What the parts say, on their own scale and unrounded.
        self._raw = Forecast(row.shape.horizon, row.shape.levels, 0)
        self._first = stages.WINDOW | stages.LEARNING | stages.POINT * (not point)
        self._first |= stages.INTERVALS * (intervals is None) | stages.CROSSING * (crossing is None)

    def step(
        self, reading: tuple[float, float, int, str], features: Features | None, out: Forecast
    ) -> int:
        row, raw, (_, inner, time_ms, zone) = self._row, self._raw, reading
        holiday = self._holidays.step(inner, time_ms) if self._holidays else None
        first, plain = self._first, inner if holiday is None else inner - holiday[0]
        if self._point:
            self._point.step(plain, time_ms, features, raw.point)
            row.ordinary[:], row.summary["fallback"] = raw.point, self._point.fallback
        elif self._drivers or holiday is not None:
            stages.step_one(row, stages.POINT, plain, plain, time_ms, zone)
            first &= ~stages.POINT
        if holiday is not None:
            add_effect(row, holiday[1:])
        if self._drivers:
            self._drivers.step(inner, features)
        left = first | _LAST
        if self._intervals or self._crossing:
            stages.step_one(row, first, *reading)
            raw.point[:], raw.curves, left = row.ordinary, out.curves, _LAST | stages.LEARNING
            if self._intervals:
                self._intervals.step(inner, self._window, raw)
                out.lower[:], out.upper[:] = raw.lower, raw.upper
            else:
                raw.lower[:], raw.upper[:] = out.lower, out.upper
            if self._crossing:
                self._crossing.step(inner, self._window, raw)
        if self._transform:
            stages.step_one(row, left & ~stages.RECORD, *reading)
            self._transform.back(out, self._window)
            left = stages.RECORD
        return stages.step_one(row, left, *reading)

    def raise_failures(self) -> None:
        if isinstance(self._point, Guard):
            self._point.raises = True

    def skip(self, steps: int) -> None:
        for part in self._parts().values():
            part.skip(steps)

    def driver_effects(self) -> dict[str, float]:
        return self._drivers.effects(self._transform) if self._drivers else {}

    def watch(self) -> None:
        if self._crossing:
            self._crossing.watch(_limits(self._row))

    def fill(self, trial: Row) -> None:
        """Give a copy of the row its curves, unless the default method will."""
        if self._crossing and trial.summary["ready"]:
            method, raw = copy.deepcopy(self._crossing), copy.copy(self._raw)
            method.watch(_limits(trial))
            raw.point, raw.curves = trial.ordinary, trial.curves
            method.fill(self._window, raw)

    def state(self) -> State:
        bounds = {"raw_lower": self._raw.lower, "raw_upper": self._raw.upper}
        return {name: part.state() for name, part in self._parts().items()} | {"forecast": bounds}

    def restore(self, state: State) -> None:
        for name, part in self._parts().items():
            part.restore(state[name])
        for name, mine in (("raw_lower", self._raw.lower), ("raw_upper", self._raw.upper)):
            copy_fields(mine, np.asarray(state["forecast"][name]), name)

    def carry_over(self, old: OtherParts, same_levels: bool) -> bool:
        """A method of another kind starts afresh. False, with nothing changed, on a misfit."""
        mine, theirs = self._parts(), old._parts()
        fresh = {name: copy.deepcopy(part.state()) for name, part in mine.items()}
        try:
            if self._point:
                self._point.carry_over(theirs["point"])
            if same_levels and self._intervals and type(self._intervals) is type(old._intervals):
                self._intervals.carry_over(theirs["intervals"])
            if self._crossing and type(self._crossing) is type(old._crossing):
                self._crossing.watch(_limits(old._row))
                self._crossing.carry_over(theirs["crossing"])
        except ValueError:
            self.watch()
            for name, part in mine.items():
                part.restore(fresh[name])
            return False
        self.watch()
        for name in {"holidays", "drivers"} & mine.keys() & theirs.keys():
            mine[name].carry_over(theirs[name])
        if same_levels:
            self._raw.lower[:] = fitted(old._raw.lower, self._row.shape.horizon)
            self._raw.upper[:] = fitted(old._raw.upper, self._row.shape.horizon)
        return True

    def _parts(self) -> dict[str, Part]:
        parts = {
            "point": self._point,
            "holidays": self._holidays,
            "drivers": self._drivers,
            "intervals": self._intervals,
            "crossing": self._crossing,
        }
        return {name: part for name, part in parts.items() if part}


def _limits(row: Row) -> Floats:
    return np.column_stack([row.rules[name] for name in ("below", "above", "steps")])
