"""A series' forecast when some of its rules have a view, or it is a total that resets."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from brinkcast_models.auto.finish import WIDTH_PARTS
from brinkcast_models.forecast import Forecast
from brinkcast_models.pipeline import Pipeline
from brinkcast_models.spec import Spec, Threshold
from brinkcast_models.views.period import Period
from brinkcast_models.views.total import Total
from brinkcast_models.views.view import View
from brinkcast_models.views.watch import Watch, ask

_SHARED = ("coverage", "error_vs_naive", "ready", "warm_up", "drift", "fallback")


class Views:
    """Stands around the series' `pipeline`, and has a `forecast` of its own in place of that one's.

    For each reading: call `learn`, give the pipeline what that returns, and call `answer`.
    """

    def __init__(
        self,
        spec: Spec,
        step_ms: int | None,
        period: Period | None,
        rules: Sequence[tuple[View, Threshold]],
    ) -> None:
        self._spec, self._step_ms = spec, step_ms
        self._thresholds = [threshold for _, threshold in rules]
        self.total = Total(period, spec.holidays) if period else None
        self.watches = {
            t: Watch(view, threshold, spec, step_ms)
            for t, (view, threshold) in enumerate(rules)
            if not view.is_plain
        }
        # The pipeline has a total with no resets and no bounds, so no threshold applies to it.
        self.pipeline = Pipeline(
            replace(spec, minimum=None, maximum=None) if period else spec,
            [Threshold() if period or view.change_ms else threshold for view, threshold in rules],
        )
        self.forecast = Forecast(spec.horizon, len(spec.levels), len(rules))
        self.withins = [threshold.within or spec.horizon for _, threshold in rules]

    def learn(
        self, time_ms: int, value: float, steps: int, skims: bool = False, is_held: bool = False
    ) -> float:
        for watch in self.watches.values():
            watch.learn(time_ms, value, steps, skims, is_held)
        return self.total.learn(time_ms, value) if self.total else value

    def answer(self, files: bool = False) -> None:
        """Bring `forecast` up to date. `files` is for a new step, which the record may sample."""
        said, out = self.pipeline.forecast, self.forecast
        for name in _SHARED:
            setattr(out, name, getattr(said, name))
        if self.total and self.total.running.end_ms is not None:
            self.total.roll(said, out, self._step_ms)
            _finish(out, self._spec)
        elif not self.total:
            out.point, out.lower, out.upper = said.point, said.lower, said.upper
        for t, threshold in enumerate(self._thresholds):
            if watch := self.watches.get(t):
                is_due = files and watch.record.is_due
                found = watch.outlook(threshold, self.pipeline, self.total, t, is_due)
            else:
                found = ask(self.pipeline, threshold, t)
            out.probability[t], out.curves[t], out.eta[t], self.withins[t] = found
            out.brier[t] = watch.record.brier if watch else said.brier[t]

    def keep_record(self) -> None:
        """In place of `answer`, for a step whose forecast nobody reads."""
        for t, watch in self.watches.items():
            if watch.record.is_due:
                watch.outlook(watch.threshold, self.pipeline, self.total, t, files=True)

    def has_reset(self, rule: int) -> bool:
        """Whether the last reading began a new period of the total that this rule is on."""
        total = self.total
        return bool(total and total.running.has_reset and self.watches[rule].view.is_on_total)

    def watch_for(self, view: View, threshold: Threshold) -> Watch | None:
        """One that has followed this view, and so can answer for any threshold on it."""
        able = [watch for watch in self.watches.values() if watch.can_answer(view, threshold)]
        return min(able, key=lambda watch: _unlikeness(watch.threshold, threshold), default=None)

    def carry_over(self, *sources: Views) -> bool:
        """Take each view from the first source that has followed it. False if one is left over."""
        if self.total and (totals := [one.total for one in sources if one.total]):
            self.total.restore(totals[0].state())
        is_whole = True
        for watch in self.watches.values():
            found = (source.watch_for(watch.view, watch.threshold) for source in sources)
            if old := next(filter(None, found), None):
                watch.carry_over(old)
            is_whole &= old is not None
        self.answer()
        return is_whole

    def state(self) -> dict[str, Any]:
        watches = [watch.state() for watch in self.watches.values()]
        return {"total": self.total and self.total.state(), "watches": watches}

    def restore(self, state: dict[str, Any]) -> None:
        """After the pipeline has been restored."""
        if self.total:
            self.total.restore(state["total"])
        for watch, own in zip(self.watches.values(), state["watches"], strict=True):
            watch.restore(own)
        self.answer()


def _unlikeness(one: Threshold, other: Threshold) -> tuple[bool, bool]:
    return one._replace(within=None) != other._replace(within=None), one.within != other.within


def _finish(out: Forecast, spec: Spec) -> None:
    """Bound a total's forecast, and drop the digits that taking off the earlier periods added."""
    low = min(out.point[0], 0.0) if spec.minimum is None else spec.minimum
    width = np.nanmax(np.r_[0, out.upper[:1, 0] - out.lower[:1, 0]])
    grain = max(width / WIDTH_PARTS, 1e-9 * np.abs(out.point).max())
    for values in (out.point, out.lower, out.upper):
        if spec.rounded and 1e-20 < grain < 1e20:
            values[:] = values.round(-math.floor(math.log10(grain))) + 0.0
        values.clip(low, spec.maximum, out=values)
