from collections import defaultdict

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from brinkcast.backtest.report.verdict import verdict
from brinkcast.backtest.score.replay import Replay
from brinkcast.core.messages import AlertMessage
from brinkcast.engine.alerts.episode import Episode
from brinkcast.engine.alerts.tally import Alert, Tally
from tests.backtest.running import backtest, minutely, probability, waves
from tests.backtest.stories import CALM, CAUGHT, FALSE, MISSED, rows_of, score, subject_of
from tests.support.runs import MINUTE_MS


@pytest.mark.parametrize(
    ("story", "expected"),
    [
        ("..699X........", {"caught": 1, "median_warning_ms": 3 * MINUTE_MS}),
        ("..44X.........", {"missed": 1}),
        ("..9...........", {"false_alarms": 1, "false_alarms_per_day": 1440 / 14}),
        ("..9X.X..X.....", {"caught": 1}),  # flapping is one incident
        ("..9X44444444X.", {"caught": 1, "already_open": 1}),
        ("..9........X..", {"false_alarms": 1, "missed": 1}),
        ("............99", {"undecided": 1}),
        ("???X..........", {}),
    ],
)
def test_each_alert_and_incident_is_counted_once(story, expected):
    alerts = vars(score(story).alerts)
    nothing = dict.fromkeys(("caught", "missed", "already_open", "false_alarms", "undecided"), 0)
    assert {name: alerts[name] for name in nothing | expected} == nothing | expected


def test_the_limits_trade_warning_time_against_false_alarms():
    rule = score(f".3{CALM}2468X{CALM}", limits=(0.2, 0.9))
    found = [(a.probability, a.false_alarms, a.median_warning_ms, a.missed) for a in rule.limits]
    assert found == [(0.2, 1, 4 * MINUTE_MS, 0), (0.5, 0, 2 * MINUTE_MS, 0), (0.9, 0, None, 1)]


@given(st.text("X.1379", max_size=60), st.sampled_from(["0s", "2m"]))
def test_no_incident_or_minute_is_counted_twice(story, wait):
    rule = score("??" + story, (0.2, 0.8), **{"for": wait, "keep_firing": wait})
    for alerts in [*rule.limits, rule.straight_line]:
        assert alerts.already_open >= alerts.hidden >= 0
        assert not alerts.open_share > 1


@pytest.mark.parametrize(
    ("story", "grade", "words"),
    [
        (CALM + CAUGHT * 6, "good", "Yes"),
        (CALM * 3 + CAUGHT * 6 + FALSE * 3, "mixed", "some false alarms"),
        (CALM + CAUGHT * 6 + FALSE * 9, "mixed", "warnings were false"),
        (CALM + CAUGHT * 4 + MISSED * 3, "mixed", "a good share"),
        (CALM + f"{'9' * 6}{CAUGHT}" * 6, "mixed", "open most of the time"),
        (CALM + f"99X{'4' * 11}X{CALM}" * 5 + CAUGHT * 2, "mixed", "a good share"),  # 7 of 12
        (CALM * 5 + f"99X{'4' * 7}X{CALM}" * 5, "good", "Yes"),  # relapses
        ([CALM + CAUGHT * 6, *[CALM * 3 + "9" * 9] * 2, CALM * 9], "mixed", "healthy series"),
        ([CALM + CAUGHT * 6, *[CALM * 9 + "9" * 9] * 3], "mixed", "some false alarms"),  # overdue
        ([CALM + CAUGHT * 6, *[CALM * 9 + "99"] * 3], "good", "Yes"),  # they may yet come true
        ([CALM * 3 + "9" * 9] * 3, "poor", "healthy series"),
        (CALM + CAUGHT + MISSED * 5, "poor", "unannounced"),
        (CALM + FALSE * 5, "poor", "warnings were false"),
        ("." + "9" * 50 + "X", "poor", "open nearly all the time"),
        (CALM + CAUGHT * 2, "unknown", "Too few"),
        (CALM, "unknown", "no incident"),
        ("????", "unknown", "never had a probability"),
    ],
)
def test_the_verdict_follows_the_record(story, grade, words):
    answer = verdict(score(story))
    assert answer.grade == grade
    assert words in answer.headline


