"""How a rule and its rivals fared, on one series or over all that it matches."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from statistics import median_low

import numpy as np

from brinkcast.backtest.run.timeline import Flags, Rows, ahead_ms, in_span, viewed
from brinkcast.backtest.score.replay import AlertCounter, Outcomes, Subject
from brinkcast.backtest.score.results import AlertScores
from brinkcast.backtest.score.rivals import LowerThreshold, line_probabilities, line_window_ms
from brinkcast.engine.alerts.tally import Tally
from brinkcast_models.calendar import DAY_MS
from brinkcast_models.evaluation.reliability import Reliability
from brinkcast_models.evaluation.scores import ratio

TRIED = tuple(tenth / 10 for tenth in range(1, 10))  # firing probabilities, beside a rule's own
_HELD_OPEN = 0.25  # of the time of a series that had no incident
# The lower threshold is tried at these shares of the way to the usual level, and then between the
# best and the next.
_SHARES = (0, 0.01, 0.02, 0.05, *(twentieth / 20 for twentieth in range(2, 21)))
_HALVINGS = 3
_LEAST_OPEN_LIMIT = 0.1  # of the calm time; it may be open for this, or for as long as the rule


@dataclass(frozen=True)
class RuleResult:
    subject: Subject
    within_ms: int  # as it stood at the end; 0 if the step is unknown
    incidents: int
    warm_up_incidents: int
    watched_ms: int
    calm_ms: int  # of that, between incidents
    usual: float  # about the median of the rule's signal
    by_probability: dict[float, Outcomes]
    line: Outcomes
    reliability: Reliability
    line_reliability: Reliability
    lower_threshold: LowerThreshold = field(default_factory=LowerThreshold)
    lower: Outcomes = field(default_factory=Outcomes)


def replay_rule(subject: Subject, probabilities: Iterable[float] = TRIED) -> RuleResult:
    rule, index, timeline = subject.rule, subject.index, subject.timeline
    counters = {p: AlertCounter(rule, p) for p in sorted({rule.probability, *probabilities})}
    incidents, line = AlertCounter(rule), AlertCounter(rule, rule.probability)
    reliability = line_reliability = Reliability()
    watched_ms = calm_ms = within_ms = 0
    medians = []
    margin_ms = line_window_ms(timeline.longest_within_ms.item(index), timeline.longest_step_ms)
    for (rows, own, _), stretch in subject.stretches(incidents, margin_ms):
        for counter in counters.values():
            counter.follow(stretch)
        line_stated = line_probabilities(rule, subject.view, index, rows)[own]
        line.follow(stretch, line_stated)
        asked, happened = (each[own] for each in _crossings(subject, rows))
        reliability += Reliability.of(stretch.stated[asked], happened[asked])
        line_reliability += Reliability.of(line_stated[asked], happened[asked])
        watched_ms += int(stretch.watched_ms.sum())
        calm_ms += int(stretch.calm_ms.sum())
        within_ms = stretch.rows["within"][-1].item(index) * stretch.rows["step_ms"].item(-1)
        if len(signal := stretch.viewed.signal[~np.isnan(stretch.viewed.low)]):
            medians.append(float(np.quantile(signal, 0.5, method="lower")))
    breaches = incidents.finish().tally
    return RuleResult(
        subject=subject,
        within_ms=within_ms,
        incidents=breaches.missed,
        warm_up_incidents=breaches.unwatched,
        watched_ms=watched_ms,
        calm_ms=calm_ms,
        usual=median_low(medians or [0.0]),
        by_probability={firing: counter.finish() for firing, counter in counters.items()},
        line=line.finish(),
        reliability=reliability,
        line_reliability=line_reliability,
    )


def _crossings(subject: Subject, rows: Rows) -> tuple[Flags, Flags]:
    """The rows whose probability can be checked, and those that a crossing followed.

    Such a row is on the safe side, all of `within` has passed, and half of it has readings.
    """
    rule, index = subject.rule, subject.index
    usable = in_span(rows, subject.span) & (rows["steps"] > 0)
    times, steps_ms = rows["elapsed_ms"][usable], rows["step_ms"][usable].clip(min=1)
    crossed = viewed(rows, index).is_past(rule.above, rule.below)[usable]
    within_ms = ahead_ms(rows, index)[usable]
    first, stop = np.arange(1, len(times) + 1), np.searchsorted(times, times + within_ms, "right")
    read_ms, crossings = (np.append(0, each.cumsum()) for each in (steps_ms, crossed))
    over = times + within_ms <= times.max(initial=0)
    stated = rows["kept"][usable] & ~np.isnan(rows["probability"][usable, index])
    asked, happened = np.zeros((2, len(rows)), np.bool_)
    asked[usable] = stated & ~crossed & over & (2 * (read_ms[stop] - read_ms[first]) >= within_ms)
    happened[usable] = crossings[stop] > crossings[first]
    return asked, happened


def score_alerts(
    results: Sequence[RuleResult], outcomes: Sequence[Outcomes], firing: float | None = None
) -> AlertScores:
    """`outcomes` are those of one way of alerting, one for each result."""
    pairs = list(zip(results, outcomes, strict=True))
    tally = Tally.total(o.tally for o in outcomes)
    shares = [min(ms / max(r.within_ms, 1), 1) for r, o in pairs for ms in o.tally.notices_ms]
    return AlertScores(
        probability=firing,
        caught=tally.caught,
        missed=tally.missed,
        already_open=sum(r.incidents for r in results) - tally.caught - tally.missed,
        hidden=sum(o.hidden for o in outcomes),
        false_alarms=tally.false_alarms,
        false_alarms_per_day=ratio(tally.false_alarms * DAY_MS, sum(r.watched_ms for r in results)),
        undecided=tally.undecided,
        overdue=sum(o.still_firing_ms > r.within_ms for r, o in pairs),
        held_open=sum(not r.incidents and o.open_ms > _HELD_OPEN * r.calm_ms for r, o in pairs),
        longest_unmet_ms=max(o.longest_unmet_ms for o in outcomes),
        median_warning_ms=tally.median_notice_ms,
        shortest_warning_ms=min(tally.notices_ms, default=None),
        warning_share=ratio(sum(shares), len(shares)),
        open_share=ratio(sum(o.open_ms for o in outcomes), sum(r.calm_ms for r in results)),
    )


def score_firing(results: Sequence[RuleResult], firing: float) -> AlertScores:
    return score_alerts(results, [result.by_probability[firing] for result in results], firing)


def has_one_threshold(results: Sequence[RuleResult]) -> bool:
    """False if a table gives the rule's series different ones."""
    return len({(r.subject.rule.above, r.subject.rule.below) for r in results}) == 1


