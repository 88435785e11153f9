"""The distribution of the time to a breach, for a threshold that is seen through a view."""

from __future__ import annotations

import copy
import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from brinkcast_models import catalog
from brinkcast_models.forecast import ETA_QUANTILES, Floats
from brinkcast_models.kernels import Array
from brinkcast_models.pipeline import Pipeline, row_of, skim
from brinkcast_models.spec import LARGEST, Spec, Threshold
from brinkcast_models.views.breach_steps import BreachSteps
from brinkcast_models.views.paths import count_paths
from brinkcast_models.views.record import Record
from brinkcast_models.views.surge import Surges
from brinkcast_models.views.total import Total
from brinkcast_models.views.view import View, Viewer

_FAR_POINTS = 96  # at which the distribution is worked out beyond the horizon
_NEGLIGIBLE = 0.002  # a chance of touching the threshold under which no paths are counted
_DIGITS = 4


class Outlook(NamedTuple):
    probability: float  # NaN while it is unknown
    curve: Floats
    eta: Array  # in steps; 0 where it is not reached
    within: int  # steps, cut to the end of a total's period


class Watch:
    """Follows one view of a series, and answers for thresholds on it.

    Three forecasts are joined. The signal's own says when the threshold is first touched, which no
    breach precedes. Its residual paths, seen through the view, give the chance over the horizon. A
    model of the viewed readings adds new trends, and what lies beyond the horizon.
    """

    def __init__(self, view: View, threshold: Threshold, spec: Spec, step_ms: int | None) -> None:
        self.view, self.threshold, self.viewer = view, threshold, Viewer()
        self.record = Record(spec.horizon)
        self._was_held = self._breached_in_silence = False
        self.surges = Surges(view, step_ms) if view.lasting_ms and not view.is_on_total else None
        self._horizon, self._step_ms = spec.horizon, step_ms
        self._transform = None if view.change_ms else catalog.build_transform(spec)
        self._models: dict[str, Pipeline] = {}
        bounds = (None, None) if view.change_ms else (spec.minimum, spec.maximum)
        own = Spec(spec.horizon, (0.8,), spec.step_ms, spec.timezone, None, *bounds, rounded=True)
        if view.change_ms:
            self._models["signal"] = Pipeline(own, [threshold])
        if (view.lasting_ms or view.schedule) and not view.is_on_total:
            # With the closed times cut out, its readings have an order but no calendar.
            own = replace(own, step_ms=None) if view.schedule else own
            for name, one_sided in _sides(threshold).items():
                self._models[name] = Pipeline(own, [one_sided])

    @property
    def is_breached(self) -> bool:
        return self._breached_in_silence or self.is_past(self.threshold)

    def is_past(self, threshold: Threshold) -> bool:
        return self.viewer.is_past(threshold.above, threshold.below)

    def learn(self, time_ms: int, value: float, steps: int, skims: bool, is_held: bool) -> None:
        """The reading came `steps` after the one before; 0 if it is one more for the same step.

        A breach that begins at a held step, which nobody judges, is kept for the next reading.
        """
        was_past = self.is_past(self.threshold)
        self.viewer.add(self.view, time_ms, value, self._step_ms or 0)
        self._breached_in_silence &= self._was_held
        self._breached_in_silence |= is_held and not was_past and self.is_past(self.threshold)
        self._was_held = is_held
        self.record.learn(steps, self.is_breached)
        if self.surges:
            self.surges.learn(time_ms, self.viewer.signal)
        for name, model in self._models.items() if steps else ():
            if math.isnan(seen := getattr(self.viewer, name)):
                continue
            model.skip(steps - 1)
            if skims:
                skim(model, min(max(seen, -LARGEST), LARGEST), time_ms, None)
            else:
                model.step(min(max(seen, -LARGEST), LARGEST), time_ms)

    def outlook(
        self,
        threshold: Threshold,
        series: Pipeline,
        total: Total | None,
        rule: int | None = None,
        files: bool = False,
    ) -> Outlook:
        """`rule` is the threshold's place among those that `series` follows, if it has one."""
        uncorrected = None
        if self._step_ms is None or self.viewer.time_ms is None:
            found = unknown(self._horizon, threshold.within or self._horizon)
        elif total and self.view.is_on_total:
            found = self._of_total(threshold, total, self._step_ms)
        else:
            if self.view.change_ms:
                series, rule = self._models["signal"], 0 if threshold == self.threshold else None
            found = ask(series, threshold, rule)
            if self.view.lasting_ms or self.view.schedule:
                found, uncorrected = self._of_signal(threshold, series, found)
        if files:
            self.record.file(found.probability, found.within, uncorrected)
        return found

    def _of_signal(
        self, threshold: Threshold, series: Pipeline, touch: Outlook
    ) -> tuple[Outlook, Floats | None]:
        """Also the curve before its correction, if that is to be learnt from."""
        horizon, within = self._horizon, touch.within
        if math.isnan(touch.curve[0]):
            return unknown(horizon, within), None
        likeliest = max(touch.probability, touch.curve[-1])
        if likeliest < _NEGLIGIBLE and self.viewer.past_since_ms(*threshold[:2]) is None:
            return Outlook(0.0, np.zeros(horizon), np.zeros_like(touch.eta), within), None
        steps = self._breach_steps(threshold, max(within, horizon))
        ahead, near = _steps_to_work_out(steps, horizon, within)
        most = np.ones(len(ahead))
        if not (steps.run and steps.lasting):
            most[:near], most[near:] = touch.curve[ahead[:near] - steps.lasting - 1], likeliest
        chances, all_viewed = np.zeros((2, len(ahead)))
        for name, one_sided in _sides(threshold).items() if len(ahead) else ():
            paths = np.zeros(near)
            if near and most[near - 1] > _NEGLIGIBLE:
                paths = self._paths(series, one_sided, steps)[ahead[:near] - 1]
            viewed = self._viewed(name, one_sided, ahead)
            if np.isnan(viewed).any():  # it has had too few readings, so a touch is taken to last
                viewed = np.interp(ahead - steps.lasting, *_knots(touch)) * (touch.curve[0] < 0.5)
                viewed[:near] = 0.0
            chances += _joined(paths, viewed, near, self.view)
            all_viewed += viewed
        chances, uncorrected = np.minimum(chances, most), None
        # Until the schedule next closes, a touch with no `lasting` is the breach itself.
        is_open = not steps.lasting and steps.open and steps.open[0][0] <= 1
        is_touch = ahead <= (steps.open[0][1] if is_open else 0)
        if threshold._replace(within=None) == Threshold(*self.threshold[:2]):
            by_step = np.concatenate(([0], np.where(is_touch, np.nan, chances)))
            uncorrected = by_step[steps.count(np.arange(1, horizon + 1))]
            chances = np.minimum(self.record.corrected(chances, ahead), most)
        if self.surges:
            chances += self.surges.share(threshold) * (most - chances)
        if is_open:  # a level that is usual at night is new to the model of the viewed readings
            touched = np.interp(ahead, *_knots(touch))
            chances[is_touch] = np.maximum(touched, all_viewed)[is_touch]
        return _read_off(steps, ahead, chances, horizon, within), uncorrected

    def _of_total(self, threshold: Threshold, total: Total, step_ms: int) -> Outlook:
        """A total only rises, so its level at one step decides each side."""
        left = total.steps_left(step_ms)
        within = min(threshold.within or left, left)
        steps = self._breach_steps(threshold, min(max(within, self._horizon), left))
        ahead, _ = _steps_to_work_out(steps, self._horizon, within)
        chances = np.zeros(len(ahead))
        if threshold.above is not None:
            started = np.maximum(ahead - steps.lasting, 0)
            chances += total.chance_over(threshold.above, started, step_ms)
        if threshold.below is not None and len(ahead):
            limit = math.nextafter(threshold.below, -math.inf)
            chances += 1 - total.chance_over(limit, ahead[:1], step_ms)
        if np.isnan(chances).any():
            return unknown(self._horizon, within)
        return _read_off(steps, ahead, chances, self._horizon, within)

    def can_answer(self, view: View, threshold: Threshold) -> bool:
        needed = _sides(threshold).keys() if self._models.keys() - {"signal"} else set()
        return view == self.view and needed <= self._models.keys()

    def carry_over(self, old: Watch) -> None:
        """From a watch that can answer for this one."""
        self.viewer = copy.deepcopy(old.viewer)
        if self.surges and old.surges:
            self.surges.restore(copy.deepcopy(old.surges.state()))
        if old.threshold == self.threshold:
            self.record.restore(old.record.state())
        for name, model in self._models.items():
            model.carry_over(old._models[name])

    def state(self) -> dict[str, Any]:
        models = {name: model.state() for name, model in self._models.items()}
        surges = self.surges and self.surges.state()
        return dict(models, viewer=self.viewer.state(), record=self.record.state(), surges=surges)

    def restore(self, state: dict[str, Any]) -> None:
        self.viewer = Viewer.from_state(state["viewer"])
        self.record.restore(state["record"])
        if self.surges:
            self.surges.restore(state["surges"])
        for name, model in self._models.items():
            model.restore(state[name])

    def _breach_steps(self, threshold: Threshold, reach: int) -> BreachSteps:
        since_ms = self.viewer.past_since_ms(threshold.above, threshold.below)
        return BreachSteps(self.view, self.viewer.time_ms or 0, self._step_ms or 1, reach, since_ms)

    def _paths(self, series: Pipeline, one_sided: Threshold, steps: BreachSteps) -> Floats:
        above, below, _ = one_sided
        limit, side = (below or 0.0, -1) if above is None else (above, 1)
        run = steps.run * (side * self.viewer.signal > side * limit)
        row, point = row_of(series), series.forecast.point
        # The published point may follow a sudden rise, which says nothing of whether that lasts.
        if self._transform or steps.lasting:
            limit, point = self._transform.limit(limit) if self._transform else limit, row.ordinary
        return count_paths(row, point, steps, limit, side, run)

    def _viewed(self, name: str, one_sided: Threshold, ahead: Array) -> Floats:
        """What the model of the viewed readings says. It counts only the steps that it will get."""
        if not len(ahead):
            return np.zeros(0)
        counts = ahead
        if self.view.schedule:
            now_ms, since_ms = self.viewer.time_ms or 0, self.viewer.known_ms
            own = BreachSteps(self.view, now_ms, self._step_ms or 1, int(ahead[-1]), since_ms)
            counts = own.count(ahead)
        model, followed = self._models[name], _sides(self.threshold)[name]
        asked = one_sided._replace(within=int(counts[-1]))
        if counts[-1] <= self._horizon:
            asked = asked._replace(within=followed.within)
        said = ask(model, asked, 0 if asked == followed else None)
        return np.interp(counts, *_knots(said))


