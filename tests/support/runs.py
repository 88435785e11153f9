"""Sample readings, and what an undisturbed run says about them."""

import json
import math
import random
import tomllib
from typing import NamedTuple

import orjson

from brinkcast.core.reading import Reading
from brinkcast.engine.config import SeriesConfigs
from brinkcast.engine.drivers import DriverValues
from brinkcast.engine.series import Series
from brinkcast.settings.root import Settings
from brinkcast_models import catalog

START_MS = 1_700_000_040_000  # on a whole minute
MINUTE_MS = 60_000
HOT = """
[[alerts]]
name = "hot"
above = 58
within = 6
"""
MODELS = [*catalog.MODELS, "river.linear_model.LinearRegression"]
# Each series is named after its model.
EVERY_MODEL = "".join(f'[[series]]\nmatch = "{m}"\nmodel = "{m}"\n' for m in MODELS) + HOT


class Said(NamedTuple):
    forecasts: list
    alerts: list


def settings_of(config):
    return Settings.model_validate(tomllib.loads(config))


def wave(names, steps, seed=0):
    """A noisy cycle of 40 minutes between 40 and 60, which sets off HOT in every round."""
    noise = random.Random(f"{seed} {steps}")
    return [
        Reading(
            name,
            START_MS + step * MINUTE_MS,
            50 + 10 * math.sin(step * math.pi / 20 + offset) + noise.gauss(0, 0.4),
        )
        for step in steps
        for offset, name in enumerate(names)
    ]


def at_times(times, values=None, timed=True):
    values = values or [50 + math.sin(index / 3) for index in range(len(times))]
    return [Reading("s", START_MS + round(t), v, timed) for t, v in zip(times, values, strict=True)]


def new_series(config="", name="s"):
    return Series(name, SeriesConfigs(settings_of(config)).of(name))


def feed(series, readings):
    said = Said([], [])
    for reading in readings:
        said.alerts.extend(json.loads(json.dumps(series.apply(reading))))
        if series.publishes:
            said.forecasts.append(orjson.loads(series.message()))
    return said


def undisturbed(config, readings):
    configs, known, said = SeriesConfigs(settings_of(config)), {}, Said([], [])
    for reading in map(DriverValues(settings_of(config)).attach, readings):
        name = reading.series
        if name not in known:
            known[name] = Series(name, configs.of(name))
        forecasts, alerts = feed(known[name], [reading])
        said.forecasts.extend(forecasts)
        said.alerts.extend(alerts)
    return said


def assert_undisturbed(stream, config, readings):
    """The stream's outputs for these series are what an undisturbed run gives, each once."""
    stream.drain()
    expected, names = undisturbed(config, readings), {reading.series for reading in readings}
    forecasts = [m for m in stream.forecasts() if m["series"] in names]
    assert len(forecasts) == len(expected.forecasts)
    for found, wanted in zip(forecasts, expected.forecasts, strict=True):
        assert found == wanted
    assert [
        m for m in stream.alerts() if m["series"] in names and m["rule"] != "stale"
    ] == expected.alerts
    return expected
