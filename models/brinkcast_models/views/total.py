"""Where a running total will stand at each time left in its period."""

from __future__ import annotations

from dataclasses import asdict
from typing import Any

import numpy as np
from scipy.special import gammaincc, gammaincinv

from brinkcast_models.calendar import Holidays
from brinkcast_models.forecast import Floats, Forecast
from brinkcast_models.kernels import FLOAT32_ROOM, TINY, Array, require
from brinkcast_models.views.period import Period, RunningTotal
from brinkcast_models.views.profile import PARTS, Profile
from brinkcast_models.views.rate import AHEAD, Rate

_GLITCH = 0.1  # of the total; a larger fall within a period is a wrong reading, or follows one
_SHARPEST = 1e6  # a gamma's shape: a thousandth of the amount is always in doubt


class Total:
    """What is still to be used has a gamma distribution, from the `Rate` and the `Profile`."""

    def __init__(self, period: Period, holidays: Holidays) -> None:
        self.period, self.running = period, RunningTotal()
        self._part_ms = period.usual_ms / PARTS
        self._profile, self._rate = Profile(period, holidays), Rate.unknown()
        self._part = [0.0] * 4  # what `Rate.after` takes, so far
        # The last rise with its start and end. It is kept only if no glitch follows.
        self._rise: list[Any] | None = None
        self._in_glitch = False
        self._ahead: tuple[Floats, ...] | None = None

    def learn(self, time_ms: int, value: float) -> float:
        """Returns the total as it would be without resets."""
        running, self._ahead = self.running, None
        last, last_ms, is_first = running.last, running.last_ms, running.end_ms is None
        unrolled = running.add(self.period, time_ms, value)
        amount = min(max(running.last - last, -FLOAT32_ROOM), FLOAT32_ROOM)
        if not running.has_reset and -amount > _GLITCH * abs(last):
            self._rise, self._in_glitch = None, True
        self._keep_rise()
        if running.has_reset:  # a period's first reading may hold a fixed charge, so it is no rise
            self._close_part()
            self._rate, self._in_glitch = self._rate.after_reset(), False
        elif self._in_glitch:
            self._in_glitch = amount <= 0
        elif not is_first and time_ms > last_ms:
            self._rise = [last_ms, time_ms, amount]
        elif self._part[-1]:
            self._part[0] += amount
        return unrolled

    def steps_left(self, step_ms: int) -> int:
        return max((self.running.deadline_ms - 1 - self.running.last_ms) // step_ms, 0)

    def chance_over(self, limit: float, steps: Array, step_ms: int) -> Floats:
        """That the total is over the limit so many steps ahead. NaN until it has a rate."""
        room = limit - self.running.last
        if room < 0 or not len(steps):
            return np.ones(len(steps))
        mean, shape = self._to_come(steps, step_ms)
        return np.where(mean <= TINY, 0.0, gammaincc(shape, room * shape / mean))

    def quantiles(self, shares: Floats | float, steps: Array, step_ms: int) -> Floats:
        """By share and step: what the total stays under with that chance. NaN with no rate."""
        mean, shape = self._to_come(steps, step_ms)
        return self.running.last + gammaincinv(shape, np.asarray(shares)[..., None]) * mean / shape

    def roll(self, unrolled: Forecast, out: Forecast, step_ms: int | None) -> None:
        """Give `out` the point and bounds of the total, from those of the total without resets."""
        running, horizon = self.running, len(out.point)
        first, end_ms, base = 0, running.end_ms or 0, running.carried
        while first < horizon:
            left_ms = end_ms + running.lag_ms - 1 - running.last_ms
            last = min(max(left_ms // step_ms, 0), horizon) if step_ms else horizon
            point = out.point[first:last] = unrolled.point[first:last] - base
            # A total that has started again is as uncertain as one that is so many steps on.
            for mine, theirs in ((out.lower, unrolled.lower), (out.upper, unrolled.upper)):
                mine[:, first:last] = point + (theirs - unrolled.point)[:, : last - first]
            base = unrolled.point[last - 1] if last else running.carried + running.last
            first, end_ms = last, self.period.around(end_ms)[1]

    def state(self) -> dict[str, Any]:
        return {
            "running": asdict(self.running),
            "profile": self._profile.state(),
            "rate": np.array(self._rate),
            "pending": [self._part, self._rise, self._in_glitch],
        }

    def restore(self, state: dict[str, Any]) -> None:
        require(state["rate"].shape == np.shape(self._rate), "rate")
        self.running, self._rate = RunningTotal(**state["running"]), Rate(*state["rate"])
        self._profile.restore(state["profile"])
        part, self._rise, self._in_glitch = state["pending"]
        self._part, self._ahead = list(part), None

    def _to_come(self, steps: Array, step_ms: int) -> tuple[Floats, Floats]:
        """The mean and the shape of what is added by each of these steps."""
        if (ahead := self._ahead or self._look_ahead()) is None:
            return np.full(len(steps), np.nan), np.full(len(steps), np.nan)
        now_ms = self.running.last_ms
        work, squared = self._work(now_ms, now_ms + steps * step_ms)
        mean, spread, lumpiness = (np.maximum(np.interp(work, AHEAD, one), TINY) for one in ahead)
        return mean, np.clip(mean**2 / (spread**2 + lumpiness * squared), 1 / _SHARPEST, _SHARPEST)

    def _with_rise(self) -> list[float]:
        if self._rise is None:
            return self._part
        start_ms, end_ms, amount = self._rise
        added = amount, *self._work(start_ms, end_ms), (end_ms - start_ms) / self._part_ms
        return [float(before + more) for before, more in zip(self._part, added, strict=True)]

    def _work(self, start_ms: int, ends_ms: Any) -> list[Any]:
        return [done / self._part_ms for done in self._profile.work(start_ms, ends_ms)]

    def _keep_rise(self) -> None:
        if self._rise is not None:
            self._part = self._with_rise()
            self._profile.learn(*self._rise)
            self._rise = None
        if self._part[-1] > 0.99:
            self._close_part()

    def _close_part(self) -> None:
        if self._part[-1]:
            self._rate, self._part = self._rate.after(*self._part), [0.0] * 4

    def _look_ahead(self) -> tuple[Floats, ...] | None:
        part = self._with_rise()
        if self._rate.seen[0] or part[-1] > 0.99:
            rate = self._rate.after(*part) if part[-1] else self._rate
            mean, variance, lumpiness = rate.ahead()
            self._ahead = mean, np.sqrt(np.maximum(variance, 0)), lumpiness
        return self._ahead
