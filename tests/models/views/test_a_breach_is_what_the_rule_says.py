"""Against plain definitions: `datetime` for the clock, and whole arrays for the rest."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from brinkcast.engine.alerts.breaches import viewed
from brinkcast.settings.rules import Rule
from brinkcast.settings.series import SeriesSettings

MINUTE = 60_000
# Lord Howe shifts by half an hour, and Santiago at midnight.
ZONES = ["UTC", "Europe/Berlin", "Australia/Lord_Howe", "America/Santiago"]
YEAR = range(1_767_225_600_000, 1_798_761_600_000, 30 * MINUTE)  # 2026


def local(time_ms, zone):
    return datetime.fromtimestamp(time_ms / 1000, UTC).astimezone(ZoneInfo(zone))


def breaches(values, minutes=None, series=None, **rule):
    rule, minutes = Rule.model_validate(rule), minutes or range(len(values))
    times, settings = np.array(minutes) * MINUTE, SeriesSettings.model_validate(series or {})
    seen = viewed(rule, settings, times, np.array(values, float), MINUTE)
    return [
        m for m, past in zip(minutes, seen.is_past(rule.above, rule.below), strict=True) if past
    ]


@pytest.mark.parametrize("zone", ZONES)
def test_hours_follow_the_local_clock_over_midnight_and_clock_changes(zone):
    rule = Rule(above=0.0, during=["Fri-Sat 23:00-02:30", "Wed"])
    schedule = SeriesSettings(timezone=zone).view(rule).schedule
    for time_ms in YEAR:
        now = local(time_ms, zone)
        late = now.weekday() in (4, 5) and now.hour == 23
        early = now.weekday() in (5, 6) and (now.hour, now.minute) < (2, 30)
        assert schedule.is_open(time_ms, time_ms) == (late or early or now.weekday() == 2), now


def test_a_holiday_counts_as_a_sunday():
    def open_days(during, holidays):
        schedule = SeriesSettings(holidays=holidays).view(Rule(above=0.0, during=during)).schedule
        return [d + 1 for d in range(9) if schedule.is_open(YEAR[48 * d + 24], YEAR[48 * d + 24])]

    assert open_days("Mon-Fri", None) == [1, 2, 5, 6, 7, 8, 9]
    assert open_days("Mon-Fri", "US") == [2, 5, 6, 7, 8, 9]
    assert open_days("Mon-Fri", ["de-by", "2026-01-02"]) == [5, 7, 8, 9]
    assert open_days("Sat,Sun", "DE-BY") == [1, 3, 4, 6]
    assert open_days("11:00-13:00", "DE-BY") == list(range(1, 10))


@pytest.mark.parametrize("zone", ZONES)
@pytest.mark.parametrize("resets", ["month", "week", "day"])
def test_periods_change_when_the_local_calendar_does(zone, resets):
    def name(time_ms):
        day = local(time_ms, zone).date()
        return {"month": day.month, "week": day - timedelta(day.weekday()), "day": day}[resets]

    period, time_ms = SeriesSettings(timezone=zone, resets=resets).period, YEAR.start
    while time_ms < YEAR.stop:
        start, end = period.around(time_ms)
        assert name(start - 1) != name(start) == name(time_ms) == name(end - 1) != name(end)
        assert period.around(end - 1) == (start, end)
        time_ms = end


@pytest.mark.parametrize("resets", ["15m", "2h", "8h"])
def test_short_periods_leave_no_time_out_when_the_clocks_change(resets):
    period = SeriesSettings(timezone="Europe/Berlin", resets=resets).period
    for time_ms in YEAR:
        start, end = period.around(time_ms)
        assert start <= time_ms < end == period.around(end)[0]


@pytest.mark.parametrize("seed", range(5))
def test_lasting_change_and_hours_combine(seed):
    values = np.random.default_rng(seed).normal(size=1500).cumsum()
    change = np.r_[[np.nan] * 7, values[7:] - values[:-7]]
    change[[not 60 <= minute % 1440 < 1200 for minute in range(1500)]] = np.nan
    runs = {m: change[m - 4 : m + 1] for m in range(4, 1500)}
    wanted = [m for m, run in runs.items() if (run > 1).all() or (run < -2).all()]
    rule = {"lasting": "4m", "change_in": "7m", "during": "01:00-20:00"}
    assert len(wanted) > 50
    assert breaches(values, above=1.0, below=-2.0, **rule) == wanted


def test_a_missed_reading_breaks_no_run_but_a_long_silence_does():
    assert breaches([9, 9, 9], [0, 1, 4], above=8.0, lasting="3m") == [4]
    assert breaches([9, 9, 9], [0, 60, 63], above=8.0, lasting="3m") == [63]
    assert breaches([9, 9], [0, 60], {"hold": True, "step": "1m"}, above=8.0, lasting="3m") == [60]


def test_a_reset_is_no_fall():
    total = [2 * (minute % 15 + 1) for minute in range(60)]
    assert not breaches(total, series={"resets": "15m"}, below=9.9, above=10.1, change_in="5m")
    assert breaches(total, below=9.9, change_in="5m")[:5] == [15, 16, 17, 18, 19]
