"""A series' model, kept in step with its feed."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import asdict, replace
from typing import Any

from brinkcast.engine.cadence import Cadence
from brinkcast.engine.forecasts import ForecastWriter
from brinkcast.engine.grid import Grid
from brinkcast.engine.profile import Profile
from brinkcast_models.parts import Features
from brinkcast_models.pipeline import Pipeline
from brinkcast_models.spec import Spec

# What was learnt per step still roughly holds when the step changes by less than this factor.
_SIMILAR_STEP = 1.6


class Track:
    __slots__ = ("cadence", "failed", "grid", "pipeline", "profile", "step_ms", "writer")

    def __init__(
        self, profile: Profile, cadence: Cadence | None = None, failed: bool = False
    ) -> None:
        step_ms = profile.settings.step
        self.profile = profile
        self.cadence = Cadence(step_ms, clocked=True) if step_ms else cadence or Cadence()
        self.grid = Grid()
        self.failed = failed  # the model threw, and the naive one has replaced it
        self._build()

    def learn(self, time_ms: int, value: float, timed: bool, features: Features | None) -> int:
        """Returns the steps that the reading advanced the series by, or REPEAT or LATE."""
        grid, cadence = self.grid, self.cadence
        if timed and time_ms < (grid.anchor_ms or 0) and grid.take_back_jump(time_ms, self.step_ms):
            cadence.forget_after(time_ms)
        if self.profile.settings.step is None and cadence.observe(time_ms, value, timed):
            self._change_step(timed)
        return self._advance(time_ms, value, timed, features)

    def carry_over(self, old: Track) -> bool:
        """Take over what `old` has learnt. False if it does not fit, and nothing was taken."""
        if old.failed or not self._similar_step(old.step_ms):
            return False
        if not self.pipeline.carry_over(old.pipeline):
            return False
        self.grid = old.grid
        return True

    def state(self) -> dict[str, Any]:
        return {
            "cadence": asdict(self.cadence),
            "grid": asdict(self.grid),
            "failed": self.failed,
            "model": self.pipeline.state(),
        }

    @classmethod
    def from_state(cls, profile: Profile, state: dict[str, Any]) -> Track:
        track = cls(profile, Cadence(**state["cadence"]), state["failed"])
        track.grid = Grid(**state["grid"])
        track.pipeline.restore(state["model"])
        return track

    def _advance(self, time_ms: int, value: float, timed: bool, features: Features | None) -> int:
        grid = self.grid
        if timed:
            steps = grid.place(time_ms, self.step_ms)
        else:
            steps = grid.place_untimed(time_ms, self.pipeline.spec.step_ms)
        if steps > 0:
            try:
                if steps > 1:
                    self.pipeline.skip(steps - 1)
                self.pipeline.step(value, round(grid.anchor_ms or 0), features)
            except Exception:  # one series' model must never stop its stream
                self.failed = True
                self._build()
                self.pipeline.step(value, round(grid.anchor_ms or 0))
        return steps

    def _build(self) -> None:
        self.step_ms = self.cadence.step_ms
        spec, thresholds = self.profile.plan(self.step_ms, self.cadence.clocked)
        self.pipeline = Pipeline(_baseline(spec) if self.failed else spec, thresholds)
        named = {rule.name: t for rule, t in zip(self.profile.rules, thresholds, strict=True)}
        self.writer = ForecastWriter(self.pipeline.forecast, spec.levels, named, self.step_ms)

    def _change_step(self, timed: bool) -> None:
        old_pipeline, old_step_ms = self.pipeline, self.step_ms
        self._build()
        # Readings without times were a step each all along, whatever a step turns out to be.
        holds = not timed or self._similar_step(old_step_ms)
        if self.cadence.settling or not (holds and self.pipeline.carry_over(old_pipeline)):
            self._start_again(
                zip(self.cadence.times[:-1], self.cadence.values, strict=False), timed
            )

    def _start_again(self, readings: Iterable[tuple[int, float]], timed: bool) -> None:
        self.grid = Grid()
        for time_ms, value in readings:
            self._advance(time_ms, value, timed, None)

    def _similar_step(self, other_ms: int | None) -> bool:
        if self.step_ms is None or other_ms is None:
            return False
        return 1 / _SIMILAR_STEP < self.step_ms / other_ms < _SIMILAR_STEP


def _baseline(spec: Spec) -> Spec:
    return replace(
        spec,
        model="naive",
        options={},
        intervals=None,
        crossing="paths",
        transforms=(),
        bias_adjust=False,
    )
