import random
from itertools import accumulate

import pytest
from hypothesis import given
from hypothesis import strategies as st

from brinkcast.core.errors import Unusable
from brinkcast.core.reading import Reading
from brinkcast.engine.alerts.staleness import Staleness
from brinkcast.engine.time.pace import estimate_step
from brinkcast.settings.series import SeriesSettings
from tests.support.runs import START_MS, at_times, feed, new_series

TEN_SECONDS = '[[series]]\nstep = "10s"\n'
DAY_MS = 86_400_000


def steps_taken(series, readings):
    taken = []
    for reading in readings:
        series.apply(reading)
        taken.append(series.steps)
    return taken


@given(st.sampled_from([250, 1000, 7000, 60_000, 900_000, DAY_MS]), st.integers(0, 10**6))
def test_the_step_shows_through_gaps_and_resent_readings(step_ms, seed):
    chance = random.Random(seed)
    times = [step * step_ms for step in range(45) if chance.random() > 0.25]
    times += [time + 1 for time in times[::5]]
    assert estimate_step(sorted(times)).step_ms == pytest.approx(step_ms, abs=1)


@pytest.mark.parametrize("jitter", [0.02, 0.1, 0.25])
@pytest.mark.parametrize("seed", range(4))
def test_jitter_costs_no_steps(jitter, seed):
    chance = random.Random(seed)
    series = new_series()
    readings = at_times([(i + chance.uniform(-jitter, jitter)) * 10_000 for i in range(400)])
    assert set(steps_taken(series, readings)[40:]) == {1}
    assert series.model.step_ms == 10_000


@pytest.mark.parametrize("actual_ms", [9800, 10_200])
def test_a_clock_that_runs_fast_or_slow_costs_no_steps(actual_ms):
    readings = at_times([i * actual_ms for i in range(400)])
    assert set(steps_taken(new_series(TEN_SECONDS), readings)) == {1}


def test_a_learnt_step_gives_what_a_configured_one_gives():
    readings = at_times([i * 10_000 for i in range(150)])
    learnt, told = (feed(new_series(config), readings).forecasts for config in ("", TEN_SECONDS))
    assert learnt[0]["step_ms"] is None
    assert learnt[1:] == told[1:]


@pytest.mark.parametrize("new_ms", [1000, 7500, 20_000, 300_000])
def test_a_lasting_change_of_cadence_is_learnt(new_ms):
    times = [i * 10_000 for i in range(200)] + [2_000_000 + i * new_ms for i in range(200)]
    said = feed(new_series(), at_times(times)).forecasts
    assert {m["step_ms"] for m in said[1:200]} == {10_000}
    assert {m["step_ms"] for m in said[290:]} == {new_ms}
    assert said[-1]["status"] == "ok"


def test_a_flurry_and_an_outage_leave_the_step_alone():
    times = [i * 10_000 for i in range(100)] + [990_000 + i * 50 for i in range(1, 100)]
    times += [i * 10_000 for i in [*range(100, 150), *range(900, 950)]]
    assert {m["step_ms"] for m in feed(new_series(), at_times(times)).forecasts[1:]} == {10_000}


def test_a_gap_is_so_many_steps():
    readings = at_times([0, 10_000, 20_000, 70_000, 80_000, 80_000 + 3650 * DAY_MS])
    assert steps_taken(new_series(TEN_SECONDS), readings) == [1, 1, 1, 5, 1, 31_536_000]


@pytest.mark.parametrize(
    ("offset_ms", "kind"),
    [(0, "repeat"), (1, "repeat"), (6000, "repeat"), (-10_000, "late"), (-900_000, "late")],
)
def test_a_repeated_or_late_reading_is_answered_but_teaches_nothing(offset_ms, kind):
    config = TEN_SECONDS + "[[alerts]]\nabove = 100"
    readings = at_times([i * 10_000 for i in range(160)])
    extra = Reading("s", readings[119].time_ms + offset_ms, 500.0)
    clean = feed(new_series(config), readings)
    said = feed(new_series(config), [*readings[:120], extra, *readings[120:]])

    answer = said.forecasts.pop(120)
    assert said.forecasts == clean.forecasts
    assert answer == clean.forecasts[119] | {
        "time_ms": extra.time_ms,
        "value": 500,
        "unlearnt": kind,
        "origin_ms": readings[119].time_ms,
    }
    assert [a["state"] for a in said.alerts] == ["breached", "resolved"] * (kind == "repeat")


def test_a_feed_faster_than_its_step_does_not_hurry_the_grid():
    taken = steps_taken(new_series(TEN_SECONDS), at_times([i * 1000 for i in range(2000)]))
    assert sum(taken) == pytest.approx(200, abs=1)