def test_warnings_at_the_last_moment_get_no_yes():
    rows = rows_of(CALM + CAUGHT * 6)
    rows["within"] = 20
    assert "last moment" in verdict(score(rows)).headline


def test_an_unattended_rule_is_blamed_for_alerts_that_stay():
    stories = [CALM + CAUGHT * 6, *[CALM * 9 + "9" * 9] * 3]
    answer = verdict(score(stories, unattended=True))
    assert answer.grade == "mixed"
    assert "Still firing at the end: 3 alerts, 3 for longer than it looks ahead." in answer.reasons


@given(st.text("X.?1379", max_size=80), st.sampled_from(["0s", "2m"]), st.sampled_from([0.3, 0.7]))
def test_skipping_quiet_rows_gives_the_episodes_of_judging_every_row(story, wait, firing):
    rows, episode, expected = rows_of(story), Episode(), []
    subject = subject_of(rows, 7, **{"for": wait, "keep_firing": "2m", "probability": firing})
    rule = subject.rule
    for row, chance in enumerate(rows["probability"][:, 0]):
        opening, chance = episode.state is None, None if np.isnan(chance) else chance
        margin = 1 - rows["value"][row]
        if margin < 0:
            news = episode.breach(margin)
        else:
            news = episode.judge(rule, chance, 1, MINUTE_MS, margin)
        if news and opening:
            expected.append({"firing": None, "breached": None, "resolved": None})
        if news:
            expected[-1][news] = rows["time_ms"][row]
    replay = Replay(rule, firing)
    for _, stretch in subject.stretches(Replay(rule)):
        replay.follow(stretch)
    found = [[a.fired_ms, a.breached_ms, a.calmed_ms] for a in replay.alerts]
    assert found == [list(each.values()) for each in expected]


@given(st.text("X.....?1379", min_size=1, max_size=90), st.integers(1, 25))
@settings(max_examples=25)
def test_no_figure_depends_on_where_the_timeline_is_cut_into_blocks(story, block):
    values = np.random.default_rng(len(story)).normal(0, 0.4, len(story))
    rows = rows_of(story, values + [2 * (c == "X") for c in story])
    whole, cut = (score(rows, (0.2,), block=size) for size in (100, block))
    for name in "incidents", "warm_up_incidents", "watched_ms", "limits", "straight_line":
        assert repr(getattr(cut, name)) == repr(getattr(whole, name))
    for name in "brier", "straight_line_brier":
        assert getattr(cut, name) == pytest.approx(getattr(whole, name), nan_ok=True)


def test_a_late_reading_is_no_incident():
    rows = rows_of(CALM + MISSED)
    rows["steps"][len(CALM)] = -1
    assert score(rows).incidents == 0


def test_an_unattended_rule_is_not_blamed_for_crossings_that_did_not_come():
    story = CALM + CAUGHT * 6 + ("9" * 6 + CALM * 3) * 9
    plain, unattended = verdict(score(story)), verdict(score(story, unattended=True))
    assert (plain.grade, unattended.grade) == ("mixed", "good")
    assert "ran high" in " ".join(plain.reasons)
    said = " ".join(unattended.reasons)
    assert "if nobody steps in" in said
    assert "ran high" not in said
    assert "false alarm" not in said
    assert verdict(score(CALM + MISSED * 6, unattended=True)).grade == "poor"


def counted_from(alerts, warm_ms):
    episodes = defaultdict(dict)
    for alert in alerts:
        episodes[alert["id"]][alert["state"]] = alert["time_ms"]
    breached = [e for e in episodes.values() if e.get("breached", 0) > warm_ms]
    warnings = sorted(e["breached"] - e["firing"] for e in breached if "firing" in e)
    return {
        "caught": len(warnings),
        "missed": len(breached) - len(warnings),
        "false_alarms": sum(e.keys() == {"firing", "resolved"} for e in episodes.values()),
        "shortest_warning_ms": min(warnings, default=None),
    }


