"""Charts of a series over time: readings, forecasts, alerts and incidents."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from zoneinfo import ZoneInfo

import numpy as np

from brinkcast.backtest.evidence import Evidence
from brinkcast.backtest.replay import Alert
from brinkcast.backtest.report.axes import Axis, moment, time_axis, value_axis
from brinkcast.backtest.report.chart import Chart
from brinkcast.backtest.study import Study
from brinkcast.backtest.timeline import Timeline, in_span
from brinkcast.backtest.words import counted, duration, level
from brinkcast.settings.rules import Rule
from brinkcast_models.forecast import Floats

_GAP_STEPS = 3.5
_LATEST_FORECASTS = 6
_FEWEST_STEPS_SHOWN = 48
_MOST_LANES = 8
_RULES_WITH_CASES = 2
_CHANCE = Axis(-0.06, 1.06, {0: "0%", 1: "100%"})


class History:
    def __init__(self, study: Study) -> None:
        self._study = study
        self._timeline = study.trial.timeline
        self._times = self._timeline["time_ms"].astype(float)
        self._settings = study.trial.profile.settings
        self._zone = ZoneInfo(self._settings.timezone)
        self._gap_ms = _GAP_STEPS * self._timeline["step_ms"].max()

    def overview(self) -> Chart:
        study, times = self._study, self._times
        rules = study.trial.profile.rules
        x = time_axis(times.min(), times.max(), self._zone, 8)
        y = value_axis(self._timeline["value"], [at for rule in rules for at in _limits(rule)])
        period = f"{moment(x.low, self._zone)} to {moment(x.high, self._zone)} ({self._zone})."
        chart = Chart("The whole history", x, y, period)
        if study.trial.samples:
            fans = [self._fan(row, lines) for row, lines in study.trial.samples.items()]
            self._draw_bands(chart, *(np.hstack(part) for part in zip(*fans, strict=True)))
        self._draw_readings(chart, self._timeline, rules)
        if study.result.comparison and (tested := times[in_span(self._timeline, study.span)]).size:
            chart.upright("moment", tested[0])
            chart.legend["moment"] = "Start of the test span"
        for evidence in study.evidence[:_MOST_LANES]:
            self._draw_lanes(chart, evidence)
        return chart

    def latest(self) -> Chart | None:
        samples = self._study.trial.samples
        if not samples:
            return None
        horizon = self._study.result.horizon
        rows = list(samples)[-max(_LATEST_FORECASTS, _FEWEST_STEPS_SHOWN // horizon) :]
        caption = f"Every reading gets a forecast. One in {counted(horizon, 'step')} is drawn here."
        shown = {row: samples[row] for row in rows}
        return self._close_up("The latest forecasts", caption, self._timeline[rows[0] :], shown, ())

    def cases(self) -> Iterator[tuple[Chart, Chart]]:
        """The latest catch, miss and false alarm, each with its probability over time."""
        by_incidents = sorted(enumerate(self._study.evidence), key=lambda e: not e[1].incidents)
        for index, evidence in by_incidents[:_RULES_WITH_CASES]:
            outcomes = evidence.by_limit[evidence.rule.probability]
            kinds = {
                "Caught": outcomes.caught,
                "Missed": outcomes.missed,
                "False alarm": outcomes.false_alarms,
            }
            for kind, alerts in kinds.items():
                if alerts:
                    yield self._case(kind, evidence.rule, index, alerts[-1])

    def _case(self, kind: str, rule: Rule, index: int, alert: Alert) -> tuple[Chart, Chart]:
        trial = self._study.trial
        margin = max(self._study.result.horizon, 12)
        end = (alert.opened if alert.breached is None else alert.breached) + margin
        rows = self._timeline[max(alert.opened - margin, 0) : end + 1]
        origin = alert.opened
        if origin not in trial.alert_samples or origin == alert.breached:
            origin = max((row for row in trial.samples if row < alert.opened), default=-1)
        forecast = trial.alert_samples.get(origin, trial.samples.get(origin))
        shown = {} if forecast is None else {origin: forecast}
        chart = self._close_up(f"{kind}: {rule.name}", self._story(alert), rows, shown, [rule], 4)
        chance = Chart("Probability of a crossing", chart.x, _CHANCE)
        chance.level("threshold", rule.probability)
        chance.line("forecast", rows["time_ms"], rows["probability"][:, index], self._gap_ms)
        for each in chart, chance:
            each.upright("moment", self._times[alert.opened])
        return chart, chance

    def _story(self, alert: Alert) -> str:
        opened = moment(self._times[alert.opened], self._zone)
        if alert.breached is None:
            return f"Fired on {opened}, and no crossing followed."
        if alert.breached == alert.opened:
            return f"Crossed on {opened}, with no warning."
        warning_ms = max(0, int(self._times[alert.breached] - self._times[alert.opened]))
        return f"Fired on {opened}, {duration(warning_ms)} before the crossing."

    def _close_up(
        self,
        title: str,
        caption: str,
        rows: Timeline,
        forecasts: dict[int, Floats],
        rules: Sequence[Rule],
        most_ticks: int = 8,
    ) -> Chart:
        fans = [self._fan(row, lines) for row, lines in forecasts.items()]
        x = time_axis(rows["time_ms"].min(), rows["time_ms"].max(), self._zone, most_ticks)
        bounds = [bound for _, lines in fans for bound in lines.ravel()]
        y = value_axis(rows["value"], [*bounds, *(at for rule in rules for at in _limits(rule))])
        chart = Chart(title, x, y, caption)
        for row, (times, lines) in zip(forecasts, fans, strict=True):
            # Each fan opens from the reading that it was made at.
            times = np.append(self._times[row], times)
            lines = np.insert(lines, 0, self._timeline["value"][row], axis=1)
            self._draw_bands(chart, times, lines)
            chart.line("forecast", times, lines[0])
            chart.legend["forecast"] = "Forecast"
        self._draw_readings(chart, rows, rules)
        return chart

    def _fan(self, row: int, lines: Floats) -> tuple[Floats, Floats]:
        ahead = np.arange(1, lines.shape[1] + 1)
        return self._times[row] + self._timeline["step_ms"][row] * ahead, lines

    def _draw_bands(self, chart: Chart, times: Floats, lines: Floats) -> None:
        levels = self._settings.levels
        lower, upper = np.split(lines[1:], 2)
        for index, style in {len(levels) - 1: "outer", 0: "inner"}.items():
            chart.band(style, times, lower[index], upper[index], self._gap_ms)
            chart.legend[style] = f"{level(levels[index])} interval"

    def _draw_readings(self, chart: Chart, rows: Timeline, rules: Sequence[Rule]) -> None:
        chart.line("reading", rows["time_ms"], rows["value"], self._gap_ms)
        chart.legend = {"reading": "Readings"} | chart.legend
        for at in {at for rule in rules for at in _limits(rule)}:
            if chart.y.low <= at <= chart.y.high:
                chart.level("threshold", at)
                chart.legend["threshold"] = "Threshold"
        if rows["value"].max() > chart.y.high or rows["value"].min() < chart.y.low:
            chart.caption += " A few extreme readings run off the chart."

    def _draw_lanes(self, chart: Chart, evidence: Evidence) -> None:
        outcomes = evidence.by_limit[evidence.rule.probability]
        # Rarer kinds come last, so that they stay visible where marks overlap.
        kinds: list[tuple[str, str, list[tuple[int, int | None]]]] = [
            ("incident", "Incident", [(a.opened, a.resolved) for a in evidence.incidents]),
            ("warned", "Warning, then incident", [(a.opened, a.breached) for a in outcomes.caught]),
            ("false", "False alarm", [(a.opened, a.resolved) for a in outcomes.false_alarms]),
            ("missed", "Missed incident", [(a.opened, a.opened) for a in outcomes.missed]),
        ]
        for style, name, spans in kinds:
            ends = [-1 if end is None else end for _, end in spans]
            starts = [start for start, _ in spans]
            chart.lane(evidence.rule.name, style, self._times[starts], self._times[ends])
            chart.legend[style] = name


def _limits(rule: Rule) -> list[float]:
    return [at for at in (rule.above, rule.below) if at is not None]
