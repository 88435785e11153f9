import numpy as np
import pytest
import scoringrules
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from brinkcast_models.evaluation import scores
from brinkcast_models.evaluation.reliability import Reliability

rng = np.random.default_rng(1)
OUTCOME, MEAN, SIGMA = rng.normal(5, 2, 2000), rng.normal(5, 1, 2000), rng.uniform(1, 3, 2000)


def central_intervals(distribution, levels):
    return np.array([distribution.interval(level) for level in levels]).swapaxes(0, 1)


@pytest.mark.parametrize("share", [0.025, 0.5, 0.9])
def test_quantile_score(share):
    expected = scoringrules.quantile_score(OUTCOME, MEAN, share, backend="numpy")
    assert scores.quantile_score(OUTCOME, MEAN, share) == pytest.approx(expected)


@pytest.mark.parametrize("level", [0.8, 0.95])
def test_winkler(level):
    bounds = MEAN - SIGMA, MEAN + 2 * SIGMA
    expected = scoringrules.interval_score(OUTCOME, *bounds, 1 - level, backend="numpy")
    assert scores.winkler(OUTCOME, *bounds, level) == pytest.approx(expected)


def test_crps_of_a_normal():
    expected = scoringrules.crps_normal(OUTCOME, MEAN, SIGMA, backend="numpy")
    assert scores.crps_normal(OUTCOME, MEAN, SIGMA) == pytest.approx(expected)


@pytest.mark.parametrize("levels", [(0.8,), (0.8, 0.95), (0.5, 0.9, 0.99)])
def test_crps_from_the_intervals_of_a_normal_is_within_one_percent(levels):
    bounds = central_intervals(stats.norm(MEAN, SIGMA), levels)
    exact = scoringrules.crps_normal(OUTCOME, MEAN, SIGMA, backend="numpy")
    found = scores.crps_from_intervals(OUTCOME, MEAN, *bounds, levels)
    assert found.mean() == pytest.approx(exact.mean(), rel=0.01)


def test_crps_from_the_intervals_of_a_skewed_distribution_is_within_two_percent():
    distribution, levels = stats.expon(scale=SIGMA), (0.8, 0.95)
    outcome = distribution.rvs(random_state=2)
    exact = scoringrules.crps_exponential(outcome, 1 / SIGMA, backend="numpy")
    bounds = central_intervals(distribution, levels)
    found = scores.crps_from_intervals(outcome, distribution.median(), *bounds, levels)
    assert found.mean() == pytest.approx(exact.mean(), rel=0.02)


@given(st.floats(-1e9, 1e9), st.floats(-1e9, 1e9))
def test_crps_of_a_certain_forecast_is_the_absolute_error(outcome, point):
    outcome, point = np.array([outcome]), np.array([point])
    from_intervals = scores.crps_from_intervals(outcome, point, point[None], point[None], [0.8])
    assert from_intervals == pytest.approx(abs(outcome - point))
    with np.errstate(all="ignore"):
        assert scores.crps_normal(outcome, point, np.zeros(1)) == abs(outcome - point)


def test_brier_score_and_bins_add_up_over_parts():
    said = np.append(stats.norm.cdf(MEAN - 5)[1:], 1.0)
    happened = OUTCOME > 5
    whole = Reliability.of(said[:700], happened[:700]) + Reliability.of(said[700:], happened[700:])
    brier = scoringrules.brier_score(happened * 1.0, said, backend="numpy").mean()
    assert whole.brier == pytest.approx(brier)
    assert whole.brier_skill == pytest.approx(1 - brier / happened.var())
    top, in_top = whole.bins()[-1], said >= 0.9
    assert (top.at_least, top.forecasts) == (0.9, in_top.sum())
    assert (top.said, top.happened) == pytest.approx((said[in_top].mean(), happened[in_top].mean()))
