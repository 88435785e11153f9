import re

import orjson
import pytest

from brinkcast.backtest.command import Outputs
from brinkcast.core.errors import BrinkcastError
from tests.backtest.running import as_csv, backtest, command, minutely, waves


def test_a_rule_is_tried_with_flags_alone_on_standard_input(tmp_path):
    flags = "--below", -8, "--within", "5m", "--horizon", 12, "--probability", 0.7, "--json"
    text = as_csv(minutely(waves(400) - 50)) + "tank,1800000000000,oops\n"
    finished = command(tmp_path, "-", *flags, input=text)
    assert finished.returncode == 0, finished.stderr
    results = orjson.loads(finished.stdout)
    (rule,), (series,) = results["rules"], results["series"]
    assert (rule["below"], rule["within"], rule["alerts"]["probability"]) == (-8, "5m", 0.7)
    assert series["horizon"] == 12
    assert rule["incidents"] >= 5
    assert "oops" in finished.stderr


def test_flags_win_over_the_configuration_and_keep_the_rest_of_it(tmp_path):
    config = """
        series = [{model = "ridge", options = {lags = 3}, horizon = 9, levels = [0.5]}]
        alerts = [{name = "low", below = 42, for = "1m"}]
    """
    found = backtest(tmp_path, minutely(waves(100)), config, models=["drift"], horizon=4, above=5.0)
    last = found.messages[-1]
    assert found.series[0]["model"] == "drift"
    assert len(last["point"]) == 4
    assert list(last["intervals"]) == ["0.5"]
    assert list(last["crossings"]) == ["low", "above-5"]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ({"within": "5m"}, "add --above or --below"),
        ({"models": ["auto", "arma"]}, "arima"),
        ({"horizon": "soon"}, "horizon: 'soon' is not a duration"),
        ({"above": 1.0, "below": 2.0}, "swap them"),
        ({"above": float("nan")}, "above: "),
        ({"above": 1.0, "probability": 70.0}, "probability: "),
    ],
)
def test_a_wrong_flag_is_named(tmp_path, flags, cause):
    with pytest.raises(BrinkcastError, match=cause):
        backtest(tmp_path, minutely([1.0]), **flags)


@pytest.mark.parametrize(
    ("every", "out", "report", "cause"),
    [
        (0, "out", "report", "--every"),
        (1, "in.csv", "report", "in use twice"),
        (1, "same", "same", "in use twice"),
        (1, "out", "nowhere/report", "folder that exists"),
    ],
)
def test_unusable_outputs_are_refused_before_the_run(tmp_path, every, out, report, cause):
    outputs = Outputs(every, tmp_path / out, None, tmp_path / report, False)
    with pytest.raises(BrinkcastError, match=cause):
        outputs.check(tmp_path / "in.csv")


def test_the_summary_of_many_series_and_rules_stays_short(tmp_path):
    readings = [r for i in range(40) for r in minutely(waves(70, seed=i), f"pump-{i}")]
    config = "\n".join(f'[[alerts]]\nmatch = "pump-{i}"\nabove = {40 + i}' for i in range(15))
    lines = backtest(tmp_path, readings, config, horizon=2, text=True).printed.splitlines()
    assert lines[0] == "15 alert rules"
    assert any(line.startswith("40 series, 2,800 readings") for line in lines)
    assert len(lines) < 80
    assert max(map(len, lines)) <= 80


def test_the_summary_leads_with_the_verdict_and_the_advice(tmp_path):
    printed = backtest(tmp_path, minutely(waves(400)), above=58.0, within=10, text=True).printed
    assert printed.startswith("Rule above-58: above 58 within 10 steps\nCan I trust it? ")
    assert re.search(r"(Keep|Set) probability = 0\.\d\..*MASE", printed, re.DOTALL)


def test_the_inputs_of_the_configuration_apply(tmp_path):
    readings = minutely([*waves(50), -200.0, *waves(50)])
    found = backtest(tmp_path, readings, "[[inputs]]\nmissing = -200", below=0.0)
    assert (len(found.messages), found.alerts) == (100, [])


def test_names_stay_text_in_the_terminal(tmp_path):
    config = '[[alerts]]\nname = "\\u001b[2J[/red]"\nabove = 1'
    printed = backtest(tmp_path, minutely(waves(80), "[bold]:fire:"), config, text=True).printed
    assert "[bold]:fire:" in printed
    assert r"\x1b[2J[/red]" in printed
    assert not re.search("\x1b\\[2J", printed)


def test_a_comparison_over_many_series_is_shown_beside_the_baselines(tmp_path):
    readings = minutely(waves(160), "a") + minutely(waves(160, seed=1), "b")
    found = backtest(
        tmp_path, readings, models=["mean", "naive"], horizon=2, text=True, report=True
    )
    assert re.search(r"^naive +2 +1.00 +1.00 +1.00", found.printed, re.MULTILINE)
    assert "drift (baseline)" in found.printed
    assert "drift (baseline)" in found.report.read_text(encoding="utf-8")