@pytest.mark.parametrize("config", ["", TEN_SECONDS])
@pytest.mark.parametrize("burst", [3, 25, 400])
def test_bursts_without_times_are_a_step_a_reading(config, burst):
    times = [(i // burst) * burst * 10_000 + (i % burst) // 7 for i in range(1200)]
    series = new_series(config)
    said = feed(series, at_times(times[:-100], timed=False)).forecasts
    assert {m["status"] for m in said[150:]} == {"ok"}
    assert not any("unlearnt" in m for m in said)
    assert set(steps_taken(series, at_times(times, timed=False)[-100:])) == {1}
    assert series.model.step_ms == pytest.approx(10_000, rel=0.25)


def test_a_pause_in_a_steady_feed_without_times_is_a_gap():
    readings = at_times([i * 5000 + i % 3 for i in [*range(60), *range(70, 80)]], timed=False)
    assert steps_taken(new_series(), readings) == [1] * 60 + [11] + [1] * 9


@pytest.mark.parametrize("config", ["", TEN_SECONDS])
@pytest.mark.parametrize("position", [0, 1, 100])
def test_one_reading_from_a_wrong_clock_does_not_block_its_series(config, position):
    times = [i * 10_000 for i in range(150)]
    times.insert(position, 5 * 3_600_000)
    series = new_series(config)
    assert set(steps_taken(series, at_times(times))[position + 1 :]) == {1}
    assert series.model.step_ms == 10_000


def test_a_clock_that_was_wrong_for_a_while_is_followed_back():
    times = [i * 10_000 + (7_200_000 if 100 <= i < 120 else 0) for i in range(200)]
    assert set(steps_taken(new_series(TEN_SECONDS), at_times(times))[155:]) == {1}


def test_a_file_sent_twice_is_late_the_second_time():
    readings = at_times([i * 10_000 for i in range(150)])
    assert max(steps_taken(new_series(), readings + readings)[150:]) == 0


def test_a_leap_far_into_the_future_is_refused_but_a_walk_there_is_not():
    series = new_series()
    for reading in at_times([i * 3_600_000 for i in range(100)]):
        series.admit(reading, START_MS, DAY_MS)
        series.apply(reading)
    with pytest.raises(Unusable, match="over 1d in the future"):
        series.admit(Reading("s", START_MS + 400 * DAY_MS, 1.0), START_MS, DAY_MS)


@pytest.mark.parametrize(
    ("how", "expected"), [("mean", 4), ("min", 1), ("max", 8), ("sum", 12), ("last", 3)]
)
def test_a_fast_feed_is_aggregated_per_step(how, expected):
    times = [0, 3000, 9999, 10_000, 2000, 5_000_000, 31_000, 40_000]
    readings = at_times(times, [1, 8, 3, 7, 99, 99, 5, 0])
    said = feed(new_series(TEN_SECONDS + f'aggregate = "{how}"'), readings).forecasts
    assert [(m["time_ms"] - START_MS, m["value"]) for m in said] == [
        (0, expected),
        (10_000, 7),
        (30_000, 5),
    ]


@pytest.mark.parametrize(("how", "breaches"), [("max", 1), ("mean", 0)])
def test_a_spike_breaches_at_once_only_if_it_decides_the_aggregate(how, breaches):
    config = TEN_SECONDS + f'aggregate = "{how}"\n[[alerts]]\nabove = 10'
    assert len(feed(new_series(config), at_times([0, 1000, 2000], [1, 20, 1])).alerts) == breaches


@pytest.mark.parametrize("config", [TEN_SECONDS, TEN_SECONDS + 'aggregate = "mean"'])
@pytest.mark.parametrize("wrong_ms", [8 * 3_600_000, -START_MS])
def test_other_gaps_do_not_hide_that_the_clock_was_set(config, wrong_ms):
    """It runs ahead for a while and is corrected, or is reset to 1970 for good."""
    steps = [*range(50), *range(70, 110), *range(130, 300)]
    is_wrong = (lambda i: 100 <= i < 150) if wrong_ms > 0 else (lambda i: i >= 150)
    readings = at_times([i * 10_000 + wrong_ms * is_wrong(i) for i in steps])
    assert set(steps_taken(new_series(config), readings)[-80:]) == {1}


def test_a_reading_for_a_closed_step_is_counted_as_late():
    series = new_series(TEN_SECONDS + 'aggregate = "mean"')
    feed(series, at_times([0, 10_000, 9000]))
    assert (series.unlearnt, series.publishes) == ("late", False)


@given(
    st.lists(
        st.tuples(st.integers(-40, 40), st.sampled_from([1, 700, 10**7]), st.booleans()),
        max_size=50,
    )
)
def test_any_mix_of_timed_and_untimed_readings_is_placed(rows):
    series = new_series()
    for count, unit_ms, timed in rows:
        series.apply(Reading("s", START_MS + count * unit_ms, 1.0, timed))
    assert not series.model.failed


def test_a_burst_without_times_does_not_make_timed_readings_late():
    series = new_series(TEN_SECONDS)
    steps_taken(series, at_times([0] * 200, timed=False))
    assert steps_taken(series, at_times([10_000, 20_000])) == [1, 1]


def test_a_step_that_wanders_a_little_keeps_the_model_and_the_horizon():
    times = accumulate(10_000 + 500 * (i // 150 % 2) for i in range(900))
    said = feed(new_series('[[series]]\nhorizon = "10m"'), at_times(list(times))).forecasts
    assert [m["step_ms"] for m in said[149::150]] == [10_000, 10_500] * 3
    assert {(m["status"], len(m["point"])) for m in said[300:]} == {("ok", 60)}


def test_a_late_reading_does_not_hold_back_a_series_that_runs_ahead_of_the_clock():
    series = new_series()
    for reading in at_times([i * 3_600_000 for i in [*range(100), 60, 100]]):
        series.admit(reading, START_MS, DAY_MS)
        series.apply(reading)
    assert series.steps == 1


@pytest.mark.parametrize(
    ("arrivals_s", "limit_s"),
    [
        (range(20), 15),
        ([0] * 20 + [20] * 20, 60),
        ([0, 3600, 3601], 10_800),
        ([0, *range(3600, 3607)], 15),
    ],
)
def test_the_limit_for_silence_allows_for_uploads_in_batches(arrivals_s, limit_s):
    silence = Staleness()
    for arrived_s in arrivals_s:
        silence.end(1000 * arrived_s, 1000)
    assert silence.limit_ms(SeriesSettings(), 1000) == 1000 * limit_s
