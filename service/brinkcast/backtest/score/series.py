"""One series' forecasts: the choice of model, and its scores."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from brinkcast.backtest.run.recorder import Run, Runner
from brinkcast.backtest.run.spool import Readings
from brinkcast.backtest.score.forecasts import ForecastScorer, decompose, naive_scale, residuals
from brinkcast.backtest.score.results import DriverWorth, ModelScores, SeriesResult, Strengths
from brinkcast.engine.config import SeriesConfig
from brinkcast.settings.descriptions import Description
from brinkcast_models import catalog
from brinkcast_models.evaluation.accuracy import Scale, Scores
from brinkcast_models.evaluation.residuals import check_residuals, information_criteria
from brinkcast_models.evaluation.scores import skill
from brinkcast_models.forecast import Floats

# Shares of a series' readings. The models only learn from those before the validation span.
_VALIDATION_FROM, TEST_FROM = 0.2, 0.6


class Detail(Enum):
    """Only what will be shown is worked out."""

    BRIEF = auto()
    USUAL = auto()  # adds scores by horizon and the classical decomposition
    FULL = auto()  # adds STL, whose library takes seconds to load


@dataclass
class Analysis:
    result: SeriesResult
    run: Run
    span: range  # the readings that were scored
    seasons_place: int | None  # of its `Seasons` in the spool, if they are to be drawn


class _Scored(NamedTuple):
    run: Run
    scorer: ForecastScorer


def analyse(
    runner: Runner,
    readings: Readings,
    about: Description,
    candidates: Sequence[SeriesConfig],
    baselines: Sequence[SeriesConfig],
    detail: Detail,
) -> Analysis:
    """Its rules are left to be scored with those of the other series."""
    thorough = detail is not Detail.BRIEF
    if len(candidates) > 1:
        (run, scorer), span, comparison = _choose(runner, readings, candidates, baselines)
    else:
        span, comparison = range(len(readings)), []
        run, scorer = _score(runner, readings, candidates[0], [span])
    runner.keep_messages(run)
    scorecard, scale = scorer.scorecards[span], naive_scale(run.timeline, span)
    overall = scorecard.overall(scale)
    seasons = decompose(run.timeline, run.spec, detail is Detail.FULL) if thorough else None
    errors = residuals(run.timeline, span)[1]
    aic, bic = _criteria(run, errors)
    first_ms, last_ms = scorer.scored_ms[span] if scorecard.forecasts else (None, None)
    result = SeriesResult(
        name=readings.name,
        title=about.title,
        unit=about.unit,
        model=run.config.settings.model,
        readings=len(readings),
        refused=dict(run.log.refusals),
        unlearnt=run.log.unlearnt,
        fallbacks=run.log.fallbacks,
        step_ms=run.spec.step_ms,
        horizon=run.spec.horizon,
        forecasts=scorecard.forecasts,
        scored_from_ms=first_ms,
        scored_to_ms=last_ms,
        scores=overall,
        by_horizon=scorecard.by_horizon(scale) if thorough else [],
        aic=aic,
        bic=bic,
        residuals=check_residuals(errors),
        decomposition={
            method: Strengths(seasons.period, parts.trend_strength, parts.season_strength)
            for method, parts in seasons.by_method.items()
        }
        if seasons
        else {},
        comparison=comparison,
        drivers=list(_driver_worths(runner, run, span, scale, overall)),
        rules=[],
    )
    place = runner.spool.put(seasons) if seasons and runner.sampling else None
    return Analysis(result, run, span, place)


def _score(
    runner: Runner, readings: Readings, config: SeriesConfig, spans: Sequence[range]
) -> _Scored:
    scorer = ForecastScorer(config.settings, spans)
    run = runner.run(readings, config, scorer.add)
    scorer.finish()
    return _Scored(run, scorer)


def _choose(
    runner: Runner,
    readings: Readings,
    candidates: Sequence[SeriesConfig],
    baselines: Sequence[SeriesConfig],
) -> tuple[_Scored, range, list[ModelScores]]:
    start, split = (int(share * len(readings)) for share in (_VALIDATION_FROM, TEST_FROM))
    spans = validation, test = range(start, split), range(split, len(readings))

    def scores_of(scored: _Scored, role: str) -> ModelScores:
        run, scale = scored.run, naive_scale(scored.run.timeline, test)
        early, late = (scored.scorer.scorecards[span].overall(scale) for span in spans)
        criteria = _criteria(run, residuals(run.timeline, validation)[1])
        return ModelScores(run.config.settings.model, role, early, late, *criteria)

    tried = [_score(runner, readings, config, spans) for config in candidates]
    comparison = [scores_of(scored, "candidate") for scored in tried]
    # The first model given wins a tie, and also when the span is too short to score any.
    best = int(np.argmin(np.nan_to_num([c.validation.crps for c in comparison], nan=math.inf)))
    comparison[best] = replace(comparison[best], role="chosen")
    for config in baselines:
        comparison.append(scores_of(_score(runner.silent, readings, config, spans), "baseline"))
    return tried[best], test, comparison


def _driver_worths(
    runner: Runner, run: Run, span: range, scale: Scale, scores: Scores
) -> Iterator[DriverWorth]:
    """Two drivers that are alike each seem worthless alone, so all are also left out together."""
    settings = run.config.settings
    for name in (*settings.drivers, *[None] * (len(settings.drivers) > 1)):
        kept = tuple(other for other in settings.drivers if name not in (None, other))
        ahead = {other: reach for other, reach in settings.ahead.items() if other in kept}
        fewer = settings.model_copy(update={"drivers": kept, "ahead": ahead})
        config = SeriesConfig(fewer, run.config.rules)
        readings = run.readings.without_features({*settings.drivers} - {*kept})
        rerun = _score(replace(runner.silent, advance=lambda _: None), readings, config, [span])
        without = rerun.scorer.scorecards[span].overall(scale)
        gains = skill(scores.mae, without.mae), skill(scores.crps, without.crps)
        yield DriverWorth(name, without.mae, *gains)


def _criteria(run: Run, errors: Floats) -> tuple[float, float]:
    parameters = None if run.log.fallbacks else catalog.parameter_count(run.spec)
    return information_criteria(errors, parameters)