def add_lower_threshold(results: Sequence[RuleResult]) -> list[RuleResult]:
    """Find, in hindsight, the plain threshold that does best with no more noise than the rule.

    Series that share the rule's threshold share this one too, as they would for a user.
    """
    own = score_firing(results, results[0].subject.rule.probability)
    most_open = own.open_share if own.open_share > _LEAST_OPEN_LIMIT else _LEAST_OPEN_LIMIT
    usuals = [result.usual for result in results]
    if has_one_threshold(results):
        usuals = [median_low(usuals)] * len(results)
    best: tuple[tuple[int, float, float], list[RuleResult]] | None = None

    def attempt(share: float) -> AlertScores:
        nonlocal best
        tried = [_with_lower(r, usual, share) for r, usual in zip(results, usuals, strict=True)]
        scores = score_alerts(tried, [r.lower for r in tried])
        is_quiet = scores.wrong <= own.wrong and scores.held_open <= own.held_open
        merit = min(scores.caught, own.caught), scores.total_notice, share
        if best is None or (is_quiet and not scores.open_share > most_open and merit > best[0]):
            best = merit, tried
        return scores

    for share in _SHARES:
        if attempt(share).open_share > most_open:  # which only grows from here
            break
    assert best
    low = best[0][2]
    high = next((share for share in _SHARES if share > low), low)
    for _ in range(_HALVINGS if high > low else 0):
        attempt(middle := (low + high) / 2)
        low, high = (middle, high) if best[0][2] == middle else (low, middle)
    return best[1]


def _with_lower(result: RuleResult, usual: float, share: float) -> RuleResult:
    rule = result.subject.rule
    threshold = LowerThreshold.of(rule, usual, share)
    counter = AlertCounter(rule, rule.probability)
    for _, stretch in result.subject.stretches(AlertCounter(rule)):
        counter.follow(stretch, threshold.probabilities(stretch))
    return replace(result, lower_threshold=threshold, lower=counter.finish())
