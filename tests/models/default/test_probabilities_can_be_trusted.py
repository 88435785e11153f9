import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import lognorm, norm

from brinkcast_models.pipeline import Pipeline
from brinkcast_models.spec import Spec, Threshold
from tests.models.default.runs import HOUR_MS, noise, run, wave


def test_a_level_is_withheld_until_there_are_enough_residuals_for_it():
    result = run(noise(300), [Threshold(above=2)], levels=(0.8, 0.95, 0.99))
    offered = np.isfinite(result.lower).all(axis=2)
    # A two-sided level of 1 - α takes 2 / α - 1 residuals, and the first comes at step 24.
    assert offered.argmax(axis=0).tolist() == [23 + 9, 23 + 39, 23 + 199]
    assert (offered == np.isfinite(result.upper).any(axis=2)).all()
    assert (result.ready == offered[:, 0]).all()
    assert np.isfinite(result.curves[result.ready]).all()
    assert np.isnan(result.curves[:20]).all()


def test_alerts_do_not_wait_for_a_very_high_level():
    result = run(noise(260), [Threshold(above=2)], levels=(0.9999,))
    assert result.ready[-1]
    assert np.isnan(result.lower).all()


def test_a_short_rule_does_not_wait_for_a_long_horizon():
    rules, truth = [Threshold(above=1.5, within=12), Threshold(above=1.5)], 1 - norm.cdf(1.5) ** 12
    runs = [run(noise(200, seed), rules, horizon=576) for seed in range(20)]
    assert not any(one.ready.any() for one in runs)
    assert np.isfinite([one.curves[33:, 0] for one in runs]).all()
    assert np.mean([one.curves[100:, 0, 11] for one in runs]) == pytest.approx(truth, abs=0.15)


def test_young_intervals_do_not_cover_too_little():
    runs = [run(np.cumsum(noise(150, seed))) for seed in range(30)]
    assert (np.mean([one.coverage(65) for one in runs], axis=0) > [0.76, 0.92]).all()


anything = st.floats(allow_nan=False, allow_infinity=False) | st.sampled_from([0.0, 1.0, 65535.0])
stretches = st.tuples(
    anything,
    st.sampled_from([0, 1e-9, 1, 1e30]),
    st.integers(1, 40),
    st.sampled_from([0, 0, 1, 30, 10**9]),
)