def ask(model: Pipeline, threshold: Threshold, rule: int | None) -> Outlook:
    said, within = model.forecast, threshold.within or model.spec.horizon
    if rule is None:
        return Outlook(*model.outlook(threshold), within)
    return Outlook(said.probability.item(rule), said.curves[rule], said.eta[rule], within)


def unknown(horizon: int, within: int) -> Outlook:
    return Outlook(math.nan, np.full(horizon, np.nan), np.zeros(len(ETA_QUANTILES), int), within)


def _sides(threshold: Threshold) -> dict[str, Threshold]:
    """By the `Viewer`'s figure that each is compared with."""
    sides = {"low": threshold._replace(below=None), "high": threshold._replace(above=None)}
    return {name: side for name, side in sides.items() if side[:2] != (None, None)}


def _knots(said: Outlook) -> tuple[Array, Floats]:
    """Steps ahead and the chance by each: the curve, and what is known beyond it."""
    horizon = len(said.curve)
    far = [(*pair,) for pair in zip(said.eta.tolist(), ETA_QUANTILES, strict=True)]
    far = [(step, chance) for step, chance in far if horizon < step < said.within]
    far += [(said.within, said.probability)] * (said.within > horizon)
    steps, chances = np.array(far).reshape(-1, 2).T
    return np.concatenate((np.arange(1, horizon + 1), steps)), np.concatenate((said.curve, chances))


