import numpy as np
import pytest

from brinkcast_models import Spec
from brinkcast_models.point.season import find_season, known_season
from tests.models.driving import HOUR_MS, cycle, one_step_error, point_model, points_of, walk

SEASONAL = ["seasonal-naive", "holt-winters", "arima", "ridge", "enbpi"]


@pytest.mark.parametrize(
    ("settings", "season"),
    [
        ({"step_ms": HOUR_MS}, 24),
        ({"step_ms": 60_000}, 1440),
        ({"step_ms": 24 * HOUR_MS}, 7),
        ({"step_ms": 7 * 24 * HOUR_MS}, 52),
        ({"step_ms": 31 * 24 * HOUR_MS}, 12),
        ({"step_ms": 1000}, None),
        ({}, None),
        ({"step_ms": HOUR_MS, "seasons": (1.5, 74.5001, 24)}, 75),
        ({"step_ms": HOUR_MS, "seasons": ()}, 1),
    ],
)
def test_settings_come_first_and_then_the_calendar(settings, season):
    assert known_season(Spec(**settings)) == season


@pytest.mark.parametrize("season", [2, 3, 7, 37, 200])
def test_a_season_is_found_under_a_trend_gaps_and_a_wild_value(season):
    profile = np.random.default_rng(season).normal(size=season)
    y = np.resize(profile, 1000) + 0.01 * np.arange(1000) + cycle(1000, 1, noise=0.1)
    y[300:340], y[500] = np.nan, 1e38
    assert find_season(y) == season


def test_no_season_is_found_where_there_is_none():
    noises = [np.random.default_rng(seed).normal(size=300) for seed in range(20)]
    walks = [walk(300, seed) for seed in range(20)]
    for y in [*noises, *walks, np.zeros(300), 0.1 * np.arange(300), np.arange(300.0) ** 2]:
        assert find_season(y) == 1


@pytest.mark.parametrize("step_ms", [None, 1000])
@pytest.mark.parametrize("name", SEASONAL)
def test_seasonal_models_beat_naive_unaided(name, step_ms):
    y = np.resize(np.random.default_rng(1).normal(size=17), 400) + cycle(400, 1, noise=0.05)
    points = points_of(point_model(name, 1, step_ms=step_ms), y, 1)
    assert one_step_error(points, y, start=300) < 0.25 * np.abs(np.diff(y)).mean()


@pytest.mark.parametrize("gap", [5, 41, 10**9 + 1])
@pytest.mark.parametrize("name", SEASONAL)
def test_a_gap_keeps_the_phase(name, gap):
    profile = cycle(12, noise=0)
    model = point_model(name, seasons=(12,))
    points_of(model, np.resize(profile, 240) + cycle(240, 1, noise=0.01) - 20)
    model.skip(gap)
    after = profile[(gap + np.arange(7)) % 12]
    np.testing.assert_allclose(points_of(model, after[:1])[0], after[1:], atol=0.5)
