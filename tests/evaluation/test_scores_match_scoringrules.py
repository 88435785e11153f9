from dataclasses import astuple

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from brinkcast_models.evaluation.accuracy import Scale, Scorecard
from brinkcast_models.evaluation.losses import Block, crps_normal, quantile_score, winkler
from brinkcast_models.evaluation.reliability import Reliability

rng = np.random.default_rng(1)
OUTCOME, MEAN, SIGMA = rng.normal(5, 2, 2000), rng.normal(5, 1, 2000), rng.uniform(1, 3, 2000)


def central_intervals(distribution, levels):
    return np.array([distribution.interval(level) for level in levels]).swapaxes(0, 1)


def score(outcome, point, lower, upper, levels, sigma=1.0):
    """Of forecasts for one step, for each of which the point was also the last value."""
    forecasts, origins = np.vstack([point, *lower, *upper]).T[:, :, None], np.arange(len(point))
    scorecard = Scorecard(levels)
    scorecard.add(Block(origins, forecasts, point, sigma + 0 * point, origins + 1, outcome))
    return scorecard.overall(Scale(1.0, 1.0))


@pytest.fixture
def oracle(scoringrules):
    return lambda name, *given: getattr(scoringrules, name)(*given, backend="numpy").mean()


@pytest.mark.parametrize("share", [0.025, 0.5, 0.9])
def test_quantile_score(share, scoringrules):
    expected = scoringrules.quantile_score(OUTCOME, MEAN, share, backend="numpy")
    assert quantile_score(OUTCOME - MEAN, share) == pytest.approx(expected)


@pytest.mark.parametrize("level", [0.8, 0.95])
def test_winkler(level, scoringrules):
    bounds = MEAN - SIGMA, MEAN + 2 * SIGMA
    expected = scoringrules.interval_score(OUTCOME, *bounds, 1 - level, backend="numpy")
    assert np.vectorize(winkler)(OUTCOME, *bounds, (1 - level) / 2) == pytest.approx(expected)


def test_crps_of_a_normal(scoringrules):
    expected = scoringrules.crps_normal(OUTCOME, MEAN, SIGMA, backend="numpy")
    assert np.vectorize(crps_normal)(OUTCOME - MEAN, SIGMA) == pytest.approx(expected)


@pytest.mark.parametrize("level", [0.8, 0.95])
def test_quantile_and_winkler_scores(level, oracle):
    lower, upper, tail = MEAN - SIGMA, MEAN + 2 * SIGMA, (1 - level) / 2
    found = score(OUTCOME, MEAN, [lower], [upper], [level], SIGMA).intervals[repr(level)]
    expected = [
        oracle("quantile_score", OUTCOME, lower, tail),
        oracle("quantile_score", OUTCOME, upper, 1 - tail),
        own := oracle("interval_score", OUTCOME, lower, upper, 1 - level),
        1
        - own
        / oracle("interval_score", OUTCOME, *stats.norm(MEAN, SIGMA).interval(level), 2 * tail),
    ]
    assert astuple(found)[2:] == pytest.approx(expected)


@pytest.mark.parametrize("levels", [(0.8,), (0.8, 0.95), (0.5, 0.9, 0.99)])
def test_crps_from_the_intervals_of_a_normal_is_within_one_percent(levels, oracle):
    bounds = central_intervals(stats.norm(MEAN, SIGMA), levels)
    exact = oracle("crps_normal", OUTCOME, MEAN, SIGMA)
    found = score(OUTCOME, MEAN, *bounds, levels, SIGMA)
    assert found.crps == pytest.approx(exact, rel=0.01)
    assert found.crps / (1 - found.crps_skill) == pytest.approx(exact)  # the naive forecast's


def test_crps_from_the_intervals_of_a_skewed_distribution_is_within_two_percent(oracle):
    distribution, levels = stats.expon(scale=SIGMA), (0.8, 0.95)
    outcome = distribution.rvs(random_state=2)
    found = score(outcome, distribution.median(), *central_intervals(distribution, levels), levels)
    assert found.crps == pytest.approx(oracle("crps_exponential", outcome, 1 / SIGMA), rel=0.02)


def test_a_withheld_level_is_not_scored_and_leaves_the_crps_to_the_others():
    lower, upper = central_intervals(stats.norm(MEAN, SIGMA), (0.8, 0.95))
    alone = score(OUTCOME, MEAN, lower[:1], upper[:1], (0.8,))
    lower[1] = upper[1] = np.nan
    found = score(OUTCOME, MEAN, lower, upper, (0.8, 0.95))
    assert (found.crps, found.intervals["0.8"]) == (alone.crps, alone.intervals["0.8"])
    assert np.isnan(astuple(found.intervals["0.95"])).all()


@given(st.floats(-1e9, 1e9), st.floats(-1e9, 1e9))
def test_crps_of_a_certain_forecast_is_the_absolute_error(outcome, point):
    points = np.array([point])
    found = score(np.array([outcome]), points, [points], [points], [0.8])
    assert found.crps == pytest.approx(abs(outcome - point))
    assert crps_normal(outcome - point, 0.0) == abs(outcome - point)


def test_brier_score_and_bins_add_up_over_parts(oracle):
    said = np.append(stats.norm.cdf(MEAN - 5)[1:], 1.0)
    happened = OUTCOME > 5
    whole = Reliability.of(said[:700], happened[:700]) + Reliability.of(said[700:], happened[700:])
    brier = oracle("brier_score", happened * 1.0, said)
    assert whole.brier == pytest.approx(brier)
    assert whole.brier_skill == pytest.approx(1 - brier / happened.var())
    top, in_top = whole.bins()[-1], said >= 0.9
    assert (top.at_least, top.forecasts) == (0.9, in_top.sum())
    assert (top.said, top.happened) == pytest.approx((said[in_top].mean(), happened[in_top].mean()))
