"""One model's pass over one series, through the engine that the service runs."""

from __future__ import annotations

from array import array
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import orjson

from brinkcast.backtest.recorder import Recorder
from brinkcast.backtest.spool import Spool
from brinkcast.backtest.timeline import Timeline
from brinkcast.core.errors import Unusable
from brinkcast.core.reading import Reading
from brinkcast.engine.alerts.episode import FIRING
from brinkcast.engine.config import SeriesConfig
from brinkcast.engine.series import Event, Series
from brinkcast_models.evaluation.accuracy import Scorecard
from brinkcast_models.forecast import Floats
from brinkcast_models.spec import Spec

_PROGRESS_READINGS = 200

# A series' readings, each with its order in the file.
Numbered = Sequence[tuple[int, Reading]]


@dataclass(frozen=True)
class ModelRun:
    config: SeriesConfig
    spec: Spec  # as it stood at the end
    timeline: Timeline
    scorecards: dict[range, Scorecard]
    samples: dict[int, Floats]
    alert_samples: dict[int, Floats]
    refusals: Counter[str]  # by kind
    first_refusal: str | None
    fallbacks: int  # forecasts for which a baseline stood in
    events: list[Event]  # what the service would have logged about the series
    forecasts: array[int]  # in their spool
    alerts: array[int]


@dataclass(frozen=True)
class ModelRunner:
    """What all model runs share. Messages are made only if there is a spool for them."""

    now_ms: int
    max_future_ms: int
    every: int = 1
    sampling: bool = False  # keep some forecasts, for drawing
    drill: bool = False  # try the rules on simulated faults too
    forecasts: Spool | None = None
    alerts: Spool | None = None
    advance: Callable[[int], None] = lambda readings: None

    def run(self, readings: Numbered, config: SeriesConfig, spans: Sequence[range]) -> ModelRun:
        series = Series(readings[0][1].series, config)
        recorder = Recorder(series, len(readings), spans, self.sampling)
        refusals: Counter[str] = Counter()
        first_refusal, fallbacks = None, 0
        for index, (order, reading) in enumerate(readings):
            if index % _PROGRESS_READINGS == 0:
                self.advance(min(_PROGRESS_READINGS, len(readings) - index))
            try:
                series.admit(reading, self.now_ms, self.max_future_ms)
            except Unusable as refusal:
                refusals[refusal.kind] += 1
                first_refusal = first_refusal or str(refusal)
                continue
            kept, fired = self._apply(series, order, reading)
            if series.steps is not None:
                recorder.record(index, kept, fired)
                fallbacks += series.model.failed or series.model.pipeline.forecast.fallback
        recorder.score_waiting()
        return ModelRun(
            config=config,
            spec=series.model.pipeline.spec,
            timeline=recorder.timeline,
            scorecards=recorder.scorecards,
            samples=recorder.samples,
            alert_samples=recorder.alert_samples,
            refusals=refusals,
            first_refusal=first_refusal,
            fallbacks=fallbacks,
            events=series.events,
            forecasts=self.forecasts.take() if self.forecasts else array("q"),
            alerts=self.alerts.take() if self.alerts else array("q"),
        )

    def keep_messages(self, run: ModelRun) -> None:
        if self.forecasts:
            self.forecasts.keep(run.forecasts)
        if self.alerts:
            self.alerts.keep(run.alerts)

    def _apply(self, series: Series, order: int, reading: Reading) -> tuple[bool, bool]:
        """Returns whether `every` keeps a forecast message, and whether an alert fired."""
        fired = False
        for alert in series.apply(reading, self.now_ms):
            fired |= alert["state"] == FIRING
            if self.alerts:
                self.alerts.add(order, orjson.dumps(alert))
        step_ms = series.model.step_ms
        due = series.time_ms // step_ms % self.every == 0 if step_ms else self.every == 1
        kept = due and series.publishes
        if kept and self.forecasts:
            self.forecasts.add(order, series.message())
        return kept, fired
