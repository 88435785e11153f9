import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from mapie.regression import TimeSeriesRegressor
from mapie.subsample import BlockBootstrap
from scipy import stats
from sklearn.linear_model import Ridge

from brinkcast_models import Forecast, Pipeline, Spec, Threshold, catalog
from brinkcast_models.intervals.enbpi import NarrowestIntervals, narrowest
from brinkcast_models.point.enbpi import Ensemble
from tests.models.driving import cycle, walk

AHEAD = np.arange(1, 7)


def forecast_after(values, thresholds=(), **settings):
    pipeline = Pipeline(Spec(horizon=6, levels=(0.8,), **settings), thresholds)
    for value in values:
        pipeline.step(value)
    return pipeline.forecast


def test_normal_intervals_use_each_baselines_formula():
    y, count = walk(200), 200
    changes = np.diff(y)
    sigmas = {
        "mean": y.std(ddof=1) * np.sqrt(1 + 1 / count) * np.ones(6),
        "naive": np.sqrt(np.mean(changes**2) * AHEAD),
        "seasonal-naive": np.sqrt(np.mean((y[4:] - y[:-4]) ** 2) * ((AHEAD - 1) // 4 + 1)),
        "drift": changes.std(ddof=1) * np.sqrt(AHEAD * (1 + AHEAD / (count - 1))),
    }
    for model, sigma in sigmas.items():
        forecast = forecast_after(y, model=model, intervals="normal", seasons=(4,))
        lower, upper = stats.norm.interval(0.8, forecast.point, sigma)
        np.testing.assert_allclose([forecast.lower[0], forecast.upper[0]], [lower, upper])


@pytest.mark.parametrize("intervals", ["normal", "bootstrap", "enbpi"])
def test_widths_on_exponential_smoothing_follow_its_known_variance(intervals):
    noise = np.random.default_rng(2).normal(size=1200)
    y = noise + 0.5 * (noise.cumsum() - noise)
    smoothing = {"model": "holt-winters", "seasons": (), "options": {"alpha": 0.5, "beta": 0}}
    forecast = forecast_after(y, intervals=intervals, **smoothing)
    expected = 2 * stats.norm.ppf(0.9) * np.sqrt(1 + 0.25 * (AHEAD - 1))
    np.testing.assert_allclose(forecast.upper[0] - forecast.lower[0], expected, rtol=0.2)


def test_the_bootstrap_equals_futures_simulated_through_the_model():
    rng = np.random.default_rng(4)
    y = np.zeros(404)
    for step in range(4, len(y)):
        y[step] = y[step - 4] + rng.exponential() - 1
    shocks = rng.choice(y[4:] - y[:-4], (100_000, 6))
    futures = np.tile(y[-4:], (100_000, 1))
    for shock in shocks.T:
        futures = np.column_stack([futures, futures[:, -4] + shock])
    forecast = forecast_after(y, model="seasonal-naive", seasons=(4,), intervals="bootstrap")
    expected = np.quantile(futures[:, 4:], [0.1, 0.9], axis=0)
    np.testing.assert_allclose([forecast.lower[0], forecast.upper[0]], expected, atol=0.15)


@pytest.mark.parametrize("sign", [1, -1])
def test_beta_moves_the_interval_off_the_long_tail(sign):
    """For exponential noise the narrowest 80% interval is [0, ln 5]; equal tails give ln 9."""
    y = sign * np.random.default_rng(5).exponential(size=1000)
    forecast = forecast_after(y, model="mean", intervals="enbpi")
    near, far = np.sort(sign * np.array([forecast.lower[0], forecast.upper[0]]), axis=0)
    np.testing.assert_allclose(near, 0, atol=0.07)
    np.testing.assert_allclose(far, np.log(5), atol=0.2)


@given(st.lists(st.integers(-99, 99), min_size=20, max_size=60), st.sampled_from([50, 80, 95]))
def test_no_beta_gives_a_narrower_interval(residuals, percent):
    ordered = sorted(residuals)
    apart = -(-percent * (len(ordered) + 1) // 100)
    widths = [high - low for low, high in zip(ordered, ordered[apart:], strict=False)]
    low, high = narrowest(np.array([*ordered, np.nan, np.nan])[:, None], percent / 100)
    np.testing.assert_equal(high[0] - low[0], min(widths, default=np.nan))


def test_the_window_slides_every_s_readings():
    spec = Spec(horizon=1, levels=(0.8,), model="naive")
    method = NarrowestIntervals(spec, catalog.build_point(spec), window=50, slide=10)
    forecast, uppers = Forecast(1, 1, 0), []
    forecast.point[:] = 0
    for value in range(1, 101):
        method.step(float(value), None, forecast)
        uppers.append(forecast.upper[0, 0])
    assert np.diff(uppers[59:]).tolist() == ([0] * 9 + [10]) * 4


@pytest.mark.filterwarnings("ignore::UserWarning", "ignore::FutureWarning")
@pytest.mark.parametrize("aggregate", ["mean", "median"])
def test_the_ensemble_equals_mapie_on_the_same_samples(aggregate):
    rows = np.lib.stride_tricks.sliding_window_view(cycle(210), 6)
    x, y, later = rows[:200, :5], rows[:200, 5], rows[200:, :5]
    samples = BlockBootstrap(n_resamplings=25, n_blocks=10, overlapping=False, random_state=1)
    oracle = TimeSeriesRegressor(Ridge(2.0), "enbpi", samples, agg_function=aggregate).fit(x, y)
    draws = np.array(
        [np.bincount(train // 20, minlength=10) // 20 for train, _ in samples.split(x)]
    )
    ensemble = Ensemble(25, 10, 5, 1, aggregate)
    residuals = ensemble.fit(x, y[:, None], draws, penalty=2.0)
    np.testing.assert_allclose(residuals[:, 0], oracle.conformity_scores_, atol=1e-9)
    centres = [ensemble.predict(row)[0] for row in later]
    np.testing.assert_allclose(centres, oracle.estimator_.predict(later, ensemble=True)[0])


def test_model_enbpi_takes_its_intervals_from_the_out_of_bag_residuals():
    spec = Spec(horizon=2, levels=(0.8,), model="enbpi", seasons=())
    model = catalog.build_point(spec)
    pipeline, fits = Pipeline(spec, point=model), 0
    for value in cycle(300):
        forecast = pipeline.step(value)
        if (residuals := model.out_of_bag()) is not None:
            low, high = narrowest(np.sort(residuals, axis=0), 0.8)
            np.testing.assert_allclose(forecast.lower[0], forecast.point + low)
            np.testing.assert_allclose(forecast.upper[0], forecast.point + high)
            fits += 1
    assert fits >= 3


def test_marginal_is_the_chance_at_one_step_and_a_lower_bound_on_crossing():
    y = np.random.default_rng(6).normal(size=1500)
    limit = [Threshold(above=stats.norm.ppf(0.8))]
    marginal = forecast_after(y, limit, model="mean", crossing="marginal").curves[0]
    np.testing.assert_allclose(marginal, 0.2, atol=0.07)
    assert marginal[-1] < forecast_after(y, limit, model="mean").curves[0, -1] - 0.3
