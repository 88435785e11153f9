import numpy as np
import pytest

from brinkcast_models import Pipeline, Spec, Threshold
from tests.models.default.runs import HOUR_MS, noise, run, wave

ACTIVITY = 50 + 5 * noise(700)


@pytest.mark.parametrize("before", [[], ACTIVITY[::-1], [0, 0, 3.0]], ids=["new", "paused", "blip"])
def test_intervals_are_sane_within_300_steps_of_days_of_zeros(before):
    values = np.concatenate([before, np.zeros(3000), ACTIVITY])
    result = run(values, step_ms=60_000)
    start = len(values) - len(ACTIVITY) + 300
    ideal = 5 * 2 * np.array([1.2816, 1.96])
    assert (result.width[start:].mean(axis=(0, 2)) < 1.6 * ideal).all()
    assert (result.coverage(start) > [0.72, 0.9]).all()
    assert result.mae(start) < 1.15 * 5 * 0.798


def test_a_series_that_is_mostly_zero_is_forecast_as_zero_and_never_below():
    rng = np.random.default_rng(0)
    values = np.where(rng.random(2000) < 0.06, rng.exponential(100, 2000), 0.0)
    result = run(values, [Threshold(below=0), Threshold(above=0)])
    assert (result.point[500:] == 0).mean() > 0.95
    assert result.lower[500:].min() == 0
    assert np.median(result.upper[500:, 0]) < 5
    assert 5 < np.median(result.upper[500:, 1]) < 200
    assert result.coverage(500)[1] > 0.94
    assert (result.probability[500:, 0] == 0).all()
    asked = np.flatnonzero(values[:-24] == 0)[500:]
    happened = (result.future[asked] > 0).any(axis=1).mean()
    # Over 20 seeds, the difference is -0.03 ± 0.045.
    assert result.probability[asked, 1].mean() == pytest.approx(happened - 0.03, abs=0.12)


def test_solar_nights_are_zero_with_narrow_intervals():
    hours = np.arange(1500) % 24
    sun = np.maximum(np.sin((hours - 6) * np.pi / 12), 0).round(6)
    result = run(sun * (5 + noise(1500).clip(-3, 3)), step_ms=HOUR_MS)
    night = (result.future == 0)[700:]
    assert result.lower[700:].min() == 0
    assert np.median(result.point[700:][night]) == 0
    assert result.width[700:, 1][night].mean() < 0.2 * result.width[700:, 1][~night].mean()


def test_a_ceiling_that_the_data_shows_is_respected():
    values = np.minimum(92 + wave(1200, 50) + 3 * noise(1200), 100)
    result = run(values, [Threshold(above=100)])
    assert result.upper[400:].max() == 100
    assert (result.probability[400:] == 0).all()
    assert (result.coverage(400) > [0.77, 0.93]).all()


def test_a_ceiling_is_given_up_once_the_series_passes_it():
    values = np.append(np.minimum(98 + 3 * noise(600), 100), 110 + 3 * noise(200))
    assert run(values).point[-100:].min() > 105


def test_a_coarse_sensor_lingering_at_its_lowest_has_no_floor():
    result = run(np.round(100 - 0.05 * np.arange(1000)))
    assert (result.point[500:, -1] < result.values[500:] - 0.3).all()


@pytest.mark.parametrize("seed", range(3))
def test_nor_has_one_that_drifts_for_so_long_that_its_highest_is_forgotten(seed):
    pipeline = Pipeline(Spec(horizon=1))
    bounds = pipeline._row.window["bounds"]
    for value in np.round(100 - 0.003 * np.arange(7000) + 0.2 * noise(7000, seed)):
        pipeline.step(value)
        assert value > 95 or bounds["floor"] == -np.inf


def test_min_and_max_bound_everything_from_the_first_reading():
    values = np.minimum(0.5 * np.arange(200) + noise(200), 99.9)
    result = run(values, [Threshold(above=100), Threshold(below=-3)], minimum=-3, maximum=100)
    for said in (result.point, result.lower, result.upper):
        assert -3 <= np.nanmin(said) <= np.nanmax(said) <= 100
    assert result.point[-1, -1] == 100
    assert (result.curves[result.ready] == 0).all()
