import numpy as np
import pytest
from pydantic import ValidationError

from brinkcast.core.reading import Reading
from brinkcast.engine.drivers import DriverValues
from brinkcast.engine.history.blocks import pack_rounded, rows_of, unpack
from tests.engine.storing import Store
from tests.support.runs import MINUTE_MS, START_MS, feed, new_series, settings_of

DRIVEN = '[[series]]\nstep = "1m"\nhorizon = 4\ndrivers = ["rain"]\n'


def attached(*readings, config=DRIVEN):
    """The last one's features. All is stored and loaded between any two."""
    settings, saved = settings_of(config), None
    for series, minute, value, features in readings:
        values = DriverValues(settings, saved)
        reading = values.attach(Reading(series, minute * MINUTE_MS, value, True, features))
        saved = values.save() or saved
    return reading.features


def test_a_feature_comes_before_a_series_and_other_features_are_dropped():
    rain = ("rain", 1, 5.0, None)
    assert attached(rain, ("s", 1, 0.0, {"rain": 7.0, "other": 1.0})) == {"rain": 7.0}
    assert attached(rain, ("s", 9, 0.0, {"other": 1.0})) == {"rain": 5.0}
    assert attached(rain, rain) is None


def test_a_river_model_keeps_every_feature():
    config = DRIVEN + 'model = "river.linear_model.LinearRegression"'
    features = attached(("rain", 1, 5.0, None), ("s", 1, 0.0, {"other": 1.0}), config=config)
    assert features == {"other": 1.0, "rain": 5.0}


def test_the_latest_value_is_neither_a_late_one_nor_one_from_the_future():
    now, late, future = (("rain", minute, 1.0 * minute, None) for minute in (10, 3, 9999))
    user = ("s", 10, 0.0, None)
    assert attached(now, late, user) == {"rain": 10.0}
    assert attached(future, user) is None
    assert attached(future, user, now, user) == {"rain": 10.0}


def test_a_driver_that_never_comes_is_reported_once_however_many_series_lack_it():
    values = DriverValues(settings_of(DRIVEN))
    for minute in range(120):
        for series in range(60):
            values.attach(Reading(str(series), minute * MINUTE_MS, 0.0))
        assert len(values.events) == (minute >= 49)
    assert values.events[0][0] == "driver_missing"


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ('ahead.load = "1d"', "not among"),
        ('ahead.a.b = "1d"', "quotes"),
        ("ahead.rain = 0", "ahead"),
    ],
)
def test_a_wrong_plan_is_explained(line, cause):
    with pytest.raises(ValidationError, match=cause):
        settings_of(DRIVEN + line)


def test_old_blocks_keep_features_far_within_their_noise():
    random = np.random.default_rng(0)
    times = START_MS + MINUTE_MS * np.arange(256) + random.integers(-900, 900, 256)
    noisy = 1e9 + random.normal(size=256)
    given = [{"noisy": x} | ({"rare": 1e300} if i % 9 else {}) for i, x in enumerate(noisy)]
    block = pack_rounded(rows_of(times, noisy), dict(zip(times.tolist(), given, strict=True)))
    rows, features = unpack(block)
    back = [features[time_ms] for time_ms in rows["time"].tolist()]
    np.testing.assert_allclose([one["noisy"] for one in back], noisy, rtol=0, atol=0.1)
    assert [one.get("rare") for one in back] == [one.get("rare") for one in given]


def rained_on(count, every=1):
    """The level is the rain of five steps before; a step has `every` readings."""
    rain = np.convolve(np.random.default_rng(0).normal(size=count + 20), np.hanning(9)).tolist()
    return [
        Reading("s", START_MS + i * MINUTE_MS // every, rain[step], True, {"rain": rain[step + 5]})
        for i, step in enumerate(np.repeat(np.arange(count), every).tolist())
    ]


def error(said):
    points = np.array([message["point"][-1] for message in said.forecasts[-54:-4]])
    return np.abs(points - [message["value"] for message in said.forecasts[-50:]]).mean()


def test_a_series_learns_its_drivers_again_from_all_of_its_history():
    readings = rained_on(2600)
    for step in range(1000, 2540):  # so that only the rounded blocks know of the rain
        readings[step] = readings[step]._replace(features=None)
    store = Store(new_series(DRIVEN))
    store.apply(readings[:2540])
    store.save()
    store.series.history.stored = store.tiers
    store.series.rebuild()
    plain = feed(new_series('[[series]]\nstep = "1m"\nhorizon = 4'), readings)
    assert error(feed(store.series, readings[2540:])) < 0.7 * error(plain)


def test_an_aggregated_step_has_its_last_drivers_also_after_a_restart():
    config, readings = DRIVEN + 'aggregate = "mean"', rained_on(700, every=2)
    store = Store(new_series(config))
    store.apply(readings[:1200])
    store.save()
    store.apply(readings[1200:1251])
    store.restart()
    whole = feed(new_series(config), readings)
    assert store.apply(readings[1251:]).forecasts[-50:] == whole.forecasts[-50:]
    bare = [reading._replace(features=None) for reading in readings]
    assert error(whole) < 0.7 * error(feed(new_series(config), bare))
