"""The parts by name. Each is imported only when asked for, because numba and river load slowly."""

from __future__ import annotations

from brinkcast_models.parts import CrossingMethod, IntervalMethod, PointModel, Transform
from brinkcast_models.spec import Spec

MODELS = (
    "auto",
    "mean",
    "naive",
    "seasonal-naive",
    "drift",
    "holt-winters",
    "arima",
    "ridge",
    "enbpi",
)
INTERVALS = ("adaptive", "enbpi", "normal", "bootstrap")
CROSSINGS = ("paths", "marginal")


def check(spec: Spec) -> None:
    """Raise ValueError, naming the wrong setting and the valid choices, unless `spec` can run."""
    if not spec.model.startswith("river."):
        _choose("model", spec.model, MODELS)
    _choose("intervals", spec.intervals or "adaptive", INTERVALS)
    _choose("crossing", spec.crossing, CROSSINGS)


def uses_features(spec: Spec) -> bool:
    """Whether the model reads a reading's extra numeric fields."""
    return spec.model.startswith("river.")


def parameter_count(spec: Spec) -> int | None:
    """The number of estimated parameters, for AIC and BIC; None where those are not defined."""
    return {"naive": 1, "seasonal-naive": 1, "mean": 2, "drift": 2}.get(spec.model)


def build_point(spec: Spec) -> PointModel:
    from brinkcast_models.point.auto import Auto

    return Auto(spec)


def build_intervals(spec: Spec, point_model: PointModel) -> IntervalMethod:
    from brinkcast_models.intervals.adaptive import Adaptive

    return Adaptive(spec)


def build_crossing(spec: Spec) -> CrossingMethod:
    from brinkcast_models.crossing.paths import Paths

    return Paths(spec)


def build_transform(spec: Spec) -> Transform | None:
    return None


def _choose(setting: str, name: str, choices: tuple[str, ...]) -> None:
    if name not in choices:
        raise ValueError(f"unknown {setting} {name!r}; choose from {', '.join(choices)}")
