import importlib
import inspect
import sys
from collections import deque

import numpy as np
import pytest
from river import base, linear_model, stats, time_series

from brinkcast_models import Spec, catalog
from brinkcast_models.from_river import allowed, codec, models, named
from tests.models.driving import bytes_in, cycle, point_model, points_of, through_json

LINEAR = "river.linear_model.LinearRegression"
PAIR = [LINEAR, "river.linear_model.PARegressor"]
QUICK = {"grace_period": 20, "delta": 0.1}  # so that trees split within the test
OPTIONS = {
    "BaggingRegressor": {"model": LINEAR, "n_models": 2},
    "BanditRegressor": {
        "models": PAIR,
        "metric": "river.metrics.MAE",
        "policy": {"class": "river.bandit.EpsilonGreedy", "epsilon": 0.3},
    },
    "ARFRegressor": {"n_models": 2, **QUICK},
    "AMFRegressor": {"n_estimators": 2},
    "AMRules": {"n_min": 20, "delta": 0.1},
    "EWARegressor": {"models": PAIR},
    "GreedyRegressor": {"models": PAIR},
    "HardSamplingRegressor": {"regressor": LINEAR, "size": 10, "p": 0.3},
    "HoeffdingAdaptiveTreeRegressor": QUICK,
    "HoeffdingRaceRegressor": {"models": PAIR},
    "HoeffdingTreeRegressor": QUICK,
    "HoltWinters": {"alpha": 0.3, "beta": 0.1, "gamma": 0.2, "seasonality": 12},
    "OXTRegressor": {"n_models": 2, **QUICK},
    "PredClipper": {"regressor": LINEAR, "y_min": -1, "y_max": 1},
    "SGTRegressor": QUICK,
    "SNARIMAX": {"p": 2, "d": 1, "q": 1},
    "SRPRegressor": {"n_models": 2},
    "StatisticRegressor": {"statistic": "river.stats.EWMean"},
    "SuccessiveHalvingRegressor": {"models": PAIR, "metric": "river.metrics.MAE", "budget": 100},
}
# One takes Python functions, and the other predicts several targets.
NOT_NAMEABLE = {"TargetTransformRegressor", "ISOUPTreeRegressor"}


def shipped_estimators():
    for package in set(allowed.PACKAGES) - {"base", "_river_rust"}:
        for name, cls in vars(importlib.import_module(f"river.{package}")).items():
            kinds = (base.Regressor, time_series.base.Forecaster)
            if inspect.isclass(cls) and issubclass(cls, kinds) and name not in NOT_NAMEABLE:
                yield f"river.{package}.{name}", OPTIONS.get(name, wrapped_by(cls))


def wrapped_by(cls):
    return {"regressor": LINEAR} if "regressor" in inspect.signature(cls).parameters else {}


CASES = [
    *sorted(shipped_estimators()),
    (
        "river.neighbors.KNNRegressor",
        {"engine": {"class": "river.neighbors.SWINN", "warm_up": 30, "maxlen": 50, "graph_k": 5}},
    ),
    (f"river.preprocessing.RobustScaler | {LINEAR}", {"optimizer": "river.optim.Adam"}),
]


@pytest.mark.parametrize(("name", "options"), CASES, ids=[name for name, _ in CASES])
def test_every_estimator_continues_exactly_though_unseeded(name, options):
    spec = Spec(horizon=1, model=name, options=options)
    catalog.check(spec)
    y = cycle(150)

    def fresh():
        return models.adapt(spec, named.build(name, options))

    undisturbed = points_of(fresh(), y, 1)
    assert (undisturbed[100:, 0] != y[100:]).any()
    model, restarted = fresh(), []
    for stretch in np.split(y, [3, 60, 110]):
        state, model = through_json(model.state()), fresh()
        model.restore(state)
        restarted.append(points_of(model, stretch, 1))
    np.testing.assert_array_equal(np.concatenate(restarted), undisturbed)


def test_cycles_shared_parts_and_deep_chains_survive():
    shared, chain = stats.Mean(), None
    for _ in range(3 * sys.getrecursionlimit()):
        chain = [chain]
    graph = {(1, "key"): deque([shared, shared, 2**70], maxlen=4), "chain": chain}
    graph["itself"] = graph
    copy = codec.decode(through_json(codec.encode(graph)))
    first, second, big = copy[1, "key"]
    assert copy["itself"] is copy
    assert first is second
    assert (type(first), big, copy[1, "key"].maxlen) == (stats.Mean, 2**70, 4)


OUTSIDERS = [
    "this.s",
    "builtins.print",
    "type",
    "river.datasets.WaterFlow",
    "river.stream.Cache",
    "river.base.base.copy.copy",
    "river.optim.initializers.np.zeros",
    "river.stats.Mean.__class__.__base__",
    "river.stats.Mean.__init__.__globals__",
    "rivers.stats.Mean",
]


@pytest.mark.parametrize("name", OUTSIDERS)
def test_only_rivers_learning_code_can_be_named(name):
    for node in ([name, [], {}], ["code", [name], {}]):
        with pytest.raises(ValueError, match="river"):
            codec.decode({"nodes": [node], "arrays": []})
    with pytest.raises(ValueError, match="river"):
        catalog.check(Spec(model=LINEAR, options={"optimizer": {"class": name}}))
    assert "this" not in sys.modules


def test_stored_state_cannot_change_a_class():
    with pytest.raises(ValueError, match="cannot be set"):
        codec.decode({"nodes": [["code", ["river.stats.Mean"], {"get": 1}]], "arrays": []})


def test_foreign_code_is_not_stored():
    with pytest.raises(codec.Unstorable, match="lambda"):
        codec.encode(linear_model.LinearRegression(loss=lambda: None))


def test_state_of_another_estimator_is_refused():
    with pytest.raises(ValueError, match="does not fit"):
        point_model(PAIR[0]).restore(point_model(PAIR[1]).state())


def test_after_an_upgrade_of_river_the_estimator_learns_afresh(monkeypatch):
    model, y = point_model(LINEAR), cycle(50)
    points_of(model, y)
    state = through_json(model.state())
    monkeypatch.setattr("river.__version__", "99.0")
    model.restore(state)
    assert np.abs(points_of(model, y[-1:]) - y[-1]).max() < 0.1


def test_a_growing_estimator_is_renewed(monkeypatch):
    monkeypatch.setattr(models, "LARGEST_STATE_BYTES", 20_000)
    model = point_model("river.forest.AMFRegressor", 1, options={"n_estimators": 1})
    points_of(model, cycle(models.STEPS_BETWEEN_WEIGHINGS), 1)
    assert bytes_in(model.state()) > 20_000
    points_of(model, cycle(5), 1)
    assert bytes_in(model.state()) < 20_000
