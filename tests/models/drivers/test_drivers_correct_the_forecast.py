"""Drivers help where they can, and whatever goes wrong with them, they do little harm."""

import copy

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view

from benchmarks.drivers import BANK, QUARTER_MS, TRAVEL, delayed, river, warnings
from brinkcast_models import Forecaster, Pipeline, Spec
from brinkcast_models.auto.drivers import fit, inputs
from brinkcast_models.auto.leads import LEAD
from brinkcast_models.auto.regression import RELATIVE_RIDGE, work_shape
from brinkcast_models.kernels import blank
from brinkcast_models.pipeline import driver_effects

HORIZON, COUNT = 4, 1500


def follower(seed=0):
    """A series that repeats its driver six steps later."""
    random = np.random.default_rng(seed)
    driver = delayed(random.normal(size=COUNT + 6), 0.3, 0.1)
    return 3 * driver[:-6] + random.normal(0, 0.02, COUNT), driver[6:]


def forecasts(values, pipeline=None, ahead=None, **drivers):
    """Points, and the 80% bounds. NaN is a missing step, or a reading without that driver."""
    pipeline = pipeline or Pipeline(Spec(HORIZON, drivers=tuple(drivers), ahead=ahead))
    said = np.full((len(values), 3, pipeline.spec.horizon), np.nan)
    for step, value in enumerate(values.tolist()):
        if np.isnan(value):
            pipeline.skip(1)
            continue
        features = {name: x[step] for name, x in drivers.items() if not np.isnan(x[step])}
        forecast = pipeline.step(value, 0, features)
        said[step] = forecast.point, forecast.lower[0], forecast.upper[0]
    return said


def error(values, said, start, stop=None):
    future = sliding_window_view(values[1:], said.shape[-1])
    return np.nanmean(np.abs(future - said[: len(future), 0])[start:stop])


def test_a_lead_is_a_weighted_ridge_regression(monkeypatch):
    monkeypatch.setattr(fit, "FADE", 0.0)
    monkeypatch.setattr(fit, "QUADRATIC", 0.0)
    random, size = np.random.default_rng(0), 11
    rows = random.normal(size=(80, size)) * 10.0 ** random.integers(-9, 9, size)
    targets = rows @ (1 / rows.std(axis=0)) + random.normal(size=80)
    one, terms, lead = blank(fit.FIT)[0], np.zeros(size, fit.TERM), blank(LEAD)[0]
    gram, lead.ahead, lead.stride, lead.patience = np.zeros(fit.diagonal(size - 1) + 1), 4, 1, 1
    for row, target in zip(rows, targets, strict=True):
        fit.learn(one, terms, gram, row, 1, target, 0.0, lead)
    fit.solve(one, terms, gram, np.arange(size), 4, np.zeros(work_shape(size)))
    roots = np.abs(targets) ** -0.5
    sizes = np.linalg.norm(rows * roots[:, None], axis=0)
    penalty = np.sqrt(RELATIVE_RIDGE + 2 * fit.RIDGE / 80) * np.eye(size)
    stacked = np.vstack([rows * roots[:, None] / sizes, penalty])
    expected = np.linalg.lstsq(stacked, np.append(targets * roots, np.zeros(size)))[0] / sizes
    np.testing.assert_allclose(terms["weight"], expected, rtol=1e-8)


def test_a_leading_driver_sharpens_the_point_and_the_intervals():
    values, driver = follower()
    plain, driven = forecasts(values), forecasts(values, x=driver)
    assert error(values, driven, 700) < 0.5 * error(values, plain, 700)
    widths = [np.mean(said[700:, 2] - said[700:, 1]) for said in (driven, plain)]
    assert widths[0] < 0.6 * widths[1]
    future, (_, lower, upper) = values[701:], driven[700:-1, :, 0].T
    assert np.mean((lower <= future) & (future <= upper)) == pytest.approx(0.8, abs=0.08)


