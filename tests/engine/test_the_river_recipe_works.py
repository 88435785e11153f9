"""The manual's recipe, as printed, on floods and on weeks of showers with a faulty upper gauge."""

import re
from pathlib import Path

import numpy as np

from benchmarks.drivers import BANK, DAY, QUARTER_MS, TRAVEL, river
from brinkcast.core.reading import Reading
from brinkcast.engine.drivers import DriverValues
from tests.support.runs import new_series, settings_of

MANUAL = (Path(__file__).parents[2] / "docs" / "models.md").read_text("utf-8")
RECIPE = re.search(r"### A river\n.*?```toml\n(.*?)```", MANUAL, re.DOTALL)[1]


def alerts(level, upstream):
    values, series, found = DriverValues(settings_of(RECIPE)), new_series(RECIPE, "bridge"), []
    for step, (low, high) in enumerate(zip(level.tolist(), upstream.tolist(), strict=True)):
        if not np.isnan(high):
            values.attach(Reading("upstream", step * QUARTER_MS, high))
        found += series.apply(values.attach(Reading("bridge", step * QUARTER_MS, low)))
    return found


def test_a_first_flood_is_foreseen_by_hours_and_its_alert_names_the_gauge():
    level, upstream = river(np.random.default_rng(0), 40)
    # A series' first days are history in the recipe: their first rise can pass for a flood.
    later = [one for one in alerts(level, upstream) if one["time_ms"] > 7 * DAY * QUARTER_MS]
    firing, breached, resolved = later
    assert (firing["state"], resolved["state"]) == ("firing", "resolved")
    assert breached["time_ms"] == np.argmax(level > BANK) * QUARTER_MS
    assert breached["time_ms"] - firing["time_ms"] >= TRAVEL // 2 * QUARTER_MS
    assert firing["drivers"]["upstream"] > 1


def test_showers_and_a_faulty_gauge_raise_nothing():
    level, upstream = river(np.random.default_rng(0), 50, floods=False)
    upstream[25 * DAY] = 9.99
    upstream[29 * DAY : 31 * DAY] = np.nan
    upstream[35 * DAY : 36 * DAY] = -9999
    upstream[40 * DAY :] += 3  # a new datum
    assert not alerts(level, upstream)
