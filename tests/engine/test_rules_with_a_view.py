"""`lasting`, `during`, `change_in` and `resets` in the engine, together and over restarts."""

import json
from itertools import pairwise

import numpy as np
import pytest

from brinkcast.core.messages import AlertMessage, ForecastMessage
from brinkcast.core.reading import Reading
from brinkcast.engine.alerts.breaches import viewed
from brinkcast.engine.history.tiers import HistoryNeeded
from brinkcast.engine.outlook import outlook
from brinkcast.engine.persistence.recovery import recover
from brinkcast.settings.rules import Rule
from tests.engine.storing import Store
from tests.support.runs import MINUTE_MS, feed, new_series

MIDNIGHT_MS = 1_767_571_200_000  # a Monday
RULES = """alerts = [
    {name = "plain", above = 8, within = 12},
    {name = "lasting", above = 6, below = 1, lasting = "4m", within = "1h"},
    {name = "during", above = 7, during = ["00:50-01:40", "02:10-04:00"], within = 20},
    {name = "change", above = 2, change_in = "5m"},
    {name = "all", above = 1, change_in = "5m", lasting = "2m", during = "01:00-03:00"},
]
"""
SERIES = [
    "",
    'series = [{resets = "30m"}]',
    'series = [{step = "2m", aggregate = "max", transforms = ["log"]}]',
    'series = [{step = "1m", hold = true, model = "drift"}]',
]


def minutely(values, minutes=None):
    times = [MIDNIGHT_MS + m * MINUTE_MS for m in (minutes or range(len(values)))]
    return [Reading("s", t, float(v)) for t, v in zip(times, values, strict=True)]


