"""Each against plain numpy. Rows come from the compiled step; helpers called here run as Python."""

import numpy as np
import pytest
from scipy.linalg import solve_toeplitz

from brinkcast_models.auto import regression, scale
from brinkcast_models.auto.crossing import calibration
from brinkcast_models.auto.point import (
    autoregression,
    blend,
    outliers,
    period_search,
    running_means,
    season,
)
from brinkcast_models.kernels import blank, kernel
from tests.models.default.runs import HOUR_MS, noise, row_of, run, wave


@kernel
def fit(models, rows, targets, weights, work):
    for i in range(len(rows)):
        regression.learn_row(models[0], rows[i].inputs, targets[i], weights[i], 0.99)
    regression.solve(models[0], 3.0, work)


@pytest.mark.parametrize(
    ("size", "how"),
    [
        (blend.EXPERTS + 1, fit),
        *((size, fit.py_func) for size in (calibration.FEATURES, scale.FEATURES, blend.EXPERTS)),
    ],
)
def test_the_regression_is_weighted_ridge_with_forgetting(size, how):
    rng = np.random.default_rng(0)
    records, weights = np.recarray(200, [("inputs", "f4", size)]), rng.random(200)
    records.inputs = rng.normal(size=(200, size))
    rows, model = records.inputs, blank(regression.regression(size))
    targets = rows @ np.arange(size) + noise(200)
    shape = regression.work_shape(size)
    memory = np.ones(2 * np.prod(shape))
    how(model, records, targets, weights, memory[: np.prod(shape)].reshape(shape))
    assert (memory[np.prod(shape) :] == 1).all()
    with pytest.raises(IndexError, match="too small"):
        how(model, records[:0], targets, weights, np.zeros((size, shape[1] - 1)))
    weighted = rows.T * weights * 0.99 ** np.arange(200)[::-1]
    gram = weighted @ rows
    ridge = np.diag(3.0 + regression.RELATIVE_RIDGE * np.diag(gram))
    expected = np.linalg.solve(gram + ridge, weighted @ targets)
    np.testing.assert_allclose(model["weights"][0], expected, atol=1e-3)


def test_each_blend_solves_its_own_sums_on_the_rows_scratch():
    pipeline = run(wave(400, 30) + noise(400)).pipeline
    row, checked = pipeline._row, set()
    for value in noise(blend.REFIT, 1):
        before = row.blends["fit"]["weights"].copy()
        pipeline.step(value)
        for k in np.flatnonzero((row.blends["fit"]["weights"] != before).any(axis=1)):
            fitted, gram = row.blends["fit"][k], np.zeros((blend.EXPERTS, blend.EXPERTS))
            for d, diagonal in enumerate(fitted["gram"]):
                i = np.arange(blend.EXPERTS)
                gram[i, np.roll(i, -d)] = gram[np.roll(i, -d), i] = diagonal
            gram += np.diag(blend.RIDGE + regression.RELATIVE_RIDGE * np.diag(gram))
            expected = np.linalg.solve(gram, fitted["moments"])
            np.testing.assert_allclose(fitted["weights"], expected, atol=1e-3)
            checked.add(k)
    assert len(checked) == len(row.blends)


def test_a_vote_is_a_power_of_the_loss_ratio_and_drops_the_hopeless():
    losses, shares = np.array([1.2, 1.0, 1.1, 1e6]), np.empty(4)
    regression.vote(losses, 11, shares)
    np.testing.assert_allclose(shares, losses**-11 / (losses**-11).sum(), atol=1e-8)
    assert shares[3] == 0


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


def test_a_young_line_is_the_least_squares_line_and_a_young_mean_the_mean():
    values, state = noise(20) + np.arange(20), blank(running_means.RUNNING_MEANS)[0]
    for value in values:
        running_means.push(state, value)
    said = np.empty((running_means.EXPERTS, 5))
    running_means.forecast(state, said)
    line = np.polyval(np.polyfit(np.arange(20), values, 1), np.arange(20, 25))
    np.testing.assert_allclose(values[-1] + said[running_means.LINES], line)
    np.testing.assert_allclose(values[-1] + said[running_means.MEDIAN - 1], values.mean())


