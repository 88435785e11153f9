"""The drill: run copies of a series into simulated faults, and see when each rule fires."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from brinkcast.backtest.run.faults import Fault, decimals_of, plan_faults, with_fault
from brinkcast.backtest.run.recorder import Recorder, Run, Runner
from brinkcast.backtest.run.timeline import Rows, joined, learnt
from brinkcast.backtest.score.replay import Replay, Stretch
from brinkcast.backtest.score.results import DrillScores, Notice, SimulatedFault
from brinkcast.backtest.score.rivals import line_probabilities, line_window_ms
from brinkcast.backtest.score.rules import RuleResult
from brinkcast.core.reading import Reading
from brinkcast.engine.series import Series
from brinkcast_models.forecast import Floats

# Faults are added to the latest rows: this many, or for a long rule, this many times its `within`.
_LATEST_ROWS, _WITHINS_DRILLED = 200_000, 12


@dataclass(frozen=True)
class FaultResult:
    simulated: SimulatedFault
    notices_ms: dict[float, int]  # by firing probability
    drawing_place: int | None  # in the spool: the real rows, and those up to the crossing


class Drill:
    """Each fault meets a model that has learnt the real history up to there, and no other fault."""

    def __init__(self, runner: Runner, run: Run) -> None:
        self._runner, self._run = runner, run
        longest = run.timeline.latest(1)["within"].max(initial=0)
        self._rows = run.timeline.latest(max(_LATEST_ROWS, _WITHINS_DRILLED * int(longest)))
        batches = run.readings.batches(0, len(run.readings))
        self._decimals = decimals_of(np.array([r.value for r in batch]) for _, batch in batches)

    def try_rules(self, results: Sequence[RuleResult]) -> list[list[FaultResult]]:
        """`results` are those of the series' rules, in order."""
        plans = [list(self._plan(result)) for result in results]
        tried: dict[tuple[int, Fault], FaultResult | None] = {}
        real = Recorder(self._runner.silent, Series(self._run.readings.name, self._run.config))
        for row in sorted({fault.row for plan in plans for fault in plan}):
            stop = self._rows["reading"].item(row) + 1
            for _, batch in self._run.readings.batches(real.taken, stop):
                real.take(batch)
            for index, plan in enumerate(plans):
                for fault in (fault for fault in plan if fault.row == row):
                    tried[index, fault] = self._try(fault, real, results[index])
        return [
            [found for fault in plan if (found := tried[index, fault])]
            for index, plan in enumerate(plans)
        ]

    def _plan(self, result: RuleResult) -> Iterator[Fault]:
        subject, rule = result.subject, result.subject.rule
        stretch = Stretch(rule, subject.index, self._rows, subject.span)
        calm = ~Replay(rule).follow(stretch)
        known = stretch.known & stretch.spanned
        return plan_faults(rule, subject.view, subject.index, self._rows, known, calm)

    def _try(self, fault: Fault, real: Recorder, result: RuleResult) -> FaultResult | None:
        """None if the fault never took the series past the threshold."""
        subject, rule, index = result.subject, result.subject.rule, result.subject.index
        parts = [before := self._before(fault, index)]
        readings = with_fault(fault, self._real(fault), self._run.config.settings, self._decimals)
        real.branch(lambda rows, _: parts.append(rows)).take(list(readings))
        rows = joined(parts)
        whole = Stretch(rule, index, rows, subject.span)
        crossings = whole.live[whole.crossed & (whole.live >= len(before))]
        if not len(crossings):
            return None
        rows = rows[: crossings[0] + 1]
        stretch, crossed_ms = Stretch(rule, index, rows, subject.span), rows["time_ms"].item(-1)

        def notice_ms(rival: Floats | None, firing: float = rule.probability) -> int:
            replay = Replay(rule, firing)
            replay.follow(stretch, rival)
            alert = replay.alerts[-1]
            if alert.breached_ms != crossed_ms:  # still open from a real incident
                return 0
            return max(0, min(alert.notice_ms, crossed_ms - fault.start_ms))

        notices_ms = {firing: notice_ms(None, firing) for firing in result.by_probability}
        simulated = SimulatedFault(
            series=self._run.readings.name,
            shape=fault.shape,
            pace=fault.pace,
            direction="up" if fault.size > 0 else "down",
            start_ms=fault.start_ms,
            crossed_ms=crossed_ms,
            notice_ms=notices_ms[rule.probability],
            straight_line_notice_ms=notice_ms(line_probabilities(rule, subject.view, index, rows)),
            lower_threshold_notice_ms=notice_ms(result.lower_threshold.probabilities(stretch)),
        )
        drawing = self._rows[fault.row + 1 - len(before) : fault.last_row + 1], rows
        place = self._runner.spool.put(drawing) if self._runner.sampling else None
        return FaultResult(simulated, notices_ms, place)

    def _before(self, fault: Fault, index: int) -> Rows:
        """Enough real rows to fit the straight line to, and to settle the alerts' states."""
        rows = self._rows[: fault.row + 1]
        step_ms = max(rows["step_ms"].item(-1), 1)
        reach_ms = 2 * line_window_ms(rows["within"][-1].item(index) * step_ms, step_ms)
        return rows[np.searchsorted(rows["elapsed_ms"], rows["elapsed_ms"][-1] - reach_ms) :]

    def _real(self, fault: Fault) -> Iterator[Reading]:
        rows, readings = self._rows[fault.row : fault.last_row + 1], self._run.readings
        if self._run.config.settings.hold:  # a fault is a change, so it ends any silence
            steps = learnt(rows[1:])[["time_ms", "value"]].tolist()
            return (Reading(readings.name, time_ms, value) for time_ms, value in steps)
        first, last = rows["reading"][[0, -1]].tolist()
        return (reading for _, batch in readings.batches(first + 1, last + 1) for reading in batch)


def score_drill(results: Sequence[FaultResult], own: float, tried: Sequence[float]) -> DrillScores:
    notices = {p: Notice.of([r.notices_ms[p] for r in results], p) for p in tried}
    faults = [result.simulated for result in results]
    line = Notice.of([fault.straight_line_notice_ms for fault in faults])
    lower = Notice.of([fault.lower_threshold_notice_ms for fault in faults])
    return DrillScores(faults, notices[own], list(notices.values()), line, lower)
