"""Sentences about a series or a rule, for the terminal and the report."""

from __future__ import annotations

import math
from collections.abc import Iterator

from brinkcast.backtest.score.results import Notice, RuleScores, SeriesResult
from brinkcast.backtest.words import counted, duration, level, number, p_value, percent
from brinkcast.wording.quantities import exact_quantity, quantity

RATIOS = "Losses are relative to the naive model's, as a geometric mean over the series."
DRIVERS = (
    "Each driver was left out in turn. One that saves under 1% does not help. Drop one at a time: "
    "of two that are alike, each seems useless while the other is there."
)
OFFER_DRILL = "Add --drill to see the notice that simulated faults would get."
_SIGNIFICANT = 0.05
_METHODS = {"classical": "classical", "stl": "STL"}


def heading(series: SeriesResult) -> str:
    return f"{series.title} ({series.name})" if series.title else series.name


def describe(series: SeriesResult) -> str:
    pace = f" {duration(series.step_ms)} apart" if series.step_ms else ""
    span = " in the test span" if series.comparison else ""
    scored = f"{counted(series.forecasts, 'forecast')} of {counted(series.horizon, 'step')}"
    readings = counted(series.readings, "reading")
    return f"{readings}{pace}; model {series.model}; {scored} scored{span}."


def accuracy(series: SeriesResult) -> str:
    scores = series.scores
    compared = ""
    if math.isfinite(scores.mae_skill):
        side = "better" if scores.mae_skill >= 0 else "worse"
        compared = f", {percent(abs(scores.mae_skill))} {side} than repeating the last reading"
    held = [
        f" The {level(name)} interval held {percent(each.coverage)} of outcomes."
        for name, each in scores.intervals.items()
        if math.isfinite(each.coverage)
    ]
    is_measured = series.unit and math.isfinite(scores.mae)
    error = quantity(scores.mae, series.unit) if is_measured else number(scores.mae)
    return f"Forecasts were off by {error} on average{compared}.{''.join(held)}"


def other_scores(series: SeriesResult) -> str:
    scores = series.scores
    mape = f"{number(scores.mape)}%" if math.isfinite(scores.mape) else "withheld (values near 0)"
    figures = {"RMSSE": scores.rmsse, "AIC": series.aic, "BIC": series.bic}
    defined = [f"{name} {number(value)}" for name, value in figures.items() if math.isfinite(value)]
    return ", ".join([f"MAPE {mape}", *defined]) + "."


def condition(rule: RuleScores) -> str:
    words = [_sides(rule.above, rule.below, rule.unit) or "past each series' own threshold"]
    if rule.change_in_ms:
        words.insert(0, f"change in {duration(rule.change_in_ms)}")
    if rule.lasting_ms:
        words.append(f"for {duration(rule.lasting_ms)}")
    if rule.during:
        words.append(f"during {', '.join(rule.during)}")
    reach = counted(rule.within, "step") if isinstance(rule.within, int) else rule.within
    if rule.resets and not rule.change_in_ms:
        words.append(f"within {reach}, " * bool(reach) + "before it resets")
    else:
        words.append(f"within {reach or 'the horizon'}")
    return " ".join(words) + " if nobody steps in" * rule.unattended


def lower_threshold(rule: RuleScores) -> str:
    """The subject of a sentence."""
    sides = _sides(rule.lower_threshold.above, rule.lower_threshold.below, rule.unit)
    return f"A plain alert {sides or 'a little short of each threshold'}"


def _sides(above: float | None, below: float | None, unit: str | None) -> str:
    sides = {"below": below, "above": above}
    return " or ".join(
        f"{s} {exact_quantity(at, unit)}" for s, at in sides.items() if at is not None
    )


def advice(rule: RuleScores) -> str:
    """Its reason is `rule.recommendation_reason`."""
    if rule.recommended_probability is None:
        return "This history cannot tell which probability to set."
    verb = "Keep" if rule.recommended_probability == rule.alerts.probability else "Set"
    return f"{verb} probability = {rule.recommended_probability:g}."


def drill(rule: RuleScores) -> str:
    if rule.drill is None or not rule.drill.simulated_faults:
        return (
            "No simulated fault could be tried. One needs a stretch with a probability and no "
            "real incident, and a threshold that the readings can pass."
        )

    def record(notice: Notice) -> str:
        typical = notice.median_notice_ms
        return f"{notice.warned:,}" + (f", typically {duration(typical)} ahead" if typical else "")

    faults = counted(len(rule.drill.simulated_faults), "simulated fault")
    own, lower, line = rule.drill.alerts, rule.drill.lower_threshold, rule.drill.straight_line
    as_well = ", so it does as well" if lower.does_as_well_as(own) else ""
    return (
        f"Of {faults}, it warned of {record(own)}. "
        f"{lower_threshold(rule)} warned of {record(lower)}{as_well}. "
        f"The straight line warned of {record(line)}."
    )


def brier(rule: RuleScores) -> str:
    if not math.isfinite(rule.brier):
        return "No probability could be checked: that takes readings for all of `within` after it."
    if rule.unattended:
        return "No Brier score is shown: the history does not say when somebody stepped in."
    own, line = number(rule.brier, 2), number(rule.straight_line_brier, 2)
    return f"Brier score {own}, against {line} for the straight line; 0 is perfect."


def residuals(series: SeriesResult) -> Iterator[str]:
    checks = series.residuals
    if checks is None:
        return
    size = f"mean {number(checks.mean)}, standard deviation {number(checks.standard_deviation)}"
    yield f"One-step errors: {size}."
    ljung_box, box_pierce = checks.ljung_box.p_value, checks.box_pierce.p_value
    if math.isfinite(ljung_box):
        finding = "Some pattern is left in them" if ljung_box < _SIGNIFICANT else "They look random"
        yield (
            f"{finding}: autocorrelation {checks.autocorrelation[0]:.2f} at lag 1, "
            f"Ljung-Box {p_value(ljung_box)}, Box-Pierce {p_value(box_pierce)}."
        )


def strengths(series: SeriesResult) -> str:
    found = [
        f"trend {each.trend_strength:.2f}, season {each.season_strength:.2f} ({_METHODS[method]})"
        for method, each in series.decomposition.items()
    ]
    period = series.decomposition["classical"].period
    return f"Strength with a {period}-step season: {'; '.join(found)}."
