"""How fast a running total grows, and how sure that is.

The rate is a usual level plus a deviation that fades, and what is used scatters about it. How
large the deviation is, how long it lasts, and whether a new period ends it, all differ from one
total to the next. So a Kalman filter runs for each choice, and counts by how well it has forecast.
Variances are in units of each filter's scatter, which it learns. Time is in parts of a period.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from brinkcast_models.forecast import Floats
from brinkcast_models.kernels import TINY
from brinkcast_models.views.profile import PARTS

# By filter: the deviation's variance, the share of it that fades in a part, 1 if a reset ends it,
# the periods in which the usual level moves as far, and 1 if busy times scatter in proportion.
_SIZE, _FADING, _RENEWED, _PERIODS, _LUMPY = np.array(
    [
        (size, *way, periods, lumpy)
        for size in (0.01, 0.1, 0.5, 2.0, 10.0, 100.0)
        for way in ((0.5, 0), (0.1, 0), (0.01, 0), (0.05, 1), (0.01, 1), (0.001, 1))
        for periods in (10, 300)
        for lumpy in (0, 1)
    ]
).T
_DRIFT = _SIZE / (PARTS * _PERIODS)
AHEAD = np.r_[0, np.geomspace(1e-3, 8 * PARTS, 31)]  # the stretches of work that are forecast
_WORK = AHEAD[:, None]
_LASTS = -np.expm1(-_FADING * _WORK) / _FADING  # the work for which a deviation holds
_UNFORESEEN = _WORK - 2 * _LASTS - np.expm1(-2 * _FADING * _WORK) / (2 * _FADING)
_NEW_VARIANCE = (1 - _LUMPY) * _WORK + 2 * _SIZE / _FADING * _UNFORESEEN + _DRIFT * _WORK**3 / 3
_UNKNOWN = 1e6
_IDLE_SCATTER = 0.1  # even a time that is usually idle may have some use
_FIRST_SCATTER = 0.5  # of the rate, until it has been measured
_PRIOR_PARTS = 3.0  # what that guess counts for
_MOST_BURST = 10.0
_KEEP = 0.995  # of the evidence, for each part
_LEAST_WEIGHT = -12.0  # as a log, so that a filter can come back when the total changes its ways


class Rate(NamedTuple):
    """Each field has an element for each filter."""

    usual: Floats
    deviation: Floats
    usual_variance: Floats
    covariance: Floats
    deviation_variance: Floats
    squares: Floats  # of the errors, in units of their variance
    seen: Floats  # parts
    log_weight: Floats

    @classmethod
    def unknown(cls) -> Rate:
        zeros = np.zeros_like(_SIZE)
        return cls(zeros, zeros, zeros + _UNKNOWN, zeros, _SIZE, zeros, zeros, zeros)

    def after_reset(self) -> Rate:
        return self._faded(1 - _RENEWED)

    def after(self, amount: float, work: float, squared: float, parts: float) -> Rate:
        """`amount` was used in so many `parts`. The other two are from the `Profile`."""
        old = self._faded(np.exp(-_FADING * work))
        usual_variance = old.usual_variance + _DRIFT * work
        with_usual = work * (usual_variance + old.covariance)
        with_deviation = work * (old.deviation_variance + old.covariance)
        variance = work * (with_usual + with_deviation) + np.where(_LUMPY, squared, work)
        variance += _IDLE_SCATTER * parts
        error = amount - work * (old.usual + old.deviation)
        log_weight = _KEEP * old.log_weight
        if old.seen[0]:  # Student's t, as the scatter is only estimated
            spread, freedom = old._scatter() * variance, old.seen + _PRIOR_PARTS
            surprise = (freedom + 1) * np.log1p(error**2 / (freedom * spread))
            log_weight = log_weight - (np.log(spread) + surprise) / 2
        return Rate(
            old.usual + with_usual * error / variance,
            old.deviation + with_deviation * error / variance,
            usual_variance - with_usual**2 / variance,
            old.covariance - with_usual * with_deviation / variance,
            old.deviation_variance - with_deviation**2 / variance,
            _KEEP * old.squares + error**2 / variance,
            _KEEP * old.seen + 1,
            np.maximum(log_weight - log_weight.max(), _LEAST_WEIGHT),
        )

    def ahead(self) -> tuple[Floats, Floats, Floats]:
        """Of the use over each of `AHEAD`: its mean, its variance, and that per squared work."""
        variance = _WORK * (self.usual_variance * _WORK + 2 * self.covariance * _LASTS)
        variance += self.deviation_variance * _LASTS**2 + _NEW_VARIANCE
        means, weights = self.usual * _WORK + self.deviation * _LASTS, np.exp(self.log_weight)
        weights /= weights.sum()
        mean = (means * weights).sum(1)
        # A burst of use, such as a shower of rain, is less steady than the usual trickle.
        burst = np.clip(mean / ((self.usual * weights).sum() * AHEAD + TINY), 1.0, _MOST_BURST) ** 2
        scatter = self._scatter() * weights
        between = ((means - mean[:, None]) ** 2 * weights).sum(1)
        return mean, burst * (variance * scatter).sum(1) + between, burst * (scatter * _LUMPY).sum()

    def _scatter(self) -> Floats:
        """The guess fades faster than evidence comes, so that a steady total becomes certain."""
        guess = (_FIRST_SCATTER * self.usual) ** 2 / (1 + _SIZE)
        weight = _PRIOR_PARTS / (1 + self.seen / _PRIOR_PARTS)
        return (self.squares + weight * guess) / (np.maximum(self.seen - 1, 0) + weight) + TINY

    def _faded(self, kept: Floats) -> Rate:
        return self._replace(
            deviation=kept * self.deviation,
            covariance=kept * self.covariance,
            deviation_variance=kept**2 * self.deviation_variance + (1 - kept**2) * _SIZE,
        )
