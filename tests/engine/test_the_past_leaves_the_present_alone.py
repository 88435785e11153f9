import math
import random

import numpy as np
import pytest

from brinkcast.core.errors import Unusable
from brinkcast.core.reading import Reading
from tests.engine.storing import Store
from tests.support.runs import HOT, MINUTE_MS, START_MS, feed, new_series, wave

ABOVE = '[[alerts]]\nname = "high"\nabove = 100\nprobability = 1.0\n'
MONTH = 43_200  # in minutes


def at(minutes, value, loaded=False):
    return [
        Reading("s", START_MS + m * MINUTE_MS, value + m % 3 / 100, loaded=loaded) for m in minutes
    ]


def as_loaded(readings):
    return [reading._replace(loaded=True) for reading in readings]


def arriving(series, readings, minute=None):
    """All at one minute by Redis's clock, or else each at its own time."""
    now_ms = None if minute is None else START_MS + minute * MINUTE_MS
    return [alert for r in readings for alert in series.apply(r, now_ms or r.time_ms)]


def kinds(series):
    return [event.kind for event in series.events]


@pytest.mark.parametrize("loaded", [True, False])
@pytest.mark.parametrize("live", [1, 2, 50])
def test_old_rows_do_not_resolve_a_live_breach(live, loaded):
    series = new_series(ABOVE)
    assert [a["state"] for a in arriving(series, at(range(live), 105))] == ["breached"]
    assert arriving(series, at(range(-MONTH, 100 - MONTH), 80, loaded), live) == []
    assert (series.is_newest, series.unlearnt) == (False, "late")
    assert arriving(series, at(range(live, live + 20), 105)) == []
    assert len(series.history.read().rows) == live + 120
    assert "clock" not in kinds(series)


@pytest.mark.parametrize("loaded", [True, False])
@pytest.mark.parametrize("config", ["", '[[series]]\nstep = "5m"\naggregate = "max"\n'])
def test_a_file_sent_twice_changes_nothing(config, loaded):
    minutes = [m for m in range(900) if m % 7 and not 400 < m < 500]
    readings = [r._replace(loaded=loaded) for r in wave("s", minutes)]
    once, twice = new_series(config + HOT), new_series(config + HOT)
    assert feed(once, readings) == feed(twice, readings)
    assert feed(twice, readings).alerts == []
    assert config or not twice.is_newest
    later = wave("s", range(900, 950))
    assert feed(twice, later).forecasts == feed(once, later).forecasts
    assert np.array_equal(twice.history.read().rows, once.history.read().rows)


@pytest.mark.parametrize("at_a_time", [1, 10, 200])
@pytest.mark.parametrize("newest_first", [False, True])
def test_a_backlog_between_live_readings_is_one_late_episode(at_a_time, newest_first):
    series = new_series(ABOVE)
    arriving(series, at(range(200), 3.7))
    backlog = at(range(200, 300), 3.7) + at(range(300, 340), 120) + at(range(340, 400), 3.7)
    backlog, alerts = backlog[:: -1 if newest_first else 1], []
    for minute, start in enumerate(range(0, 200, at_a_time), 400):
        alerts += arriving(series, at([minute], 3.7))
        assert series.model.pipeline.forecast.point[0] == pytest.approx(3.7, abs=0.5)
        alerts += arriving(series, backlog[start : start + at_a_time], minute)
    assert [(a["state"], a["late"]) for a in alerts] == [("breached", True), ("resolved", True)]
    assert alerts[0]["id"] == alerts[1]["id"]
    assert alerts[0]["value"] == pytest.approx(120, abs=0.1)
    assert arriving(series, backlog, minute) == []
    assert "clock" not in kinds(series)


@pytest.mark.parametrize(
    ("gap_ends", "loaded", "episodes"), [(300, False, 1), (300, True, 0), (5000, False, 0)]
)
def test_only_a_devices_own_recent_backlog_is_reported(gap_ends, loaded, episodes):
    series = new_series(ABOVE)
    arriving(series, at([*range(100), gap_ends], 50))
    assert len(arriving(series, at([150], 120, loaded), gap_ends)) == 2 * episodes


def test_a_backlog_is_judged_by_its_aggregate():
    series = new_series('[[series]]\nstep = "10m"\naggregate = "mean"\n' + ABOVE)
    arriving(series, at([*range(100), *range(300, 330)], 50))
    assert arriving(series, at(range(100, 145), 50) + at([145], 200), 330) == []
    alerts = arriving(series, at(range(146, 200), 110), 330)
    assert [(a["state"], a["time_ms"]) for a in alerts[:1]] == [
        ("breached", START_MS + 146 * MINUTE_MS)
    ]
    assert len(alerts) == 2