@pytest.mark.parametrize(("factor", "offset"), [(1e-30, 0), (-1e30, 0), (1, 1e6)])
def test_a_drivers_unit_does_not_matter(factor, offset):
    values, driver = follower()
    said = [forecasts(values, x=x) for x in (driver, factor * driver + offset)]
    assert error(values, said[1], 100) == pytest.approx(error(values, said[0], 100), rel=0.01)


def test_without_its_drivers_a_series_is_forecast_as_if_it_had_none():
    values, _ = follower()
    np.testing.assert_array_equal(forecasts(values, x=np.full(COUNT, np.nan)), forecasts(values))


@pytest.mark.parametrize("seed", range(3))
def test_useless_drivers_do_no_harm(seed):
    random = np.random.default_rng(seed)
    values = random.normal(size=COUNT).cumsum()
    useless = {
        "walk": random.normal(size=COUNT).cumsum(),
        "spikes": random.standard_cauchy(COUNT),
        "constant": np.ones(COUNT),
        "counter": np.arange(COUNT) * 1.0,
        "flag": 1.0 * (random.random(COUNT) < 0.01),
    }
    assert error(values, forecasts(values, **useless), 0) < 1.02 * error(
        values, forecasts(values), 0
    )


FAULTS = {
    "missing": lambda x: np.nan,
    "frozen": lambda x: x[0],
    "a sentinel": lambda x: -9999.0,
    "spikes": lambda x: np.where(np.arange(len(x)) % 17, x, 1e300),
    "garbage": lambda x: np.random.default_rng(0).normal(0, 1e6, len(x)),
    "late": lambda x: np.append(np.full(3, x[0]), x[:-3]),
    "seldom": lambda x: np.where(np.arange(len(x)) % 3, np.nan, x),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_faulty_driver_falls_back_and_is_used_again_afterwards(fault):
    values, driver = follower()
    driver[800:950] = FAULTS[fault](driver[800:950])
    plain, driven = forecasts(values), forecasts(values, x=driver)
    # The later stages had grown used to small errors, and take a while to adjust.
    assert error(values, driven, 800, 1000) < 1.4 * error(values, plain, 800, 1000)
    assert error(values, driven, 1100) < 0.4 * error(values, plain, 1100)


@pytest.mark.parametrize("fault", ["missing", "frozen", "a sentinel", "garbage"])
def test_a_driver_that_has_failed_soon_has_no_say_at_all(fault):
    values, driver = follower()
    driver[800:] = FAULTS[fault](driver[800:])
    pipeline = Pipeline(Spec(HORIZON, drivers=("x",)))
    for start, end in ((0, 800), (800, 830)):
        forecasts(values[start:end], pipeline, x=driver[start:end])
        assert (pipeline._row.ordinary == pipeline._row.auto_point).all() == (end == 830)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("end", [500, 750, COUNT])
def test_a_driver_that_changes_its_unit_is_learnt_again(end, seed):
    values, driver = follower(seed)
    driver[400:end] *= 1e5
    plain, driven = forecasts(values), forecasts(values, x=driver)
    assert error(values, driven, 400, 700) < 1.5 * error(values, plain, 400, 700)
    assert error(values, driven, 1200) < 0.6 * error(values, plain, 1200)


def planned(ahead):
    random = np.random.default_rng(0)
    load = np.repeat(random.integers(0, 4, COUNT), 5)[: COUNT + ahead] * 1.0
    return 20 + 5 * delayed(load[:COUNT], 0.5) + random.normal(0, 0.1, COUNT), load


@pytest.mark.parametrize("ahead", [HORIZON, 50])
def test_a_plan_is_known_over_the_horizon_across_gaps(ahead):
    values, load = planned(ahead)
    values[::97] = np.nan
    known = forecasts(values, ahead={"load": ahead}, load=load[ahead:])
    assert error(values, known, 700) < 0.3 * error(values, forecasts(values, load=load), 700)


def test_a_forecaster_takes_x_and_xs_as_a_pipeline_takes_a_plan():
    values, load = planned(HORIZON)
    model = Forecaster(horizon=HORIZON)
    known = forecasts(values, ahead={"load": HORIZON}, load=load[HORIZON:])
    for step, value in enumerate(values):
        model.learn_one(value, {"load": load[step], "note": "text"})
        if step in (900, 901, 1400):
            xs = [{"load": x} for x in load[step + 1 : step + 1 + HORIZON]]
            model = copy.deepcopy(model)
            assert model.forecast(HORIZON, xs) == known[step, 0].tolist()
            assert model.forecast_interval(HORIZON, 0.8, xs).upper == known[step, 2].tolist()
    assert model.forecast(HORIZON) == forecasts(values, load=load)[-1, 0].tolist()
    above = max(values[-1], 35) + 2
    chances = [model.forecast_crossing(above=above, xs=[{"load": x}]).probability for x in (0, 5)]
    assert chances[0] < 0.1 < 0.5 < chances[1]


def test_a_name_that_comes_later_in_x_becomes_a_driver():
    values, driver = follower()
    model, said = Forecaster(horizon=HORIZON), np.zeros((COUNT, 1, HORIZON))
    for step, value in enumerate(values):
        model.learn_one(value, {"x": driver[step]} if step > 300 else None)
        said[step] = model.forecast(HORIZON)
    assert error(values, said, 1000) < 0.5 * error(values, forecasts(values), 1000)


def test_stored_state_goes_on_exactly_and_other_settings_keep_what_was_learnt():
    values, driver = follower()
    spec = Spec(HORIZON, drivers=("x",))
    first, restored = Pipeline(spec), Pipeline(spec)
    forecasts(values[:1200], first, x=driver)
    restored.restore(copy.deepcopy(first.state()))
    changed = Pipeline(Spec(HORIZON + 1, drivers=("other", "x")))
    assert changed.carry_over(first)
    said = [forecasts(values[1200:], one, x=driver[1200:]) for one in (first, restored, changed)]
    np.testing.assert_array_equal(said[0], said[1])
    errors = [error(values[1200:], one[..., :HORIZON], 0, 50) for one in said]
    assert errors[2] < 1.3 * errors[0]


@pytest.mark.parametrize("transforms", [(), ("log",)])
def test_the_driver_that_foresees_a_flood_is_named(transforms):
    one = river(np.random.default_rng(0), 40)
    noise = np.random.default_rng(1).normal(size=len(one.level))
    spec = Spec(step_ms=QUARTER_MS, drivers=("noise", "upstream"), transforms=transforms)
    pipeline = Pipeline(spec)
    for step in range(np.argmax(one.level > BANK) - TRAVEL // 2):
        features = {"noise": noise[step], "upstream": one.upstream[step]}
        pipeline.step(one.level[step], step * QUARTER_MS, features)
    name, metres = next(iter(driver_effects(pipeline).items()))
    assert name == "upstream"
    assert metres > 1


def test_a_gauge_upstream_warns_of_a_first_flood_and_not_of_showers():
    notices, false_alarms = warnings(river(np.random.default_rng(0), 60), ("upstream",))
    assert min(notices) >= TRAVEL // 2
    assert not false_alarms


@pytest.mark.parametrize("ahead", [1, 7, inputs.PLAN_SLOTS, 3000])
def test_a_plan_of_any_reach_gives_back_what_was_planned_for_each_step(ahead):
    plan, coarseness = np.zeros(inputs.slots(ahead)), inputs.stride(ahead)
    for now in range(2 * ahead + 2):
        inputs.extend_plan(plan, ahead, now, 1, 0.0, now + ahead)
    steps = np.arange(now, now + ahead + 1)
    lateness = plan[inputs.slot(ahead, steps)] - steps
    assert ((lateness >= 0) & (lateness < coarseness)).all()
