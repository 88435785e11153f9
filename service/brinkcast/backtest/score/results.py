"""What a backtest found. `--json` prints these classes field by field, with null for NaN."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median_low

from brinkcast_models.evaluation.accuracy import Scores
from brinkcast_models.evaluation.reliability import Bin
from brinkcast_models.evaluation.residuals import ResidualChecks

_NEARLY = 0.9  # this share of the notice is as good


@dataclass(frozen=True)
class AlertScores:
    """The figures of one way of alerting: a rule at one firing probability, or a rival."""

    probability: float | None  # the firing probability; None for a rival
    caught: int
    missed: int
    already_open: int  # incidents that began before the alert for the last one had resolved
    hidden: int  # of those, the ones that were new trouble, and no relapse into the last
    false_alarms: int
    false_alarms_per_day: float  # per series
    undecided: int  # still firing at the end
    overdue: int  # of those, the ones that had been firing for longer than `within`
    held_open: int  # series with no incident, whose alert was open for over a quarter of the time
    longest_unmet_ms: int  # that an alert fired for with no crossing
    median_warning_ms: int | None
    shortest_warning_ms: int | None
    warning_share: float  # how much of `within` a caught incident got, on average
    open_share: float  # of the time between incidents

    @property
    def incidents(self) -> int:
        return self.caught + self.missed + self.already_open

    @property
    def wrong(self) -> int:
        return self.false_alarms + self.overdue

    @property
    def total_notice(self) -> float:
        """In units of `within`. No incident counts for more than one."""
        return self.caught * self.warning_share if self.caught else 0.0

    def does_as_well_as(self, other: AlertScores) -> bool:
        is_early = self.total_notice >= _NEARLY * other.total_notice
        return self.caught >= max(other.caught, 1) and is_early


@dataclass(frozen=True)
class LowerThresholdScores:
    above: float | None  # both are None if a table gives the rule's series different thresholds
    below: float | None
    alerts: AlertScores
    does_as_well: bool


@dataclass(frozen=True)
class SimulatedFault:
    """A notice runs up to the crossing, from the firing or the fault's start, if that is later."""

    series: str
    shape: str
    pace: str
    direction: str  # "up" or "down"
    start_ms: int
    crossed_ms: int
    notice_ms: int  # 0 if there was no warning
    straight_line_notice_ms: int
    lower_threshold_notice_ms: int


@dataclass(frozen=True)
class Notice:
    probability: float | None  # the firing probability; None for a rival
    warned: int
    median_notice_ms: int | None  # over all faults; one that got no warning counts as 0

    @classmethod
    def of(cls, notices_ms: Sequence[int], probability: float | None = None) -> Notice:
        median = median_low(notices_ms) if notices_ms else None
        return cls(probability, sum(ms > 0 for ms in notices_ms), median)

    def does_as_well_as(self, other: Notice) -> bool:
        is_early = (self.median_notice_ms or 0) >= _NEARLY * (other.median_notice_ms or 0)
        return self.warned >= max(other.warned, 1) and is_early


@dataclass(frozen=True)
class DrillScores:
    simulated_faults: list[SimulatedFault]
    alerts: Notice
    limits: list[Notice]  # at each firing probability that was tried
    straight_line: Notice
    lower_threshold: Notice


@dataclass(frozen=True)
class RuleScores:
    """Over one series, or over all that the rule matches."""

    name: str
    above: float | None  # both are None if a table gives its series different thresholds
    below: float | None
    unit: str | None  # if its series share one
    within: int | str | None
    lasting_ms: int | None
    change_in_ms: int | None
    during: list[str]
    resets: str | None  # if its series share a period
    unattended: bool
    series: int
    watched_ms: int
    incidents: int
    warm_up_incidents: int
    alerts: AlertScores
    limits: list[AlertScores]  # at each firing probability that was tried
    recommended_probability: float | None  # None if the history cannot tell
    recommendation_reason: str
    brier: float
    brier_skill: float
    reliability: list[Bin]
    straight_line: AlertScores
    straight_line_brier: float
    lower_threshold: LowerThresholdScores
    drill: DrillScores | None


@dataclass(frozen=True)
class Strengths:
    period: int  # in steps
    trend_strength: float
    season_strength: float


@dataclass(frozen=True)
class ModelScores:
    model: str
    role: str  # "chosen", "candidate" or "baseline"
    validation: Scores
    test: Scores
    aic: float  # over the validation span
    bic: float


@dataclass(frozen=True)
class DriverWorth:
    """The series is run again without it. A gain is the share of that run's loss that it saves."""

    name: str | None  # None for all of them together
    mae_without: float
    mae_gain: float
    crps_gain: float


@dataclass(frozen=True)
class SeriesResult:
    name: str
    title: str | None
    unit: str | None
    model: str
    readings: int
    refused: dict[str, int]  # by reason
    unlearnt: int  # repeated or late
    fallbacks: int
    step_ms: int | None
    horizon: int
    forecasts: int  # those scored
    scored_from_ms: int | None
    scored_to_ms: int | None
    scores: Scores
    by_horizon: list[Scores]
    aic: float
    bic: float
    residuals: ResidualChecks | None
    decomposition: dict[str, Strengths]  # by method
    comparison: list[ModelScores]
    drivers: list[DriverWorth]
    rules: list[RuleScores]


@dataclass(frozen=True)
class Results:
    file: str
    every: int
    notes: list[str]
    rules: list[RuleScores]  # each over all the series that it matches
    series: list[SeriesResult]
