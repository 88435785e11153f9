"""The drill: run copies of a series into simulated faults, and see when each rule fires."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from brinkcast.backtest.drill_scores import FaultResult
from brinkcast.backtest.faults import Fault, decimals_of, plan_faults, with_fault
from brinkcast.backtest.line_rule import line_probabilities, line_window
from brinkcast.backtest.model_run import ModelRun, ModelRunner, Numbered
from brinkcast.backtest.recorder import Recorder
from brinkcast.backtest.replay import Replay
from brinkcast.backtest.rule_result import RuleResult
from brinkcast.backtest.timeline import Timeline, learnt
from brinkcast.core.errors import Unusable
from brinkcast.core.reading import Reading
from brinkcast.engine.persistence import snapshot
from brinkcast.engine.series import Series
from brinkcast_models.forecast import Floats


class Drill:
    """Each fault meets a model that has learnt the real history up to there, and no other fault."""

    def __init__(self, runner: ModelRunner, readings: Numbered, run: ModelRun) -> None:
        self._runner, self._run = runner, run
        self._readings = [reading for _, reading in readings]
        self._name = self._readings[0].series
        self._decimals = decimals_of(np.array([reading.value for reading in self._readings]))

    def add_to(self, results: Sequence[RuleResult], span: range) -> list[RuleResult]:
        """`results` are those of the series' rules, in order."""
        timeline = self._run.timeline
        plans = [list(plan_faults(r.rule, i, timeline, span)) for i, r in enumerate(results)]
        copies = dict(self._snapshots({fault.row for plan in plans for fault in plan}))
        drilled = []
        for index, (result, plan) in enumerate(zip(results, plans, strict=True)):
            tried = (self._try(fault, copies[fault.row], index, result) for fault in plan)
            drilled.append(replace(result, drill=list(filter(None, tried))))
        return drilled

    def _snapshots(self, rows: Iterable[int]) -> Iterator[tuple[int, bytes]]:
        series, applied = Series(self._name, self._run.config), 0
        for row in sorted(rows):
            stop = self._run.timeline["reading"].item(row) + 1
            for reading in self._readings[applied:stop]:
                self._apply(series, reading)
            applied = stop
            yield row, snapshot.dump(series)

    def _apply(self, series: Series, reading: Reading) -> bool:
        """Returns whether the reading led to a forecast."""
        with suppress(Unusable):  # the run on the real readings has reported these
            series.admit(reading, self._runner.now_ms, self._runner.max_future_ms)
            series.apply(reading, self._runner.now_ms)
            return series.steps is not None
        return False

    def _try(self, fault: Fault, copy: bytes, index: int, result: RuleResult) -> FaultResult | None:
        """None if the fault never took the series past the threshold."""
        config, rule = self._run.config, result.rule
        series = snapshot.load(self._name, copy, config)
        before = self._before(fault, index)
        recorder = Recorder(series, fault.last_row - fault.row, earlier=before)
        for reading in with_fault(fault, self._real(fault), config.settings, self._decimals):
            if self._apply(series, reading):
                recorder.record(0, kept=False, fired=False)
                if series.unlearnt != "late" and rule.crossed_by(series.value):
                    break
        else:
            return None
        timeline = recorder.timeline
        replay, crossed_ms = Replay(rule, timeline), series.time_ms

        def notice_ms(probabilities: Floats, firing: float) -> int:
            alert = replay.alerts(probabilities, firing)[-1]
            if alert.breached != len(timeline) - 1:  # still open from a real incident
                return 0
            return max(0, crossed_ms - max(timeline["time_ms"].item(alert.opened), fault.start_ms))

        stated = timeline["probability"][:, index]
        return FaultResult(
            series=self._name,
            fault=fault,
            crossed_ms=crossed_ms,
            notices_ms={firing: notice_ms(stated, firing) for firing in result.by_probability},
            line_notice_ms=notice_ms(line_probabilities(rule, index, timeline), rule.probability),
            timeline=timeline if self._runner.sampling else None,
        )

    def _before(self, fault: Fault, index: int) -> Timeline:
        """Enough real rows to fit the straight line to, and to settle the alerts' states."""
        timeline = self._run.timeline[: fault.row + 1]
        steps = 2 * line_window(timeline["within"][-1].item(index))
        return timeline[np.searchsorted(timeline["position"], timeline["position"][-1] - steps) :]

    def _real(self, fault: Fault) -> Iterable[Reading]:
        rows = self._run.timeline[fault.row : fault.last_row + 1]
        if self._run.config.settings.hold:  # a fault is a change, so it ends any silence
            steps = learnt(rows[1:])[["time_ms", "value"]].tolist()
            return (Reading(self._name, time_ms, value) for time_ms, value in steps)
        return self._readings[rows["reading"][0] + 1 : rows["reading"][-1] + 1]
