"""Helpers are plain Python when called from Python, so most run here uncompiled."""

import numpy as np
import pytest
from scipy.linalg import solve_toeplitz

from brinkcast_models import regression
from brinkcast_models.crossing.paths import count_paths
from brinkcast_models.intervals.adaptive import window_quantile
from brinkcast_models.kernels import blank
from brinkcast_models.point.auto import autoregression, levels
from brinkcast_models.window import MISSING, PATHS, WINDOW, decode, encode
from tests.models.default.runs import noise, run

# Helpers let 16-bit counts and masks wrap as compiled code does.
pytestmark = pytest.mark.filterwarnings("ignore:overflow")


def test_the_regression_is_weighted_ridge_with_forgetting():
    rng = np.random.default_rng(0)
    rows, weights = rng.normal(size=(200, 5)).astype(np.float32), rng.random(200)
    targets = rows @ np.arange(5.0) + noise(200)
    model = blank(regression.regression(5))[0]
    for row, target, weight in zip(rows, targets, weights, strict=True):
        regression.learn_row(model, row, target, weight, 0.99)
    regression.solve(model, 3.0, np.empty((5, 6)))
    weighted = rows.T * weights * 0.99 ** np.arange(200)[::-1]
    gram = weighted @ rows
    ridge = np.diag(3.0 + regression.RELATIVE_RIDGE * np.diag(gram))
    expected = np.linalg.solve(gram + ridge, weighted @ targets)
    np.testing.assert_allclose(model.weights, expected, atol=1e-4)


def test_a_vote_is_a_power_of_the_loss_ratio_and_drops_the_hopeless():
    shares = np.empty(3)
    regression.vote(np.array([2.0, 1.0, 1e6]), 2.0, shares)
    np.testing.assert_allclose(shares, [0.2, 0.8, 0.0], atol=1e-8)
    assert shares[2] == 0


def test_the_autoregression_solves_yule_walker_and_forecasts_recursively(monkeypatch):
    monkeypatch.setattr(autoregression, "SHRINKAGE", 1e-12)
    order, keep = autoregression.ORDER, autoregression.KEEP
    changes = np.sin(np.arange(260) / 2) + 0.2 * noise(260) + 1e-3
    model = blank(autoregression.AUTOREGRESSION)[0]
    for change in changes[:250]:
        autoregression.push(model, change)
        autoregression.learn(model)
    autoregression.refit(model, np.empty((2, order + 1)))
    faded = changes[:250] * np.sqrt(keep) ** np.arange(250)[::-1]
    covariance = np.correlate(faded, faded, "full")[249 : 250 + order]
    covariance[0] *= 1 + autoregression.NOISE
    weights = solve_toeplitz(covariance[:-1], covariance[1:])
    np.testing.assert_allclose(model.weights, weights, atol=1e-5)

    for change in changes[250:]:
        autoregression.push(model, change)
    said, history = np.empty(30), list(changes)
    autoregression.forecast(model, said)
    for _ in said:
        history.append(weights @ history[::-1][:order])
    np.testing.assert_allclose(said, np.cumsum(history[260:]), atol=1e-3)


def test_a_young_line_is_the_least_squares_line():
    values, state = noise(20) + np.arange(20), blank(levels.LEVELS)[0]
    for value in values:
        levels.push(state, value)
    said = np.empty((levels.EXPERTS, 5))
    levels.forecast(state, said)
    line = np.polyval(np.polyfit(np.arange(20), values, 1), np.arange(20, 25))
    np.testing.assert_allclose(values[-1] + said[levels.LINES], line)


def test_codes_keep_the_order_and_the_size_of_residuals():
    residuals = np.sort(np.concatenate([noise(200), 30 * noise(200, 1)]))
    codes = np.array([encode(residual) for residual in residuals])
    assert (np.diff(codes) >= 0).all()
    np.testing.assert_allclose(decode(codes), residuals, rtol=1e-3, atol=1e-4)
    assert MISSING < encode(-np.inf) < encode(-1e4)


@pytest.mark.parametrize("above", [0, 12, 150, 299])
def test_a_window_quantile_is_an_order_statistic(above):
    residuals = noise(300)
    codes = np.array([*map(encode, residuals), *[MISSING] * 50], np.int16)
    assert window_quantile(codes, above) == pytest.approx(np.sort(residuals)[-1 - above], abs=0.005)


def test_the_raw_curve_is_the_share_of_paths_that_have_crossed():
    residuals = np.cumsum(noise(6 * PATHS).reshape(6, PATHS), axis=0)
    codes = np.vectorize(encode)(residuals).astype(np.int16)
    point, scale = np.linspace(0, 1, 6), np.linspace(1, 2, 6)
    limits = np.array([[-np.inf, 3.0, 6], [-1.5, 2.5, 6]])
    window = blank(WINDOW)[0]
    window.floor, window.ceiling = -np.inf, np.inf
    curves = np.empty((2, 6))
    count_paths(window, limits, codes, scale, point, np.ones((2, PATHS), np.int16), curves)
    futures = np.column_stack([point[:, None] + scale[:, None] * residuals, point])
    for curve, (below, above, _) in zip(curves, limits, strict=True):
        crossed = np.logical_or.accumulate((futures < below) | (futures > above))
        np.testing.assert_allclose(curve, crossed.mean(axis=1), atol=1 / PATHS)


def test_the_window_offers_whole_paths_at_the_size_of_real_errors():
    result = run(np.cumsum(noise(3000)), model="naive")
    errors = result.pipeline._window.errors()
    assert errors.shape[1] == 24
    assert len(errors) > 0.9 * PATHS
    assert not np.isnan(errors).any()
    np.testing.assert_allclose(errors.std(axis=0), np.sqrt(np.arange(1, 25)), rtol=0.3)
    assert np.corrcoef(errors[:, 11], errors[:, 23])[0, 1] == pytest.approx(0.5**0.5, abs=0.12)
