"""Each recipe of the manual, as printed: on healthy but awkward weeks, and then on its fault.

A life is its series' name, the minutes between readings, the readings, and the fault's first one.
"""

import re
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from scipy.signal import lfilter

from brinkcast.core.reading import Reading
from brinkcast.engine.batch import ReadingBatch
from tests.support.runs import MINUTE_MS, new_series
from tests.test_the_manual_is_true import PAGES, ROOT

HOUR, DAY = 60, 1440
BERLIN = ZoneInfo("Europe/Berlin")
START = datetime(2026, 3, 16, tzinfo=BERLIN)  # the clocks change on day 13, and Easter is day 20
START_MS = int(START.timestamp()) * 1000
RECIPES = dict(
    re.findall(
        r"### (.*?)\n.*?```toml\n(.*?)```",
        PAGES[ROOT / "docs" / "alerts.md"].partition("## Recipes")[2],
        re.DOTALL,
    )
)


def minutes(days, step):
    return np.arange(0, days * DAY, step)


def wander(random, count, steps):
    """Noise of size 1 that lasts about so many steps."""
    return lfilter([(2 / steps) ** 0.5], [1, 1 / steps - 1], random.normal(size=count))


def disk_whose_rotation_stops(random):
    t = minutes(26, 10)
    written = np.cumsum(random.gamma(4, 1 / 4, len(t)) * (1 + np.sin(2 * np.pi * t / DAY) / 2)) / 36
    rotated = np.maximum.accumulate(written * ((t % DAY == 4 * HOUR) & (t < 20 * DAY)))
    return "db/disk-used-percent", 10, np.minimum(78 + written - rotated, 100), 20 * DAY


def disk_that_fills_in_nightly_lumps(random):
    t = minutes(30, 10)
    lumps = (t % DAY == 2 * HOUR) * (t > 14 * DAY) * random.uniform(2.5, 3.5, len(t))
    scratch = (
        3 * (wander(random, len(t), 6) > 2) * (t < 14 * DAY)
    )  # builds that clean up after themselves
    return "db/disk-used-percent", 10, np.minimum(55 + lumps.cumsum() + scratch, 100), 14 * DAY


