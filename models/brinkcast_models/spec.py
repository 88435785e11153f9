"""What a caller asks of a forecaster."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

MAX_HORIZON = 1000
FORMAT = 1  # of all stored state, the service's included


class DomainError(ValueError):
    """A value lies outside a transform's domain. Nothing was learnt from it."""


@dataclass(frozen=True)
class Spec:
    """A forecaster's settings. Every field is plain data, so a spec can be stored as JSON."""

    horizon: int = 24
    levels: tuple[float, ...] = (0.8, 0.95)  # ascending
    step_ms: int | None = None  # None: readings have an order but no calendar
    timezone: str = "UTC"
    seasons: tuple[float, ...] | None = None  # in steps; None: find them; (): there are none
    minimum: float | None = None
    maximum: float | None = None
    model: str = "auto"
    options: Mapping[str, Any] = field(default_factory=dict)  # of the point model
    intervals: str | None = None  # None: the model's own default
    crossing: str = "paths"
    transforms: tuple[str, ...] = ()
    bias_adjust: bool = False
    rounded: bool = False  # drop digits far below the forecast's error, to keep messages short


class Threshold(NamedTuple):
    """A value strictly over `above` or under `below` crosses. Either may be None."""

    above: float | None = None
    below: float | None = None
    within: int | None = None  # steps, at most the horizon; None: the horizon
