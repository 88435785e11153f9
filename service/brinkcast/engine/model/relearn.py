"""Teach a new model a series' history, and decide when to try that for one that has failed."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from copy import copy
from dataclasses import dataclass, replace
from typing import NamedTuple

from brinkcast.engine.config import SeriesConfig
from brinkcast.engine.history.blocks import FeaturesByTime
from brinkcast.engine.history.tiers import MOST_ROWS
from brinkcast.engine.model.series_model import Relearning, SeriesModel
from brinkcast.engine.time.aggregate import Bucket
from brinkcast_models.kernels import Array
from brinkcast_models.point.guard import ModelFailure
from brinkcast_models.spec import DomainError
from brinkcast_models.views.views import Views

_MOST_RESTARTS, _SOUND_STEPS = 3, 16  # in a row, of models that last no longer than this
# Blends, intervals and calibration forget within a few thousand steps, so only the latest are
# learnt in full. The others are skimmed, for seasons and trends.
_WHOLE_STEPS, _WHOLE_HORIZONS = 4096, 4
_FIRST_WAIT = 16  # readings; it doubles with each failure, as a try replays the whole history
_LONGEST_WAIT = 4096


@dataclass(slots=True)
class ModelFailures:
    wait: int = 0
    retry_at: int = 0  # a count of the series' readings
    time_ms: int | None = None  # of the reading that it failed at, which a try leaves out

    def add(self, count: int) -> None:
        has_recovered = count > self.retry_at + _LONGEST_WAIT
        self.wait = _FIRST_WAIT if has_recovered else max(_FIRST_WAIT, 2 * self.wait)
        self.wait = min(self.wait, _LONGEST_WAIT)
        self.retry_at = count + self.wait


class Relearnt(NamedTuple):
    model: SeriesModel
    bucket: Bucket  # with `aggregate`, the last step, which is still open
    error: Exception | None  # the last that a model failed with


def cause_of(error: Exception) -> str:
    """Why a model failed, to follow "as"."""
    return str(error) if isinstance(error, ModelFailure) else f"it raised {error!r}"


def relearn(
    config: SeriesConfig, rows: Array, features: FeaturesByTime, baseline: bool = False
) -> Relearnt:
    """A model that fails starts again after that row. Raises the error of one that never lasts."""
    return _teach(lambda: SeriesModel(config, failed=baseline), "all", rows, features)


def learn_views(config: SeriesConfig, rows: Array, like: SeriesModel) -> Views:
    """Only what the views of these rules need, at the step and horizon of a model that runs."""
    settings = config.settings.model_copy(update={"horizon": like.horizon})

    def new_model() -> SeriesModel:
        model = SeriesModel(replace(config, settings=settings), copy(like.cadence))
        model.learns_step = False
        return model

    views = _teach(new_model, "views", rows, {}).model.views
    assert views
    return views


def _teach(
    new_model: Callable[[], SeriesModel], what: Relearning, rows: Array, features: FeaturesByTime
) -> Relearnt:
    model, bucket = new_model(), Bucket()
    config, settings = model.config, model.config.settings
    if settings.hold and settings.step and len(rows):  # its silent steps are work too
        rows = rows[rows["time"] >= rows["time"][-1] - MOST_ROWS * settings.step]
    steps = list(_steps(config, rows, bucket))
    restarts, left_at_start, newest_ms, error = 0, len(steps), None, None
    model.skims = not settings.hold
    for left, (time_ms, value, timed) in zip(range(len(steps), 0, -1), steps, strict=True):
        if model.skims and left <= _WHOLE_STEPS + _WHOLE_HORIZONS * model.pipeline.spec.horizon:
            model.skims = False
        if newest_ms is not None and time_ms < newest_ms:
            model.rewind(time_ms)
        newest_ms, model.relearns = time_ms, what
        try:
            model.learn(time_ms, value, timed, features.get(time_ms))
        except Exception as thrown:
            restarts = restarts + 1 if left_at_start - left <= _SOUND_STEPS else 1
            if restarts > _MOST_RESTARTS:
                raise
            model, error, left_at_start = new_model(), thrown, left
        model.held = value
    model.skims, model.relearns = False, None
    if model.views:
        model.views.answer()
    return Relearnt(model, bucket, error)


def _steps(config: SeriesConfig, rows: Array, bucket: Bucket) -> Iterator[tuple[int, float, bool]]:
    how, step_ms = config.settings.aggregate, config.settings.step
    values = rows[{"min": "low", "max": "high"}.get(how or "", "value")]
    for step in zip(rows["time"].tolist(), values.tolist(), rows["timed"].tolist(), strict=True):
        if config.transform is not None:
            try:
                config.transform.forward(step[1])
            except DomainError:  # a new transform may exclude what the old one took
                continue
        if not (how and step_ms):
            yield step
        elif closed := bucket.add(step[0], step[1], step_ms, how):
            yield *closed, True
