"""Each against plain numpy. Rows come from the compiled step; helpers called here run as Python."""

import numpy as np
import pytest
from river.drift import PageHinkley
from scipy.special import expit
from sklearn.linear_model import LogisticRegression

from brinkcast_models import Pipeline, ResidualWindow, Spec
from brinkcast_models.auto import bounds, codes, drift, elementary, finish, intervals, leads, scale
from brinkcast_models.auto.crossing import calibration, paths
from brinkcast_models.kernels import blank
from tests.models.default.runs import HOUR_MS, noise, row_of, run, wave


def decoded(row):
    return np.where(
        row.codes == codes.MISSING, np.nan, codes.decode(row.codes.clip(-126, 126) * 1.0)
    )


@pytest.mark.parametrize("horizon", [1, 24, 576])
def test_each_lead_scores_what_it_filed_exactly_that_many_steps_before(horizon):
    table, clock = leads.lead_table(horizon, True), blank(leads.CLOCK)[0]
    origins, filed = np.zeros(table["length"].sum(), int), [{} for _ in table]
    for gap in np.random.default_rng(0).choice([0, 0, 0, 1, 5], 900):
        clock.now += gap
        leads.advance(clock, table, origins)
        for k, ahead in enumerate(table["ahead"]):
            assert clock.misses[k] or clock.due[k] == filed[k].get(clock.now - ahead, clock.due[k])
            assert clock.due[k] != leads.NOTHING or clock.now - ahead not in filed[k]
            if clock.slot[k] != leads.NOTHING:
                filed[k][clock.now] = clock.slot[k]
    np.testing.assert_allclose([len(one) for one in filed], 900 / table["stride"], atol=1)


def test_the_scale_is_the_usual_error_times_exp_of_the_weighted_features():
    values = wave(900, 24) + noise(900) * (1 + wave(900, 24) / 5)
    result = run(values, model="naive", horizon=8, step_ms=HOUR_MS)
    row = row_of(result)
    for k, ahead in enumerate(row.leads["ahead"]):
        errors, pending = row.lead_errors[k], row.pending_scales[row.clock["slot"][k]]
        assert errors["usual"] == pytest.approx(np.abs(values[ahead:] - values[:-ahead]).mean())
        factor = np.exp((scale.PRIOR + errors["fit"]["weights"]) @ pending["features"])
        assert row.scale[ahead - 1] == pytest.approx(errors["usual"] * factor, rel=1e-5)


def test_the_quick_log_and_exp_are_good_to_nine_digits():
    numbers, powers = 10 ** np.linspace(-2, 200, 500), np.linspace(-4, 4, 500)
    np.testing.assert_allclose([*map(elementary.log, numbers)], np.log(numbers), atol=1e-9)
    np.testing.assert_allclose([*map(elementary.exp, powers)], np.exp(powers), rtol=1e-9)


def test_codes_keep_the_order_and_the_size_of_residuals():
    residuals = np.sort(np.concatenate([noise(200), 5 * noise(200, 1)]))
    coded = np.array([codes.encode(residual) for residual in residuals])
    assert (np.diff(coded) >= 0).all()
    np.testing.assert_allclose(codes.decode(coded), residuals, rtol=0.03, atol=0.017)
    assert codes.MISSING < codes.encode(-np.inf) < codes.encode(-100)


@pytest.mark.parametrize("above", [0, 12, 150, 299])
def test_a_window_quantile_is_an_order_statistic(above):
    coded = np.array([*map(codes.encode, noise(300)), *[codes.MISSING] * 212], np.int8)
    assert codes.quantile(coded, above) == codes.decode(int(np.sort(coded)[-1 - above]))


@pytest.mark.parametrize("horizon", [24, 200])
def test_a_path_is_the_scaled_residuals_of_its_steps_or_of_its_blocks_extremes(horizon):
    values, pipeline = wave(1300, 50) + noise(1300), Pipeline(Spec(horizon=horizon))
    row = pipeline._row
    run(values[:900], pipeline=pipeline)
    while row.open_paths["origin"].max() != row.clock["now"]:
        pipeline.step(values[row.clock["now"]])
    column = row.open_paths["column"][row.open_paths["origin"].argmax()]
    point, unit, future = row.ordinary.copy(), row.scale.copy(), values[row.clock["now"] :]
    run(future[:horizon], pipeline=pipeline)
    path = row.codes[:, column]
    for start, end, high, low in row.spans.tolist():
        for place, extreme in ((high, np.argmax), (low, np.argmin)):
            h, outcome = (start + extreme(one[start:end]) for one in (point, future))
            assert abs(path[place] - codes.position((future[outcome] - point[h]) / unit[h])) < 0.51


def test_the_window_offers_whole_paths_at_the_size_of_real_errors():
    walks = (np.cumsum(noise(3000, seed)) for seed in range(6))
    windows = [ResidualWindow(row_of(run(walk, model="naive"))).errors() for walk in walks]
    for errors in windows:
        assert errors.shape[1] == 24
        assert len(errors) > 0.9 * codes.PATHS
        assert not np.isnan(errors).any()
    # Over 60 seeds, one window's size is 1.00 ± 0.05 of the truth at one step and 1.06 ± 0.14 at
    # 24, and its correlation is 0.706 ± 0.025.
    truth = np.sqrt(np.arange(1, 25))
    sizes = np.mean([errors.std(axis=0) for errors in windows], axis=0)
    assert (abs(sizes / truth - 1) < 0.04 + 0.045 * truth).all()
    correlations = [np.corrcoef(errors[:, 11], errors[:, 23])[0, 1] for errors in windows]
    assert np.mean(correlations) == pytest.approx(0.5**0.5, abs=0.04)


