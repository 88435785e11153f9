"""The published messages: the one definition of their fields, and of the order they come in."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any, Literal, get_args

from pydantic import BaseModel, Field


class Interval(BaseModel):
    """Bounds per step ahead; null while there are too few residuals for the level."""

    lower: list[float] | None
    upper: list[float] | None


class Eta(BaseModel):
    """Quantiles of the time to the crossing; null where its probability does not reach them."""

    p10: int | None
    p50: int | None
    p90: int | None


class Crossing(BaseModel):
    probability: float | None = Field(description="Of a crossing within `within_ms`")
    curve: list[float] | None = Field(description="The chance of a crossing by each step ahead")
    eta_ms: Eta
    within_ms: int | None
    crossed: bool | None = Field(None, description="Where the value alone does not tell")
    change: float | None = Field(None, description="With `change_in`: the change over that time")
    resets_ms: int | None = Field(None, description="When the running total starts again")


class Record(BaseModel):
    """How this series' recent forecasts fared."""

    coverage: dict[str, float | None] = Field(description="Share of outcomes inside, by level")
    error_vs_naive: float | None = Field(description="Under 1 beats repeating the last value")
    brier: dict[str, float | None] = Field(description="Brier score by rule; 0 is perfect")


class ForecastMessage(BaseModel):
    series: str
    time_ms: int
    step_ms: int | None
    value: float
    status: Literal["ok", "warming_up"]
    warm_up: float | None = Field(None, description="While warming up: the share done, 0 to 1")
    point: list[float] | None
    intervals: dict[str, Interval]
    crossings: dict[str, Crossing]
    record: Record
    drift: bool = Field(description="The series has lately changed for good")
    fallback: bool = Field(description="The chosen model failed, and a baseline stands in")
    withheld_levels: list[float] = Field([], description="Levels with too few residuals so far")
    unlearnt: Literal["repeat", "late"] | None = Field(
        None, description="Why the model did not learn from this reading"
    )
    origin_ms: int | None = Field(None, description="With `unlearnt`: when the forecast was made")


class AlertMessage(BaseModel):
    id: str = Field(description="The same for every message of one episode")
    series: str
    rule: str = Field(description='The rule\'s name; "stale" for a stale series, "stuck" if frozen')
    state: Literal["firing", "breached", "resolved", "stale", "stuck"]
    time_ms: int
    value: float
    probability: float | None
    eta_ms: Eta
    since_ms: int = Field(description="When the episode began")
    above: float | None
    below: float | None
    within_ms: int | None
    labels: dict[str, str]
    lasting_ms: int | None = Field(None, description="Only this long past the threshold counts")
    during: list[str] | None = Field(None, description="When the threshold holds")
    change_in_ms: int | None = Field(None, description="It is on the change over this time")
    change: float | None = Field(None, description="That change; `value` is the reading")
    resets_ms: int | None = Field(None, description="When the running total starts again")
    drivers: dict[str, float] | None = Field(
        None, description="How far each moved the forecast, if by more than its likely error"
    )
    reason: str | None = Field(None, description="Why it resolved, if not by calming down")
    late: bool = Field(False, description="Found in readings that came late, and already over")


def compose(kind: type[BaseModel], **values: Any) -> dict[str, Any]:
    """A message or a part of one as plain data, without the time that pydantic takes to check it.

    A field that is left out is absent if it has a default, and null if it may be.

    >>> compose(Eta, p90=3, p10=1)
    {'p10': 1, 'p50': None, 'p90': 3}
    """
    names, nulls = _layout(kind, tuple(values))
    values |= nulls
    return {name: values[name] for name in names}


def compose_forecast(
    bands: Mapping[float, Sequence[Any]],
    crossings: dict[str, Any],
    scores: Sequence[Any],
    **fields: Any,
) -> dict[str, Any]:
    """`bands` are lower and upper by level; `scores` are the fields of `Record`, without names."""
    coverage, error_vs_naive, brier = scores
    intervals = {
        repr(level): compose(Interval, lower=lower, upper=upper)
        for level, (lower, upper) in bands.items()
    }
    record = compose(
        Record,
        coverage=dict(zip(intervals, coverage, strict=True)),
        error_vs_naive=error_vs_naive,
        brier=dict(zip(crossings, brier, strict=True)),
    )
    return compose(
        ForecastMessage, intervals=intervals, crossings=crossings, record=record, **fields
    )


@cache
def _layout(kind: type[BaseModel], given: tuple[str, ...]) -> tuple[list[str], dict[str, None]]:
    fields = kind.model_fields
    names = [name for name, field in fields.items() if name in given or field.is_required()]
    nulls = dict.fromkeys(name for name in names if name not in given)
    lacking = [name for name in nulls if type(None) not in get_args(fields[name].annotation)]
    if wrong := lacking + [name for name in given if name not in fields]:
        raise TypeError(f"{kind.__name__} needs, or does not have: {', '.join(wrong)}")
    return names, nulls
