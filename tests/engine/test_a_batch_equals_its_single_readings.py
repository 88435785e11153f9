"""A large batch puts off its models' steps, to take them in one call. Nothing may show it."""

import math
import random
from collections import defaultdict
from itertools import chain, pairwise

import pytest

from brinkcast.core.reading import Reading
from brinkcast.engine.config import SeriesConfigs
from brinkcast.engine.persistence import snapshot
from brinkcast.engine.series import Series
from brinkcast.store.batch import Batch
from brinkcast.worker.applier import Applier
from brinkcast.worker.series_table import SeriesTable
from brinkcast.worker.splitter import Arrivals
from tests.support.runs import HOT, MINUTE_MS, START_MS, settings_of

SETTINGS = settings_of(
    """
    [[series]]
    match = "set*"
    step = "1m"
    timezone = "Europe/Berlin"
    levels = [0.5, 0.99]

    [[series]]
    match = "far"
    horizon = 400

    [[series]]
    match = "held"
    hold = true

    [[series]]
    match = "thinned"
    publish_every = 3
    stuck_after = "1m"

    [[series]]
    match = "summed"
    step = "3m"
    aggregate = "max"

    [[alerts]]
    name = "band"
    match = "[es]*"
    above = 59
    below = 42
    for = "2m"
    """
    + HOT
)
FEEDS = {
    "exact": {},
    "tiny": {"scale": 1e-7},
    "huge": {"scale": 1e150},
    "jittery": {"jitter": 0.45},
    "untimed": {"jitter": 0.1, "timed": False},
    "set, loaded first": {"loaded_until": 300},
    "set, and troubled": {"trouble": 0.05, "jitter": 0.2},
    "troubled": {"trouble": 0.03},
    "slowing": {"slower_from": 350},
    "far": {},
    "held": {},
    "thinned": {"trouble": 0.03},
    "summed": {"trouble": 0.03},
}
STEPS = 700


def feed(name, chance, scale=1, jitter=0, timed=True, trouble=0, loaded_until=0, slower_from=STEPS):
    """Trouble is a gap, a repeat, a late reading, a loaded one, or a time far in the future."""
    now_ms = START_MS
    for step in range(STEPS):
        now_ms += MINUTE_MS * (7 if step >= slower_from else 5) // 5
        kind = chance.randrange(5) if chance.random() < trouble else None
        now_ms += MINUTE_MS * {0: chance.choice([1, 3, 40]), 1: -1}.get(kind, 0)
        off = jitter * chance.uniform(-1, 1) + {2: -20, 4: 10**6}.get(kind, 0)
        value = 50 + 10 * math.sin(step / 6) + chance.gauss(0, 0.5) + 25 * (step > 600)
        loaded = step < loaded_until or kind == 3
        time_ms = now_ms + round(off * MINUTE_MS)
        yield Reading(name, time_ms, scale * value, timed, None, loaded), now_ms


def apply(arrivals, cuts):
    """All that the readings led to."""
    configs, table = SeriesConfigs(SETTINGS), SeriesTable("sensors", SETTINGS)
    table.series = known = {name: Series(name, configs.of(name)) for name in FEEDS}
    for name in list(known)[:-3]:  # as after a snapshot, which makes their readings quick work
        known[name].history.stored = None if "troubled" not in name else {}
    said, journals, latest, contexts = defaultdict(list), defaultdict(list), {}, {}
    for start, end in pairwise(cuts):
        batch, slots, taken = Batch(), defaultdict(list), arrivals[start:end]
        batch.forecasts = [False] * len(taken)
        for slot, (reading, *_) in enumerate(taken):
            slots[reading.series].append(slot)
        applier = Applier(batch, Arrivals(*zip(*taken, strict=True)), table, SETTINGS.max_future)
        list(applier.quick_work(slots))
        list(applier.slow_work(applier.slow))
        assert not applier.waiting
        said["forecasts"] += batch.forecasts
        said["alerts"] += batch.alerts()
        said["rejected"] += batch.rejected()
        for name, change in batch.changes.items():
            journals[name] += change.records
            if change.latest:
                latest[name] = batch.forecasts[change.latest - 1]
        contexts |= zip(batch.contexts[::2], batch.contexts[1::2], strict=True)
    stored = {
        name: (snapshot.dump(s), s.history.save(s.count), s.risk) for name, s in known.items()
    }
    return *said.values(), journals, latest, contexts, stored


@pytest.mark.parametrize("seed", range(2))
def test_any_batches_give_the_same_messages_journal_and_state(seed):
    chance = random.Random(seed)
    steps = zip(*(feed(name, chance, **how) for name, how in FEEDS.items()), strict=True)
    arrivals = [(*one, (b"%d-0" % n, []), 0) for n, one in enumerate(chain(*steps))]
    cuts = [0]
    while cuts[-1] < len(arrivals):
        cuts.append(cuts[-1] + chance.choice([1, 7, 20, 90, 900]))

    expected = apply(arrivals, range(len(arrivals) + 1))
    for found, wanted in zip(apply(arrivals, cuts), expected, strict=True):
        assert found == wanted
    assert all(expected)
