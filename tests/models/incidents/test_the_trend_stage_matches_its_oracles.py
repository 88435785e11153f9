from itertools import pairwise

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import laplace

from brinkcast_models.auto import intervals
from brinkcast_models.auto.step import CROSSING, TREND, revisit
from brinkcast_models.auto.trend import candidates, departure, features, ladder, lines, past, prior
from brinkcast_models.kernels import blank
from brinkcast_models.pipeline import Pipeline
from brinkcast_models.spec import Spec, Threshold
from tests.models.default.runs import noise, run
from training.examples import INPUTS, ROW, join
from training.fit_prior import SIMULATIONS, from_simulator
from training.network import gradients, hazards_of, loss_and_slopes

# Called from Python, the stage's functions run uncompiled, on records of the compiled model.


def learnt(values, **settings):
    pipeline = run(values, **settings).pipeline
    return pipeline, pipeline._row.trend["past"]


@pytest.mark.parametrize("offset", [0, 1e9])
def test_each_line_is_the_weighted_least_squares_fit(offset):
    values = np.cumsum(np.sign(noise(400))) + 0.1 * np.arange(400)  # no change is wild
    values[np.random.default_rng(0).integers(5, 395, 60)] = np.nan
    _, state = learnt(values + offset)
    steps = np.flatnonzero(~np.isnan(values))
    for k in (1, 3, 6, 12, lines.SCALES - 1):
        weights = np.exp((steps - 399) / 2**k)
        slope, height = np.polyfit(steps - 399, values[steps], 1, w=np.sqrt(weights))
        residuals = values[steps] - height - slope * (steps - 399)
        scatter = np.sqrt(np.average(residuals**2, weights=weights))
        found = lines.fit(state.observed, state.ages, k)
        assert found == pytest.approx((height - values[0], slope, scatter), abs=1e-4)


@pytest.mark.parametrize("within", [24, 60, 96, 300])
def test_the_probability_is_the_product_of_the_fitted_networks_hazards(within):
    values = np.arange(384) / 10 + 0.3 * noise(384)
    limit = values[-1] + within / 10
    pipeline = run(values).pipeline
    pipeline.watch([Threshold(above=limit, within=within)])  # asks every rung afresh
    row, survival = pipeline._row.copy(), 1.0
    revisit(row, CROSSING | TREND)  # leaves the ordinary curve
    for rung in range(3):
        work, edges = blank(prior.WORK)[0], features.EDGES * 4**rung
        ladder.describe(row, 0, row.trend.past.observed, limit, 1, rung, 24 * (not rung), work)
        inputs = np.concatenate([work.features, work.ordinary, work.walk, work.line])[None]
        hazards = hazards_of(prior.load_layers(), inputs)[0]
        shares = np.clip((within - edges[:-1]) / np.diff(edges), 0, 1)
        survival *= np.prod(1 - (shares * hazards)[edges[1:] > 6 * 4**rung * (rung > 0)])
    assert 0.1 < 1 - survival < 0.9
    assert pipeline.forecast.probability[0] == pytest.approx(1 - survival, abs=1e-3)


@pytest.mark.parametrize(("learnt_share", "known"), [(0.0, 12), (0.7, 12), (0.7, 5), (0.0, 0)])
def test_a_rung_is_the_mixture_of_its_four_distributions(learnt_share, known):
    """Also where the ordinary curve has learnt from crossings, or ends within the rung."""
    random, work, count = np.random.default_rng(known), blank(prior.WORK)[0], features.INTERVALS
    work.features[:] = random.uniform(-0.3, 0.3, features.FEATURES)
    work.features[features.CROSSINGS_LEARNT] = learnt_share
    work.ordinary[:], work.walk[:] = random.uniform(0, 0.3, (2, count))
    work.ordinary[known:], work.line[:] = candidates.UNKNOWN, (3, 4, 0.5)
    prior.fill_hazards(work, hazards := np.zeros(count))

    own = 1 / (1 + np.exp(-work.output[:count]))
    curve = np.where(np.arange(count) < known, work.ordinary, own)
    parts = np.minimum([own, curve, work.walk, work.straight], prior.MAX_HAZARD)
    weights = np.exp([0, *work.output[[prior.ORDINARY, prior.WALK, prior.LINE]]])
    weights[[0, 3]] *= 1 - learnt_share
    safe = weights[:, None] * np.cumprod(np.column_stack([np.ones(4), 1 - parts]), axis=1)
    whole, others = safe.sum(axis=0), safe[[0, 2, 3]].sum(axis=0)
    has_ended = (np.arange(count) >= known) & (known > 0)
    expected = 1 - np.where(has_ended, others[1:] / others[:-1], whole[1:] / whole[:-1])
    np.testing.assert_allclose(hazards, expected, atol=1e-6)


def test_a_walks_hazards_are_those_of_simulated_walks():
    state, hazards = blank(past.PAST)[0], np.zeros(features.INTERVALS)
    state.mean_square_change = 4.0
    candidates.of_random_walk(state, -15.0, -1.0, 1, hazards)
    crossed = np.cumsum(2 * noise(96 * 20_000).reshape(-1, 96), axis=1) < -15
    truth = np.logical_or.accumulate(crossed, axis=1).mean(axis=0)[4 * features.EDGES[1:] - 1]
    np.testing.assert_allclose(1 - np.cumprod(1 - hazards), truth, atol=0.015)


