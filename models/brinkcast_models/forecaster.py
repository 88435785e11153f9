"""The pipeline as a river forecaster."""

from __future__ import annotations

import math
import warnings
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from numbers import Integral, Real
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from river import time_series

from brinkcast_models import catalog
from brinkcast_models.forecast import ETA_QUANTILES
from brinkcast_models.foresight import Foresight
from brinkcast_models.foresight import Reading as _Reading  # the name that pickles know
from brinkcast_models.from_river.models import adapt
from brinkcast_models.pipeline import Pipeline, step_all
from brinkcast_models.spec import MAX_DRIVERS, MAX_HORIZON, Spec, Threshold

READINGS_KEPT = 5000  # to teach a pipeline with a longer horizon, should one be asked for


class Interval(NamedTuple):
    """Bounds for each step ahead; NaN while there are too few residuals for the level."""

    lower: list[float]
    upper: list[float]


class Crossing(NamedTuple):
    """The chance of passing a threshold; NaN while the forecaster warms up."""

    probability: float  # of at least one crossing within the horizon
    curve: list[float]  # the same, within 1, 2, 3... steps
    eta: dict[str, int | None]  # steps until the curve reaches p10, p50 and p90, if it does


class Forecaster(time_series.base.Forecaster):
    """An online forecaster with conformal intervals and the probability of crossing a threshold.

    Parameters
    ----------
    model
        The name of a built-in model, or any river regressor or forecaster, which is cloned.
    horizon
        The steps ahead that are kept up to date. A longer one can be asked for at any time.
    levels
        The coverage of each interval.
    thresholds
        Those that you will ask about. Any other works too, but these learn from their outcomes.
    step_ms, timezone
        The time between readings, and whose clock daily and weekly cycles follow.
    seasons
        Their lengths in steps. By default they are found unaided.
    minimum, maximum
        Bounds that no forecast passes.
    options, intervals, crossing, transforms, bias_adjust
        The model's options and the methods to use, as in the service's configuration.

    Examples
    --------
    A tank fills by one litre a step, give or take:

    >>> import random
    >>> noise = random.Random(1)
    >>> model = Forecaster()
    >>> for step in range(1, 501):
    ...     model.learn_one(step + noise.gauss(0, 0.1))
    >>> [round(litres) for litres in model.forecast(3)]
    [501, 502, 503]
    >>> lower, upper = model.forecast_interval(3, level=0.95)
    >>> lower[2] < 503 < upper[2]
    True
    >>> overflow = model.forecast_crossing(above=510.5)
    >>> overflow.probability > 0.9, overflow.eta["p50"]
    (True, 11)
    """

    _drivers: tuple[str, ...] = ()  # the names in `x` so far
    _foresight: Foresight | None = None  # once `xs` has been given

    def __init__(
        self,
        model: Any = "auto",
        *,
        horizon: int = 24,
        levels: Sequence[float] = (0.8, 0.95),
        thresholds: Sequence[Threshold] | None = None,
        step_ms: int | None = None,
        timezone: str = "UTC",
        seasons: Sequence[float] | None = None,
        minimum: float | None = None,
        maximum: float | None = None,
        options: Mapping[str, Any] | None = None,
        intervals: str | None = None,
        crossing: str = "paths",
        transforms: Sequence[str] | None = None,
        bias_adjust: bool = False,
    ) -> None:
        self.model = model
        self.horizon = horizon
        # Lists, because river's `clone` trips over an empty tuple.
        self.levels = sorted(set(levels))
        self.thresholds = list(thresholds or ())
        self.step_ms = step_ms
        self.timezone = timezone
        self.seasons = None if seasons is None else list(seasons)
        self.minimum = minimum
        self.maximum = maximum
        self.options = dict(options or {})
        self.intervals = intervals
        self.crossing = crossing
        self.transforms = [transforms] if isinstance(transforms, str) else list(transforms or ())
        self.bias_adjust = bias_adjust
        self._check()
        self._readings: deque[_Reading] = deque(maxlen=READINGS_KEPT)
        self._missed = 0
        self._transform = catalog.build_transform(self._spec())
        self._uses_features = not isinstance(model, str) or catalog.uses_features(self._spec())
        self._pipelines = [self._build(horizon)]  # and then one for the longest horizon asked for

    def learn_one(self, y: float | None, x: dict | None = None, time_ms: int | None = None) -> None:
        """Learn the next reading. None or NaN stands for a missing step.

        The numbers in `x` are the default model's drivers, or a river model's features. Given
        `step_ms`, the reading's time in UTC epoch milliseconds sets the calendar and reveals
        missing steps.
        """
        if y is None or math.isnan(y):
            self._missed += 1
            return
        if math.isinf(y):
            raise ValueError(f"a reading must be a finite number, not {y}")
        if self._transform is not None:
            self._transform.forward(y)  # refuses a value before anything has changed
        missed, time_ms = self._place(time_ms)
        features = _numbers_in(x) if self._uses_features else None
        if x and self.model == "auto":
            features = self._take_drivers(_numbers_in(x))
        reading = _Reading(missed, float(y), time_ms, features)
        for pipeline in self._pipelines:
            pipeline.skip(missed)
            pipeline.step(reading.value, time_ms, features)
        if self._foresight:
            self._foresight.learn(reading)
        self._readings.append(reading)
        self._missed = 0

    def forecast(self, horizon: int, xs: list[dict] | None = None) -> list[float]:
        """The steps after the latest reading; 0.0 before the first, as river's regressors give.

        `xs` has the drivers' values for those steps, as far as they are known. A river model takes
        its features to keep their latest values. Beyond 1,000 steps, the forecast stays level.
        """
        if not self._readings or horizon == 0:
            return [0.0] * horizon
        point = self._reaching(min(horizon, MAX_HORIZON), xs).forecast.point[:horizon].tolist()
        return point + point[-1:] * (horizon - len(point))

    def forecast_interval(
        self, horizon: int | None = None, level: float | None = None, xs: list[dict] | None = None
    ) -> Interval:
        """The interval at one of `levels`; by default the highest."""
        level = self.levels[-1] if level is None else level
        if level not in self.levels:
            raise ValueError(f"level {level} is not among this forecaster's levels, {self.levels}")
        horizon = self.horizon if horizon is None else horizon
        forecast, row = self._reaching(horizon, xs).forecast, self.levels.index(level)
        lower, upper = forecast.lower[row, :horizon], forecast.upper[row, :horizon]
        return Interval(lower.tolist(), upper.tolist())

    def forecast_crossing(
        self,
        horizon: int | None = None,
        *,
        above: float | None = None,
        below: float | None = None,
        xs: list[dict] | None = None,
    ) -> Crossing:
        """How likely, and how soon, a reading is to be over `above` or under `below`."""
        if above is None and below is None:
            raise ValueError("give a threshold: above, below or both")
        horizon = self.horizon if horizon is None else horizon
        curve, steps = self._reaching(horizon, xs).crossing(Threshold(above, below, horizon))
        eta = {
            f"p{100 * quantile:.0f}": step if 0 < step <= horizon else None
            for quantile, step in zip(ETA_QUANTILES, steps.tolist(), strict=True)
        }
        return Crossing(float(curve[horizon - 1]), curve[:horizon].tolist(), eta)

    @property
    def fallback(self) -> bool:
        """Whether the model has failed, so that the naive forecast stands in."""
        return self._pipelines[0].forecast.fallback

    def _spec(self) -> Spec:
        return Spec(
            horizon=self.horizon,
            levels=tuple(self.levels),
            step_ms=self.step_ms,
            timezone=self.timezone,
            seasons=None if self.seasons is None else tuple(self.seasons),
            minimum=self.minimum,
            maximum=self.maximum,
            model=self.model if isinstance(self.model, str) else "auto",
            options=self.options,
            intervals=self.intervals,
            crossing=self.crossing,
            transforms=tuple(self.transforms),
            bias_adjust=self.bias_adjust,
            drivers=self._drivers,
        )

    def _check(self) -> None:
        _check_horizon(self.horizon)
        if not self.levels or not all(0 < level < 1 for level in self.levels):
            raise ValueError(f"levels must lie between 0 and 1, as in [0.8], not {self.levels}")
        if self.step_ms is not None and not _is_count(self.step_ms):
            raise ValueError(f"step_ms must be a whole number above 0, not {self.step_ms!r}")
        if self.minimum is not None and self.maximum is not None and self.minimum > self.maximum:
            raise ValueError(f"minimum {self.minimum} is over maximum {self.maximum}")
        if self.options and not isinstance(self.model, str):
            raise ValueError("options are for a named model; give them to the river model itself")
        try:
            ZoneInfo(self.timezone)
        except (KeyError, ValueError, OSError):
            raise ValueError(f"unknown timezone {self.timezone!r}; try Europe/Berlin") from None
        catalog.check(self._spec())

    def _take_drivers(self, numbers: dict[str, float]) -> dict[str, float]:
        """A name that is new becomes a driver, and all that was learnt is kept."""
        drivers = (*self._drivers, *sorted(numbers.keys() - self._drivers))
        if len(drivers) > MAX_DRIVERS:
            warnings.warn(f"only the first {MAX_DRIVERS} names in x are used", stacklevel=3)
        if drivers[:MAX_DRIVERS] != self._drivers:
            self._drivers, self._foresight = drivers[:MAX_DRIVERS], None
            for index, old in enumerate(self._pipelines):
                self._pipelines[index] = self._build(old.spec.horizon)
                if self._readings:
                    self._pipelines[index].carry_over(old)
        return {name: numbers[name] for name in self._drivers if name in numbers}

    def _build(self, horizon: int, plans: Sequence[str] = ()) -> Pipeline:
        spec = replace(self._spec(), horizon=horizon, ahead=dict.fromkeys(plans, horizon))
        if isinstance(self.model, str):
            return Pipeline(spec, self.thresholds)
        point = catalog.build_point(spec, partial(adapt, template=self.model, plain=False))
        return Pipeline(spec, self.thresholds, point=point)

    def _reaching(self, horizon: int, xs: list[dict] | None) -> Pipeline:
        _check_horizon(horizon)
        coming = [_numbers_in(x) for x in (xs or ())[:horizon]] if self._drivers else []
        if plans := [name for name in self._drivers if any(name in x for x in coming)]:
            return self._foreseeing(horizon, plans).given(coming)
        if horizon > self._pipelines[-1].spec.horizon:
            longer = self._build(horizon)
            step_all([(longer, *reading) for reading in self._readings])
            self._pipelines[1:] = [longer]
        return self._pipelines[0 if horizon <= self.horizon else -1]

    def _foreseeing(self, horizon: int, plans: list[str]) -> Foresight:
        if foresight := self._foresight:
            spec = foresight.pipeline.spec
            if horizon <= spec.horizon and [*(spec.ahead or ())] == plans:
                return foresight
        foresight = self._foresight = Foresight(self._build(horizon, plans))
        for reading in self._readings:
            foresight.learn(reading)
        return foresight

    def _place(self, time_ms: int | None) -> tuple[int, int]:
        """The steps missed before a reading at this time, and the time to give it."""
        if not self._readings:
            return 0, int(time_ms or 0)
        last_ms = self._readings[-1].time_ms
        if time_ms is None or self.step_ms is None:
            return self._missed, last_ms + (self._missed + 1) * (self.step_ms or 0)
        if time_ms <= last_ms:
            raise ValueError(f"time_ms {time_ms} is not after the previous reading's, {last_ms}")
        return max(round((time_ms - last_ms) / self.step_ms) - 1, 0), int(time_ms)

    def __getstate__(self) -> dict[str, Any]:
        states = [(pipeline.spec.horizon, pipeline.state()) for pipeline in self._pipelines]
        return vars(self) | {"_pipelines": states}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self._pipelines = [self._build(horizon) for horizon, _ in state["_pipelines"]]
        for pipeline, (_, saved) in zip(self._pipelines, state["_pipelines"], strict=True):
            pipeline.restore(saved)


def _numbers_in(x: dict | None) -> dict[str, float]:
    return {str(name): float(value) for name, value in (x or {}).items() if isinstance(value, Real)}


def _is_count(number: Any) -> bool:
    return isinstance(number, Integral) and int(number) > 0


def _check_horizon(horizon: int) -> None:
    if not _is_count(horizon) or horizon > MAX_HORIZON:
        raise ValueError(f"horizon must be a whole number from 1 to {MAX_HORIZON}, not {horizon!r}")
