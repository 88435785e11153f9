"""A holiday is forecast as the week's quiet day, and then as the earlier holidays were.

Its effect is how far it differs from the weekday that it falls on. The point model is taught the
readings less that effect, so to it every week is an ordinary one. The effect is then added to its
forecast. Medians over the last weeks give each weekday's shape; the quiet day is the one least like
the others. A difference that is within the weeks' own noise is taken for none.
"""

from __future__ import annotations

import math

import numpy as np

from brinkcast_models.auto.state import Row
from brinkcast_models.calendar import DAY_MS, is_holiday, local_clock, weekday
from brinkcast_models.forecast import Floats
from brinkcast_models.kernels import require
from brinkcast_models.parts import Part, State
from brinkcast_models.spec import Spec
from brinkcast_models.stored import StoredAttributes

WEEKS = 5
DAYS = 7 * WEEKS
EARLIER = 5  # holidays that are remembered
MAX_BINS = 96  # a day of quarter hours
LIKELY_QUIET = np.array([1, 1, 1, 1, 1, 2, 2])  # from Monday; a few hot Mondays are no weekend
ACCUMULATING = 2.0  # a series that gains this many times its weekly swing each week is a total
CHANCE = 4.0  # in variances: a difference of two standard errors counts for nothing
SLACK = 0.05  # in steps; a reading this early still belongs to the next bin
SQUARED_QUARTILE = 1.323  # the upper quartile of a standard normal's square


def has_holidays(spec: Spec) -> bool:
    """Steps of over a day, or with no calendar, show none."""
    return bool(spec.holidays and spec.step_ms and round(DAY_MS / spec.step_ms) >= 1)