def teeth(count, seed=0):
    """From 0 to about 10 each half hour, with some readings missing."""
    random = np.random.default_rng(seed)
    values = random.gamma(4, 1 / 12, (count // 30, 30)).cumsum(axis=1).ravel()
    return [r for at, r in enumerate(minutely(values)) if at < 20 or random.random() > 0.05]


def stored(config, readings):
    store = Store(new_series(config))
    store.apply(readings)
    store.save()
    return store


@pytest.mark.parametrize("table", SERIES)
def test_every_combination_goes_on_exactly_after_restarts(table):
    readings = teeth(210)
    wanted, store = feed(new_series(RULES + table), readings), Store(new_series(RULES + table))
    forecasts, alerts = [], []
    for start, end in pairwise([0, 3, 40, 95, 150, len(readings)]):
        said = store.apply(readings[start : end - 2])
        store.save()
        later = store.apply(readings[end - 2 : end])
        store.restart()
        forecasts += said.forecasts + later.forecasts
        alerts += said.alerts + later.alerts
    assert (forecasts, alerts) == wanted
    assert len({alert["rule"] for alert in alerts}) == 5
    for alert in alerts:
        AlertMessage.model_validate(alert, extra="forbid")
    for name, crossing in ForecastMessage.model_validate(forecasts[-1]).crossings.items():
        assert 0 <= crossing.probability <= 1, name
        assert crossing.curve == sorted(crossing.curve)


def test_live_breaches_are_those_of_the_history():
    series, readings = new_series(RULES), teeth(240, seed=1)
    said = feed(series, readings)
    _, times, values = map(np.array, list(zip(*readings, strict=True))[:3])
    for rule in series.config.rules[1:]:
        past = viewed(rule, series.config.settings, times, values, MINUTE_MS)
        past = past.is_past(rule.above, rule.below)
        assert [m["crossings"][rule.name]["crossed"] for m in said.forecasts] == past.tolist()
        own = [a for a in said.alerts if (a["rule"], a["state"]) == (rule.name, "breached")]
        assert own[0]["time_ms"] == times[past.argmax()]


def test_a_rule_added_later_is_learnt_from_the_history_and_the_others_keep_their_model():
    plain, readings = 'alerts = [{name = "plain", above = 8, within = "1h"}]', teeth(300)
    added = plain[:-1] + ', {name = "fast", above = 2, change_in = "5m"}]'
    store, config = stored(plain, readings[:-30]), new_series(added).config
    with pytest.raises(HistoryNeeded):
        recover("s", store.fetch(), config)
    series = recover("s", store.fetch(blocks=True), config).series
    always = feed(new_series(added), readings).forecasts[-30:]
    for found, wanted in zip(feed(series, readings[-30:]).forecasts, always, strict=True):
        assert found["point"] == wanted["point"]
        chances = [m["crossings"]["fast"]["probability"] for m in (found, wanted)]
        assert chances[0] == pytest.approx(chances[1], abs=0.02)


@pytest.mark.parametrize("table", SERIES[:2])
def test_any_rule_is_answered_as_if_saved_and_a_longer_one_is_no_less_likely(table):
    store = stored(RULES + table, teeth(150)[:-15])
    series, before = store.series, json.loads(store.series.message())
    for rule in series.config.rules:
        said = before["crossings"][rule.name]
        assert outlook(series, rule)[0].probability == pytest.approx(said["probability"], abs=1e-3)
        reaches = (1, 3, 10, 60, 61, 200, 5000)
        found = [outlook(series, rule.model_copy(update={"within": w}))[0] for w in reaches]
        chances = [one.probability for one in found]
        assert chances == sorted(chances), rule.name
    series.history.stored = store.tiers
    answer, fields = outlook(series, Rule(above=0.0, change_in="3m", lasting="1m"))
    assert answer.probability > 0.9
    assert fields["crossed"]
    assert json.loads(series.message()) == before


def test_the_time_to_a_breach_on_a_ramp_counts_lasting_and_the_hours():
    config = """alerts = [
        {name = "touch", above = 310.5, within = "3h"},
        {name = "lasting", above = 310.5, lasting = "20m", within = "3h"},
        {name = "during", above = 310.5, during = "06:00-07:00", within = "3h"},
        {name = "far", above = 310.5, during = "06:00-07:00", lasting = "20m", within = "3h"},
        {name = "never", above = 310.5, during = "Sun", within = "3h"},
    ]
    series = [{horizon = 64}]"""
    noise = np.random.default_rng(0).normal(0, 0.05, 301)
    last = feed(new_series(config), minutely(np.arange(301) + noise)).forecasts[-1]["crossings"]
    minutes = {name: (one["eta_ms"]["p50"] or 0) / MINUTE_MS for name, one in last.items()}
    touch = minutes.pop("touch")
    assert touch == pytest.approx(11, abs=3)
    wanted = {"lasting": touch + 20, "during": 60, "far": 80, "never": 0}
    assert minutes == pytest.approx(wanted, abs=2)
    assert last["never"]["probability"] == 0


@pytest.mark.parametrize("offset", [0, 1], ids=["a reading opens a period", "or closes it"])
def test_a_total_looks_to_its_reset_and_starts_a_new_episode_after_it(offset):
    config = 'series = [{resets = "15m"}]\nalerts = [{name = "r", above = 25.5, probability = 0.7}]'
    rates = np.repeat([1] * 30 + [2, 2, 1], 15) + np.random.default_rng(0).normal(0, 0.02, 495)
    values = rates.reshape(-1, 15).cumsum(axis=1).ravel()
    said = feed(new_series(config), minutely(values, range(offset, 495 + offset)))
    message = said.forecasts[15 * 29 + 9]
    assert message["point"][:8] == pytest.approx([11, 12, 13, 14, 15, 1, 2, 3], abs=0.2)
    band = message["intervals"]["0.95"]
    assert band["lower"][5] < 1 < band["upper"][5] < 1.3
    assert message["crossings"]["r"]["within_ms"] == 5 * MINUTE_MS
    assert message["crossings"]["r"]["resets_ms"] == MIDNIGHT_MS + 450 * MINUTE_MS
    assert message["crossings"]["r"]["probability"] == 0
    news = [(a["state"], (a["time_ms"] - MIDNIGHT_MS) // MINUTE_MS - offset) for a in said.alerts]
    assert [state for state, _ in news[:6]] == ["firing", "breached", "resolved"] * 2
    assert 450 < news[0][1] <= 455
    assert [minute for _, minute in news[1:3] + news[4:6]] == [462, 465, 477, 480]


def test_a_meter_that_reads_zero_or_wild_for_a_moment_raises_no_warning():
    config = 'series = [{resets = "1h"}]\nalerts = [{above = 90, probability = 0.3}]'
    values = np.tile(np.arange(1.0, 61), 5)
    values[[150, 151, 152]], values[190] = 0, 85
    alerts = feed(new_series(config), minutely(values)).alerts
    assert [a["value"] for a in alerts if a["state"] != "resolved"] in ([], [85])
    assert all(a["time_ms"] < MIDNIGHT_MS + 200 * MINUTE_MS for a in alerts)


def test_a_held_value_that_lasted_is_a_breach_even_if_the_next_reading_is_safe():
    config = 'series = [{step = "1m", hold = true}]\nalerts = [{above = 0.5, lasting = "10m"}]'
    alerts = feed(new_series(config), minutely([0, 1, 0, 1, 0], [0, 2, 9, 11, 25])).alerts
    assert [(a["state"], a["time_ms"]) for a in alerts] == [("breached", MIDNIGHT_MS + 1_500_000)]


@pytest.mark.parametrize(("minutes_over", "episodes"), [(3, 0), (8, 1)])
def test_a_backlog_is_judged_by_the_same_view(minutes_over, episodes):
    values = np.full(100, 4.0)
    values[60 : 60 + minutes_over] = 9
    series, readings = new_series('alerts = [{above = 8, lasting = "5m"}]'), minutely(values)
    alerts = Store(series).apply(readings[:50] + readings[80:] + readings[50:80]).alerts
    assert [(a["state"], a["late"]) for a in alerts] == [
        ("breached", True),
        ("resolved", True),
    ] * episodes
