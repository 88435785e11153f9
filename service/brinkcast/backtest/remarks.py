"""Sentences about a series, for the terminal and the report."""

from __future__ import annotations

import math
from collections.abc import Iterator

from brinkcast.backtest.results import SeriesResult
from brinkcast.backtest.words import counted, duration, level, number, p_value, percent

_SIGNIFICANT = 0.05
_METHODS = {"classical": "classical", "stl": "STL"}


def describe(series: SeriesResult) -> str:
    pace = f" {duration(series.step_ms)} apart" if series.step_ms else ""
    span = " in the test span" if series.comparison else ""
    return (
        f"{counted(series.readings, 'reading')}{pace}; model {series.model}; "
        f"{counted(series.forecasts, 'forecast')} of {counted(series.horizon, 'step')} scored{span}."
    )


def accuracy(series: SeriesResult) -> str:
    scores = series.scores
    compared = ""
    if math.isfinite(scores.mae_skill):
        side = "less" if scores.mae_skill >= 0 else "more"
        compared = f", {percent(abs(scores.mae_skill))} {side} than by repeating the last reading"
    held = [
        f" The {level(name)} interval held {percent(each.coverage)} of outcomes."
        for name, each in scores.intervals.items()
        if math.isfinite(each.coverage)
    ]
    return f"Forecasts were off by {number(scores.mae)} on average{compared}.{''.join(held)}"


def other_scores(series: SeriesResult) -> str:
    scores = series.scores
    mape = f"{number(scores.mape)}%" if math.isfinite(scores.mape) else "withheld (values near 0)"
    figures = {"RMSSE": scores.rmsse, "AIC": series.aic, "BIC": series.bic}
    defined = [f"{name} {number(value)}" for name, value in figures.items() if math.isfinite(value)]
    return ", ".join([f"MAPE {mape}", *defined]) + "."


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


def strengths(series: SeriesResult) -> Iterator[str]:
    for method, found in series.decomposition.items():
        yield (
            f"Strength of trend {number(found.trend_strength, 2)}, and of the {found.period}-step "
            f"season {number(found.season_strength, 2)} ({_METHODS[method]})."
        )
