"""Follow a series through the engine, and score each forecast once its outcomes are in."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from brinkcast.backtest.timeline import BREAK, Timeline, empty_timeline, in_span
from brinkcast.engine.series import Series
from brinkcast.settings.series import SeriesSettings
from brinkcast_models.evaluation.accuracy import Block, Scorecard
from brinkcast_models.forecast import Floats

_BLOCK_OUTCOMES = 1 << 13  # scored at a time; small enough to stay in the processor's cache
_MOST_ALERT_SAMPLES = 100
_MOST_HELD_ROWS = 2048  # the rest of a longer silence is a gap, as it is for the model
_MOST_OUTCOMES_A_READING = 100


def scoring_stride(settings: SeriesSettings, horizon: int) -> int:
    """One forecast in this many is scored.

    A long rule stretches a horizon that is not set, and scoring it all costs more than the model.
    """
    return 1 if settings.horizon else math.ceil(horizon / _MOST_OUTCOMES_A_READING)


class Recorder:
    """Holds only the forecasts that still await outcomes, and a few samples for drawing."""

    def __init__(
        self,
        series: Series,
        readings: int,
        spans: Sequence[range] = (),
        sampling: bool = False,
        earlier: Timeline | None = None,
    ) -> None:
        """`earlier` are the rows so far, of a series that is not new."""
        self._series = series
        self._sampling = sampling
        self._levels = series.config.settings.levels
        self.scorecards = {span: Scorecard(self._levels) for span in spans}
        self._rows = empty_timeline(readings, len(series.config.rules))
        self._count = self._position = 0
        if earlier is not None:
            self._rows = np.concatenate([earlier, self._rows])
            self._count, self._position = len(earlier), earlier["position"].item(-1)
        self._held = series.model.held  # with `hold`: the value of the silence that follows
        self._waiting: list[tuple[int, float, bytes]] = []  # row, naive σ, forecast
        self._last_value, self._squared_changes, self._changes = 0.0, 0.0, 0
        # By row: forecasts that follow one another end to end, and those of the latest alerts.
        self.samples: dict[int, Floats] = {}
        self.alert_samples: dict[int, Floats] = {}
        self._sample_due = 0
        self._follow_pipeline()

    @property
    def timeline(self) -> Timeline:
        return self._rows[: self._count]

    def record(self, reading: int, kept: bool, fired: bool) -> None:
        """Take note of the forecast that the series has just made."""
        series, model, steps = self._series, self._series.model, self._series.steps or 0
        if model.pipeline is not self._pipeline:
            self.score_waiting()
            self._position += BREAK
            self._follow_pipeline()
        warm = model.format.is_warm(model.pipeline.forecast)
        if steps > 1 and series.config.settings.hold and self._count:
            steps = self._add_held_rows(steps - 1)
        self._held = model.held
        if self._count == len(self._rows):
            self._make_room(1)
        if steps > 0:
            self._advance(steps, series.value)
        self._rows[self._count] = (
            reading,
            series.time_ms,
            series.value,
            steps,
            model.step_ms or 0,
            self._position,
            warm,
            kept,
            False,
            self._pipeline.forecast.point.item(0),
            series.probabilities,
            self._withins,
        )
        self._count += 1
        if self._sampling and warm and steps > 0:
            self._sample(fired)
        if kept and warm and steps > 0:
            if self._scorable % self._stride == 0:
                self._await_outcomes()
            self._scorable += 1

    def score_waiting(self) -> None:
        """No more outcomes will come."""
        while self._waiting:
            self._score_oldest()

    def _follow_pipeline(self) -> None:
        model = self._series.model
        self._pipeline = model.pipeline
        self._horizon = model.pipeline.spec.horizon
        self._stride = scoring_stride(self._series.config.settings, self._horizon)
        self._scorable = 0
        self._block_rows = _BLOCK_OUTCOMES // self._horizon
        self._withins = [threshold.within for threshold in model.thresholds]

    def _add_held_rows(self, silent: int) -> int:
        """Silent steps are outcomes too. Returns the one step that is left for the reading."""
        count = min(silent, _MOST_HELD_ROWS)
        self._make_room(count)
        held = self._rows[self._count : self._count + count]
        held[:] = self._rows[self._count - 1]
        held["value"] = self._held
        held["held"], held["kept"], held["steps"] = True, False, 1
        held["step_ms"] = self._series.model.step_ms or 0
        held["time_ms"] = self._series.time_ms - held["step_ms"] * np.arange(count, 0, -1)
        held["steps"][0] += silent - count
        held["position"] = self._position + held["steps"].clip(max=BREAK).cumsum()
        self._position, self._last_value = held["position"].item(-1), held["value"].item(-1)
        self._count += count
        self._changes += count
        return 1

    def _make_room(self, rows: int) -> None:
        if self._count + rows > len(self._rows):
            self._rows = np.append(self._rows, np.zeros(self._count + rows, self._rows.dtype))

    def _advance(self, steps: int, value: float) -> None:
        if self._count:
            change = value - self._last_value
            self._squared_changes += change * change / steps
            self._changes += 1
        self._last_value = value
        self._position += min(steps, BREAK)

    def _sample(self, fired: bool) -> None:
        if self._position >= self._sample_due:
            self.samples[self._count - 1] = self._unpack([self._pack()])[0]
            self._sample_due = self._position + self._horizon
        if fired:
            self.alert_samples[self._count - 1] = self._unpack([self._pack()])[0]
            if len(self.alert_samples) > _MOST_ALERT_SAMPLES:
                del self.alert_samples[next(iter(self.alert_samples))]

    def _await_outcomes(self) -> None:
        sigma = math.sqrt(self._squared_changes / max(self._changes, 1))
        self._waiting.append((self._count - 1, sigma, self._pack()))
        # Each later forecast is at least a step on, so the oldest block has all its outcomes.
        if len(self._waiting) >= self._block_rows + self._horizon:
            self._score_oldest()

    def _pack(self) -> bytes:
        forecast = self._pipeline.forecast
        return forecast.point.tobytes() + forecast.lower.tobytes() + forecast.upper.tobytes()

    def _unpack(self, packed: Sequence[bytes]) -> Floats:
        """Each forecast becomes rows: the point, then the lower bounds, then the upper ones."""
        return np.frombuffer(b"".join(packed)).reshape(len(packed), 1 + 2 * len(self._levels), -1)

    def _score_oldest(self) -> None:
        rows, sigmas, packed = zip(*self._waiting[: self._block_rows], strict=True)
        del self._waiting[: self._block_rows]
        origins, since = self._rows[list(rows)], self._rows[rows[0] : self._count]
        wanted = origins["position"][:, None] + np.arange(1, self._horizon + 1)
        # Of several rows at one position, the first is the reading that was learnt.
        found = np.searchsorted(since["position"], wanted).clip(max=len(since) - 1)
        observed = since["position"][found] == wanted
        lines = self._unpack(packed).swapaxes(0, 1)
        lower, upper = np.split(lines[1:], 2)
        for span, scorecard in self.scorecards.items():
            usable = observed & in_span(origins, span)[:, None] & in_span(since, span)[found]
            outcome = np.where(usable, since["value"][found], np.nan)
            block = Block(outcome, lines[0], lower, upper, origins["value"], np.array(sigmas))
            scorecard.add(block)