@settings(derandomize=True, max_examples=60, deadline=None, database=None)
@given(
    st.lists(stretches, min_size=4, max_size=12), st.sampled_from([1, 2, 7, 24, 100]), st.booleans()
)
def test_whatever_comes_in_intervals_are_nested_and_curves_never_fall(script, horizon, rounded):
    spec = Spec(horizon, (0.8, 0.9, 0.95), HOUR_MS, "Europe/Berlin", rounded=rounded)
    pipeline = Pipeline(spec, [Threshold(above=1), Threshold(1e300, -2, (horizon + 1) // 2)])
    step = 0
    for level, spread, length, gap in script:
        pipeline.skip(gap)
        step += gap
        for value in level + spread * noise(length, seed=length):
            step += 1
            said = pipeline.step(value, step * HOUR_MS)
            known = ~np.isnan(said.lower[:, 0])
            stack = np.vstack([said.lower[known][::-1], said.point, said.upper[known]])
            assert np.isfinite(stack).all()
            assert (np.diff(stack, axis=0) >= 0).all()
            assert said.ready == known[0]
            if said.ready:
                assert (np.diff(said.curves, prepend=0, append=1) >= 0).all()
            for record in (said.coverage, said.error_vs_naive, said.brier):
                assert not np.isinf(record).any()


def test_on_random_walks_the_probability_is_near_the_true_one():
    peaks = np.sort(np.cumsum(noise(24 * 20_000, 99).reshape(-1, 24), axis=1).max(axis=1))
    errors = []
    for seed in range(6):
        values = np.cumsum(noise(4000, seed))
        limits = np.quantile(values[1000:], [0.3, 0.6, 0.9])
        result = run(values, [Threshold(above=limit) for limit in limits], step_ms=60_000)
        distance = (limits - values[:, None])[1000:]
        truth = 1 - np.searchsorted(peaks, distance) / len(peaks)
        errors.extend((result.probability[1000:] - truth)[(distance > 0) & (distance < 10)])
    assert np.abs(errors).mean() < 0.04
    assert abs(np.mean(errors)) < 0.03


def test_on_random_walks_the_point_stays_near_the_last_reading():
    walks = [np.cumsum(noise(4000, seed)) for seed in range(6)]
    strays = [(run(walk, step_ms=60_000).point[:, -1] - walk)[2000:] for walk in walks]
    assert np.abs(strays).mean() < 0.08 * np.sqrt(24)  # of the spread at the horizon


def test_leaving_a_band_on_a_random_walk_matches_a_simulation():
    futures = np.cumsum(noise(24 * 20_000, 99).reshape(-1, 24), axis=1)
    truth = np.logical_or.accumulate((futures > 3) | (futures < -5), axis=1).mean(axis=0)
    walks = (np.cumsum(noise(2000, seed)) for seed in range(10))
    curves = [run(walk - walk[-1]).pipeline.crossing(Threshold(3, -5))[0] for walk in walks]
    np.testing.assert_allclose(np.mean(curves, axis=0), truth, atol=0.1)


def test_a_band_that_is_often_left_is_not_counted_twice():
    runs = [run(noise(4000, seed), [Threshold(2.2, -2.2)]) for seed in range(4)]
    said = np.mean([one.probability[2000:] for one in runs])
    assert said == pytest.approx(1 - (2 * norm.cdf(2.2) - 1) ** 24, abs=0.07)


@pytest.mark.parametrize("within", [3, 24])
def test_stated_probabilities_come_true_on_a_skewed_seasonal_series(within):
    season = wave(6000, 100) / 3
    stays_under, pairs, coverage = lognorm(0.6).cdf(5 - season), [], []
    for seed in range(4):  # one run holds only 200 separate horizons
        values = season + np.exp(0.6 * noise(6000, seed))
        result = run(values, [Threshold(above=5, within=within)])
        asked = np.flatnonzero(values <= 5)[1000:-24]
        truth = 1 - stays_under[asked[:, None] + np.arange(1, within + 1)].prod(axis=1)
        pairs.append([result.curves[asked, 0, within - 1], truth])
        coverage.append(result.coverage(500))
    said, truth = np.hstack(pairs)
    for part in np.array_split(np.argsort(said), 4):
        assert said[part].mean() == pytest.approx(truth[part].mean(), abs=0.07)
    assert np.mean(coverage, axis=0) == pytest.approx([0.8, 0.95], abs=0.02)


def test_a_disk_that_fills_in_four_days_is_seen_coming():
    count, horizon = 3000, 576
    values = 0.02 * np.arange(count) + wave(count, 144) / 20 + 0.1 * noise(count)
    limit = 0.02 * 2700
    result = run(values, [Threshold(above=limit)], horizon=horizon, step_ms=600_000)
    breach = np.argmax(values > limit)
    assert result.ready[750:].all()
    first = np.flatnonzero(result.probability[:, 0] >= 0.5)[0]
    assert breach - first == pytest.approx(horizon, rel=0.1)
    assert result.eta[breach - 300, 0, 1] == pytest.approx(300, rel=0.1)
    assert (result.coverage(1500) > [0.75, 0.92]).all()
    assert np.median(result.width[2000:, 1]) < 1.5


def test_a_long_horizon_stays_calibrated():
    # One run holds only a few independent horizons, so the promise is about the mean of several.
    season, origins = wave(5400, 144), np.arange(2000, 5000)
    runs = [
        run(season[:5000] + noise(5000, seed), [Threshold(above=12)], horizon=400, step_ms=600_000)
        for seed in range(4)
    ]
    coverage = np.mean([one.coverage(2000) for one in runs], axis=0)
    assert coverage == pytest.approx([0.8, 0.95], abs=0.04)
    stays_under = np.cumsum(norm.logcdf(12 - season))
    truth = 1 - np.exp(stays_under[origins + 400] - stays_under[origins])
    said = np.mean([one.probability[origins] for one in runs])
    assert said == pytest.approx(truth.mean(), abs=0.1)
