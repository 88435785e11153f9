import numpy as np
import pytest
from scipy import special

from brinkcast_models import DomainError, Pipeline, Spec, Threshold
from tests.models.driving import (
    assert_same_state,
    cycle,
    point_model,
    points_of,
    through_json,
    walk,
)


def run(values, thresholds=(), **settings):
    pipeline = Pipeline(Spec(horizon=6, **settings), thresholds)
    for value in values:
        pipeline.step(value)
    return pipeline


@pytest.mark.parametrize(
    ("name", "power"), [("log", 0), ("box-cox", 0.5), ("box-cox:0.2", 0.2), ("box-cox:-1", -1)]
)
def test_it_equals_forecasting_the_transformed_series(name, power):
    y, method = cycle(150), {"model": "drift", "intervals": "normal", "crossing": "marginal"}
    ours = run(y, [Threshold(above=22)], transforms=(name,), **method).forecast
    limit = Threshold(above=special.boxcox(22, power))
    by_hand = run(special.boxcox(y, power), [limit], **method).forecast
    for part in ("point", "lower", "upper"):
        expected = special.inv_boxcox(getattr(by_hand, part), power)
        np.testing.assert_allclose(getattr(ours, part), expected)
    np.testing.assert_allclose(ours.curves, by_hand.curves, atol=0.01)
    assert ours.curves[0, -1] > 0.05


def test_bias_adjustment_turns_the_median_into_the_mean():
    y = np.random.default_rng(0).lognormal(0, 0.5, 2000)
    median = run(y, model="mean", transforms=("log",)).forecast.point
    mean = run(y, model="mean", transforms=("log",), bias_adjust=True).forecast.point
    np.testing.assert_allclose(median, 1, atol=0.03)
    np.testing.assert_allclose(mean / median, np.exp(0.5**2 / 2), atol=0.05)


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("log", 0.0, "the log transform needs values above 0, but got 0"),
        ("box-cox", -2.0, "the box-cox:0.5 transform needs values of 0 or more, but got -2"),
        ("box-cox:2", 1e300, "too large for a float"),
    ],
)
def test_a_value_outside_the_domain_is_named_and_teaches_nothing(name, value, message):
    pipeline = run(cycle(30), model="drift", transforms=(name,))
    before = through_json(pipeline.state())
    with pytest.raises(DomainError, match=message):
        pipeline.step(value)
    assert_same_state(pipeline.state(), before)


def test_a_threshold_outside_the_domain_is_certain_or_impossible():
    thresholds = [Threshold(above=-1), Threshold(below=0)]
    curves = run(cycle(150), thresholds, transforms=("log",), crossing="marginal").forecast.curves
    assert curves.tolist() == [[1] * 6, [0] * 6]


def test_the_mean_of_first_differences_is_the_drift_method():
    y = walk(60)
    differenced = points_of(point_model("mean", transforms=("diff",)), y)
    np.testing.assert_allclose(differenced, points_of(point_model("drift"), y))


def test_seasonal_differences_are_added_back_season_by_season():
    y = cycle(60, season=4) + 0.2 * np.arange(60)
    point = points_of(point_model("naive", seasons=(4,), transforms=("seasonal-diff",)), y)[-1]
    seasons_ahead = np.array([1, 1, 1, 1, 2, 2])
    np.testing.assert_allclose(point, y[[-4, -3, -2, -1, -4, -3]] + seasons_ahead * (y[-1] - y[-5]))


@pytest.mark.parametrize("seasons", [(5,), None])
def test_both_differences_undo_a_trend_and_a_season(seasons):
    y = np.resize([0.0, 9, 2, 7, 1], 106) + 0.1 * np.arange(106)
    model = point_model("mean", seasons=seasons, transforms=("seasonal-diff", "diff"))
    np.testing.assert_allclose(points_of(model, y[:100])[-1], y[100:])


def test_a_change_across_a_gap_is_shared_among_its_steps():
    model = point_model("naive", transforms=("diff",))
    points_of(model, [0.0, 1.0, 2.0])
    model.skip(7)
    np.testing.assert_allclose(points_of(model, [10.0])[-1], np.arange(11, 17))
