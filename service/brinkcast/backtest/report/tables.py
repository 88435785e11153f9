"""The tables that the terminal and the report share, as rows of text."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC
from statistics import geometric_mean, median, median_low

from brinkcast.backtest.score.results import (
    AlertScores,
    DrillScores,
    DriverWorth,
    ModelScores,
    Notice,
    RuleScores,
    SeriesResult,
    SimulatedFault,
)
from brinkcast.backtest.words import DASH, duration, level, moment, number, percent
from brinkcast.settings.descriptions import Description
from brinkcast.wording.names import display_names
from brinkcast.wording.quantities import quantity
from brinkcast_models.evaluation.accuracy import Scores
from brinkcast_models.evaluation.scores import ratio

_LEAST_GAIN = 0.01  # of a driver; less may be chance
_LOWER, _LINE = "plain threshold", "straight line"
_INCIDENT_COLUMNS = ["Caught", "Missed", "Already open", "Warning"]
_NOTICE_COLUMNS = ["Warned", "Typical notice", "Plain threshold's", "Straight line's"]


@dataclass(frozen=True)
class ResultTable:
    """The first column is a label, which may be the user's text; the others are figures."""

    columns: list[str]
    rows: list[list[str]]
    marked: int | None = None  # the row that applies


# Alerts and drills


def false_heading(rule: RuleScores) -> str:
    return "Came to nothing" if rule.unattended else "False alarms"


def probabilities_table(rule: RuleScores) -> ResultTable:
    """Columns that could hold only zeros are left out."""
    tried = [*rule.limits, rule.lower_threshold.alerts, rule.straight_line]
    columns = {"Probability": [*(f"{a.probability:g}" for a in rule.limits), _LOWER, _LINE]}
    if rule.incidents:
        by_column = zip(*map(_incident_cells, tried), strict=True)
        columns |= dict(zip(_INCIDENT_COLUMNS, map(list, by_column), strict=True))
    columns[false_heading(rule)] = [f"{a.false_alarms:,}" for a in tried]
    columns["Of these a day"] = [number(a.false_alarms_per_day, 2) for a in tried]
    columns["Open when calm"] = [percent(a.open_share) for a in tried]
    if rule.drill and rule.drill.simulated_faults:
        if rule.incidents:
            del columns["Of these a day"]  # to fit 80 columns
        notices = [*rule.drill.limits, rule.drill.lower_threshold, rule.drill.straight_line]
        columns["Drill notice"] = [_notice(n.median_notice_ms) for n in notices]
    rows = list(map(list, zip(*columns.values(), strict=True)))
    return ResultTable(
        list(columns), rows, [a.probability for a in tried].index(rule.alerts.probability)
    )


def rules_table(rules: Sequence[RuleScores]) -> ResultTable:
    def row(label: str, alerts: AlertScores, brier: str, advised: float | None) -> list[str]:
        advice = DASH if advised is None else f"{advised:g}"
        return [label, *_incident_cells(alerts), f"{alerts.false_alarms:,}", brier, advice]

    rows = []
    for rule in rules:
        own, line = (
            DASH if rule.unattended else number(brier, 2)
            for brier in (rule.brier, rule.straight_line_brier)
        )
        rows.append(row(rule.name, rule.alerts, own, rule.recommended_probability))
        rows.append(row(f"  {_LOWER}", rule.lower_threshold.alerts, DASH, None))
        rows.append(row(f"  {_LINE}", rule.straight_line, line, None))
    return ResultTable(["Rule", *_INCIDENT_COLUMNS, "False alarms", "Brier", "Set"], rows)


def drills_table(rules: Sequence[RuleScores]) -> ResultTable:
    rows = [[r.name, *_notice_cells(r.drill.simulated_faults)] for r in rules if r.drill]
    return ResultTable(["Rule", *_NOTICE_COLUMNS], rows)


def fault_kinds_table(drill: DrillScores) -> ResultTable:
    kinds: dict[str, list[SimulatedFault]] = defaultdict(list)
    for fault in drill.simulated_faults:
        kinds[fault_name(fault)].append(fault)
    rows = []
    for kind, faults in kinds.items():
        typical_ms = median_low(fault.crossed_ms - fault.start_ms for fault in faults)
        rows.append([kind, duration(typical_ms), *_notice_cells(faults)])
    return ResultTable(["Simulated fault", "Crosses after", *_NOTICE_COLUMNS], rows)


def faults_table(faults: Sequence[SimulatedFault]) -> ResultTable:
    several = len({fault.series for fault in faults}) > 1
    rows = [
        [
            f"{f.series}: " * several + fault_name(f),
            moment(f.start_ms, UTC),
            duration(f.crossed_ms - f.start_ms),
            *map(_notice, _notices_ms(f)),
        ]
        for f in faults
    ]
    columns = ["Simulated fault", "Starts (UTC)", "Crosses after", "Notice", *_NOTICE_COLUMNS[2:]]
    return ResultTable(columns, rows)


def fault_name(fault: SimulatedFault) -> str:
    return f"{fault.pace}, {fault.shape} {'rise' if fault.direction == 'up' else 'fall'}"


def _incident_cells(alerts: AlertScores) -> list[str]:
    counts = alerts.caught, alerts.missed, alerts.already_open
    return [*(f"{count:,}" for count in counts), duration(alerts.median_warning_ms)]


def _notices_ms(fault: SimulatedFault) -> tuple[int, int, int]:
    return fault.notice_ms, fault.lower_threshold_notice_ms, fault.straight_line_notice_ms


def _notice_cells(faults: Sequence[SimulatedFault]) -> list[str]:
    notices = [Notice.of([_notices_ms(fault)[who] for fault in faults]) for who in range(3)]
    warned = f"{notices[0].warned:,} of {len(faults):,}"
    return [warned, *(_notice(notice.median_notice_ms) for notice in notices)]