def test_the_period_search_keeps_the_mean_distance_at_each_lag():
    values = wave(400, 37) + 0.3 * noise(400)
    searches = row_of(run(values, seasons=())).searches
    learnt = values[6:]  # after the opening
    distances = [np.abs(learnt[lag:] - learnt[:-lag]).mean() for lag in range(1, 200)]
    np.testing.assert_allclose(searches["distance"][0, 1:200], distances, rtol=1e-4)
    assert period_search.find(searches)[0] == pytest.approx(37, abs=0.1)


def test_a_profile_is_a_fading_mean_of_each_phase_and_grows_with_each_lap():
    one, cycles = blank(season.SEASON)[0], noise(40 * 5).reshape(40, 5) + np.arange(40)[:, None]
    season.restart(one, 5.0)
    for step, value in enumerate(cycles.ravel()):
        one.position = step % 5
        season.learn(one, value, 1)
    traced = np.empty((season.TRACED, 9))
    season.trace(one, 1, -1, 0.0, one.growth, traced)
    weights = season.USUAL_RATE * (1 - season.USUAL_RATE) ** np.arange(40)[::-1]
    np.testing.assert_allclose(traced[season.TRACED_USUAL, :4], weights @ cycles[:, :4], atol=0.1)
    np.testing.assert_allclose(traced[season.TRACED_LATEST, :4], cycles[-1, :4], rtol=1e-6)
    growth = np.diff(cycles, axis=0).mean()
    np.testing.assert_allclose(
        traced[season.TRACED_GROWTH], growth * np.repeat([0, 1], [4, 5]), rtol=0.02
    )


def test_the_point_is_the_experts_under_weights_interpolated_between_spans():
    values = wave(500, 30) + noise(500)
    pipeline = run(values[:-1]).pipeline
    row = pipeline._row
    row.blends["advantage"] = np.linspace(blend.MIN_ADVANTAGE, 0, len(row.blends))
    pipeline.step(values[-1], 499 * HOUR_MS)
    trust = np.clip(1 + row.blends["advantage"] / blend.GIVE_UP, 0, 1)
    ends = row.leads["ahead"]
    middles = (np.append(0, ends[:-1]) + ends - 1) / 2
    weights = [np.interp(range(24), middles, trust * one) for one in row.blends["weights"].T]
    np.testing.assert_allclose(row.ordinary, values[-1] + (weights * row.changes).sum(axis=0))


@pytest.mark.parametrize("period", [30, None])
def test_the_usual_values_are_the_best_seasons_shape_or_else_zeros(period):
    shape = wave(925, period) if period else np.zeros(925)
    usual = row_of(run(shape[:900] + 0.2 * noise(900))).usual
    np.testing.assert_allclose(usual - usual[0], shape[899:924] - shape[899], atol=0.4)
    assert usual.any() == bool(period)


@pytest.mark.parametrize("seed", range(3))
def test_the_model_learns_the_readings_less_their_spikes_and_shifts(seed):
    clean = np.random.default_rng(seed).uniform(-1, 1, 400)
    clean[:6] = [0, 1, -1, 1, -1, 0]  # an opening that shows how far the series jumps
    spikes, shift = [50, 130, 300], 200
    values = clean + 500 * (np.arange(400) >= shift)
    values[spikes] += [90, -4000, 200]
    state, learnt = blank(outliers.OUTLIERS)[0], np.full(400, np.nan)
    for step, value in enumerate(values):
        expected, steps = clean[step] + state.offset - clean[5], 1 + (state.held != 0)
        if not outliers.take_opening(state, value) and outliers.admit(
            state, value, steps, expected
        ):
            learnt[step] = state.last
    wanted = clean - np.median(clean[3:6])
    wanted[[*range(6), *spikes, shift]] = np.nan  # a shift's first reading looks like a spike
    np.testing.assert_allclose(learnt, wanted, atol=1e-9)


def test_the_advantage_is_the_capped_sum_of_gains_over_the_naive_forecast():
    values = np.cumsum(noise(400)) + 0.3 * np.arange(400)
    pipeline = run(values[:100]).pipeline
    row, found, wanted = pipeline._row, [], []
    for step in range(100, 400):
        before, filed = row.blends["advantage"][0], row.pending_blends[0].copy()
        pipeline.step(values[step])
        change = (values[step] - values[step - 1]) / filed["unit"]
        gain = np.clip(abs(change) - abs(change - filed["blended"]), -3, 3)
        found.append(row.blends["advantage"][0])
        wanted.append(np.clip(before + gain, -3, 8))
    np.testing.assert_allclose(found, wanted, atol=1e-6)
    assert np.ptp(found) > 1
