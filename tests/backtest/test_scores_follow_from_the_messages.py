"""Every score is worked out again, plainly, from the messages and the readings."""

import numpy as np
import pytest
from statsmodels.tools import eval_measures

from tests.backtest.running import backtest, minutely, waves
from tests.support.runs import MINUTE_MS, START_MS

HORIZON = 30


def gappy(count):
    values = waves(count, noise=1.5)
    values[[150, 151, 207, *range(400, 460)]] = np.nan
    return values


def cases(messages, values):
    """Step ahead, outcome, last value, point, and the 80% bounds."""
    for message in messages:
        if message["status"] != "ok" or "unlearnt" in message:
            continue
        origin = round((message["time_ms"] - START_MS) / MINUTE_MS)
        lines = message["point"], *message["intervals"]["0.8"].values()
        for ahead, outcome in enumerate(values[origin + 1 : origin + 1 + HORIZON]):
            if outcome == outcome:
                yield ahead, outcome, message["value"], *(line[ahead] for line in lines)


@pytest.mark.parametrize("every", [1, 7])
def test_point_and_interval_scores_across_gaps_jitter_and_repeats(tmp_path, every, scoringrules):
    values, jitter = gappy(900), np.random.default_rng(7).integers(0, 4000, 900)
    readings = [(n, t + int(j), v) for (n, t, v), j in zip(minutely(values), jitter, strict=False)]
    readings.insert(301, ("tank", readings[300][1] + 1, 99.0))
    found = backtest(tmp_path, readings, every=every, horizon=HORIZON, step="1m")
    series = found.series[0]
    table, changes = np.array(list(cases(found.messages, values))), np.diff(values)
    assert len(series["by_horizon"]) == HORIZON
    for scores, rows in [
        (series["scores"], table),
        *((series["by_horizon"][h], table[table[:, 0] == h]) for h in (0, 11, HORIZON - 1)),
    ]:
        _, outcome, last, point, lower, upper = rows.T
        mae, rmse = eval_measures.meanabs(outcome, point), eval_measures.rmse(outcome, point)
        expected = {
            "outcomes": len(rows),
            "mae": mae,
            "rmse": rmse,
            "mape": 100 * np.abs(1 - point / outcome).mean(),
            "mase": mae / np.nanmean(np.abs(changes)),
            "rmsse": rmse / np.sqrt(np.nanmean(changes**2)),
            "mae_skill": 1 - mae / eval_measures.meanabs(outcome, last),
        }
        assert {name: scores[name] for name in expected} == pytest.approx(expected)
        plainly = {"backend": "numpy"}
        losses = {
            "coverage": (lower <= outcome) & (outcome <= upper),
            "width": upper - lower,
            "winkler": scoringrules.interval_score(outcome, lower, upper, 0.2, **plainly),
            "quantile_score_lower": scoringrules.quantile_score(outcome, lower, 0.1, **plainly),
            "quantile_score_upper": scoringrules.quantile_score(outcome, upper, 0.9, **plainly),
        }
        for name, loss in losses.items():
            assert scores["intervals"]["0.8"][name] == pytest.approx(loss.mean())


def test_every_keeps_its_steps_and_the_model_still_learns_them_all(tmp_path):
    readings = minutely(waves(200))
    whole, some = (backtest(tmp_path, readings, every=k, step="1m").messages for k in (1, 11))
    assert some == [m for m in whole if m["time_ms"] // m["step_ms"] % 11 == 0]
    assert len(some) == 18


def test_the_naive_normal_model_is_the_baseline_and_has_the_crps_of_a_random_walk(tmp_path):
    values = np.random.default_rng(8).normal(size=1000).cumsum()
    config = '[[series]]\nmodel = "naive"\nintervals = "normal"\nhorizon = 4'
    series = backtest(tmp_path, minutely(values), config).series[0]
    scores, residuals = series["scores"], series["residuals"]
    skills = scores["mae_skill"], scores["crps_skill"], scores["intervals"]["0.95"]["winkler_skill"]
    assert skills == pytest.approx((0, 0, 0), abs=0.01)
    assert series["by_horizon"][3]["crps"] == pytest.approx(2 / np.sqrt(np.pi), rel=0.1)
    changes = np.diff(values)[-residuals["count"] :]
    assert residuals["mean"] == pytest.approx(changes.mean(), abs=1e-3)
    likelihood = -len(changes) / 2 * (np.log(2 * np.pi * np.mean(changes**2)) + 1)
    assert series["aic"] == pytest.approx(eval_measures.aic(likelihood, len(changes), 1), rel=1e-3)
    assert series["bic"] == pytest.approx(eval_measures.bic(likelihood, len(changes), 1), rel=1e-3)


@pytest.mark.parametrize("lowest", [0.0, 0.1, -5.0])
def test_mape_is_withheld_near_zero(tmp_path, lowest):
    values = waves(200)
    values[150] = lowest
    scores = backtest(tmp_path, minutely(values)).series[0]["scores"]
    assert scores["mape"] is None
    assert scores["mae"] > 0


def test_no_forecast_is_scored_against_readings_at_another_step(tmp_path):
    times = START_MS + MINUTE_MS * np.cumsum([1] * 200 + [5] * 200)
    readings = [("tank", int(t), float(t - START_MS) / MINUTE_MS) for t in times]
    series = backtest(tmp_path, readings, models=["drift"], horizon="30m").series[0]
    assert (series["step_ms"], series["horizon"]) == (5 * MINUTE_MS, 6)
    assert len(series["by_horizon"]) == 30
    assert series["scores"]["mae"] < 1e-6  # drift is exact on a line, if outcomes are aligned


def test_the_season_is_found_and_decomposed(tmp_path):
    found = backtest(tmp_path, minutely(waves(600))).series[0]["decomposition"]
    assert {method: each["period"] for method, each in found.items()} == {
        "classical": 60,
        "stl": 60,
    }
    assert all(
        each["season_strength"] > 0.95 > 0.3 > each["trend_strength"] for each in found.values()
    )


def test_without_the_extra_there_is_the_classical_decomposition(tmp_path, monkeypatch):
    monkeypatch.setattr("brinkcast_models.evaluation.decomposition.find_spec", lambda _: None)
    found = backtest(tmp_path, minutely(waves(300)), report=True)
    assert list(found.series[0]["decomposition"]) == ["classical"]