def test_history_that_is_newer_raises_nothing_on_a_live_series_until_it_reaches_the_present():
    series = new_series(ABOVE)
    arriving(series, at(range(50), 50))
    assert arriving(series, at(range(50, 200), 120, True), 300) == []
    assert [a["state"] for a in arriving(series, at([300], 120, True), 300)] == ["breached"]
    with pytest.raises(Unusable, match="time zone"):
        series.admit(at([420], 1, True)[0], START_MS + 300 * MINUTE_MS, 10**9)


@pytest.mark.parametrize("back", [60, MONTH, START_MS // MINUTE_MS])
def test_a_clock_that_is_set_back_is_followed_with_an_event(back):
    series = new_series(ABOVE)
    arriving(series, at(range(200), 50))
    for minute in range(200, 212):
        arriving(series, at([minute - back], 50), minute)
    assert (series.steps, series.is_newest, kinds(series)) == (1, True, ["clock"])
    assert [a["state"] for a in arriving(series, at([212 - back], 120), 212)] == ["breached"]
    assert len(series.history.read().rows) >= 205


def test_one_time_from_the_future_is_left_at_once():
    series = new_series()
    arriving(series, at(range(100), 50))
    arriving(series, at([400], 50), 100)
    arriving(series, at([101], 50))
    assert (series.steps, kinds(series)) == (1, ["clock"])


def test_a_loaded_file_is_never_taken_for_a_clock():
    series = new_series()
    arriving(series, at(range(100), 50))
    for minute in range(100, 200):
        arriving(series, at([minute - START_MS // MINUTE_MS], 50, True), minute)
    assert series.newest_ms == START_MS + 99 * MINUTE_MS


@pytest.mark.parametrize("config", ["", '[[series]]\nstep = "30m"\naggregate = "mean"'])
def test_history_gives_nearly_the_same_forecasts_whenever_it_is_loaded(config):
    noise = random.Random(0)
    readings = [
        Reading(
            "s", START_MS + i * 600_000, 50 + 10 * math.sin(i * math.pi / 72) + noise.gauss(0, 1)
        )
        for i in range(4100)
    ]
    old, live, later = as_loaded(readings[:4000]), readings[4000:4080], readings[4080:]
    during = [r for i in range(80) for r in [*old[50 * i : 50 * i + 50], live[i]]]
    last = {}
    for name, order in {"before": old + live, "during": during, "after": live + old}.items():
        last[name] = feed(new_series(config), order + later).forecasts[-1]
    for name in ("during", "after"):
        assert last[name]["point"] == pytest.approx(last["before"]["point"], abs=0.3)
        upper = [last[one]["intervals"]["0.8"]["upper"] for one in (name, "before")]
        assert upper[0] == pytest.approx(upper[1], abs=0.5)


@pytest.mark.parametrize("seed", range(6))
def test_saves_and_restarts_change_no_message_of_an_untidy_feed(seed):
    chance = random.Random(seed)
    config = ["", '[[series]]\nstep = "3m"\naggregate = "mean"', "[[series]]\nhold = true"][
        seed % 3
    ]
    readings = wave("s", range(1500))
    runs = [readings[start : start + 50] for start in range(0, 1500, 50)]
    runs = [as_loaded(run) if chance.random() < 0.4 else run for run in runs + runs[::5]]
    runs.sort(key=lambda run: run[0].time_ms + chance.gauss(0, 300 * MINUTE_MS))
    undisturbed, store = new_series(config + HOT), Store(new_series(config + HOT))
    for run in runs:
        cut = chance.randrange(50)
        for part in (run[:cut], run[cut:]):
            assert store.apply(part) == feed(undisturbed, part)
            chance.choice([store.save, store.restart])()
    assert "relearnt" in kinds(undisturbed)


def test_coarser_history_does_not_change_a_live_series_step():
    series = new_series()
    arriving(series, at(range(60), 50))
    arriving(series, at(range(-30_000, 0, 60), 50, True), 60)
    arriving(series, at(range(60, 70), 50))
    assert (series.model.step_ms, series.steps) == (MINUTE_MS, 1)
    assert "another pace" in series.events[0].detail


def test_small_backlogs_that_keep_coming_are_learnt_ever_more_seldom():
    series = new_series(ABOVE)
    arriving(series, at(range(2000), 80))
    for turn in range(40):
        now = 2000 + 10 * turn
        arriving(series, at(range(-10 * turn - 10, -10 * turn), 80, loaded=True), now)
        arriving(series, at(range(now, now + 10), 80))
    assert 4 <= kinds(series).count("relearnt") <= 7
    assert len(series.history.read().rows) == 2800
