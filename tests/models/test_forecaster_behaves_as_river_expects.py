import copy
import math
import pickle

import numpy as np
import pytest
from river import base, checks, compose, linear_model, metrics, time_series

import brinkcast_models
from brinkcast_models import DomainError, Forecaster, Pipeline, Spec, Threshold
from tests.models.driving import HOUR_MS, cycle


class LastTarget(base.Regressor):
    def __init__(self):
        self.last = 0.0

    def learn_one(self, x, y):
        self.last = y

    def predict_one(self, x):
        return self.last


def taught(model, values):
    for value in values:
        model.learn_one(value)
    return model


def test_every_public_name_resolves():
    assert all(getattr(brinkcast_models, name).__name__ == name for name in dir(brinkcast_models))
    assert not hasattr(brinkcast_models, "Nothing")


def test_it_passes_rivers_own_checks():
    checks.check_estimator(Forecaster(horizon=4))


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_rivers_evaluate_runs_on_it_and_it_beats_naive():
    def error(model):
        return np.mean(time_series.evaluate(readings, model, metrics.MAE(), horizon=30).get())

    readings = [({"note": "text"}, value) for value in cycle(400, season=1)]
    assert error(Forecaster()) < error(Forecaster("naive"))


def test_it_says_what_its_pipeline_says():
    y, pipeline = cycle(200), Pipeline(Spec(), [Threshold(above=22)])
    for value in y:
        forecast = pipeline.step(value)
    model = taught(Forecaster(thresholds=[Threshold(above=22)]), y)
    assert model.forecast(5) == forecast.point[:5].tolist()
    assert model.forecast_interval(level=0.8).lower == forecast.lower[0].tolist()
    assert model.forecast_interval(3).upper == forecast.upper[1, :3].tolist()
    crossing = model.forecast_crossing(above=22)
    assert crossing.curve == forecast.curves[0].tolist()
    assert crossing.probability == crossing.curve[-1]
    assert crossing.eta["p50"] == (forecast.eta[0, 1] or None)
    assert model.forecast_crossing(3, below=-100).eta == {"p10": None, "p50": None, "p90": None}


def test_any_horizon_can_be_asked_for_and_changes_no_other():
    y = cycle(200)
    model = taught(Forecaster(horizon=3), y[:150])
    assert len(model.forecast(40)) == 40
    taught(model, y[150:])
    assert model.forecast(40) == taught(Forecaster(horizon=40), y).forecast(40)
    assert model.forecast(3) == taught(Forecaster(horizon=3), y).forecast(3)
    assert taught(Forecaster("naive"), [5.0]).forecast(1500) == [5.0] * 1500


def test_a_clone_has_the_settings_and_nothing_learnt():
    model = taught(Forecaster("ridge", seasons=(), options={"lags": 2}, transforms=()), cycle(60))
    clone = model.clone()
    assert clone.forecast(2) == [0.0, 0.0]
    assert math.isnan(clone.forecast_crossing(above=1).probability)
    assert taught(clone, cycle(60)).forecast(4) == model.forecast(4)


@pytest.mark.parametrize("copier", [copy.deepcopy, lambda model: pickle.loads(pickle.dumps(model))])
@pytest.mark.parametrize("inner", ["auto", "arima", LastTarget()], ids=str)
def test_a_copy_continues_alike_and_apart(copier, inner):
    y = cycle(120)
    model = taught(Forecaster(inner, horizon=3), y[:100])
    before, twin = model.forecast(5), copier(model)
    taught(twin, y[100:])
    assert model.forecast(5) == before
    assert taught(model, y[100:]).forecast_interval(5) == twin.forecast_interval(5)


def test_missing_values_and_times_both_keep_the_phase():
    y = cycle(100, season=24)
    by_value, by_time = (Forecaster("seasonal-naive", step_ms=HOUR_MS) for _ in range(2))
    for step, value in enumerate(y):
        missing = 90 <= step < 95
        by_value.learn_one(None if missing else value)
        if not missing:
            by_time.learn_one(value, time_ms=step * HOUR_MS + step % 3 * 1000)
    assert by_value.forecast(3) == by_time.forecast(3) == y[76:79].tolist()
    with pytest.raises(ValueError, match="not after"):
        by_time.learn_one(1.0, time_ms=0)


def test_a_river_forecaster_gives_its_own_numbers():
    inner = time_series.HoltWinters(alpha=0.3, beta=0.1, gamma=0.2, seasonality=12)
    model = taught(Forecaster(inner), cycle(5))
    assert model.fallback
    taught(model, cycle(60)[5:])
    assert not model.fallback
    assert model.forecast(6) == taught(inner, cycle(60)).forecast(6)


@pytest.mark.parametrize(
    "inner",
    [
        "river.linear_model.LinearRegression",
        compose.FuncTransformer(lambda x: x) | linear_model.BayesianLinearRegression(),
        time_series.SNARIMAX(p=0, d=0, q=0, regressor=linear_model.LinearRegression()),
    ],
    ids=["named", "pipeline", "forecaster"],
)
def test_a_feature_that_leads_the_series_is_used(inner):
    valve = np.random.default_rng(0).normal(500, 100, 601)
    flow = 0.03 * (np.roll(valve, 1) - 500)
    model, errors = Forecaster(inner, horizon=1), []
    for step in range(600):
        model.learn_one(flow[step], {"valve": valve[step], "site": "north"})
        errors.append(abs(model.forecast(1)[0] - flow[step + 1]))
    assert np.mean(errors[500:]) < 0.25 * flow.std()


def test_a_refused_value_changes_nothing():
    model = taught(Forecaster("drift", transforms=["log"]), [1.0, 2.0, None])
    with pytest.raises(DomainError):
        model.learn_one(-1.0)
    with pytest.raises(ValueError, match="finite"):
        model.learn_one(math.inf)
    assert taught(model, [8.0]).forecast(1) == pytest.approx([16.0])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"horizon": 0}, "from 1 to 1000"),
        ({"levels": [80]}, "between 0 and 1"),
        ({"step_ms": 0.5}, "step_ms"),
        ({"timezone": "Mars/Olympus"}, "unknown timezone"),
        ({"minimum": 2, "maximum": 1}, "over maximum"),
        ({"model": "prophet"}, "unknown model"),
        ({"model": linear_model.LogisticRegression()}, "neither a river regressor"),
    ],
)
def test_wrong_settings_are_explained(settings, message):
    with pytest.raises(ValueError, match=message):
        Forecaster(**settings)
