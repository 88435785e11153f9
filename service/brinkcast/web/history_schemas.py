"""What the routes for a series' past take and give."""

from __future__ import annotations

from typing import Literal, Self

from pydantic import Field, model_validator

from brinkcast.web.schemas import About, OneSeries, OneStream, Reply

_FURTHEST_MS = 2**62


class HistoryQuery(OneSeries):
    from_ms: int | None = Field(
        None, alias="from", ge=-_FURTHEST_MS, le=_FURTHEST_MS, description="Epoch ms, included"
    )
    to_ms: int | None = Field(
        None, alias="to", ge=-_FURTHEST_MS, le=_FURTHEST_MS, description="Epoch ms, included"
    )
    limit: int | None = Field(
        None, ge=1, description="Only the last so many steps; without `from` or `to`, 1,024"
    )
    points: int | None = Field(
        None, ge=2, description="Merge neighbouring steps into at most so many blocks"
    )

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.from_ms is not None and self.to_ms is not None and self.from_ms > self.to_ms:
            raise ValueError("`from` is after `to`; swap them")
        return self


class SeriesHistory(About):
    """One entry for each step that had a reading, or for each block of steps, oldest first."""

    series: str
    resets: str | None = Field(description="Its setting, if it is a running total")
    time_ms: list[int]
    value: list[float] = Field(description="The step's value, or the block's mean")
    low: list[float]
    high: list[float]
    span_ms: list[int] = Field(description="How long each entry lasts; 0 while unknown")
    first_ms: int | None = Field(description="The oldest time that is kept")
    last_ms: int | None = Field(description="The time of the series' newest step")


class MatchQuery(OneStream):
    match: str = Field(min_length=1, description="A glob on the series name; * is all of them")


class Deleting(Reply):
    status: Literal["accepted"] = "accepted"
    series: int = Field(description="How many match at present")
