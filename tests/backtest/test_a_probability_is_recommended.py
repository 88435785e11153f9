from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from brinkcast.backtest.score.recommendation import recommend
from brinkcast.settings.rules import Rule
from tests.backtest.running import backtest, minutely, waves
from tests.backtest.stories import CALM, CAUGHT, FALSE, MISSED, score
from tests.support.runs import MINUTE_MS

TENTHS = [tenth / 10 for tenth in range(1, 10)]
FAINT = f"222X{CALM}"


@pytest.mark.parametrize(
    ("story", "expected", "reason"),
    [
        (FAINT * 4, 0.2, "At 0.2 it caught 4 of 4, typically 3 min ahead, with no false alarms"),
        (FAINT * 4 + f"2{CALM * 3}" * 3, 0.2, "At 0.5 it caught 0 of 4"),
        (f"339X{CALM}" * 4, 0.3, "At 0.5 it caught 4 of 4, typically 1 min ahead"),
        (CAUGHT * 4 + f"6{CALM}" * 3, 0.7, "with 3 false alarms"),
        (CAUGHT * 4, 0.5, "No other did clearly better"),
        (CAUGHT * 4, 0.5, "only 4 incidents"),
        (FALSE * 9, None, "no incident"),
        (FAINT * 2, None, "2 incidents, and a choice needs 3"),
        (MISSED * 9, None, "warned of any"),
        (CAUGHT * 3 + FALSE * 30, None, "worth its false alarms"),
        (f"{'9' * 30}X{CALM}" * 4, None, "worth its false alarms"),  # nearly always open
    ],
)
def test_the_advice_follows_the_record_and_says_why(story, expected, reason):
    rule = score(CALM + story, TENTHS)
    assert rule.recommended_probability == expected
    assert reason in rule.recommendation_reason


@pytest.mark.parametrize(
    ("line_minutes", "hint"),
    [
        (1, None),  # the advice is as early already
        (2, "at 0.3 it caught 4 of 4, typically 2 min ahead, with 6 false alarms"),
        (3, "at 0.2 it caught 4 of 4, typically 3 min ahead, with 12 false alarms"),
        (4, None),  # no setting is
    ],
)
def test_advice_that_is_later_than_the_line_names_a_setting_that_is_not(line_minutes, hint):
    scores = score(CALM + f"239X{CALM}" * 4 + f"3{CALM * 3}2{CALM * 3}" * 6, TENTHS)
    line = replace(scores.alerts, probability=None, median_warning_ms=line_minutes * MINUTE_MS)
    advised, reason = recommend(Rule.model_validate({"above": 1.0}), scores.limits, line)
    assert advised == 0.5
    assert (reason.partition("For more notice, ")[2].partition(". ")[0] or None) == hint


def test_warnings_that_somebody_may_have_acted_on_do_not_raise_the_advice():
    rule = score(CALM + CAUGHT * 4 + f"6{CALM}" * 3, TENTHS, unattended=True)
    assert rule.recommended_probability is None
    assert "acted on" in rule.recommendation_reason


@given(st.lists(st.sampled_from([CAUGHT, MISSED, FALSE, FAINT, f"6{CALM}", f"47X{CALM}"])))
def test_advice_that_is_followed_is_not_taken_back(episodes):
    story = CALM + "".join(episodes)
    advised = score(story, TENTHS).recommended_probability
    assert score(story, TENTHS, probability=advised or 0.9).recommended_probability == advised


def test_series_with_too_few_incidents_each_can_tell_together(tmp_path):
    readings = [r for i in range(4) for r in minutely(waves(200, 90, seed=i), f"pump-{i}")]
    found = backtest(tmp_path, readings, above=58.0, within=6, horizon=6)
    assert {series["rules"][0]["recommended_probability"] for series in found.series} == {None}
    assert found.rules[0]["recommended_probability"] in TENTHS
