"""All that is found out about one series: the choice of model, its scores and its alerts."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto

import numpy as np

from brinkcast.backtest.evidence import Evidence, gather
from brinkcast.backtest.results import Contender, SeriesResult, Strengths
from brinkcast.backtest.rule_scores import score_rule
from brinkcast.backtest.seasons import Seasons, decompose
from brinkcast.backtest.timeline import changes, in_span, residuals
from brinkcast.backtest.trial import Bench, Numbered, Trial
from brinkcast.engine.profile import Profile
from brinkcast_models import catalog
from brinkcast_models.evaluation.accuracy import Scale
from brinkcast_models.evaluation.residuals import check_residuals, information_criteria

# Shares of a series' readings. The models only learn from those before the validation span.
_VALIDATION_FROM, TEST_FROM = 0.2, 0.6
_LIMITS = tuple(tenth / 10 for tenth in range(1, 10))


class Detail(Enum):
    """Only what will be shown is worked out."""

    BRIEF = auto()
    USUAL = auto()  # adds scores by horizon, other limits and the classical decomposition
    FULL = auto()  # adds STL, whose library takes seconds to load


@dataclass(frozen=True)
class Study:
    result: SeriesResult
    trial: Trial
    span: range  # the readings that were scored
    evidence: list[Evidence]
    seasons: Seasons | None


def study(
    bench: Bench,
    readings: Numbered,
    candidates: Sequence[Profile],
    baselines: Sequence[Profile],
    detail: Detail,
) -> Study:
    thorough = detail is not Detail.BRIEF
    if len(candidates) > 1:
        trial, span, comparison = _choose(bench, readings, candidates, baselines)
    else:
        span, comparison = range(len(readings)), []
        trial = bench.run(readings, candidates[0], [span])
    bench.keep_messages(trial)
    timeline, scorecard, scale = trial.timeline, trial.scorecards[span], _scale(trial, span)
    evidence = [
        gather(rule, index, timeline, span, _LIMITS if thorough else ())
        for index, rule in enumerate(trial.profile.rules)
    ]
    seasons = decompose(timeline, trial.spec, detail is Detail.FULL) if thorough else None
    scored_ms = timeline["time_ms"][timeline["scored"] & in_span(timeline, span)]
    aic, bic = _criteria(trial, span)
    result = SeriesResult(
        name=readings[0][1].series,
        model=trial.profile.settings.model,
        readings=len(readings),
        refused=dict(trial.refusals),
        unlearnt=int((timeline["steps"] < 1).sum()),
        fallbacks=trial.fallbacks,
        step_ms=trial.spec.step_ms,
        horizon=trial.spec.horizon,
        forecasts=scorecard.forecasts,
        scored_from_ms=int(scored_ms.min()) if scorecard.forecasts else None,
        scored_to_ms=int(scored_ms.max()) if scorecard.forecasts else None,
        scores=scorecard.overall(scale),
        by_horizon=scorecard.by_horizon(scale) if thorough else [],
        aic=aic,
        bic=bic,
        residuals=check_residuals(residuals(timeline, span)[1]),
        decomposition=_strengths(seasons) if seasons else {},
        comparison=comparison,
        rules=[score_rule([each]) for each in evidence],
    )
    return Study(result, trial, span, evidence, seasons)


def _choose(
    bench: Bench, readings: Numbered, candidates: Sequence[Profile], baselines: Sequence[Profile]
) -> tuple[Trial, range, list[Contender]]:
    start, split = (int(share * len(readings)) for share in (_VALIDATION_FROM, TEST_FROM))
    validation, test = range(start, split), range(split, len(readings))

    def contender(trial: Trial, role: str) -> Contender:
        early, late = (trial.scorecards[s].overall(_scale(trial, test)) for s in (validation, test))
        model = trial.profile.settings.model
        return Contender(model, role, early, late, *_criteria(trial, validation))

    trials = [bench.run(readings, profile, [validation, test]) for profile in candidates]
    contenders = [contender(trial, "candidate") for trial in trials]
    # The first model given wins a tie, and also when the span is too short to score any.
    best = int(np.argmin(np.nan_to_num([c.validation.crps for c in contenders], nan=math.inf)))
    contenders[best] = replace(contenders[best], role="chosen")
    silent = replace(bench, forecasts=None, alerts=None, sampling=False)
    for profile in baselines:
        trial = silent.run(readings, profile, [validation, test])
        contenders.append(contender(trial, "baseline"))
    return trials[best], test, contenders


@np.errstate(all="ignore")
def _scale(trial: Trial, span: range) -> Scale:
    """From the readings before the span, or from all of them if it is the whole series."""
    return Scale.of(
        changes(trial.timeline[in_span(trial.timeline, range(span.start or span.stop))])
    )


def _criteria(trial: Trial, span: range) -> tuple[float, float]:
    parameters = None if trial.fallbacks else catalog.parameter_count(trial.spec)
    return information_criteria(residuals(trial.timeline, span)[1], parameters)


def _strengths(seasons: Seasons) -> dict[str, Strengths]:
    return {
        method: Strengths(seasons.period, parts.trend_strength, parts.season_strength)
        for method, parts in seasons.by_method.items()
    }
