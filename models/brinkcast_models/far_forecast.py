"""A forecast and its bands beyond the horizon, for charts.

It carries on the lines that the time to crossing is judged by, with the best season on top.
Unlike the forecast within the horizon, it is not corrected by the series' own outcomes.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from brinkcast_models import catalog
from brinkcast_models.auto.finish import order_bounds
from brinkcast_models.auto.point import cycles
from brinkcast_models.auto.state import Row
from brinkcast_models.auto.trend import lines
from brinkcast_models.forecast import Floats, Forecast
from brinkcast_models.kernels import TINY, Record
from brinkcast_models.pipeline import Pipeline, row_of
from brinkcast_models.window import ResidualWindow

# These were set so that the bands cover as they say on real fleets; see docs/quality.md.
DOUBT = 4.0  # a slope is half trusted if, over its line's memory, it rises by this many scatters
SCATTER = 0.8  # the mean error that a line's scatter implies
FAN = 0.15  # of the rise: trends bend
SHARPNESS = 4  # a line with twice the expected error has a sixteenth of the say


class FarForecast(NamedTuple):
    point: Floats  # by the steps asked for
    lower: Floats  # by level, and then likewise; NaN if the level is not known yet
    upper: Floats


def far_forecast(pipeline: Pipeline, steps_ahead: Sequence[int]) -> FarForecast:
    """At any steps from 1 on. Those within the horizon are the pipeline's own forecast."""
    row, said, spec = row_of(pipeline), pipeline.forecast, pipeline.spec
    steps = np.asarray(steps_ahead, np.int64)
    if (steps < 1).any():
        raise ValueError("a forecast is for 1 step ahead or more")
    near = np.minimum(steps, spec.horizon) - 1
    point, lower, upper = said.point[near], said.lower[:, near], said.upper[:, near]
    beyond = steps > spec.horizon
    if beyond.any() and row.trend["past"]["ages"]["readings"] > 2:
        far = _along_the_lines(row, np.append(spec.horizon, steps[beyond]), spec.levels)
        if transform := catalog.build_transform(replace(spec, bias_adjust=False)):
            transform.back(far, ResidualWindow(row))
        # Where the two forecasts meet they differ, and the difference fades.
        fade = np.exp(1 - steps[beyond] / spec.horizon)
        for mine, theirs in ((point, far.point), (lower, far.lower), (upper, far.upper)):
            mine[..., beyond] = theirs[..., 1:] + fade * (mine[..., beyond] - theirs[..., :1])
        lower[:, beyond] = np.minimum(lower[:, beyond], point[beyond])
        upper[:, beyond] = np.maximum(upper[:, beyond], point[beyond])
        order_bounds(point, lower, upper, row.settings["minimum"], row.settings["maximum"])
    return FarForecast(point, lower, upper)


def _along_the_lines(row: Row, steps: Floats, levels: Sequence[float]) -> Forecast:
    past, bounds = row.trend["past"], row.window["bounds"]
    seen, ages = past["observed"], past["ages"]
    fits = np.array([lines.fit(seen, ages, k) for k in range(1, lines.SCALES)])
    (height, slope, scatter), memory = fits.T[:, :, None], ages["average"][1:, None] + 0.5
    period, shape, spread = _season(row, steps)
    # A line that spans whole cycles runs through their middle, and the season goes on top.
    seasonal = (memory > period) * (spread < 1.5 * scatter)
    scatter = np.sqrt(np.maximum(scatter**2 - seasonal * spread**2, 0.1 * scatter**2)) + TINY
    evidence = np.minimum(np.abs(slope * memory / scatter), 1e6) ** 2
    rise = slope * steps * evidence / (evidence + DOUBT**2)
    # A line through a reading or two has less scatter than it will have error.
    expected = scatter * np.sqrt((1 + 8 / memory**2) * (1 + (steps / memory) ** 2))
    say = (expected.min(axis=0) / expected) ** SHARPNESS
    say /= say.sum(axis=0)
    ends = past["value"] - seen["last"] + height + rise + seasonal * shape
    errors = SCATTER * scatter * np.sqrt(1 + steps / memory) + FAN * np.abs(rise)
    far = Forecast(len(steps), len(levels), 0)
    far.point[:] = (say * ends).sum(axis=0)
    error = (say * (errors + np.abs(ends - far.point))).sum(axis=0)
    reach = -np.log(1 - np.array(levels))[:, None] * error  # as for a Laplace distribution
    far.lower[:], far.upper[:] = far.point - reach, far.point + reach
    for values in (far.point, far.lower, far.upper):
        values.clip(bounds["floor"], bounds["ceiling"], out=values)
    return far


def _season(row: Row, steps: Floats) -> tuple[float, Floats, float]:
    """The best season's period, its shape at these steps about its mean, and the shape's spread."""
    best = cycles.best(row.seasons, row.auto["means"]["spread"]) if row.shape.has_point else -1
    season: Record = row.seasons[best] if best >= 0 else None
    if season is None or not season["visits"][: season["bins"]].all():
        return math.inf, np.zeros(len(steps)), 0.0
    bins, usual = int(season["bins"]), season["usual"].astype(float)
    # From the oldest bin to the newest, a trend has added one cycle's growth.
    ages = (np.arange(bins) - season["open_bin"]) % bins / bins
    profile = usual[:bins] - season["growth"] * ages
    profile -= profile.mean()
    places = season["position"] + steps * bins / season["period"]
    return season["period"], np.interp(places, np.arange(bins), profile, period=bins), profile.std()
