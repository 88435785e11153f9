import pytest

from brinkcast_models.pipeline import Pipeline
from brinkcast_models.point.arima import Arima
from tests.support.runs import HOT, feed, new_series, wave

WAVE = wave("s", range(700))


@pytest.fixture
def throw_when(monkeypatch):
    def arrange(condition):
        step = Pipeline.step

        def throwing(pipeline, value, *rest):
            if pipeline.spec.model == "auto" and condition(value):
                raise ZeroDivisionError("a bug")
            return step(pipeline, value, *rest)

        monkeypatch.setattr(Pipeline, "step", throwing)

    return arrange


def test_one_bad_reading_costs_a_few_forecasts_and_nothing_that_was_learnt(throw_when):
    clean = feed(new_series(HOT), WAVE[:600] + WAVE[601:]).forecasts
    throw_when(lambda value: value == WAVE[600].value)
    series = new_series(HOT)
    said = feed(series, WAVE).forecasts
    assert [i for i, m in enumerate(said) if m["fallback"]] == list(range(600, 617))
    assert said[600]["point"][0] == pytest.approx(WAVE[600].value, abs=0.01)
    assert said[-1]["point"] == clean[-1]["point"]
    failed, restored = series.events
    assert (failed.kind, restored.kind) == ("model_failed", "model_restored")
    assert "ZeroDivisionError('a bug')" in failed.detail


def test_a_model_that_always_throws_is_tried_ever_more_seldom(throw_when):
    throw_when(lambda value: True)
    series = new_series(HOT)
    said = feed(series, WAVE).forecasts
    assert {m["fallback"] for m in said} == {True}
    assert said[-1]["status"] == "ok"
    assert [event.kind for event in series.events] == ["model_failed"] * 6


def test_a_guarded_model_fails_in_the_same_way_and_keeps_its_cause(monkeypatch):
    learn, config = Arima.learn, '[[series]]\nmodel = "arima"\nseasons = []'
    monkeypatch.setattr(Arima, "learn", lambda m, y: 1 / (y - WAVE[99].value) and learn(m, y))
    series = new_series(config)
    said = feed(series, WAVE[:150]).forecasts
    assert [i for i, m in enumerate(said) if m["fallback"] and i > 50] == list(range(99, 116))
    failed, restored = series.events
    assert (failed.kind, restored.kind) == ("model_failed", "model_restored")
    assert "as it raised ZeroDivisionError(" in failed.detail
    assert isinstance(failed.error.__cause__, ZeroDivisionError)