class Holidays(StoredAttributes, Part):
    stored = ("_day", "_bin", "_count", "_today", "_days", "_level", "_earlier", "_effects")

    def __init__(self, spec: Spec) -> None:
        assert spec.step_ms
        self._spec, self._step_ms = spec, spec.step_ms
        bins = self._bins = min(round(DAY_MS / spec.step_ms), MAX_BINS)
        self._day, self._bin, self._count = 0, 0, 0  # of the last reading, and those in its bin
        self._today = np.full(bins, np.nan)
        self._days = np.full((DAYS, bins), np.nan)  # up to yesterday; NaN for a holiday
        self._level = np.full(bins, np.nan)  # of today, were it a typical day
        self._earlier = np.full((EARLIER, bins), np.nan)  # how far holidays were from that
        self._effects = np.zeros((7, bins))  # by weekday
        self._near: list[int] = []

    def step(self, value: float, time_ms: int) -> Floats | None:
        """Learn a reading. Returns the effect now and at each step ahead, if there is any."""
        local_ms, left_ms, shift_ms = local_clock(self._spec.timezone, time_ms)
        local_ms += int(SLACK * self._step_ms)
        day, since_ms = divmod(local_ms, DAY_MS)
        if day != self._day:
            self._begin(day)
        index = since_ms * self._bins // DAY_MS
        if index == self._bin and self._count:
            self._count += 1
            self._today[index] += (value - self._today[index]) / self._count
        else:
            self._bin, self._count, self._today[index] = index, 1, value
        if not self._near:
            return None
        ahead_ms = np.arange(self._spec.horizon + 1) * self._step_ms
        return self._effect_at(local_ms + ahead_ms + shift_ms * (ahead_ms >= left_ms))

    def restore(self, state: State) -> None:
        super().restore(state)
        require(isinstance(self._day, int) and self._count >= 0, "day")
        self._near = self._holidays_ahead()

    def skip(self, steps: int) -> None:
        """The next reading's time says it all."""

    def carry_over(self, old: Part) -> None:
        assert isinstance(old, Holidays)
        bins = np.arange(self._bins) * old._bins // self._bins
        for name in self.stored:
            value = getattr(old, name)
            setattr(self, name, value[..., bins] if isinstance(value, np.ndarray) else value)
        self._near = self._holidays_ahead()
        if self._near:
            self._estimate()

    def _holidays_ahead(self) -> list[int]:
        """Those that a forecast made today may reach."""
        last = self._day + 1 + math.ceil(self._spec.horizon * self._step_ms / DAY_MS)
        return [day for day in range(self._day, last + 1) if is_holiday(self._spec.holidays, day)]

    def _begin(self, day: int) -> None:
        if self._day in self._near:
            if np.isfinite(self._today - self._level).any():
                self._earlier = np.vstack([self._earlier[1:], self._today - self._level])
            self._today.fill(np.nan)
        passed = day - self._day if abs(day - self._day) <= DAYS else DAYS + 1
        if passed > 0:
            missed = np.full((passed - 1, self._bins), np.nan)
            self._days = np.vstack([self._days, self._today, missed])[-DAYS:].copy()
        else:  # the clock was set back, and each day keeps its weekday
            self._days = np.roll(self._days, -passed, axis=0)
        self._day, self._count = day, 0
        self._today.fill(np.nan)
        self._near = self._holidays_ahead()
        if self._near:
            self._estimate()

    def _estimate(self) -> None:
        """Each weekday is an offset from the level of its week, which is that of a typical day."""
        slope = np.nan_to_num(_median((self._days[7:] - self._days[:-7]).ravel())) / 7
        weeks = (self._days - slope * np.arange(-DAYS, 0)[:, None]).reshape(WEEKS, 7, -1)
        offsets = weeks - _median(weeks.swapaxes(0, 1))[:, None]
        usual, samples = _median(offsets), np.isfinite(offsets).sum(axis=0).mean()
        noise = _variance(np.diff(offsets, axis=0)) / 2
        if 7 * abs(slope) > ACCUMULATING * np.abs(np.nan_to_num(usual)).max():
            noise = math.inf  # a total does not fall back to a quiet day's level
        self._level = _median(weeks[-1] - usual)
        usual = np.roll(usual, weekday((), self._day), axis=0)
        quiet = usual[np.argmax(LIKELY_QUIET * np.nan_to_num(np.abs(usual)).sum(axis=1))]
        earlier, count = _median(self._earlier), np.isfinite(self._earlier).any(axis=1).sum()
        for effect, one in zip(self._effects, usual, strict=True):
            effect[:] = _shrunk(quiet - one, 2 * noise / max(samples, 1))
            effect += _shrunk(earlier - one - effect, 2 * noise / max(count, 1))

    def _effect_at(self, local_ms: Floats) -> Floats | None:
        days, since_ms = np.divmod(local_ms, DAY_MS)
        positions = since_ms * self._bins / DAY_MS
        if round(DAY_MS / self._step_ms) <= MAX_BINS:
            positions = np.floor(positions)
        else:  # a bin's mean is the value at its middle
            positions -= (1 - self._step_ms * self._bins / DAY_MS) / 2
        effect = np.zeros(len(days))
        for day in self._near:
            shape, on = self._effects[weekday((), day)], days == day
            effect[on] = np.interp(positions[on], np.arange(self._bins), shape)
        return effect if effect.any() else None


def add_effect(row: Row, effect: Floats) -> None:
    """To the ordinary forecast, which it takes no further than the series' floor or ceiling."""
    point, bounds = row.ordinary, row.window["bounds"]
    lowest, highest = np.minimum(point, bounds["floor"]), np.maximum(point, bounds["ceiling"])
    np.clip(point + effect, lowest, highest, out=point)


def _median(values: Floats) -> Floats:
    """Along the first axis, of those that are known. numpy's own is slow, and warns of none."""
    ordered, known = np.sort(values, axis=0), np.isfinite(values).sum(axis=0, keepdims=True)
    middle = (np.take_along_axis(ordered, i, 0)[0] for i in ((known - 1) // 2, known // 2))
    return sum(middle) / 2


def _variance(errors: Floats) -> float:
    """From a quartile, so that wild values do not count."""
    squares = np.sort(errors[np.isfinite(errors)] ** 2)
    return squares[3 * len(squares) // 4] / SQUARED_QUARTILE if len(squares) else math.inf


def _shrunk(shape: Floats, variance: float) -> Floats:
    """Zero where it is unknown, and all of it less so far as chance would explain it."""
    shape = np.nan_to_num(shape)
    size = float(np.mean(shape**2))
    return shape * (1 - (CHANCE * variance / size) ** 2 if size > CHANCE * variance else 0.0)
