import subprocess
import sys

import pytest

from brinkcast_models import Spec, catalog

LINEAR = "river.linear_model.LinearRegression"


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"model": "prophet"}, "unknown model 'prophet'; choose from auto, mean, .* river"),
        ({"intervals": "wide"}, "'wide'; choose from adaptive, enbpi, normal, bootstrap"),
        ({"crossing": "max"}, "'max'; choose from paths, marginal"),
        ({"options": {"lags": 3}}, "model auto takes no options, but was given 'lags'"),
        ({"model": "ridge", "options": {"lag": 3}}, "'lag'; choose from lags, penalty, memory"),
        ({"model": "arima", "options": {"p": 1.5}}, "p must be a whole number from 0 to 50"),
        ({"model": "arima", "options": {"d": True}}, "d must be a whole number"),
        ({"model": "holt-winters", "options": {"alpha": 2}}, "a number from 0 to 1, not 2"),
        ({"model": "enbpi", "options": {"aggregate": "max"}}, "must be mean or median"),
        ({"model": "enbpi", "options": {"window": 50, "blocks": 60}}, "blocks must be"),
        ({"transforms": ("sqrt",)}, "unknown transform 'sqrt'; choose from log, box-cox"),
        ({"transforms": ("box-cox:nan",)}, "needs a power from -2 to 2"),
        ({"transforms": ("box-cox:x",)}, "needs a power"),
        ({"transforms": ("diff", "log")}, "'log' must come first"),
        ({"transforms": ("diff",) * 4}, "at most 3 differences"),
        ({"model": "river.linear_model.Linear"}, "river.linear_model has .*LinearRegression"),
        ({"model": "river.stats.Mean"}, "neither a river regressor nor a forecaster"),
        ({"model": LINEAR, "options": {"l3": 1}}, "'l3'; choose from optimizer, loss"),
        ({"model": LINEAR, "options": {"optimizer": "adam"}}, "cannot be used"),
        # It keys a dict by the addresses of its leaves.
        ({"model": f"river.feature_extraction.RandomTreesEmbedding | {LINEAR}"}, "be stored"),
        ({"model": "river.time_series.HoltWinters"}, "missing .* 'alpha'"),
    ],
)
def test_the_message_names_the_cause_and_the_choices(settings, message):
    with pytest.raises(ValueError, match=message):
        catalog.check(Spec(**settings))


def test_only_river_models_use_features():
    assert catalog.uses_features(Spec(model=LINEAR))
    assert not any(catalog.uses_features(Spec(model=model)) for model in catalog.MODELS)


def test_checking_a_built_in_model_loads_neither_numba_nor_river():
    program = """
import sys
from brinkcast_models import Spec, catalog
for model in catalog.MODELS:
    catalog.check(Spec(model=model, transforms=("log", "diff")))
print(sorted({"numba", "river", "scipy"} & sys.modules.keys()))
"""
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == "[]"
