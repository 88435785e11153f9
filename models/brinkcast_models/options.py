"""The options of the built-in point models, with their defaults and valid values."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any, NamedTuple

from brinkcast_models.spec import Spec


class Between(NamedTuple):
    """A number from `low` to `high`; a whole one if those are ints."""

    default: float
    low: float
    high: float

    def accepts(self, value: Any) -> bool:
        kinds = int if isinstance(self.low, int) else (int, float)
        is_number = isinstance(value, kinds) and not isinstance(value, bool)
        return is_number and self.low <= value <= self.high

    def __str__(self) -> str:
        kind = "whole number" if isinstance(self.low, int) else "number"
        return f"a {kind} from {self.low:g} to {self.high:g}"


class OneOf(NamedTuple):
    default: str
    other: str

    def accepts(self, value: Any) -> bool:
        return value in (self.default, self.other)

    def __str__(self) -> str:
        return f"{self.default} or {self.other}"


_LAGS = Between(12, 1, 200)
_PENALTY = Between(10.0, 1e-6, 1e6)

OPTIONS: dict[str, dict[str, Between | OneOf]] = {
    "auto": {},
    "mean": {},
    "naive": {},
    "seasonal-naive": {},
    "drift": {},
    "holt-winters": {
        "alpha": Between(0.3, 0.0, 1.0),
        "beta": Between(0.001, 0.0, 1.0),
        "gamma": Between(0.2, 0.0, 1.0),
        "seasonal": OneOf("additive", "multiplicative"),
    },
    "arima": {
        "p": Between(3, 0, 50),
        "d": Between(1, 0, 2),
        "q": Between(1, 0, 50),
        "sp": Between(1, 0, 3),
        "sd": Between(0, 0, 1),
        "sq": Between(1, 0, 3),
    },
    "ridge": {"lags": _LAGS, "penalty": _PENALTY, "memory": Between(1000, 20, 10**9)},
    "enbpi": {
        "lags": _LAGS,
        "penalty": _PENALTY,
        "models": Between(20, 5, 200),
        "blocks": Between(20, 5, 50),
        "aggregate": OneOf("mean", "median"),
        "window": Between(500, 50, 10_000),
        "slide": Between(1, 1, 10_000),
        "refit": Between(250, 1, 10**9),
    },
}


def options_of(spec: Spec) -> dict[str, Any]:
    """A built-in model's options with defaults filled in. Raise ValueError on a wrong one."""
    choose("model", spec.model, OPTIONS, also=", or name a river regressor or forecaster")
    known = OPTIONS[spec.model]
    for name, value in spec.options.items():
        if not known:
            raise ValueError(f"model {spec.model} takes no options, but was given {name!r}")
        choose(f"{spec.model} option", name, known)
        if not known[name].accepts(value):
            raise ValueError(f"{spec.model} option {name} must be {known[name]}, not {value!r}")
    return {name: spec.options.get(name, option.default) for name, option in known.items()}


def choose(setting: str, name: str, choices: Collection[str], also: str = "") -> None:
    if name not in choices:
        raise ValueError(f"unknown {setting} {name!r}; choose from {', '.join(choices)}{also}")
