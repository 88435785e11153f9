"""How a series is forecast: a `[[series]]` table."""

from __future__ import annotations

import math
from typing import Any, Literal, Self

from pydantic import Field, StrictFloat, StrictInt, field_validator, model_validator

from brinkcast.core.times import find_zone
from brinkcast.settings.base import Reach, Section, Span, SpanOrOff, Within, parse_duration
from brinkcast.settings.descriptions import Labels, Title, Unit
from brinkcast.settings.rules import Rule
from brinkcast.settings.views import Holidays, Resets, as_tuple, parse_hours, period_ms
from brinkcast_models import catalog
from brinkcast_models.spec import MAX_DRIVERS, MAX_HORIZON, Spec
from brinkcast_models.views.period import Period
from brinkcast_models.views.schedule import Schedule
from brinkcast_models.views.view import View

DEFAULT_HORIZON = 24
# A learnt step is a little off, and "1h" of 901 s steps should still be four of them.
_STEP_SLACK = 0.05

Aggregate = Literal["mean", "min", "max", "sum", "last"]


def steps_within(reach: int | str, step_ms: int | None) -> int | None:
    """The whole steps that fit in `reach`, at least one; None while the step is unknown."""
    if isinstance(reach, int):
        return reach
    if step_ms is None:
        return None
    return max(1, math.floor(parse_duration(reach) / step_ms + _STEP_SLACK))


class SeriesSettings(Section):
    match: str = "*"
    title: Title | None = None
    unit: Unit | None = None
    labels: Labels = Field({})
    step: Span | None = None
    horizon: Reach | None = None
    levels: tuple[StrictFloat, ...] = Field((0.8, 0.95), max_length=9)
    timezone: str = "UTC"
    holidays: Holidays | None = None
    resets: Resets | None = None
    drivers: tuple[str, ...] = Field((), max_length=MAX_DRIVERS)
    ahead: dict[str, Within] = Field({})
    seasons: tuple[StrictFloat | str, ...] | None = Field(None, max_length=3)
    min: StrictFloat | None = None
    max: StrictFloat | None = None
    aggregate: Aggregate | None = None
    model: str = "auto"
    options: dict[str, Any] = Field({})
    intervals: str | None = None
    crossing: str = "paths"
    transforms: tuple[str, ...] = ()
    bias_adjust: bool = False
    hold: bool = False
    stale_after: SpanOrOff | None = None
    stuck_after: Span | None = None
    publish_every: StrictInt = Field(1, ge=1)

    @property
    def thins_forecasts(self) -> bool:
        return self.aggregate is not None or self.publish_every > 1

    @property
    def takes_any_feature(self) -> bool:
        return self.model.startswith("river.")

    @property
    def period(self) -> Period | None:
        return Period(period_ms(self.resets), self.timezone) if self.resets else None

    def view(self, rule: Rule) -> View:
        """How the rule looks at this series' readings."""
        hours = tuple(map(parse_hours, as_tuple(rule.during)))
        schedule = Schedule(hours, self.timezone, as_tuple(self.holidays)) if hours else None
        return View(rule.lasting or 0, rule.change_in or 0, schedule, self.period, self.hold)

    def horizon_steps(self, step_ms: int | None) -> int | None:
        return steps_within(self.horizon or DEFAULT_HORIZON, step_ms)

    def spec(self, horizon: int, step_ms: int | None) -> Spec:
        return Spec(
            horizon=horizon,
            levels=self.levels,
            step_ms=step_ms,
            timezone=self.timezone,
            seasons=self._season_steps(step_ms),
            minimum=self.min,
            maximum=self.max,
            model=self.model,
            options=self.options,
            intervals=self.intervals,
            crossing=self.crossing,
            transforms=self.transforms,
            bias_adjust=self.bias_adjust,
            rounded=True,
            holidays=as_tuple(self.holidays),
            drivers=self.drivers,
            ahead=self._steps_ahead(step_ms or self.step),
        )

    def _steps_ahead(self, step_ms: int | None) -> dict[str, int] | None:
        """While the step is unknown, a plan is taken as any other driver."""
        steps = {name: steps_within(reach, step_ms) for name, reach in self.ahead.items()}
        return {name: count for name, count in steps.items() if count} or None

    def _season_steps(self, step_ms: int | None) -> tuple[float, ...] | None:
        if self.seasons is None:
            return None
        ms_per_step = step_ms or math.inf
        steps = [parse_duration(s) / ms_per_step if isinstance(s, str) else s for s in self.seasons]
        return tuple(season for season in steps if season >= 2)

    @field_validator("levels")
    @classmethod
    def _ascending_shares(cls, levels: tuple[float, ...]) -> tuple[float, ...]:
        if not levels or not all(0 < level < 1 for level in levels):
            raise ValueError("list one or more shares between 0 and 1, such as [0.8, 0.95]")
        return tuple(sorted(set(levels)))

    @field_validator("drivers")
    @classmethod
    def _distinct_names(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        if not all(name.strip() for name in names):
            raise ValueError('each is the name of a feature or of a series, such as ["rain"]')
        return tuple(dict.fromkeys(name.strip() for name in names))

    @field_validator("ahead", mode="before")
    @classmethod
    def _by_driver(cls, ahead: Any) -> Any:
        if not isinstance(ahead, dict) or any(isinstance(one, dict) for one in ahead.values()):
            raise ValueError('write ahead.load = "1d", with quotes around a name that has dots')
        return ahead

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        return find_zone(name).key

    @field_validator("seasons")
    @classmethod
    def _positive_lengths(cls, seasons: tuple[float | str, ...] | None) -> Any:
        for season in seasons or ():
            if (parse_duration(season) if isinstance(season, str) else season) <= 0:
                raise ValueError('a season is a positive number of steps, or a duration like "1d"')
        return seasons

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.aggregate and self.step is None:
            raise ValueError('`aggregate` needs a `step` to aggregate over, such as step = "10s"')
        if self.min is not None and self.max is not None and self.min >= self.max:
            raise ValueError("`min` must be under `max`")
        if self.resets and self.transforms:
            raise ValueError("`resets` does not go with `transforms`; leave those out")
        if self.resets and self.aggregate == "sum":
            raise ValueError(
                '`resets` is for a total that is summed already; use aggregate = "max"'
            )
        for name in self.ahead.keys() - {*self.drivers}:
            raise ValueError(
                f"`ahead` has {name!r}, which is not among the `drivers`; add it there"
            )
        horizon = self.horizon_steps(self.step) or DEFAULT_HORIZON
        if horizon > MAX_HORIZON:
            raise ValueError(
                f"`horizon` is {horizon} steps and the most is {MAX_HORIZON}; "
                "shorten it, or set a longer `step` with `aggregate`"
            )
        catalog.check(self.spec(horizon, self.step))
        return self
