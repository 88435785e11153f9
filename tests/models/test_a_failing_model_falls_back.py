import numpy as np
import pytest

from brinkcast_models import Pipeline, Spec
from brinkcast_models.point.base import Learner
from brinkcast_models.point.guard import Guard
from tests.models.driving import cycle, one_step_error, point_model, points_of, through_json

LEARNERS = ["holt-winters", "arima", "ridge", "enbpi", "river.linear_model.LinearRegression"]
POISON = 21.0


class PanicException(BaseException):
    """As raised by Rust code."""


class Fragile(Learner):
    """Forecasts 20 until it learns POISON, and from then on does as `fault` says."""

    stored = ("poisoned",)

    def __init__(self, fault):
        self.fault, self.poisoned = fault, False

    def learn(self, value):
        self.poisoned |= value == POISON

    def predict(self, point):
        if self.poisoned and isinstance(self.fault, type):
            raise self.fault
        point[:] = self.fault if self.poisoned else 20.0

    def skip(self, steps):
        raise RuntimeError


def guarded(fault):
    return Pipeline(Spec(horizon=3), point=Guard(lambda: Fragile(fault)))


@pytest.mark.parametrize("fault", [ZeroDivisionError, PanicException, np.nan, np.inf, 1e6])
def test_naive_stands_in_and_says_so_until_a_fresh_start(fault, caplog):
    pipeline, y = guarded(fault), cycle(330)
    y[50] = POISON
    flags = []
    for value in y:
        forecast = pipeline.step(value)
        flags.append(forecast.fallback)
        state, pipeline = through_json(pipeline.state()), guarded(fault)
        pipeline.restore(state)
        if len(flags) > 20:
            assert forecast.point.tolist() == [value if forecast.fallback else 20.0] * 3
    assert not any(flags[20:50])
    assert all(flags[50:85])
    assert not any(flags[300:])
    (record,) = caplog.records
    if isinstance(fault, type):
        assert (record.exc_info[0], fault.__name__ in record.message) == (fault, True)
    else:
        assert ("errors grew" if fault == 1e6 else "not finite") in record.message


def test_a_failure_in_a_gap_falls_back_too():
    pipeline = guarded(np.nan)
    pipeline.step(20.0)
    pipeline.skip(3)
    assert pipeline.step(20.0).fallback


def test_the_guarded_model_decides_what_carries_over():
    class Forgetful(Fragile):
        def carry_over(self, old):
            pass

    old, new = (Guard(lambda: Forgetful(20.5)) for _ in range(2))
    assert points_of(old, [20.0, POISON])[-1, 0] == 20.5
    new.carry_over(old)
    assert points_of(new, [20.2])[-1, 0] == 20.0


def test_an_interrupt_is_not_swallowed():
    with pytest.raises(KeyboardInterrupt):
        guarded(KeyboardInterrupt).step(POISON)


def test_a_diverging_river_model_never_reaches_the_forecast():
    options = {"optimizer": {"class": "river.optim.SGD", "lr": 5.0}}
    pipeline = Pipeline(Spec(horizon=3, model=LEARNERS[-1], options=options))
    for value in cycle(100):
        assert np.abs(pipeline.step(value).point - 20).max() < 60
    assert pipeline.forecast.fallback


@pytest.mark.parametrize("name", LEARNERS)
def test_a_lone_wild_reading_does_not_poison_the_model(name):
    y = cycle(230)
    y[200] = 65535
    points = points_of(point_model(name, 1, seasons=(12,)), y, 1)
    assert one_step_error(points, y, start=200) < 0.6


@pytest.mark.parametrize("name", LEARNERS)
def test_a_model_recovers_from_a_run_of_wild_readings(name):
    y = cycle(1100)
    y[100:110] = 1e38
    points = points_of(point_model(name, 1, seasons=(12,)), y, 1)
    assert one_step_error(points, y, start=1000) < 0.6


def test_a_lasting_shift_of_any_size_is_followed():
    y = cycle(200)
    y[100:] += 1e6
    points = points_of(point_model("holt-winters", 1, seasons=()), y, 1)
    assert one_step_error(points, y, start=170) < 1e4


def test_a_baseline_sees_every_reading():
    assert points_of(point_model("naive"), [*cycle(100), 65535])[-1, 0] == 65535
