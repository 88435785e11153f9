import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from brinkcast.backtest.score.rules import replay_rule
from brinkcast_models.evaluation.straight_line import extend_line
from tests.backtest.running import backtest, minutely, probability, waves
from tests.backtest.stories import rows_of, subject_of
from tests.support.runs import MINUTE_MS, START_MS

DAY = 1440
HOLD = '[[series]]\nstep = "1m"\nhold = true\nhorizon = 5'


@given(st.lists(st.integers(1, 9), min_size=2, max_size=60), st.integers(2, 70))
def test_the_line_is_least_squares_for_any_window_and_gaps(gaps, window):
    steps, values = np.cumsum(gaps), waves(len(gaps), noise=3)
    for at, end in zip(steps, extend_line(steps, values, window, 7), strict=True):
        inside = (steps > at - window) & (steps <= at)
        if inside.sum() == 1:
            assert np.isnan(end)
        else:
            line = np.polyfit(steps[inside], values[inside], 1)
            assert end == pytest.approx(np.polyval(line, at + 7))


def test_a_wild_value_leaves_the_line_with_its_window():
    values = np.arange(100.0)
    values[33] = 1e300
    assert extend_line(np.arange(100), values, 10, 5)[43:] == pytest.approx(np.arange(48, 105))


def test_thirty_days_of_minutes_are_scored_whole_across_a_long_gap():
    rows = rows_of("1" * (80 * DAY), np.arange(80 * DAY) + 0.5)
    rows["within"] = 30 * DAY
    rows["steps"][62 * DAY] += 2 * DAY
    rows = np.delete(rows, slice(60 * DAY, 62 * DAY))
    result = replay_rule(subject_of(rows, 7 * DAY, above=70.0 * DAY), ())
    assert result.line.tally.notices_ms == [30 * DAY * MINUTE_MS]
    (only,) = result.reliability.bins()
    assert (only.forecasts, only.happened) == (50 * DAY, pytest.approx(10 / 50))
    assert result.line_reliability.brier == 0


def test_a_horizon_that_a_rule_stretched_is_scored_in_part_and_says_so(tmp_path):
    readings, flags = minutely(waves(500)), {"above": 58.0, "within": 120, "models": ["drift"]}
    part, whole = (backtest(tmp_path, readings, horizon=h, **flags) for h in (None, 120))
    assert part.series[0]["forecasts"] == (whole.series[0]["forecasts"] + 1) // 2 > 0
    assert part.rules == whole.rules
    assert "one in 2 of its 120-step forecasts" in part.said
    assert "one in" not in whole.said


def test_a_rule_counts_from_its_first_probability_though_the_series_is_not_warm():
    rows = rows_of("??99X")
    assert not rows["warm"].any()
    result = replay_rule(subject_of(rows), ())
    assert (result.watched_ms, result.warm_up_incidents) == (3 * MINUTE_MS, 0)
    assert result.by_probability[0.5].tally.notices_ms == [2 * MINUTE_MS]


def test_a_held_silence_is_scored_as_the_value_that_it_stands_for(tmp_path):
    values = (waves(901, 150, noise=0) / 2).round()
    values[-1] += 1
    sent = np.where(np.append(True, np.diff(values) != 0), values, np.nan)
    found = backtest(tmp_path, minutely(sent), HOLD, above=28.5, within=5)
    series, rule = found.series[0], found.rules[0]
    assert series["readings"] == len(found.messages) < 200
    at = {(m["time_ms"] - START_MS) // MINUTE_MS: m for m in found.messages}
    errors = [
        abs(outcome - point)
        for step, m in at.items()
        if m["status"] == "ok"
        for outcome, point in zip(values[step + 1 :], m["point"], strict=False)
    ]
    assert series["scores"]["mae"] == pytest.approx(np.mean(errors))
    assert series["scores"]["mase"] == pytest.approx(np.mean(errors) / abs(np.diff(values)).mean())
    known = {step: probability(m) for step, m in at.items() if probability(m) is not None}
    assert rule["watched_ms"] == (901 - min(known)) * MINUTE_MS
    squares = [
        (chance - (values[step + 1 : step + 6] > 28.5).any()) ** 2
        for step, chance in known.items()
        if values[step] <= 28.5 and step + 5 <= 900
    ]
    assert rule["brier"] == pytest.approx(np.mean(squares))
    breaches = [alert for alert in found.alerts if alert["state"] == "breached"]
    counted = rule["alerts"]["caught"] + rule["alerts"]["missed"] + rule["warm_up_incidents"]
    assert counted == len(breaches) > 0


def test_a_held_silence_of_years_is_mostly_a_gap(tmp_path):
    early = [
        (name, time_ms - 3000 * DAY * MINUTE_MS, v) for name, time_ms, v in minutely(waves(90))
    ]
    found = backtest(tmp_path, early + minutely(waves(90)), HOLD, above=70.0)
    assert 2048 * MINUTE_MS < found.rules[0]["watched_ms"] < 2 * DAY * MINUTE_MS