def test_each_limit_shows_what_the_engine_sends_when_set_to_it(tmp_path):
    values = waves(1200, noise=2.5)
    values[500:520] = np.nan
    rule = '[[alerts]]\nabove = 61\nwithin = 8\nfor = "1m"\nprobability = {}'
    swept = backtest(tmp_path, minutely(values), rule.format(0.5)).rules[0]["limits"]
    for row in swept[0], swept[4], swept[6]:
        real = backtest(tmp_path, minutely(values), rule.format(row["probability"]), text=True)
        warm_ms = next(m["time_ms"] for m in real.messages if probability(m) is not None)
        expected = counted_from(real.alerts, warm_ms)
        assert {name: row[name] for name in expected} == expected
    assert swept[0]["caught"] > swept[8]["caught"]


def lumps(count):
    return np.random.default_rng(3).exponential(1, count) * np.repeat([0.7, 1.3, 1.0, 1.4], 60)


def on_change(values):
    return np.where(np.append(True, np.diff(values) != 0), values, np.nan)


@pytest.mark.parametrize(
    ("values", "series", "rule"),
    [
        (waves(900, noise=2.5), "", "above = 61"),
        (np.tile(np.linspace(40, 62, 100), 6), "", "above = 61"),  # each breach clearly ends
        (waves(500, noise=1), "", 'above = 57, lasting = "5m"'),
        (waves(500, noise=0.5), "", 'below = -7, change_in = "8m"'),
        (waves(500), "", 'above = 57, during = ["01:00-03:00", "04:00-06:00"]'),
        (
            np.tile(lumps(240), 3).reshape(-1, 60).cumsum(axis=1).ravel(),
            'resets = "1h"',
            "above = 65",
        ),
        (on_change((waves(700, 90, 0) / 4).round()), "hold = true", 'above = 14, lasting = "5m"'),
    ],
    ids=["plain", "refill", "lasting", "change_in", "during", "resets", "hold"],
)
def test_the_figures_are_those_of_the_services_own_messages(tmp_path, values, series, rule):
    config = (
        f'alerts = [{{within = 15, probability = 0.3, {rule}}}]\n[[series]]\nstep = "1m"\n{series}'
    )
    found = backtest(tmp_path, minutely(values), config, report=True)
    episodes = defaultdict(Alert)
    for message in found.alerts:
        episodes[message["id"]].follow(AlertMessage.model_validate(message))
    live, scored = Tally.of(episodes.values()), found.rules[0]["alerts"]
    counts = "caught", "missed", "false_alarms", "undecided"
    assert [getattr(live, name) for name in counts] == [scored[name] for name in counts]
    assert live.median_notice_ms == scored["median_warning_ms"]
    assert live.caught + live.missed >= 2


def test_the_brier_score_is_that_of_the_published_probabilities(tmp_path):
    values = waves(500, noise=2)
    found = backtest(tmp_path, minutely(values), below=42.0, within=10)
    squares = [
        (probability(m) - (values[i + 1 : i + 11] < 42).any()) ** 2
        for i, m in enumerate(found.messages[:-10])
        if probability(m) is not None and m["value"] >= 42
    ]
    assert found.rules[0]["brier"] == pytest.approx(np.mean(squares))


def test_the_straight_line_is_exact_on_a_ramp_and_fooled_by_a_sawtooth(tmp_path):
    readings = minutely(np.arange(300.0), "ramp") + minutely(np.arange(600) % 50 * 5.0, "saw")
    found = backtest(tmp_path, readings, above=250.5, within=10)
    ramp, saw = (series["rules"][0] for series in found.series)
    assert ramp["straight_line"]["median_warning_ms"] == 10 * MINUTE_MS
    assert ramp["straight_line_brier"] == 0
    assert saw["incidents"] == 0
    assert saw["straight_line"]["false_alarms"] >= 9
    pooled = found.rules[0]
    assert (pooled["series"], pooled["incidents"]) == (2, 1)
    assert pooled["straight_line"]["false_alarms"] == saw["straight_line"]["false_alarms"]
