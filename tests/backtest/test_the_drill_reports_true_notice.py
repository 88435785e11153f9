import numpy as np
import pytest

from brinkcast.backtest.run.faults import Fault, decimals_of, with_fault
from brinkcast.core.reading import Reading
from brinkcast.settings.series import SeriesSettings
from tests.backtest.running import backtest, minutely, waves
from tests.support.runs import MINUTE_MS, START_MS

QUIET = 50 + np.random.default_rng(1).normal(0, 0.1, 500)
RULE = {"above": 60.0, "within": 20, "probability": 0.1, "step": "1m"}


@pytest.fixture(scope="module")
def drilled(tmp_path_factory):
    return backtest(tmp_path_factory.mktemp("drill"), minutely(QUIET), drill=True, **RULE)


def test_every_shape_and_pace_is_tried_at_several_moments(drilled):
    faults = drilled.rules[0]["drill"]["simulated_faults"]
    assert len({(f["shape"], f["pace"]) for f in faults}) == 6
    assert len({(f["shape"], f["pace"], f["start_ms"]) for f in faults}) == 24
    for fault in faults:
        minutes = (fault["crossed_ms"] - fault["start_ms"]) / MINUTE_MS
        assert minutes == pytest.approx({"fast": 20, "slow": 60}[fault["pace"]], rel=0.15)


def test_a_fault_on_a_quiet_series_gets_most_of_the_notice_that_it_allows(drilled):
    drill = drilled.rules[0]["drill"]
    assert drill["alerts"]["warned"] == 24
    for fault in drill["simulated_faults"]:
        least = 0.25 if fault["shape"] == "steepening" else 0.5
        assert fault["notice_ms"] >= least * RULE["within"] * MINUTE_MS, fault


def test_the_plain_thresholds_notice_runs_from_where_a_steady_fault_passes_it(drilled):
    level = drilled.rules[0]["lower_threshold"]["above"]
    assert QUIET[100:].max() <= level < 51
    for fault in drilled.rules[0]["drill"]["simulated_faults"]:
        if fault["shape"] == "steady":
            expected_ms = (fault["crossed_ms"] - fault["start_ms"]) * (60 - level) / 10
            assert fault["lower_threshold_notice_ms"] == pytest.approx(
                expected_ms, abs=3 * MINUTE_MS
            )


@pytest.mark.parametrize(
    ("values", "series", "rule", "minutes"),
    [
        (QUIET[:200], "", 'above = 60, lasting = "4m"', 6 + 4),
        (QUIET[:200], "", 'above = 5, change_in = "3m"', 6),
        (QUIET[:200], "", 'above = 60, during = "00:10-01:00"', 6),
        (np.arange(240.0) % 60, 'resets = "1h"', "above = 90", 6),
    ],
    ids=["lasting", "change_in", "during", "resets"],
)
def test_a_fault_crosses_as_the_rule_defines_it(tmp_path, values, series, rule, minutes):
    config = f'alerts = [{{within = 6, {rule}}}]\n[[series]]\nstep = "1m"\n{series}'
    found = backtest(tmp_path, minutely(values), config, drill=True, report=True)
    faults = found.rules[0]["drill"]["simulated_faults"]
    assert len(faults) == 24
    for fault in faults:
        if (fault["shape"], fault["pace"]) == ("steady", "fast"):
            taken = (fault["crossed_ms"] - fault["start_ms"]) / MINUTE_MS
            assert minutes <= taken <= minutes + 1


def test_the_notice_is_what_a_file_with_that_fault_in_it_gets(tmp_path):
    values = 50 + np.random.default_rng(2).normal(0, 0.3, 500).cumsum()
    rule = RULE | {"above": values.max() + 1}
    drill = backtest(tmp_path, minutely(values), drill=True, **rule).rules[0]["drill"]
    steady = [f for f in drill["simulated_faults"] if (f["shape"], f["pace"]) == ("steady", "slow")]
    assert any(fault["notice_ms"] for fault in steady)
    for fault in steady:
        start, end = ((fault[key] - START_MS) // MINUTE_MS for key in ("start_ms", "crossed_ms"))
        size = rule["above"] - np.median(values[start : start + 91])
        faulty = values + size * (np.maximum(np.arange(500) - start, 0) / 60)
        real = backtest(tmp_path, minutely(faulty[: end + 1]), **rule).rules[0]
        assert real["incidents"] == 1
        for theirs, ours in ("alerts", "notice_ms"), ("straight_line", "straight_line_notice_ms"):
            warning_ms = real[theirs]["median_warning_ms"] or 0
            assert fault[ours] == min(warning_ms, (end - start) * MINUTE_MS)


def test_simulated_faults_change_no_real_figure_or_message(tmp_path, drilled):
    plain = backtest(tmp_path, minutely(QUIET), **RULE)
    assert (plain.messages, plain.alerts) == (drilled.messages, drilled.alerts)
    assert plain.rules[0] == drilled.rules[0] | {"drill": None}
    assert plain.rules[0]["recommended_probability"] is None


def test_the_summary_offers_the_drill_and_labels_it(tmp_path):
    plain, drill = (
        backtest(tmp_path, minutely(QUIET[:200]), text=True, drill=on, **RULE).printed
        for on in (False, True)
    )
    assert "This history cannot tell" in plain
    assert "--drill" in plain
    assert "simulated faults, added to your readings. They did not happen." in drill


def test_faults_head_for_both_sides_of_a_band_and_avoid_real_incidents(tmp_path):
    values = QUIET.copy()
    values[200:260] = 70
    found = backtest(tmp_path, minutely(values), drill=True, **RULE | {"below": 45.0, "within": 8})
    faults = found.rules[0]["drill"]["simulated_faults"]
    assert {fault["direction"] for fault in faults} == {"up", "down"}
    first, last = START_MS + 200 * MINUTE_MS, START_MS + 260 * MINUTE_MS
    assert all(f["crossed_ms"] < first or f["start_ms"] > last for f in faults)


def test_a_history_with_no_room_for_a_fault_says_so(tmp_path):
    found = backtest(tmp_path, minutely(waves(200) + 100), drill=True, text=True, **RULE)
    assert "No simulated fault could be tried" in found.printed


@pytest.mark.parametrize(
    "series", ['step = "1m", hold = true', 'step = "2m", aggregate = "max"', "max = 61"]
)
def test_it_works_under_the_series_own_settings(tmp_path, series):
    values = QUIET[:300].round(1)
    sent = np.where(np.append(True, np.diff(values) != 0), values, np.nan)
    readings = minutely(sent if "hold" in series else values)
    found = backtest(
        tmp_path, readings, f"series = [{{{series}}}]", drill=True, above=60.0, within=8
    )
    drill = found.rules[0]["drill"]
    assert len(drill["simulated_faults"]) == 24
    assert drill["alerts"]["warned"] >= 16
    assert drill["straight_line"]["warned"] >= 8


def test_a_fault_is_sent_as_the_device_would_send_it():
    fault = Fault("steady", "fast", 0, 9, start_ms=0, duration_ms=9, size=3.0)
    readings = [Reading("tank", time_ms, 7.0) for time_ms in range(10)]
    settings = SeriesSettings(hold=True, max=9.0)
    sent = with_fault(fault, readings, settings, decimals_of([np.array([7.0, 12.0])]))
    assert [(r.time_ms, r.value) for r in sent] == [(0, 7.0), (2, 8.0), (5, 9.0)]