def _notice(ms: int | None) -> str:
    return "none" if ms == 0 else duration(ms)


# Forecasts


def series_table(series: Sequence[SeriesResult], name_width: int = 100) -> ResultTable:
    names = display_names({s.name: Description(s.title) for s in series}, name_width)
    levels = _shown_levels([s.scores for s in series])
    chosen = any(s.comparison for s in series)
    columns = ["Series", "Model" if chosen else "Scored", "MAE", "MASE", "Skill"]
    rows = [
        [
            names[s.name],
            s.model if chosen else f"{s.forecasts:,}",
            quantity(s.scores.mae, s.unit) if s.unit and s.forecasts else number(s.scores.mae),
            number(s.scores.mase),
            percent(s.scores.mae_skill),
            *_coverages(s.scores, levels),
        ]
        for s in series
    ]
    return ResultTable([*columns, *_coverage_columns(levels)], rows)


def horizon_table(series: SeriesResult) -> ResultTable:
    levels = _shown_levels([series.scores])
    rows = [
        [
            label,
            *map(number, (scores.mae, scores.rmse, scores.mase, scores.crps)),
            percent(scores.mae_skill),
            percent(scores.crps_skill),
            *_coverages(scores, levels),
        ]
        for label, scores in _some_horizons(series)
    ]
    columns = ["Steps ahead", "MAE", "RMSE", "MASE", "CRPS", "MAE skill", "CRPS skill"]
    return ResultTable([*columns, *_coverage_columns(levels)], rows)


def intervals_table(scores: Scores) -> ResultTable:
    columns = ["Interval", "Coverage", "Width", "Lower quantile score", "Upper quantile score"]
    rows = [
        [
            level(name),
            percent(s.coverage),
            *map(number, (s.width, s.quantile_score_lower, s.quantile_score_upper, s.winkler)),
            percent(s.winkler_skill),
        ]
        for name, s in scores.intervals.items()
    ]
    return ResultTable([*columns, "Winkler", "Winkler skill"], rows)


def comparison_table(series: SeriesResult) -> ResultTable:
    levels = _shown_levels([series.scores])[:1]
    rows = [
        [
            _model_label(c),
            *map(number, (c.validation.crps, c.aic, c.test.crps, c.test.mae, c.test.mase)),
            *_coverages(c.test, levels),
        ]
        for c in series.comparison
    ]
    columns = ["Model", "Validation CRPS", "Validation AIC", "Test CRPS", "Test MAE", "Test MASE"]
    roles = [c.role for c in series.comparison]
    return ResultTable([*columns, *_coverage_columns(levels)], rows, roles.index("chosen"))


def models_table(series: Sequence[SeriesResult]) -> ResultTable:
    """The comparison over many series. It always includes the naive model."""
    by_model = [{c.model: c for c in s.comparison} for s in series]
    rows = []
    for model, first in by_model[0].items():
        pairs = [(each[model], each["naive"]) for each in by_model]
        chosen = sum(own.role == "chosen" for own, _ in pairs)
        rows.append(
            [
                _model_label(first),
                DASH if first.role == "baseline" else f"{chosen:,}",
                _typical([ratio(own.validation.crps, n.validation.crps) for own, n in pairs]),
                _typical([ratio(own.test.crps, n.test.crps) for own, n in pairs]),
                _typical([ratio(own.test.mae, n.test.mae) for own, n in pairs]),
            ]
        )
    return ResultTable(["Model", "Times chosen", "Validation CRPS", "Test CRPS", "Test MAE"], rows)


def drivers_table(series: Sequence[SeriesResult]) -> ResultTable:
    """Over many series, the median of those that have the driver."""
    by_name: dict[str | None, list[DriverWorth]] = defaultdict(list)
    for worth in (worth for each in series for worth in each.drivers):
        if math.isfinite(worth.mae_gain) and math.isfinite(worth.crps_gain):
            by_name[worth.name].append(worth)
    rows = []
    for name, worths in sorted(by_name.items(), key=lambda item: item[0] is None):
        gains = [median(w.mae_gain for w in worths), median(w.crps_gain for w in worths)]
        helped = sum(max(w.mae_gain, w.crps_gain) >= _LEAST_GAIN for w in worths)
        helps = f"{helped:,} of {len(worths):,}" if len(series) > 1 else "yes" if helped else "no"
        rows.append(
            [name or "all together", *(f"{round(gain, 3) + 0.0:.1%}" for gain in gains), helps]
        )
    return ResultTable(["Driver", "MAE saved", "CRPS saved", "Helps"], rows)


def _model_label(scores: ModelScores) -> str:
    return scores.model + (" (baseline)" if scores.role == "baseline" else "")


def _typical(ratios: Sequence[float]) -> str:
    usable = [r for r in ratios if r > 0]
    return number(geometric_mean(usable)) if usable else DASH


def _some_horizons(series: SeriesResult) -> list[tuple[str, Scores]]:
    last = len(series.by_horizon)
    steps = sorted({1, last // 4, last // 2, last} - {0})
    return [*((str(h), series.by_horizon[h - 1]) for h in steps if last), ("all", series.scores)]


def _shown_levels(scores: Sequence[Scores]) -> list[str]:
    """The lowest and the highest."""
    names = sorted({name for s in scores for name in s.intervals}, key=float)
    return list(dict.fromkeys([names[0], names[-1]]))


def _coverage_columns(levels: Sequence[str]) -> list[str]:
    return [f"Inside {level(name)}" for name in levels]


def _coverages(scores: Scores, levels: Sequence[str]) -> list[str]:
    return [percent(s.coverage) if (s := scores.intervals.get(n)) else DASH for n in levels]
