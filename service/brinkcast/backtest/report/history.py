"""Charts of a series over time: readings, forecasts, alerts, incidents and simulated faults."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from zoneinfo import ZoneInfo

import numpy as np

from brinkcast.backtest.report.axes import Axis, time_axis, value_axis
from brinkcast.backtest.report.chart import Chart
from brinkcast.backtest.report.tables import fault_name
from brinkcast.backtest.run.faults import SHAPES
from brinkcast.backtest.run.recorder import Sample
from brinkcast.backtest.run.spool import Spool
from brinkcast.backtest.run.timeline import Rows, Timeline, in_span, joined
from brinkcast.backtest.score.drill import FaultResult
from brinkcast.backtest.score.findings import SeriesFindings
from brinkcast.backtest.score.replay import Replay, ReplayedAlert, Subject
from brinkcast.backtest.words import counted, duration, level, moment
from brinkcast.engine.alerts.tally import Outcome
from brinkcast.settings.rules import Rule
from brinkcast_models.forecast import Floats

_GAP_STEPS = 3.5
_LATEST_FORECASTS = 6
_FEWEST_STEPS_SHOWN = 48
_MOST_LANES = 8
_RULES_WITH_CASES = 2
_MOST_POINTS = 4000  # of a long history; a few for each column of its chart
_CHANCE = Axis(-0.06, 1.06, {0: "0%", 1: "100%"})
_CASES = {Outcome.CAUGHT: "Caught", Outcome.MISSED: "Missed", Outcome.FALSE_ALARM: "False alarm"}


class HistoryCharts:
    def __init__(self, found: SeriesFindings, spool: Spool) -> None:
        self._analysis, self._trials, self._spool = found.analysis, found.trials, spool
        self._run, self._unit = found.analysis.run, found.analysis.result.unit
        self._zone = ZoneInfo(self._run.config.settings.timezone)
        self._gap_ms = _GAP_STEPS * self._run.timeline.longest_step_ms

    def overview(self) -> Chart:
        analysis, rows = self._analysis, _thinned(self._run.timeline)
        times = rows["time_ms"].astype(float)
        thresholds = _thresholds(rule for rule in self._run.config.rules if not rule.change_in)
        x = time_axis(times.min(), times.max(), self._zone, 8)
        period = f"{moment(x.low, self._zone)} to {moment(x.high, self._zone)} ({self._zone})."
        chart = Chart(
            "The whole history", x, value_axis(rows["value"], thresholds, self._unit), period
        )
        if places := list(self._run.log.samples.values()):
            samples = list(map(self._spool.get, places[:: len(places) // _MOST_POINTS + 1]))
            lines = np.hstack([sample.lines for sample in samples])
            self._draw_bands(chart, np.hstack([_fan_times(each)[1:] for each in samples]), lines)
        self._draw_readings(chart, times, rows["value"], thresholds)
        if analysis.result.comparison and (tested := times[in_span(rows, analysis.span)]).size:
            chart.upright("moment", tested[0])
            chart.legend["moment"] = "Start of the test span"
        for trial in self._trials[:_MOST_LANES]:
            _draw_lanes(chart, trial.result.subject)
        return chart

    def latest(self) -> Chart | None:
        samples, timeline = self._run.log.samples, self._run.timeline
        if not samples:
            return None
        horizon = self._analysis.result.horizon
        shown = list(samples)[-max(_LATEST_FORECASTS, _FEWEST_STEPS_SHOWN // horizon) :]
        caption = f"Every reading gets a forecast. One in {counted(horizon, 'step')} is drawn here."
        rows, places = timeline.rows(shown[0], len(timeline)), [samples[row] for row in shown]
        return self._close_up(
            "The latest forecasts", caption, rows["time_ms"], rows["value"], places
        )

    def cases(self) -> Iterator[tuple[Chart, Chart]]:
        """The latest catch, miss and false alarm, each with its probability over time."""
        for trial in sorted(self._trials, key=lambda t: not t.result.incidents)[:_RULES_WITH_CASES]:
            latest = {alert.outcome: alert for alert in _episodes(trial.result.subject)[1]}
            for outcome, kind in _CASES.items():
                if outcome in latest:
                    yield self._case(kind, trial.result.subject, latest[outcome])

    def faults(self, rule_name: str) -> Iterator[tuple[Chart, Chart]]:
        """Of each shape, the slowest kind's fault with the median notice, and its probability."""
        for trial in self._trials:
            for shape in SHAPES if trial.result.subject.rule.name == rule_name else ():
                alike = [each for each in trial.faults or () if each.simulated.shape == shape]
                slowest = [e for e in alike if e.simulated.pace == alike[-1].simulated.pace]
                slowest.sort(key=lambda each: each.simulated.notice_ms)
                if slowest:
                    yield self._fault(trial.result.subject, slowest[(len(slowest) - 1) // 2])

    def _case(self, kind: str, subject: Subject, alert: ReplayedAlert) -> tuple[Chart, Chart]:
        rule, log, timeline = subject.rule, self._run.log, subject.timeline
        (opening,) = timeline.rows(alert.row, alert.row + 1)
        margin = max(self._analysis.result.horizon, opening["within"].item(subject.index), 12)
        rows = timeline.rows(alert.row - margin, (alert.breach_row or alert.row) + margin + 1)
        earlier = max((row for row in log.samples if row < alert.row), default=-1)
        place = log.alert_samples.get(alert.row, log.samples.get(earlier))
        chart = self._close_up(
            f"{kind}: {rule.name}",
            self._caption(alert, opening["time_ms"]),
            rows["time_ms"],
            rows["signal"][:, subject.index],
            [] if place is None or rule.change_in else [place],
            _thresholds([rule]),
            most_ticks=4,
        )
        chart.legend["reading"] = _signal_name(rule)
        chance = self._chance(chart.x, subject, rows)
        for each in chart, chance:
            each.upright("moment", opening["time_ms"])
        return chart, chance

    def _caption(self, alert: ReplayedAlert, opened_ms: int) -> str:
        opened = moment(opened_ms, self._zone)
        if alert.breached_ms is None:
            return f"Fired on {opened}, and no crossing followed."
        if alert.fired_ms is None:
            return f"Crossed on {opened}, with no warning."
        return f"Fired on {opened}, {duration(alert.notice_ms)} before the crossing."

    def _fault(self, subject: Subject, result: FaultResult) -> tuple[Chart, Chart]:
        assert result.drawing_place is not None
        fault, rule, index = result.simulated, subject.rule, subject.index
        first_ms = fault.start_ms - (fault.crossed_ms - fault.start_ms) // 2
        real, rows = (
            each[(each["time_ms"] >= first_ms) & (each["time_ms"] <= fault.crossed_ms)]
            for each in self._spool.get(result.drawing_place)
        )
        simulated = rows[rows["time_ms"] >= fault.start_ms]
        threshold = (rule.above if fault.direction == "up" else rule.below) or 0.0
        x = time_axis(first_ms, fault.crossed_ms, self._zone, 4)
        y = value_axis(rows["signal"][:, index], [*real["signal"][:, index], threshold], self._unit)
        notices_ms = fault.notice_ms, fault.lower_threshold_notice_ms, fault.straight_line_notice_ms
        own, lower, line = (duration(ms) if ms else "none" for ms in notices_ms)
        caption = f"Notice: {own}. The plain threshold's: {lower}. The straight line's: {line}."
        chart = Chart(f"Simulated: a {fault_name(fault)}", x, y, caption)
        chart.level("threshold", threshold)
        chart.line("reading", real["time_ms"], real["signal"][:, index])
        chart.line("simulated", simulated["time_ms"], simulated["signal"][:, index])
        chart.legend = {"reading": _signal_name(rule), "simulated": "With the fault"}
        firings = {"fired": "Fired", "ideal": "Plain threshold fired", "moment": "Line fired"}
        for (style, name), ms in zip(firings.items(), notices_ms, strict=True):
            if ms:
                chart.upright(style, fault.crossed_ms - ms)
                chart.legend[style] = name
        return chart, self._chance(x, subject, rows)

    def _chance(self, x: Axis, subject: Subject, rows: Rows) -> Chart:
        chart = Chart("Probability of a crossing", x, _CHANCE)
        chart.level("threshold", subject.rule.probability)
        chart.line("forecast", rows["time_ms"], rows["probability"][:, subject.index], self._gap_ms)
        return chart

    def _close_up(
        self,
        title: str,
        caption: str,
        times: Floats,
        values: Floats,
        places: Sequence[int],
        thresholds: Sequence[float] = (),
        most_ticks: int = 8,
    ) -> Chart:
        """`places` are those of the forecasts to draw."""
        samples: list[Sample] = list(map(self._spool.get, places))
        x = time_axis(times.min(), times.max(), self._zone, most_ticks)
        bounds = [bound for sample in samples for bound in sample.lines.ravel()]
        chart = Chart(title, x, value_axis(values, [*bounds, *thresholds], self._unit), caption)
        for sample in samples:
            # Each fan opens from the reading that it was made at.
            lines = np.insert(sample.lines, 0, sample.value, axis=1)
            self._draw_bands(chart, _fan_times(sample), lines)
            chart.line("forecast", _fan_times(sample), lines[0])
            chart.legend["forecast"] = "Forecast"
        self._draw_readings(chart, times, values, thresholds)
        return chart

    def _draw_bands(self, chart: Chart, times: Floats, lines: Floats) -> None:
        levels = self._run.config.settings.levels
        lower, upper = np.split(lines[1:], 2)
        for index, style in {len(levels) - 1: "outer", 0: "inner"}.items():
            chart.band(style, times, lower[index], upper[index], self._gap_ms)
            chart.legend[style] = f"{level(levels[index])} interval"

    def _draw_readings(
        self, chart: Chart, times: Floats, values: Floats, thresholds: Sequence[float]
    ) -> None:
        chart.line("reading", times, values, self._gap_ms)
        chart.legend = {"reading": "Readings"} | chart.legend
        for at in thresholds:
            if chart.y.low <= at <= chart.y.high:
                chart.level("threshold", at)
                chart.legend["threshold"] = "Threshold"
        if (values > chart.y.high).any() or (values < chart.y.low).any():
            chart.caption += " A few extreme readings run off the chart."


def _thinned(timeline: Timeline) -> Rows:
    """Of a long one, the lowest and the highest of every few rows, and each block's ends."""
    size, kept = len(timeline) // _MOST_POINTS + 1, []
    for rows in timeline.blocks():
        groups = np.pad(rows["value"], (0, -len(rows) % size), "edge").reshape(-1, size)
        extremes = np.array([groups.argmin(axis=1), groups.argmax(axis=1)])
        kept.append(rows[np.union1d(extremes + size * np.arange(len(groups)), [0, len(rows) - 1])])
    return joined(kept)


def _episodes(subject: Subject) -> tuple[list[ReplayedAlert], list[ReplayedAlert]]:
    """The incidents that count, and the alerts of the rule as it stands."""
    incidents, alerts = Replay(subject.rule), Replay(subject.rule, subject.rule.probability)
    for _, stretch in subject.stretches(incidents):
        alerts.follow(stretch)
    counted = [each for each in incidents.alerts if each.counts and each.watched]
    return counted, [each for each in alerts.alerts if each.counts]


def _draw_lanes(chart: Chart, subject: Subject) -> None:
    incidents, alerts = _episodes(subject)
    caught, missed, false = ([a for a in alerts if a.outcome is outcome] for outcome in _CASES)
    # Rarer kinds come last, so that they stay visible where marks overlap.
    kinds = [
        ("incident", "Incident", [(a.breached_ms, a.calmed_ms) for a in incidents]),
        ("warned", "Warning, then incident", [(a.fired_ms, a.breached_ms) for a in caught]),
        ("false", "False alarm", [(a.fired_ms, a.calmed_ms) for a in false]),
        ("missed", "Missed incident", [(a.breached_ms, a.breached_ms) for a in missed]),
    ]
    if firing := [(a.fired_ms, a.calmed_ms) for a in alerts if a.outcome is Outcome.UNDECIDED]:
        kinds[2] = "false", "False alarm, or still firing", kinds[2][2] + firing
    for style, name, spans in kinds:
        times = np.nan_to_num(np.array(spans, float).reshape(-1, 2), nan=chart.x.high)
        chart.lane(subject.rule.name, style, *times.T)
        chart.legend[style] = name


def _fan_times(sample: Sample) -> Floats:
    """Of its reading, and of each step ahead."""
    return sample.time_ms + sample.step_ms * np.arange(sample.lines.shape[1] + 1.0)


def _thresholds(rules: Iterable[Rule]) -> list[float]:
    return sorted({at for rule in rules for at in (rule.above, rule.below) if at is not None})


def _signal_name(rule: Rule) -> str:
    return f"Change in {duration(rule.change_in)}" if rule.change_in else "Readings"
