"""Compile the kernels, or load them from the cache, before any reading has to wait for them."""

from __future__ import annotations

import logging
import math
from dataclasses import replace

import numpy as np
from numba.core import event

from brinkcast.engine.model.forecasts import ForecastFormat
from brinkcast.settings.root import Settings
from brinkcast.settings.series import DEFAULT_HORIZON, SeriesSettings
from brinkcast_models.pipeline import Pipeline, row_of
from brinkcast_models.spec import Threshold
from brinkcast_models.views.breach_steps import BreachSteps
from brinkcast_models.views.paths import count_paths
from brinkcast_models.views.view import View

log = logging.getLogger(__name__)

_STEPS = 4 * DEFAULT_HORIZON  # enough to pass through warm-up
_HOUR_MS = 3_600_000


class _CompileNotice(event.Listener):
    said = False

    def on_start(self, _: event.Event) -> None:
        if not self.said:
            self.said = True
            log.info(
                "compiling the forecasting kernels for this machine; "
                "this happens once, and takes up to a minute"
            )

    def on_end(self, _: event.Event) -> None:
        pass


def warm_up(settings: Settings) -> None:
    specs = [s.spec(DEFAULT_HORIZON, _HOUR_MS) for s in (SeriesSettings(), *settings.series)]
    kinds = {
        (s.model, s.intervals, s.crossing, bool(s.drivers)): replace(
            s, transforms=(), bias_adjust=False
        )
        for s in specs
    }
    threshold = Threshold(above=3.0)
    with event.install_listener("numba:compile", _CompileNotice()):
        form = ForecastFormat(DEFAULT_HORIZON, (), {}, _HOUR_MS)
        form.write_many([""], [0], [0.0], [None], np.zeros((1, form.width)))
        for spec in kinds.values():
            pipeline = Pipeline(spec, [threshold])
            for step in range(_STEPS):
                pipeline.step(2 + math.sin(step), step * _HOUR_MS)
            pipeline.skip(2)
            pipeline.watch([Threshold(below=1.0)])
            pipeline.crossing(Threshold(above=2.5))
        # A rule with a view can be added at any time.
        steps = BreachSteps(View(), 0, _HOUR_MS, DEFAULT_HORIZON, None)
        count_paths(row_of(pipeline), pipeline.forecast.point, steps, 3.0, 1, 0)
