"""What the API takes and gives. Requests are checked against these, and OpenAPI is made of them."""

from __future__ import annotations

import glob
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, field_validator, model_validator

from brinkcast.core.limits import MAX_NAME_BYTES
from brinkcast.core.messages import AlertMessage, Crossing, ForecastMessage, Interval
from brinkcast.settings.base import Section, Span, Within
from brinkcast.settings.rules import Rule
from brinkcast.settings.views import During
from brinkcast.store.acknowledgements import Acknowledgement

State = Literal["breached", "firing", "stuck", "stale", "warming_up", "ok"]
# A rule's `during` in a query, where semicolons part the items of a list.
Hours = Annotated[During, BeforeValidator(lambda text: text.split(";"))]


class Query(Section):
    model_config = ConfigDict(defer_build=True, str_max_length=MAX_NAME_BYTES)


class Reply(BaseModel):
    model_config = ConfigDict(defer_build=True)


class Paged(Query):
    offset: int = Field(0, ge=0, le=10**7)
    limit: int = Field(50, ge=1, le=500)


class Named(Query):
    name: str | None = Field(
        None, min_length=1, description="Replaces the name in the path, for names such as .."
    )


class OneStream(Query):
    stream: str | None = Field(None, description="Default: the stream that has the series")


class OneSeries(Named, OneStream):
    pass


class SeriesQuery(Paged):
    search: str = Field(
        "", description="Only names that hold this text or fit it as a glob, in any letter case"
    )
    match: str | None = Field(
        None, min_length=1, description="Only names that a rule with this glob would match"
    )
    state: State | None = Field(
        None, description="Only series with such an alert open, or with none and this status"
    )
    recent: int = Field(0, ge=0, le=100, description="Add this many last values to each series")


class CrossingQuery(OneSeries):
    above: float | None = None
    below: float | None = None
    lasting: Span | None = Field(None, description="As in a rule")
    during: Hours | None = Field(None, description="As in a rule; a list has semicolons")
    change_in: Span | None = Field(None, description="As in a rule")
    within: Within | None = Field(None, description="Steps or a duration; default: the horizon")
    unattended: bool = Field(False, description="The chance if nobody steps in")

    @model_validator(mode="after")
    def _has_a_threshold(self) -> Self:
        if self.above is None and self.below is None:
            raise ValueError("give a threshold: `above`, `below` or both")
        if self.above is not None and self.below is not None and self.below > self.above:
            raise ValueError("`below` is over `above`, so every value would breach; swap them")
        return self

    def as_rule(self) -> Rule:
        fields = self.model_dump(include=Rule.model_fields.keys() - {"name"})
        return Rule.model_validate(fields | {"name": "tried"})


class Filter(Query):
    series: str | None = Field(None, min_length=1, description="Only what concerns this series")
    stream: str | None = Field(None, description="Only what concerns this stream")


class AlertsQuery(Filter, Paged):
    pass


class EpisodesQuery(AlertsQuery):
    from_ms: int | None = Field(None, alias="from", description="Only those open then or later")
    to_ms: int | None = Field(None, alias="to", description="Only those that began by then")
    ended: bool | None = Field(None, description="Only those that have ended, or that have not")


class ForecastQuery(OneStream):
    series: str = Field(min_length=1)
    at: int = Field(ge=-(2**53), le=2**53, description="Epoch milliseconds")


class FarQuery(OneStream):
    series: str = Field(min_length=1)
    within: Within = Field(description="Steps or a duration")


class EventsQuery(Filter):
    only: Literal["forecast", "alert"] | None = Field(None, description="One kind of event")