def test_the_fitting_follows_the_gradient_of_its_loss():
    random = np.random.default_rng(0)
    layers = [0.1 * random.normal(size=(n + 1, m)) for n, m in pairwise(prior.SIZES)]
    inputs = random.uniform(0.01, 0.5, (12, INPUTS))
    rows = np.zeros(12, ROW)
    rows["left"], rows["followed"] = random.uniform(0, 40, (2, 12))
    rows["rung"], rows["weight"] = random.integers(2, size=12), random.random(12)

    def loss():
        hazards = hazards_of(layers, inputs)
        return loss_and_slopes(hazards, rows)[0] @ rows["weight"]

    for layer, gradient in zip(layers, gradients(layers, inputs, rows), strict=True):
        direction, before = random.normal(size=layer.shape), loss()
        layer += 1e-8 * direction
        assert (loss() - before) / 1e-8 == pytest.approx((gradient * direction).sum(), rel=1e-3)


def test_the_stored_weights_foretell_fresh_simulations():
    """This fails if the features change and the prior is not fitted again."""
    rows, inputs = join(from_simulator(np.random.default_rng(7), 60, SIMULATIONS["simulated"]))
    chosen = (rows["rung"] == 0) & ((rows["left"] <= 24) | (rows["followed"] >= 24))
    rows, inputs = rows[chosen], inputs[chosen].astype(np.float32)
    hazards = hazards_of(prior.load_layers(), inputs)
    said, came = 1 - np.prod(1 - hazards, axis=1), rows["left"] <= 24
    assert np.average(came[said < 0.05], weights=rows["weight"][said < 0.05]) < 0.02
    assert np.average(came[said > 0.8], weights=rows["weight"][said > 0.8]) > 0.8
    assert (said[came] > 0.5).mean() > 0.4


def test_a_wild_reading_leaves_no_trace_and_a_new_level_no_slope():
    values = 0.1 * noise(300)
    values[100], values[200:] = 1e30, values[200:] + 50
    state, work = blank(past.PAST)[0], blank(lines.WORK)[0]
    with np.errstate(all="ignore"):
        held = [t for t, value in enumerate(values) if not past.learn(state, value, 1, 0, work)]
    assert held == [100, 200]
    _, slope, scatter = lines.fit(state.observed, state.ages, 7)
    assert abs(slope) < 0.01
    assert scatter < 0.5


def test_units_and_direction_do_not_matter():
    values = np.append(noise(300), np.arange(60) / 3 + noise(60, seed=1))
    said = []
    for offset, unit in ((0, 1), (1e6, 1e-3), (-3, -1e12)):
        side = "above" if unit > 0 else "below"
        pipeline = Pipeline(Spec(), [Threshold(**{side: offset + 30 * unit}, within=40)])
        said.append([pipeline.step(offset + unit * value).probability[0] for value in values])
    np.testing.assert_allclose(said[1:], [said[0]] * 2, atol=0.02)


def test_the_departure_of_a_clean_ramp_is_that_ramp():
    values = np.append(np.zeros(300), 0.5 * np.arange(1, 301)) + 1e-3 * noise(600)
    pipeline, state = learnt(values)
    height, slope, growth, _ = departure.local_trend(state.observed, state.ages, 24)
    assert (height, slope, growth) == pytest.approx((0, 0.5, 0), abs=0.005)
    np.testing.assert_allclose(pipeline.forecast.point, 150 + 0.5 * np.arange(1, 25), atol=0.1)


@pytest.mark.parametrize("share", [0.25, 1.0])
def test_a_departure_mixes_in_its_line_with_laplace_bounds_and_curve(share):
    one, ahead, season = blank(departure.DEPARTURE)[0], np.arange(1, 25), np.sin(np.arange(25))
    one.height, one.slope, one.growth, one.seasonal, one.share = 10, 0.5, 0.02, True, share
    one.recent_error[departure.LINE], one.slope_error, one.age = 0.3, 0.01, 20
    rise = np.array([quad(lambda t: 0.5 * np.exp(0.02 * t), 0, h)[0] for h in ahead])
    parts = [0.3 * (ahead / 4) ** 0.4, 0.35 * rise * np.sqrt(ahead / (ahead + 40)), 0.01 * ahead]
    line = laplace(10 + rise + season[1:], np.linalg.norm(parts, axis=0))

    point, curve = np.full(24, 9.0), np.zeros(24)
    lower, upper = np.zeros((1, 24)), np.full((1, 24), 9.5)
    levels = blank(intervals.LEVEL)
    levels["laplace"] = -np.log(2 * 0.1)
    departure.follow(one, season, point, lower, upper, levels)
    departure.follow_curve(one, season, -np.inf, 18, curve)

    np.testing.assert_allclose(point, 9 + share * (line.mean() - 9))
    np.testing.assert_allclose(lower[0], share**2 * line.ppf(0.1))
    outwards = 9.5 + np.sqrt(share) * (line.ppf(0.9) - 9.5)
    np.testing.assert_allclose(upper[0], np.maximum(outwards, point))
    np.testing.assert_allclose(curve, share**2 * np.maximum.accumulate(line.sf(18)))
