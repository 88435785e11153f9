import numpy as np
import pytest

from tests.backtest.running import backtest, minutely, waves
from tests.support.runs import MINUTE_MS, START_MS


def until(messages, step):
    return [m for m in messages if m["time_ms"] < START_MS + step * MINUTE_MS]


@pytest.mark.parametrize("model", ["auto", "seasonal-naive", "ridge"])
def test_changing_the_future_changes_no_earlier_message(tmp_path, model):
    values = waves(400)
    changed = np.append(values[:300], 1000 - values[300:350])
    first, second = (
        backtest(tmp_path, minutely(v), models=[model], above=58.0, text=True)
        for v in (values, changed)
    )
    assert until(first.messages, 300) == until(second.messages, 300)
    assert until(first.alerts, 300) == until(second.alerts, 300) != []
    assert first.messages[300]["point"] != second.messages[300]["point"]


def test_the_test_span_has_no_say_in_the_choice(tmp_path):
    noise = np.random.default_rng(5).normal(size=500)
    # The mean suits the noise of the validation span, and fails on the ramp of the test span.
    ramp = np.maximum(np.arange(500) - 299, 0) * 5.0
    calm, rising = (
        backtest(tmp_path, minutely(v), models=["drift", "mean"], horizon=6)
        for v in (noise, noise + ramp)
    )
    series = rising.series[0]
    models = {c["model"]: c for c in series["comparison"]}
    assert {model: c["role"] for model, c in models.items()} == {
        "drift": "candidate",
        "mean": "chosen",
        "naive": "baseline",
        "seasonal-naive": "baseline",
    }
    assert [c["validation"] for c in calm.series[0]["comparison"]] == [
        c["validation"] for c in series["comparison"]
    ]
    assert models["mean"]["test"]["crps"] > models["drift"]["test"]["crps"]
    assert series["scores"] == models["mean"]["test"]
    assert series["scored_from_ms"] == START_MS + 300 * MINUTE_MS


def test_each_series_gets_its_own_choice_and_that_models_messages(tmp_path):
    noise = np.random.default_rng(6).normal(size=300)
    readings = minutely(noise, "level") + minutely(noise / 10 + np.arange(300), "ramp")
    chosen = backtest(tmp_path, readings, models=["drift", "mean"], horizon=6)
    assert [s["model"] for s in chosen.series] == ["mean", "drift"]
    config = '[[series]]\nmatch = "level"\nmodel = "mean"\n[[series]]\nmodel = "drift"'
    assert chosen.messages == backtest(tmp_path, readings, config, horizon=6).messages