def _steps_to_work_out(steps: BreachSteps, horizon: int, within: int) -> tuple[Array, int]:
    """All of them up to the horizon, how many that is, and then some up to `within`."""
    near, last = steps.count(np.array([horizon, within])).tolist()
    counts = np.arange(1, near + 1)
    if last > near:
        far = np.linspace(near + 1, last, min(last - near, _FAR_POINTS)).round().astype(int)
        counts = np.concatenate((counts, far))
    return steps.nth(counts), near


def _joined(paths: Floats, viewed: Floats, near: int, view: View) -> Floats:
    """Over the horizon, the viewed model is heard only as far as it is sure.

    The paths know the latest readings, which the view hides from it, but they know no new trend.
    """
    if not near:
        return viewed
    first, later = viewed[:near], viewed[near:]
    chances = paths if view.schedule else paths + first * np.maximum(first - paths, 0)
    hazard = (later - first[-1]) / max(1 - first[-1], 1e-9)
    return np.concatenate((chances, chances[-1] + (1 - chances[-1]) * hazard))


def _read_off(
    steps: BreachSteps, ahead: Array, chances: Floats, horizon: int, within: int
) -> Outlook:
    """The curve, the probability and the times, from the chance by each of the steps `ahead`."""
    counts = np.concatenate(([0], steps.count(ahead)))
    chances = np.maximum.accumulate(np.concatenate(([0], chances.clip(0, 1)))).round(_DIGITS)
    asked = np.arange(1, horizon + 2)
    asked[-1] = within
    *curve, probability = np.interp(steps.count(asked), counts, chances).tolist()
    eta = np.zeros(len(ETA_QUANTILES), int)
    for q, after in enumerate(chances.searchsorted(ETA_QUANTILES).tolist()):
        if after < len(chances):
            pair = slice(after - 1, after + 1)
            count = math.ceil(np.interp(ETA_QUANTILES[q], chances[pair], counts[pair]))
            eta[q] = steps.nth(np.array(max(count, counts[after - 1] + 1)))
    return Outlook(probability, np.array(curve), eta, within)