def test_a_bound_is_the_vote_of_its_candidates_stretched_and_interpolated_between_leads():
    row = row_of(run(wave(700, 30) + np.exp(noise(700))))
    steps, ahead, level, learnt = (
        np.arange(1, 25),
        row.leads["ahead"],
        row.levels[0],
        row.lead_levels[0],
    )
    counted = row.lead_errors["counted"][np.searchsorted(ahead, steps)]
    young = steps - 1 + intervals.YOUTH_STEPS
    laplace = -np.log(0.2) * row.scale
    for side, (sign, bound) in enumerate([(-1, row.lower[0]), (1, row.upper[0])]):
        by_lead = []
        for lead in learnt:
            readings = level["readings"][side] - sign * row.ordinary
            reach = lead["share"][side] @ [lead["quantile"][side] * row.scale, laplace, readings]
            by_lead.append(reach + lead["stretch"] * (laplace if lead["stretch"] > 0 else reach))
        reach = [
            np.interp(h, ahead, at) for h, at in zip(steps, np.transpose(by_lead), strict=True)
        ]
        reach += intervals.YOUTH * laplace * young / (counted + young)
        np.testing.assert_allclose(sign * (bound - row.ordinary), reach, rtol=1e-5)


@pytest.mark.parametrize(("below", "above"), [(-np.inf, 3.0), (-4.0, 2.5)])
def test_the_raw_curve_is_the_share_of_paths_that_have_crossed(below, above):
    values = np.cumsum(noise(2000))
    row = row_of(run(values - values[-1], horizon=6))
    row.codes[:] = np.where(row.codes == codes.MISSING, 0, row.codes)
    curve = np.empty(6)
    paths.count_paths(row, below, above, curve)
    futures = row.ordinary[:, None] + row.scale[:, None] * np.column_stack([decoded(row), [0] * 6])
    crossed = np.logical_or.accumulate((futures < below) | (futures > above))
    np.testing.assert_allclose(curve, crossed.mean(axis=1), atol=1 / codes.PATHS)
    assert 0.05 < curve[-1] < 0.95


def test_calibration_comes_to_the_logistic_regression_of_its_outcomes():
    rng, rule = np.random.default_rng(0), blank(calibration.CALIBRATION)[0]
    ring, work = np.zeros(1, calibration.PENDING_ODDS), np.zeros((7, 9))
    odds = rng.normal(0, 1.5, 3000)
    crossed = rng.random(3000) < expit(0.5 * odds)  # the raw probability is twice too sure
    said = []
    for now, raw in enumerate(expit(odds), 1):
        calibration.learn_outcomes(rule, ring, 1, now, now > 1 and crossed[now - 2], 0.0)
        calibration.follow_raw(rule, raw, 1.0, 1, work)
        said.append(calibration.calibrate(rule, ring[0], raw, 1.0, 1, 0))
        ring[0].step = now
    fitted = LogisticRegression().fit(odds[:, None], crossed).predict_proba(odds[:, None])[:, 1]
    assert np.abs(said - fitted)[2000:].mean() < 0.03 < np.abs(expit(odds) - fitted).mean() / 2


def test_the_drift_test_is_rivers_page_hinkley():
    rng, answers = np.random.default_rng(0), []
    for _ in range(200):
        blocks = rng.normal(size=drift.BLOCKS) + rng.normal(0, 4) * (np.arange(drift.BLOCKS) > 27)
        river = PageHinkley(drift.BLOCKS, drift.TOLERANCE, drift.EVIDENCE)
        for block in blocks:
            river.update(block)
        assert drift.has_changed(blocks) == river.drift_detected
        answers.append(river.drift_detected)
    assert 20 < sum(answers) < 180


@pytest.mark.parametrize("seed", range(3))
def test_a_floor_is_the_minimum_once_the_series_has_come_back_to_it_three_times(seed):
    values = np.append(2.0, np.maximum(2, 3 + 2 * noise(300, seed)))
    state, floors = blank(bounds.BOUNDS)[0], []
    for value in values:
        bounds.follow_bounds(state, value)
        floors.append(state.floor)
        assert state.ceiling == np.inf
    heights, returns, left = values - 2, np.zeros(len(values)), 0
    for step in np.flatnonzero(heights == 0)[1:]:
        if 0 < heights[:step].max() / 4 <= heights[left:step].max():
            returns[step], left = 1, step
    np.testing.assert_array_equal(floors, np.where(returns.cumsum() >= 3, 2, -np.inf))


@pytest.mark.parametrize(("width", "places"), [(0.5, 3), (1.5, 2), (700, 0), (3e4, -2)])
def test_figures_are_rounded_to_a_hundredth_of_the_first_intervals_width(width, places):
    point = 10 * width * noise(24)
    lower, upper = (point + np.array([[side], [2 * side]]) * width / 2 for side in (-1, 1))
    wanted = [np.round(figures, places) for figures in (point, lower, upper)]
    finish.shorten(point, lower, upper, (np.inf,))
    for found, rounded in zip((point, lower, upper), wanted, strict=True):
        np.testing.assert_array_equal(found, rounded)


def test_bounds_are_put_in_order_nested_and_kept_within_the_limits():
    point, (lower, upper) = noise(24), noise(2 * 3 * 24, 1).reshape(2, 3, 24)
    bottoms, tops = np.sort([lower, upper], axis=0).clip(-1, 1.5)
    finish.order_bounds(point, lower, upper, -1, 1.5)
    np.testing.assert_array_equal(point, noise(24).clip(-1, 1.5))
    np.testing.assert_array_equal(lower, np.minimum.accumulate(bottoms))
    np.testing.assert_array_equal(upper, np.maximum.accumulate(tops))
