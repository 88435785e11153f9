"""Charts that check a model: reliability, scores by horizon, residuals and decomposition."""

from __future__ import annotations

import math
from collections.abc import Iterator
from zoneinfo import ZoneInfo

import numpy as np
from scipy.special import ndtri

from brinkcast.backtest.report.axes import LARGEST, number_axis, share_axis, time_axis, value_axis
from brinkcast.backtest.report.chart import Chart
from brinkcast.backtest.run.spool import Spool
from brinkcast.backtest.score.forecasts import Seasons, residuals
from brinkcast.backtest.score.results import RuleScores, SeriesResult
from brinkcast.backtest.score.series import Analysis
from brinkcast.backtest.words import level
from brinkcast_models.evaluation.residuals import ResidualChecks
from brinkcast_models.forecast import Floats

_FEWEST_IN_BIN = 30
_HISTOGRAM_BARS = 41
_QQ_POINTS = 200
_SEASON_CYCLES_SHOWN = 8


def reliability(rule: RuleScores) -> Chart:
    caption = "On the diagonal, 70% means 70%. Under it, the probabilities were too high."
    if rule.unattended:
        caption = "Dots under the diagonal are no fault here: somebody may have stepped in."
    chart = Chart("Reliability", share_axis(), share_axis(), caption, "Stated probability")
    chart.line("ideal", np.array([0.0, 1.0]), np.array([0.0, 1.0]))
    said = np.array([b.said for b in rule.reliability])
    happened = np.array([b.happened for b in rule.reliability])
    enough = np.array([b.forecasts >= _FEWEST_IN_BIN for b in rule.reliability], bool)
    chart.line("forecast", said[enough], happened[enough])
    chart.dots("large", said[enough], happened[enough])
    chart.dots("large faint", said[~enough], happened[~enough])
    chart.legend["forecast"] = "Share that came true"
    if not enough.all():
        chart.legend["faint"] = f"Under {_FEWEST_IN_BIN} forecasts"
    return chart


def by_horizon(series: SeriesResult) -> Iterator[Chart]:
    steps = np.arange(1.0, len(series.by_horizon) + 1)
    x = number_axis(0.5, len(steps) + 0.5, whole=True)
    coverages = {
        name: np.array([scores.intervals[name].coverage for scores in series.by_horizon])
        for name in series.scores.intervals
    }
    lowest = np.nanmin(np.concatenate([*coverages.values(), [float(n) for n in coverages]]))
    y = share_axis(max(math.floor(10 * lowest - 0.5) / 10, 0))
    promised = " and ".join(map(level, coverages))
    caption = f"Each line should follow its dashed level: {promised}."
    chart = Chart("Coverage by horizon", x, y, caption, "Steps ahead")
    for name, coverage in coverages.items():
        chart.level("ideal", float(name))
        _trace(chart, steps, coverage)
    yield chart
    errors = np.minimum([scores.mae for scores in series.by_horizon], LARGEST)
    with np.errstate(all="ignore"):
        naive = errors / (1 - np.array([scores.mae_skill for scores in series.by_horizon]))
    y = number_axis(0, 1.05 * min(np.nanmax([*errors, *naive, 0]), LARGEST) or 1)
    chart = Chart("Error by horizon", x, y, "Mean absolute error; lower is better.", "Steps ahead")
    chart.line("ideal", steps, naive)
    _trace(chart, steps, errors)
    chart.legend = {"forecast": "This model", "ideal": "Repeating the last reading"}
    yield chart


def residual_charts(analysis: Analysis) -> Iterator[Chart]:
    checks = analysis.result.residuals
    if checks is None or not 0 < checks.standard_deviation < math.inf:
        return
    times, errors = residuals(analysis.run.timeline, analysis.span)
    x = time_axis(times.min(), times.max(), ZoneInfo(analysis.run.spec.timezone), 5)
    chart = Chart("Errors over time", x, value_axis(errors, [0]), "Look for drifts and bursts.")
    chart.line("reading", times, errors)
    chart.level("ideal", 0)
    yield chart
    yield _histogram(errors, checks)
    yield _quantile_plot(errors, checks)
    yield _correlogram(checks)


def decomposition(analysis: Analysis, spool: Spool) -> Iterator[Chart]:
    if analysis.seasons_place is None:
        return
    seasons: Seasons = spool.get(analysis.seasons_place)
    method = "stl" if "stl" in seasons.by_method else "classical"
    parts, zone = seasons.by_method[method], ZoneInfo(analysis.run.spec.timezone)
    latest = slice(-_SEASON_CYCLES_SHOWN * seasons.period, None)
    for title, times, values in (
        ("Trend", seasons.times_ms, parts.trend),
        ("Season, latest cycles", seasons.times_ms[latest], parts.season[latest]),
        ("Remainder", seasons.times_ms, parts.remainder),
    ):
        chart = Chart(title, time_axis(times.min(), times.max(), zone, 4), value_axis(values))
        chart.line("reading", times, values)
        yield chart


def _trace(chart: Chart, x: Floats, y: Floats) -> None:
    chart.line("forecast", x, y)
    if len(x) <= 60:
        chart.dots("", x, y)


def _histogram(errors: Floats, checks: ResidualChecks) -> Chart:
    middle = value_axis(np.quantile(errors, [0.005, 0.995]))
    counts, edges = np.histogram(errors, _HISTOGRAM_BARS, (middle.low, middle.high))
    y = number_axis(0, 1.1 * counts.max(), whole=True)
    chart = Chart("Histogram", middle, y, "The middle 99%, with a normal curve.", "Error")
    chart.bars("bars", edges[:-1], edges[1:], counts.astype(float))
    grid, spread = np.linspace(middle.low, middle.high, 120), checks.standard_deviation
    with np.errstate(over="ignore"):
        density = np.exp(-(((grid - checks.mean) / spread) ** 2) / 2) / math.sqrt(2 * math.pi)
    chart.line("ideal", grid, density * len(errors) * ((edges[1] - edges[0]) / spread))
    return chart


def _quantile_plot(errors: Floats, checks: ResidualChecks) -> Chart:
    normal = ndtri((np.arange(len(errors)) + 0.5) / len(errors))
    # Evenly spaced along the axis, which keeps every point of the tails.
    picks = np.unique(np.searchsorted(normal, np.linspace(normal[0], normal[-1], _QQ_POINTS)))
    caption = "Normal errors follow the line. The default intervals do not need them to."
    chart = Chart("Q-Q plot", value_axis(normal), value_axis(errors), caption, "Normal quantile")
    chart.line("ideal", normal[picks], checks.mean + checks.standard_deviation * normal[picks])
    chart.dots("", normal[picks], np.sort(errors)[picks])
    return chart


def _correlogram(checks: ResidualChecks) -> Chart:
    heights = np.array(checks.autocorrelation)
    lags, chance = np.arange(1.0, len(heights) + 1), 1.96 / math.sqrt(checks.count)
    reach = 1.15 * max(chance, float(np.abs(heights).max()))
    x, y = number_axis(0.3, len(lags) + 0.7, whole=True), number_axis(-reach, reach)
    caption = "Of random errors, 19 bars in 20 stay between the dashed lines."
    chart = Chart("Correlogram", x, y, caption, "Lag, in steps")
    chart.bars("bars", lags - 0.3, lags + 0.3, heights)
    chart.level("ideal", chance)
    chart.level("ideal", -chance)
    return chart
