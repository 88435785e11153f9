"""The parts by name. Those that need numba or river, which load slowly, are imported on demand."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from brinkcast_models import transforms
from brinkcast_models.crossing.marginal import Marginal
from brinkcast_models.intervals.bootstrap import Bootstrap
from brinkcast_models.intervals.enbpi import NarrowestIntervals
from brinkcast_models.intervals.normal import Normal
from brinkcast_models.options import OPTIONS, choose, options_of
from brinkcast_models.parts import CrossingMethod, IntervalMethod, PointModel, Transform
from brinkcast_models.point.baselines import Drift, Mean, SeasonalNaive
from brinkcast_models.point.differenced import Differenced
from brinkcast_models.point.enbpi import Enbpi
from brinkcast_models.point.guard import Guard
from brinkcast_models.point.ridge import Ridge
from brinkcast_models.point.season import Seasonal, known_season
from brinkcast_models.spec import Spec

MODELS = tuple(OPTIONS)
INTERVALS = ("adaptive", "enbpi", "normal", "bootstrap")
CROSSINGS = ("paths", "marginal")

# Each baseline's estimated parameters, the variance of its errors included.
_BASELINES = {"mean": 2, "naive": 1, "seasonal-naive": 1, "drift": 2}


def check(spec: Spec) -> None:
    """Raise ValueError, naming the wrong setting and the valid choices, unless `spec` can run."""
    choose("interval method", _interval_method(spec), INTERVALS)
    choose("crossing method", spec.crossing, CROSSINGS)
    transforms.parse(spec.transforms)
    if _is_from_river(spec):
        from brinkcast_models.from_river.models import try_out

        try_out(spec)
    else:
        options_of(spec)


def uses_features(spec: Spec) -> bool:
    """Whether the model reads any of a reading's extra numeric fields."""
    return bool(spec.drivers) or _is_from_river(spec)


def parameter_count(spec: Spec) -> int | None:
    """The model's parameters, for AIC and BIC, counting the variance of its errors.

    None for models that are penalised or combined, and where the count depends on a season
    that is still to be found.
    """
    if spec.model in _BASELINES:
        return _BASELINES[spec.model]
    season = known_season(spec)
    if season is None:
        return None
    if spec.model == "holt-winters":
        # Two rates and two starting values; a season adds a rate and all but one of its values.
        return 5 + (season if season > 1 else 0)
    if spec.model == "arima":
        orders = options_of(spec)
        return 2 + orders["p"] + orders["q"] + (orders["sp"] + orders["sq"] if season > 1 else 0)
    return None


def has_default_point(spec: Spec) -> bool:
    """Whether the point model is `auto` alone, with no differences and so no guard."""
    return spec.model == "auto" and not transforms.parse(spec.transforms).differences


def build_point(spec: Spec, build: Callable[[Spec], PointModel] | None = None) -> PointModel:
    """The model that `spec` names, or that `build` makes, under its differences and the guard."""
    differences = transforms.parse(spec.transforms).differences
    if has_default_point(spec) and build is None:
        return _build_model(spec)
    # Bounds on the readings say nothing of their changes.
    inner_spec = replace(spec, minimum=None, maximum=None) if differences else spec
    make: Callable[[], PointModel] = partial(build or _build_model, inner_spec)
    for difference in reversed(differences):
        make = partial(
            Differenced, replace(spec, seasons=()) if difference == "diff" else spec, make
        )
    return Guard(make, baseline=spec.model in _BASELINES)


def build_intervals(spec: Spec, point_model: PointModel | None) -> IntervalMethod | None:
    """None for the default method, which is one of the compiled stages."""
    method = _interval_method(spec)
    choose("interval method", method, INTERVALS)
    if method == "normal":
        return Normal(spec, point_model)
    if method == "bootstrap":
        return Bootstrap(spec)
    if method == "enbpi":
        options = options_of(spec if spec.model == "enbpi" else Spec(model="enbpi"))
        return NarrowestIntervals(spec, point_model, options["window"], options["slide"])
    return None


def build_crossing(spec: Spec) -> CrossingMethod | None:
    """None for the default method, which is one of the compiled stages."""
    choose("crossing method", spec.crossing, CROSSINGS)
    return Marginal() if spec.crossing == "marginal" else None


def build_transform(spec: Spec) -> Transform | None:
    power = transforms.parse(spec.transforms).power
    return None if power is None else transforms.BoxCox(power, spec.bias_adjust)


def _is_from_river(spec: Spec) -> bool:
    return spec.model.startswith("river.")


def _interval_method(spec: Spec) -> str:
    default = "enbpi" if spec.model == "enbpi" else "adaptive"
    return default if spec.intervals is None else spec.intervals


def _build_model(spec: Spec) -> PointModel:
    if _is_from_river(spec):
        from brinkcast_models.from_river import models, named

        return models.adapt(spec, named.build(spec.model, spec.options))
    options = options_of(spec)
    match spec.model:
        case "mean":
            return Mean(spec.horizon)
        case "naive":
            return SeasonalNaive(spec.horizon)
        case "seasonal-naive":
            return Seasonal(spec, partial(SeasonalNaive, spec.horizon), cycles=0)
        case "drift":
            return Drift(spec.horizon)
        case "ridge":
            return Seasonal(spec, partial(Ridge, **options))
        case "enbpi":
            del options["slide"]  # the interval method's
            return Seasonal(spec, partial(Enbpi, spec.horizon, **options))
        case "holt-winters":
            from brinkcast_models.point.holt_winters import HoltWinters

            return Seasonal(spec, partial(HoltWinters, **options))
        case "arima":
            from brinkcast_models.point.arima import Arima

            return Seasonal(spec, partial(Arima, **options))
    from brinkcast_models.auto.part import Auto

    return Auto(spec)
