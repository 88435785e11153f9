import numpy as np
import pytest

from brinkcast.backtest.report.verdict import verdict
from tests.backtest.running import backtest, minutely, waves
from tests.backtest.stories import CALM, CAUGHT, FALSE, rows_of, score
from tests.support.runs import MINUTE_MS

REST = [0.0] * 30
RUN_UP, NEAR_MISS, JUMP = [0.5, 0.8, 2.0, *REST], [0.6, *REST], [0.0, 0.0, 2.0, *REST]
PAUSE = "." * (len(REST) - len(CALM))


def scored(*episodes):
    """Each is a story and its values. The threshold is 1, and the usual level 0."""
    story = "." * len(REST) + "".join(text + PAUSE for text, _ in episodes)
    values = np.concatenate([REST, *(values for _, values in episodes)])
    return score(rows_of(story, values), rival=True)


@pytest.mark.parametrize(
    ("story", "levels", "minutes", "false_alarms", "does_as_well"),
    [(f".{CALM}", (0.6, 0.8), 1, 0, False), (FALSE, (0.0, 0.5), 2, 2, True)],
)
def test_it_may_raise_as_many_false_alarms_as_the_rule(
    story, levels, minutes, false_alarms, does_as_well
):
    rule = scored(*[(CAUGHT, RUN_UP)] * 6, *[(story, NEAR_MISS)] * 2)
    rival = rule.lower_threshold
    assert levels[0] <= rival.above < levels[1]
    assert (rival.alerts.caught, rival.alerts.median_warning_ms) == (6, minutes * MINUTE_MS)
    assert rival.alerts.false_alarms == rule.alerts.false_alarms == false_alarms
    assert rival.does_as_well is does_as_well
    assert verdict(rule).headline.endswith("A plain threshold does as well.") is does_as_well


def test_it_does_not_do_as_well_where_there_is_no_run_up():
    rival = scored(*[(CAUGHT, JUMP)] * 6).lower_threshold
    assert (rival.alerts.caught, rival.does_as_well) == (0, False)


def test_it_may_not_buy_its_notice_by_staying_open():
    ramp = np.linspace(0, 1.01, 500)
    story = "".join("X" if value > 1 else "." for value in ramp)
    rival = score(rows_of(story, ramp), rival=True).lower_threshold
    assert 0.9 <= rival.above < 0.92
    assert rival.alerts.open_share <= 0.1


def test_its_record_is_that_of_the_level_that_it_names(tmp_path):
    fleet = {f"pump-{i}": waves(600, 150, noise=0.6, seed=i) * 1e8 - i * 1e8 for i in range(3)}
    readings = [reading for name, values in fleet.items() for reading in minutely(values, name)]
    config = '[[series]]\nunit = "B"\n[[alerts]]\nbelow = 4.1e9\nwithin = 10\nkeep_firing = "0s"'
    found = backtest(tmp_path, readings, config, report=True)
    rival = found.rules[0]["lower_threshold"]
    assert {series["rules"][0]["lower_threshold"]["below"] for series in found.series} == {
        rival["below"]
    }
    false_alarms = 0
    for name, values in fleet.items():
        own = [m for m in found.messages if m["series"] == name]
        known = [m["crossings"].popitem()[1]["probability"] is not None for m in own]
        marks = np.where(values < 4.1e9, "X", np.where((values < rival["below"]) & known, "w", "."))
        false_alarms += sum(set(spell) == {"w"} for spell in "".join(marks).split(".")[:-1])
    assert rival["below"] >= 4.1e9
    assert rival["alerts"]["false_alarms"] == false_alarms
    assert false_alarms <= found.rules[0]["alerts"]["false_alarms"]
    page = found.report.read_text(encoding="utf-8")
    assert "below 4.1 GB within 10 steps" in page
    assert f"A plain alert below {rival['below'] / 1e9:g} GB, chosen in hindsight" in page