def tank_that_starts_to_be_used(random):
    t = minutes(50, HOUR)
    used = (t > 21 * DAY) * (t // DAY % 7 < 5) * random.gamma(2, 0.09, len(t))
    sun = 0.8 * np.sin(2 * np.pi * t / DAY)
    return (
        "yard/tank-percent",
        HOUR,
        80 - used.cumsum() + sun + random.normal(0, 0.3, len(t)),
        21 * DAY,
    )


def cold_room_whose_compressor_fails(random):
    t = minutes(3.15, 1)
    doors = (random.random(len(t)) < 0.008) * (abs(t % DAY - 12 * HOUR) < 6 * HOUR)
    warmth = lfilter([1], [1, -0.7], doors * random.uniform(1, 4, len(t)))
    warmth += np.maximum(3.2 - abs(t % (6 * HOUR) - 5 * HOUR) / 5, 0) * (t < 3 * DAY)
    warmth += 15 * -np.expm1(np.minimum(3 * DAY - t, 0) / 400)
    ripple = 0.5 * np.sin(2 * np.pi * t / 31) * (t < 3 * DAY)
    return "cold-room-1", 1, 3.7 + warmth + ripple + random.normal(0, 0.05, len(t)), 3 * DAY


def battery_that_runs_down(random):
    t = minutes(70, HOUR)
    frost = np.maximum(-np.sin(2 * np.pi * t / DAY), 0) ** 2 * np.exp(
        wander(random, len(t), 72) / 2
    )
    volts = 3.62 - 0.14 * frost - (np.maximum(t - 35 * DAY, 0) / (28 * DAY)) ** 1.5 * 0.32
    return "gate/battery-volts", HOUR, (volts + random.normal(0, 0.004, len(t))).round(2), 35 * DAY


def budget_that_a_new_job_breaks(random):
    t = minutes(138, 4 * HOUR)
    new_york = ZoneInfo("America/New_York")
    days = [datetime.fromtimestamp(START_MS / 1000 + 60 * m, new_york) for m in t.tolist()]
    spent = np.array([27 if day.weekday() < 5 else 12 for day in days]) * random.gamma(
        9, 1 / 9, len(t)
    )
    spent *= np.exp(wander(random, len(t), 30) / 15) * np.where(t > 112 * DAY, 1.5, 1)
    total, values = 0.0, []
    for before, day, amount in zip([days[0], *days], days, spent, strict=False):
        values.append(total := amount + (total if day.month == before.month else 300))  # a fee
    return "team/spent-this-month", 4 * HOUR, np.array(values), 112 * DAY


def shop_that_slows_down(random):
    t = minutes(25, 15)
    days = [
        (START.astimezone(ZoneInfo("UTC")) + timedelta(minutes=m)).astimezone(BERLIN)
        for m in t.tolist()
    ]
    hours = np.array([day.hour + day.minute / 60 for day in days])
    is_off = [day.weekday() > 4 or (day.month, day.day) in ((4, 3), (4, 6)) for day in days]
    rate = 1 + 90 * np.exp(-(((hours - 13) / 5.5) ** 4)) * np.where(is_off, 0.12, 1)
    fault = 24 * DAY + 9 * HOUR
    return "shop/orders", 15, random.poisson(rate * np.exp(np.minimum(fault - t, 0) / 120)), fault


def river_in_a_flood(random):
    t = minutes(21.5, 10)
    showers = (random.random(len(t)) < 0.004) * random.uniform(0.2, 1, len(t))
    swell = lfilter([0.01], np.poly([0.97, 0.85]), showers) * 8
    flood = 6 / (1 + np.exp((21.3 * DAY - np.maximum(t, 20 * DAY)) / 80))
    return "weir/level-metres", 10, 1 + swell + flood + random.normal(0, 0.005, len(t)), 21 * DAY


# The recipe, its life, the days that it may take to learn that, and each rule's least notice.
CASES = [
    ("A disk that fills", disk_whose_rotation_stops, 5, [DAY, HOUR]),
    ("A disk that fills", disk_that_fills_in_nightly_lumps, 2, [DAY, 0]),
    ("A tank that someone refills", tank_that_starts_to_be_used, 3, [3 * DAY]),
    ("A temperature band", cold_room_whose_compressor_fails, 1, [8]),
    ("A battery", battery_that_runs_down, 5, [3 * DAY]),
    ("A monthly quota", budget_that_a_new_job_breaks, 0, [7 * DAY]),
    ("A threshold for working hours", shop_that_slows_down, 2, [15]),
    ("A rise that is too fast", river_in_a_flood, 0, [20]),
]


class Listening(ReadingBatch):
    def __init__(self, readings):
        super().__init__(readings, [None] * len(readings))
        self.alerts = []

    def on_alerts(self, slot, alerts, forecast):
        self.alerts += alerts


def live(recipe, life, learning_days, seed):
    """The episodes that were open on healthy days, and the notice that each rule then gave."""
    name, step, values, fault = life(np.random.default_rng(seed))
    series = new_series(RECIPES[recipe], name)
    times = START_MS + step * MINUTE_MS * np.arange(len(values))
    batch = Listening([Reading(name, int(t), float(v)) for t, v in zip(times, values, strict=True)])
    series.take(batch, range(len(values)))
    batch.flush()
    episodes = {}
    for alert in batch.alerts:
        minute = (alert["time_ms"] - START_MS) // MINUTE_MS
        episodes.setdefault(alert["id"], {"rule": alert["rule"], "began": minute})
        episodes[alert["id"]][alert["state"]] = minute
    found = list(episodes.values())
    noise = [
        e for e in found if e["began"] < fault and e.get("resolved", fault) > learning_days * DAY
    ]
    notices = [
        next(
            (
                e["breached"] - e["began"]
                for e in found
                if e["rule"] == rule.name and e.get("breached", 0) >= fault
            ),
            -1,
        )
        for rule in series.config.rules
    ]
    return noise, notices


@pytest.mark.parametrize("case", CASES, ids=lambda case: case[1].__name__)
def test_a_recipe_is_quiet_on_healthy_weeks_and_warns_of_its_fault(case):
    *story, wanted = case
    noise, notices = live(*story, seed=0)
    assert len(noise) <= 1, noise
    assert all("breached" not in episode for episode in noise)
    assert all(np.greater_equal(notices, wanted)), notices
