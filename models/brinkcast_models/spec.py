"""What a caller asks of a forecaster."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

MAX_HORIZON = 1000
MAX_DRIVERS = 32
LARGEST = 1e100  # readings are capped here, so that sums of their squares stay finite
FORMAT = 3  # of all stored state, the service's included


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
    holidays: tuple[str, ...] = ()  # ISO dates, and countries such as "US" or "DE-BY"
    drivers: tuple[str, ...] = ()  # the features that correct the forecast
    ahead: Mapping[str, int] | None = None  # a driver that is a plan is for so many steps later


class _Sides(NamedTuple):
    above: float | None = None
    below: float | None = None
    within: int | None = None  # steps, which may reach beyond the horizon; None: the horizon


class Threshold(_Sides):
    """A value strictly over `above` or under `below` crosses. Either may be None.

    With `unattended`, the probability is that of a crossing if nobody steps in. It is an attribute
    beside the tuple, which unpacks into three:

    >>> above, below, within = full = Threshold(above=90, unattended=True)
    >>> full
    Threshold(above=90, below=None, within=None, unattended=True)
    """

    unattended: bool = False

    def __new__(
        cls,
        above: float | None = None,
        below: float | None = None,
        within: int | None = None,
        unattended: bool = False,
    ) -> Self:
        self = super().__new__(cls, above, below, within)
        if unattended:
            vars(self)["unattended"] = True
        return self

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"a threshold cannot be changed; use _replace({name}=...)")

    def __eq__(self, other: object) -> bool:
        if self.unattended != getattr(other, "unattended", False):
            return False
        return super().__eq__(other)

    def __ne__(self, other: object) -> bool:
        return not self == other

    __hash__ = _Sides.__hash__

    def __repr__(self) -> str:
        fields = ", ".join(f"{name}={value!r}" for name, value in self._asdict().items())
        return f"{type(self).__name__}({fields})"

    def _asdict(self) -> dict[str, Any]:
        return super()._asdict() | vars(self)

    def _replace(self, **changes: Any) -> Self:
        unattended = changes.pop("unattended", self.unattended)
        above, below, within = super()._replace(**changes)
        return type(self)(above, below, within, unattended)

    __replace__ = _replace
