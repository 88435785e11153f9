import numpy as np
import pytest
from sklearn.linear_model import Ridge
from statsmodels.tsa.arima.model import ARIMA
from statsmodels.tsa.arima_process import ArmaProcess
from statsmodels.tsa.holtwinters import ExponentialSmoothing

from brinkcast_models import Spec, catalog
from tests.models.driving import cycle, one_step_error, point_model, points_of, walk

AHEAD = np.arange(1, 7)


def test_baselines_follow_their_formulas():
    y = walk(50)
    expected = {
        "mean": np.full(6, y.mean()),
        "naive": np.full(6, y[-1]),
        "seasonal-naive": y[[-4, -3, -2, -1, -4, -3]],
        "drift": y[-1] + AHEAD * (y[-1] - y[0]) / 49,
    }
    for name, point in expected.items():
        np.testing.assert_allclose(points_of(point_model(name, seasons=(4,)), y)[-1], point)


def test_drift_counts_missing_steps():
    model = point_model("drift")
    points_of(model, [0.0, 1.0])
    model.skip(8)
    np.testing.assert_allclose(points_of(model, [10.0])[-1], 10 + AHEAD)


def test_holt_winters_equals_statsmodels():
    y, rates = cycle(120), {"alpha": 0.4, "beta": 0.05, "gamma": 0.3}
    level = y[:12].mean()
    oracle = ExponentialSmoothing(
        y[12:],
        trend="add",
        seasonal="add",
        seasonal_periods=12,
        initialization_method="known",
        initial_level=level,
        initial_trend=0.0,
        initial_seasonal=y[:12] - level,
    ).fit(*rates.values(), optimized=False)
    model = point_model("holt-winters", seasons=(12,), options=rates)
    np.testing.assert_allclose(points_of(model, y)[-1], oracle.forecast(6))


def test_multiplicative_holt_winters_follows_a_growing_season():
    y = cycle(400, noise=0) * np.linspace(1, 10, 400)
    errors = {
        kind: one_step_error(
            points_of(point_model("holt-winters", seasons=(12,), options={"seasonal": kind}), y),
            y,
            start=200,
        )
        for kind in ("additive", "multiplicative")
    }
    assert errors["multiplicative"] < errors["additive"]


@pytest.mark.parametrize("d", [0, 1])
def test_arima_comes_close_to_maximum_likelihood(d):
    noise = np.random.default_rng(3).standard_normal
    y = ArmaProcess([1, -0.7], [1, 0.4]).generate_sample(1500, distrvs=noise)
    y = 100 + (y.cumsum() if d else y)
    oracle = ARIMA(y, order=(1, d, 1)).fit().predict()
    model = point_model("arima", 1, seasons=(), options={"p": 1, "d": d, "q": 1})
    points = points_of(model, y, 1)
    assert np.abs(points[1000:-1, 0] - oracle[1001:]).mean() < 0.08  # the noise has σ = 1


def test_seasonal_arima_with_no_terms_is_the_seasonal_random_walk_with_drift():
    y = cycle(100) + 0.1 * np.arange(100)
    orders = {"p": 0, "d": 0, "q": 0, "sp": 0, "sd": 1, "sq": 0}
    point = points_of(point_model("arima", seasons=(12,), options=orders), y)[-1]
    np.testing.assert_allclose(point, y[-12:-6] + (y[12:] - y[:-12]).mean(), atol=0.002)


def test_ridge_equals_a_batch_fit_applied_recursively():
    y = cycle(200)
    rows, changes = np.lib.stride_tricks.sliding_window_view(y[:-1], 3), np.diff(y)[2:]
    oracle = Ridge(alpha=5 * changes.var()).fit(rows, changes)
    path = list(y)
    for _ in AHEAD:
        path.append(path[-1] + oracle.predict([path[-3:]])[0])
    options = {"lags": 3, "penalty": 5, "memory": 10**9}
    point = points_of(point_model("ridge", seasons=(), options=options), y)[-1]
    np.testing.assert_allclose(point, path[-6:], rtol=1e-6)


@pytest.mark.parametrize(
    "name", ["holt-winters", "arima", "ridge", "enbpi", "river.linear_model.LinearRegression"]
)
def test_offset_and_unit_do_not_matter(name):
    y = cycle(150)
    plain = points_of(point_model(name), y)
    np.testing.assert_allclose(points_of(point_model(name), y + 1e9) - 1e9, plain, atol=1e-3)
    np.testing.assert_allclose(points_of(point_model(name), y * 1e-9) * 1e9, plain, atol=1e-6)


@pytest.mark.parametrize("name", ["drift", "arima", "ridge", "enbpi"])
def test_a_ramp_is_continued(name):
    point = points_of(point_model(name), 0.1 * np.arange(200))[-1]
    np.testing.assert_allclose(point, 19.9 + 0.1 * AHEAD, atol=1e-3)


@pytest.mark.parametrize(
    ("settings", "count"),
    [
        ({"model": "naive"}, 1),
        ({"model": "drift"}, 2),
        ({"model": "holt-winters", "seasons": ()}, 5),
        ({"model": "holt-winters", "seasons": (4,)}, 9),
        ({"model": "holt-winters"}, None),
        ({"model": "arima", "seasons": (), "options": {"p": 2, "q": 1}}, 5),
        ({"model": "auto"}, None),
        ({"model": "ridge", "seasons": ()}, None),
    ],
)
def test_parameters_are_counted_where_aic_is_defined(settings, count):
    assert catalog.parameter_count(Spec(**settings)) == count