class NewRule(Rule):
    series: str | None = Field(
        None, min_length=1, description="One series by its exact name, in place of `match`"
    )

    @field_validator("thresholds")
    @classmethod
    def _names_no_file(cls, path: str | None) -> None:
        if path is not None:
            raise ValueError("only a rule in the configuration file can have a table")

    @model_validator(mode="after")
    def _one_way_to_choose_series(self) -> Self:
        if self.series is not None and "match" in self.model_fields_set:
            raise ValueError("set `series` for one name or `match` for a glob, not both")
        return self

    def as_rule(self) -> Rule:
        fields = self.model_dump(exclude={"series"})
        if self.series is not None:
            fields["match"] = glob.escape(self.series)
        return Rule.model_validate(fields)


class NewReading(Reply):
    """The plainest form. Any JSON that a stream entry may carry is taken too."""

    series: str
    value: float
    time: float | str | None = Field(None, description="Epoch or ISO 8601; default: now")


class Page(Reply):
    next_offset: int | None = Field(description="Where the next page starts, if there is one")


class About(Reply):
    """How a page names a series and its values."""

    shown: str = Field(description="Its title, or its name cut to what tells it from the others")
    title: str | None
    unit: str | None


class SeriesSummary(About):
    series: str
    stream: str
    state: State = Field(description="Its gravest open alert, else its status")
    stale: bool = Field(False, description="Its readings have stopped, whatever its state")
    time_ms: int | None = None
    value: float | None = None
    rule: str | None = Field(None, description="The rule that is most at risk")
    probability: float | None = None
    within_ms: int | None = None
    alerting: list[str] = Field([], description="The rules with an open alert, gravest first")
    warm_up: float | None = Field(None, description="While warming up: the share that is done")
    drift: bool = False
    fallback: bool = False
    recent: list[float] = []


class SeriesPage(Page):
    series: list[SeriesSummary]
    total: int = Field(description="All series, whatever the search")
    matched: int | None = Field(None, description="With `match`: how many, over all pages")


class TriedCrossing(Crossing):
    series: str
    time_ms: int = Field(description="The time of the reading that the forecast starts from")
    step_ms: int | None


class FarForecast(Reply):
    """It carries on from the horizon's end. The lists are empty if that is far enough."""

    time_ms: int = Field(description="The time of the reading that the forecast starts from")
    ahead_ms: list[int]
    point: list[float]
    intervals: dict[str, Interval]


class AlertPage(Page):
    alerts: list[AlertMessage]


class OpenAlertPage(AlertPage):
    counts: dict[str, int] = Field(description="By state, over all pages")
    acknowledgements: dict[str, Acknowledgement] = Field(description="By id, of those taken")
    about: dict[str, About] = Field(description="By series")


class AlertEpisode(Reply):
    id: str
    stream: str
    messages: list[AlertMessage] = Field(description="Those that are still kept, oldest first")
    acknowledgement: Acknowledgement | None
    about: About


class NewAcknowledgement(Section):
    comment: str = Field("", max_length=1000, description="Why, or what is being done")


class EpisodePage(Page):
    episodes: list[AlertEpisode]


class ExplainedEpisode(AlertEpisode):
    forecast: ForecastMessage | None = Field(description="The one that raised it, if it is kept")
    far: FarForecast | None = Field(description="The same, as far as the rule looks")
    readings: list[tuple[int, float]] = Field(description="Time and value of those before it")


class ListedRule(Reply):
    rule: Rule
    source: Literal["file", "http"]
    streams: list[str] = Field(description="The streams in which it is in force")
    version: str | None = Field(None, description="For If-Match; null for a rule in the file")
    unit: str | None = Field(None, description="Of its series, as far as their names tell")


class SavedRule(ListedRule):
    warnings: list[str] = Field(description="Why it cannot work as written; usually empty")
    replaced: Rule | None = Field(description="The different rule that had this name before")


class RuleList(Reply):
    rules: list[ListedRule]


class Receipt(Reply):
    accepted: int = Field(description="Readings that were added to a stream")
    rejected: int
    reasons: list[str] = Field(description="For the first few that were rejected")


class Status(Reply):
    status: str
    problems: list[str] | None = None


class Error(Reply):
    error: str


Shape = Any  # a model, or a type made of models
