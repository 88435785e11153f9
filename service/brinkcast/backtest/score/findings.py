"""A whole history: each series' forecasts in turn, and then each rule over all its series."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TypeVar

from brinkcast.backtest.run.plan import Plan
from brinkcast.backtest.run.recorder import Runner
from brinkcast.backtest.run.spool import Readings
from brinkcast.backtest.score.drill import Drill, FaultResult, score_drill
from brinkcast.backtest.score.recommendation import recommend
from brinkcast.backtest.score.replay import Subject
from brinkcast.backtest.score.results import LowerThresholdScores, RuleScores
from brinkcast.backtest.score.rules import (
    RuleResult,
    add_lower_threshold,
    has_one_threshold,
    replay_rule,
    score_alerts,
    score_firing,
)
from brinkcast.backtest.score.series import Analysis, Detail, analyse
from brinkcast.engine.config import SeriesConfigs
from brinkcast.settings.views import as_tuple
from brinkcast_models.evaluation.reliability import Reliability

Item = TypeVar("Item")


@dataclass
class Trial:
    """One rule on one series."""

    result: RuleResult
    unit: str | None = None
    resets: str | None = None
    faults: list[FaultResult] | None = None  # with the drill


@dataclass
class SeriesFindings:
    analysis: Analysis
    trials: list[Trial] = field(default_factory=list)  # in the order of its rules


@dataclass
class Findings:
    series: list[SeriesFindings]
    rules: list[RuleScores]
    unmatched: list[str]  # the rules that no series has


def find(
    history: Sequence[Readings], plan: Plan, runner: Runner, in_full: bool, drill: bool
) -> Findings:
    settings = plan.candidates[0]
    candidates = [SeriesConfigs(each) for each in plan.candidates]
    baselines = [SeriesConfigs(each) for each in plan.baselines]
    detail = Detail.FULL if in_full else Detail.USUAL if len(history) == 1 else Detail.BRIEF
    by_rule: dict[str, list[Trial]] = {rule.name: [] for rule in settings.alerts}
    series = []
    for readings in history:
        name = readings.name
        configs = [c.of(name) for c in candidates], [c.of(name) for c in baselines]
        analysis = analyse(runner, readings, settings.describe(name), *configs, detail)
        series.append(found := SeriesFindings(analysis))
        run, own = analysis.run, analysis.run.config.settings
        for index, rule in enumerate(run.config.rules):
            subject = Subject(rule, own.view(rule), index, run.timeline, analysis.span)
            found.trials.append(Trial(replay_rule(subject), analysis.result.unit, own.resets))
            by_rule[rule.name].append(found.trials[-1])
    for trials in filter(None, by_rule.values()):
        results = add_lower_threshold([trial.result for trial in trials])
        for trial, result in zip(trials, results, strict=True):
            trial.result = result
    for found in series:
        if drill and found.trials:
            drilled = Drill(runner, found.analysis.run).try_rules([t.result for t in found.trials])
            for trial, faults in zip(found.trials, drilled, strict=True):
                trial.faults = faults
        found.analysis.result.rules.extend(score_rule([trial]) for trial in found.trials)
    rules = [score_rule(trials) for trials in by_rule.values() if trials]
    return Findings(series, rules, [name for name, trials in by_rule.items() if not trials])


def score_rule(trials: Sequence[Trial]) -> RuleScores:
    results = [trial.result for trial in trials]
    rule, is_shared = results[0].subject.rule, has_one_threshold(results)
    tried = {firing: score_firing(results, firing) for firing in results[0].by_probability}
    own, line = tried[rule.probability], score_alerts(results, [r.line for r in results])
    lower = score_alerts(results, [r.lower for r in results])
    lower_above, lower_below = results[0].lower_threshold if is_shared else (None, None)
    recommendation = recommend(rule, list(tried.values()), line)
    reliability = sum((r.reliability for r in results), Reliability())
    faults = [fault for trial in trials for fault in trial.faults or ()]
    is_drilled = trials[0].faults is not None
    return RuleScores(
        name=rule.name,
        above=rule.above if is_shared else None,
        below=rule.below if is_shared else None,
        unit=_shared([trial.unit for trial in trials]),
        within=rule.within,
        lasting_ms=rule.lasting,
        change_in_ms=rule.change_in,
        during=list(as_tuple(rule.during)),
        resets=_shared([trial.resets for trial in trials]),
        unattended=rule.unattended,
        series=len(results),
        watched_ms=sum(r.watched_ms for r in results),
        incidents=sum(r.incidents for r in results),
        warm_up_incidents=sum(r.warm_up_incidents for r in results),
        alerts=own,
        limits=list(tried.values()),
        recommended_probability=recommendation.probability,
        recommendation_reason=recommendation.reason,
        brier=reliability.brier,
        brier_skill=reliability.brier_skill,
        reliability=reliability.bins(),
        straight_line=line,
        straight_line_brier=sum((r.line_reliability for r in results), Reliability()).brier,
        lower_threshold=LowerThresholdScores(
            lower_above, lower_below, lower, lower.does_as_well_as(own)
        ),
        drill=score_drill(faults, rule.probability, list(tried)) if is_drilled else None,
    )


def _shared(items: Sequence[Item]) -> Item | None:
    return items[0] if len(set(items)) == 1 else None
