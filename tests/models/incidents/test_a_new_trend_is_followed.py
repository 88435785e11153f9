import numpy as np
import pytest

from brinkcast_models.spec import Threshold
from tests.models.default.runs import HOUR_MS, noise, run

CALM, AFTER = 700, 150
SINCE = np.maximum(np.arange(CALM + AFTER) - CALM, 0)
SHAPES = {
    "steady": 0.5 * SINCE,
    "steepening": 4 * np.expm1(SINCE / 45),
    "flattening": -60 * np.expm1(-SINCE / 90),
}
STEPS = np.arange(CALM + AFTER)
BACKGROUNDS = {
    "quiet": 0 * STEPS,
    "daily": 3 * np.sin(2 * np.pi * STEPS / 24),
    "thermostat": 4 * np.abs(STEPS % 37 / 37 - 0.5),
}


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("background", BACKGROUNDS)
@pytest.mark.parametrize("shape", SHAPES)
def test_the_point_the_intervals_and_the_curve_follow_together(shape, background, seed):
    side = (-1) ** seed
    values = side * (SHAPES[shape] + BACKGROUNDS[background] + 0.1 * noise(CALM + AFTER, seed))
    threshold = Threshold(above=38) if side > 0 else Threshold(below=-38)
    result = run(values, [threshold], step_ms=HOUR_MS)
    crossing = np.argmax(side * values > 38)
    span = slice(CALM + 40, CALM + 110)

    naive = np.abs(result.future - values[:, None])[span].mean()
    assert result.mae(span.start, span.stop) < 0.5 * naive
    assert result.coverage(span.start, span.stop)[1] > 0.8
    assert result.probability[30 : crossing - 50].max() < 0.5
    assert result.probability[crossing - 10 : crossing].mean() > 0.6
    # On a cycle, a peak that only just crosses leaves doubt about the time.
    assert result.eta[crossing - 8, 0, 1] == pytest.approx(8, abs=4 if background == "quiet" else 8)


@pytest.mark.parametrize("jitter", [0, 0.02])
def test_a_clean_ramp_is_forecast_within_a_few_readings_of_its_start(jitter):
    values = 59 + SINCE + jitter * noise(CALM + AFTER)
    result = run(values, [Threshold(above=94.9)], step_ms=600_000)
    assert result.probability[CALM + 30 : CALM + 45].min() > 0.9  # through the crossing
    later = slice(CALM + 15, CALM + 100)
    assert np.abs(result.point - result.future)[later, 0].max() < 0.15
    assert np.abs(result.point - result.future)[later, -1].mean() < 1.5
    assert result.coverage(later.start, later.stop)[1] > 0.9


# Of 100 seeds, 37, 10 and 0 pass 0.5 at some reading: noise smears a small step into a short ramp.
@pytest.mark.parametrize(("rise", "room", "most"), [(6, 8, 0.6), (10, 7, 0.27), (30, 10, 0.04)])
def test_the_clearer_a_step_up_the_seldomer_it_raises_an_alarm(rise, room, most):
    steps = (np.repeat([0, rise], [500, 40]) + noise(540, seed) for seed in range(30))
    said = np.array([run(v, [Threshold(above=rise + room)]).probability[500:, 0] for v in steps])
    assert (said.max(axis=1) > 0.5).mean() <= most
    assert said[:, 20:].mean() < 0.1


@pytest.mark.parametrize("seed", range(3))
def test_a_trend_that_stops_is_let_go(seed):
    values = 0.5 * np.minimum(SINCE, 40) + 0.1 * noise(CALM + AFTER, seed)
    result = run(values, [Threshold(above=30)])
    assert np.abs(result.point[CALM + 70 :] - 20).mean() < 1.5
    assert result.probability[CALM + 55 :].max() < 0.25


@pytest.mark.parametrize("seed", range(3))
def test_a_second_incident_is_warned_of_like_the_first(seed):
    once = np.append(np.zeros(500), 0.5 * np.arange(90))
    values = np.tile(once, 2) + 0.1 * noise(2 * len(once), seed)
    result = run(values, [Threshold(above=40)])
    for crossing in (580, len(once) + 580):
        assert result.probability[crossing - 15 : crossing - 1].min() > 0.5


@pytest.mark.parametrize("seed", range(3))
def test_garbage_does_not_blind_a_series_to_a_later_incident(seed):
    values = SHAPES["steady"] + 0.1 * noise(CALM + AFTER, seed)
    values[200:240] = 10 ** np.random.default_rng(seed).uniform(5, 38, 40)
    result = run(values, [Threshold(above=40)])
    assert result.probability[300 : CALM + 20].max() < 0.5
    assert result.probability[CALM + 65 : CALM + 79].min() > 0.5
