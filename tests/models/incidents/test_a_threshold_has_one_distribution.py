from copy import deepcopy

import numpy as np
import pytest

from brinkcast_models.far_forecast import far_forecast
from brinkcast_models.pipeline import Pipeline
from brinkcast_models.spec import Spec, Threshold
from tests.models.default.runs import noise, wave

STEP_MS, DAY = 600_000, 144
WITHINS = (1, 5, 24, 25, 70, 96, 500, 4000, 50_000)


def taught(values, thresholds=(), **settings):
    pipeline = Pipeline(Spec(step_ms=STEP_MS, **settings), thresholds)
    for step, value in enumerate(values.tolist()):
        pipeline.step(value, step * STEP_MS)
    return pipeline


@pytest.mark.parametrize("unattended", [False, True])
@pytest.mark.parametrize(
    "settings", [{}, {"horizon": 200}, {"model": "drift"}, {"crossing": "marginal"}], ids=str
)
def test_rules_of_every_length_read_off_the_same_curve(settings, unattended):
    values = np.cumsum(noise(700)) / 4 + np.arange(700) % 230 / 8 + wave(700, 30) / 3
    limit = np.quantile(values, 0.97)
    rules = [Threshold(limit, values.min() - 5, within, unattended) for within in WITHINS]
    pipeline, medians = Pipeline(Spec(**settings), rules), set()
    for step, value in enumerate(values.tolist()):
        said = pipeline.step(value)
        if step < 30:
            continue
        assert (np.diff(said.probability) > -0.005).all()
        assert (said.curves == said.curves[0]).all()
        for quantile in said.eta.T:
            assert np.ptp(quantile[quantile > 0] if quantile.any() else 0) <= 1
        medians.add(said.eta[-1, 1])
    assert len(medians) > 50


def test_a_question_gets_the_answer_of_a_rule_on_its_threshold():
    rules = [Threshold(above=14, within=within) for within in WITHINS]
    pipeline = taught(np.arange(1001) / 100 + 0.2 * noise(1001), rules)
    said, before = pipeline.forecast, deepcopy(pipeline.forecast)
    for t, rule in enumerate(rules):
        probability, curve, eta = pipeline.outlook(rule)
        assert probability == pytest.approx(said.probability[t], abs=1e-3)
        np.testing.assert_array_equal(curve, said.curves[t])
        np.testing.assert_array_equal(eta, said.eta[t])
    np.testing.assert_array_equal(said.probability, before.probability)
    assert said.probability[0] < 0.01 < 0.9 < said.probability[-1]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("horizon", [24, 576])
def test_a_steady_ramp_is_dated_within_a_fifth_however_far_away(horizon, seed):
    line = 40 + np.arange(30 * DAY) / (2 * DAY)
    pipeline = taught(line + 0.05 * noise(len(line), seed), horizon=horizon)
    for days in (1, 4, 15, 60):
        for within in (days * 2 * DAY, 365 * DAY):
            probability, _, eta = pipeline.outlook(Threshold(line[-1] + days / 2, None, within))
            assert eta[1] == pytest.approx(days * DAY, rel=0.2)
            assert probability > (0.9 if days < 60 else 0.75)


@pytest.mark.parametrize("seed", range(3))
def test_a_calm_series_is_unlikely_to_reach_a_far_threshold_in_a_year(seed):
    pipeline = taught(50 + wave(20 * DAY, DAY) / 5 + 0.2 * noise(20 * DAY, seed))
    assert pipeline.outlook(Threshold(above=95, within=365 * DAY))[0] < 0.1


def test_the_far_forecast_goes_on_from_the_near_one_along_the_trend_and_the_season():
    steps = np.arange(30 * DAY)
    truth = steps / DAY + 2 * np.sin(2 * np.pi * steps / DAY)
    now, ahead = 20 * DAY, np.arange(1, 10 * DAY)
    pipeline = taught(truth[:now] + 0.2 * noise(now))
    point, lower, upper = far_forecast(pipeline, ahead)
    np.testing.assert_array_equal(point[:24], pipeline.forecast.point)
    np.testing.assert_array_equal(upper[:, :24], pipeline.forecast.upper)
    assert np.abs(np.diff(point[20:30])).max() < 0.2
    assert np.abs(point - truth[now - 1 + ahead]).max() < 1
    assert (np.diff([lower[1], lower[0], point, upper[0], upper[1]], axis=0) > 0).all()


@pytest.mark.parametrize("walks", [False, True])
def test_far_bands_cover_about_as_they_say(walks):
    held = []
    for seed in range(12):
        values = noise(6000, seed).cumsum() if walks else noise(6000, seed)
        pipeline = Pipeline(Spec())
        for step, value in enumerate(values[:3000].tolist()):
            pipeline.step(value)
            if step % 250 == 249:
                far, came = far_forecast(pipeline, [200]), values[step + 200]
                held.append((far.lower <= came) & (came <= far.upper))
    assert np.mean(held, axis=(0, 2)) == pytest.approx([0.8, 0.95], abs=0.15)


def test_the_far_forecast_keeps_to_the_readings_scale_and_range():
    values = np.exp(np.arange(600) / 300 + 0.01 * noise(600))
    far = far_forecast(taught(values, transforms=("log",), maximum=30), [300, 3000])
    assert far.point == pytest.approx([np.exp(3), 30], rel=0.05)
    with pytest.raises(ValueError, match="1 step ahead or more"):
        far_forecast(taught(values), [0])
