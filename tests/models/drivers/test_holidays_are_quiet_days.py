"""A holiday is forecast as the quiet day, then as earlier holidays, and spoils no other day."""

import copy

import numpy as np
import pytest

from benchmarks.drivers import Hours, holiday_errors, office
from brinkcast_models import Pipeline, Spec
from brinkcast_models.auto.drivers.holidays import Holidays
from brinkcast_models.calendar import DAY_MS, HOUR_MS, date_of

WEDNESDAY = 41  # in days since 1970


def effect_on(day, values, step_ms, holidays=(WEDNESDAY,), zone="UTC"):
    """As it is foreseen with the last reading of the day before."""
    dates, steps = tuple(date_of(one).isoformat() for one in holidays), DAY_MS // step_ms
    part = Holidays(Spec(steps, step_ms=step_ms, holidays=dates, timezone=zone))
    for step in range(day * steps):
        effect = part.step(values[step], step * step_ms)
    return np.zeros(steps) if effect is None else effect[1:]


@pytest.mark.parametrize("steps", [1, 24, 288])
@pytest.mark.parametrize(("quiet", "sign"), [(6, 1), (6, -1), (4, 1)])
def test_a_first_holiday_differs_from_its_weekday_as_the_quiet_day_does(steps, quiet, sign):
    times = np.arange(WEDNESDAY * steps)
    work = sign * (0.5 / steps + np.sin(np.pi * (times % steps) / steps) ** 2)
    values = 0.1 * times / steps + work * ((times // steps + 3) % 7 != quiet)
    effect = effect_on(WEDNESDAY, values, DAY_MS // steps)
    np.testing.assert_allclose(effect, -work[:steps], atol=1e-3)


def test_a_holiday_follows_the_series_own_clock():
    local_hours = np.arange(WEDNESDAY * 24) - 5
    values = 1.0 * ((local_hours // 24 + 3) % 7 < 5)
    effect = effect_on(WEDNESDAY, values, HOUR_MS, zone="America/New_York")
    assert effect.tolist() == [0] * 5 + [-1] * 19


def test_a_total_that_grows_on_workdays_is_left_alone():
    values = np.cumsum((np.arange(WEDNESDAY * 24) // 24 + 3) % 7 < 5) * 1.0
    assert not effect_on(WEDNESDAY, values, HOUR_MS).any()


def test_a_series_with_no_weekly_pattern_learns_from_its_earlier_holidays():
    values = 50 + np.random.default_rng(0).normal(size=WEDNESDAY * 24)
    assert not effect_on(WEDNESDAY, values, HOUR_MS).any()
    values[25 * 24 : 26 * 24] -= 30
    effect = effect_on(WEDNESDAY, values, HOUR_MS, (25, WEDNESDAY))
    assert effect.mean() == pytest.approx(-30, abs=2)


@pytest.mark.parametrize("holiday_load", [0.0, 0.5])
def test_an_office_gains_on_its_holidays_and_in_the_week_after(holiday_load):
    hours = office(np.random.default_rng(0), 16, holiday_load)
    without, known = (holiday_errors(hours, "UTC", calendar) for calendar in (False, True))
    assert known["holidays"] < 0.6 * without["holidays"]
    assert known["a week after"] < without["a week after"]


def test_a_calendar_does_a_random_walk_no_harm():
    times_ms, _, is_holiday = office(np.random.default_rng(0), 24)
    walk = Hours(times_ms, np.random.default_rng(0).normal(size=len(times_ms)).cumsum(), is_holiday)
    without, known = (holiday_errors(walk, "UTC", calendar) for calendar in (False, True))
    assert known["all days"] < 1.03 * without["all days"]


def test_state_stored_on_a_holiday_goes_on_exactly():
    hours = office(np.random.default_rng(0), 7)
    spec = Spec(step_ms=HOUR_MS, holidays=(date_of(35).isoformat(),))
    first, restored = Pipeline(spec), Pipeline(spec)
    for step, value in enumerate(hours.values):
        point = first.step(value, step * HOUR_MS).point
        if step == 35 * 24 + 9:
            restored.restore(copy.deepcopy(first.state()))
        elif step > 35 * 24 + 9:
            np.testing.assert_array_equal(restored.step(value, step * HOUR_MS).point, point)
