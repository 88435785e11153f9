"""The whole promise: messages depend only on the readings and the settings.

A messy workload with every setting runs cleanly, and then in random batches under mixed faults.
"""

import asyncio
import json
import math
import random
import tomllib
from collections import Counter

from brinkcast.settings.rules import Rule
from brinkcast.settings.series import SeriesSettings
from brinkcast.store import control
from brinkcast.store.connection import connect_async
from tests.support.proxy import Proxy
from tests.support.runs import MINUTE_MS, START_MS
from tests.support.servers import until
from tests.support.service import Stream

SEED, STEPS, STEP_MS = 20, 260, 15 * MINUTE_MS
SERIES = {  # each has its name as its `match`
    "plain": "",
    "untimed": "",
    "described": 'title = "Boiler"\nunit = "°C"\nlabels.team = "ops"\nmin = 0\nmax = 70',
    "set": 'step = "15m"\nhorizon = "2h"\nlevels = [0.5, 0.9]\nseasons = ["6h"]\npublish_every = 3',
    "held": 'step = "5m"\nhold = true\nstuck_after = "1h"',
    "summed": 'step = "45m"\naggregate = "max"',
    "logged": 'transforms = ["log"]\nbias_adjust = true',
    "classic": 'model = "arima"\nintervals = "normal"\ncrossing = "marginal"',
    "diverging": 'model = "river.linear_model.LinearRegression"\n'
    'options.optimizer = { class = "river.optim.SGD", lr = 500.0 }',
    "quota": 'resets = "day"\ntimezone = "Europe/Berlin"',
    "office": 'holidays = ["2023-11-16"]\ntimezone = "America/New_York"',
    "driven": 'drivers = ["rain", "plain", "load"]\nahead.load = "1h"',
}
RULES = """
[[alerts]]
name = "hot"
thresholds = "limits.csv"
above = 58
within = 6
probability = 0.6
clear = 0.2
keep_firing = "30m"
labels.severity = "page"

[[alerts]]
name = "cold"
match = "[a-m]*"
below = 42
within = "1d"
for = "15m"
unattended = true

[[alerts]]
name = "long"
match = "[oh]*"
above = 55
lasting = "30m"
during = "06:00-22:00"

[[alerts]]
name = "rise"
match = "[du]*"
above = 6
change_in = "1h"
"""
CONFIG = RULES + "".join(
    f'[[series]]\nmatch = "{name}"\nstale_after = "off"\n{keys}\n' for name, keys in SERIES.items()
)
OF_READINGS = {"model_failed", "model_restored", "relearnt", "rebuilt", "history_lost", "clock"}
CHANGES = {  # over the API, after these steps
    70: (control.save_rule, Rule(name="added", match="[ps]*", above=56, within=4)),
    120: (control.save_rule, Rule(name="added", match="p*", above=54, lasting="30m")),
    150: (control.reset_series, "set"),
    190: (control.delete_matching, "log*"),
    230: (control.delete_rule, "added"),
}


def reading(name, step, chance):
    value = 50 + 10 * math.sin(step * math.pi / 12 + len(name)) + chance.gauss(0, 0.6)
    if name == "quota":
        value = (START_MS + step * STEP_MS + 3_600_000) % 86_400_000 / 1.3e6
    fields = {"series": name, "value": round(value, 2), "time": START_MS + step * STEP_MS}
    if name == "untimed":
        del fields["time"]
    elif name == "held":
        fields["value"] = round(value / 10) * 10
    elif name == "driven":
        fields |= {"rain": round(chance.expovariate(1), 2), "load": step % 24}
    return fields


def step_of(name, step, chance):
    """Its reading, unless that is missing, sent twice, late, wild, unusable or far ahead."""
    fields = reading(name, step, chance)
    if chance.random() > 0.08:
        return [fields]
    odd = [
        fields | {"value": fields["value"] + 1},
        reading(name, step - chance.randint(2, 9), chance),
        fields | {"value": chance.choice([-5, 65535, "n/a"])},
        fields | {"time": 2 * START_MS},
    ]
    return chance.choice([[], *([fields, one] for one in odd), odd[2:3]])


def workload(chance):
    """Entries with their ids, so that both runs have the same arrivals, and changes."""
    for step in range(STEPS):
        entries = [fields for name in SERIES for fields in step_of(name, step, chance)]
        if step % 5 == 0:
            entries = [{"data": json.dumps(entries)}]
        if step == 100:  # history, behind the live readings
            past = [reading(n, at, chance) for n in ("plain", "driven") for at in range(-60, 0)]
            entries.append({"data": json.dumps(past), "_loaded": 1})
        for count, fields in enumerate(entries):
            yield f"{START_MS + step * STEP_MS + 500}-{count}", fields
        if step in CHANGES:
            yield CHANGES[step]


def send(server, items):
    async def change(function, subject):
        async with await connect_async(server.url) as redis:
            await function(redis, Stream(redis).keys, subject)

    for first, second in items:
        if isinstance(first, str):
            server.redis.xadd("sensors", second, id=first)
        else:
            asyncio.run(change(first, second))


def outcome(server):
    stream = Stream(server.redis)
    stream.drain()
    events = Counter((event["kind"], event["series"]) for event in stream.events())
    return {
        "forecasts": stream.forecasts(),
        "alerts": stream.alerts(),
        "rejected": {entry["id"] for entry in stream.rejected()},
        "latest": server.redis.hgetall(stream.keys.latest),
        "events": {key: count for key, count in events.items() if key[0] in OF_READINGS},
    }


class Faults:
    """Each strikes while a worker is busy with what was just sent."""

    def __init__(self, server, work, config, chance):
        self._server, self._work, self._config, self._chance = server, work, config, chance
        self._keys, self.sent, self._saved = Stream(server.redis).keys, 0, None
        self._start()

    def _start(self):
        self.proxy = Proxy(self._server.port)
        memory = self._chance.choice(["1MB", "1GB"])
        self.worker = self._work(self.proxy.url, f'max_memory = "{memory}"\n{self._config}')

    def cut_connections(self):
        self.proxy.cut()

    def lose_a_reply(self):
        self.proxy.lose_reply_to = b"keep_forecasts"  # which only a commit has

    def lose_the_lease(self):
        self._server.redis.hdel(self._keys.meta, "owner", "token", "expires")

    def lose_meta(self):
        self._server.redis.delete(self._keys.meta)

    def hand_over(self):
        self.worker.stop()
        self.proxy.close()
        self._start()

    def kill_the_worker(self):
        self.proxy.close()
        self.worker.kill()
        self.lose_the_lease()  # rather than wait for it to end
        self._start()

    def take_redis_back(self):
        """To the last time that this fault struck. The producer sends what was lost again."""
        if self._saved is None:
            self._server.redis.save()
            self._saved = self.sent
        else:
            self._server.kill()
            self._server.start()
            self.sent, self._saved = self._saved, None


FAULTS = [fault for name, fault in vars(Faults).items() if not name.startswith("_")]


def test_the_workload_has_every_setting():
    tables = tomllib.loads(CONFIG)
    for kind, section in (("series", SeriesSettings), ("alerts", Rule)):
        keys = {field.alias or name for name, field in section.model_fields.items()}
        assert keys == {key for table in tables[kind] for key in table}


def test_random_batches_and_mixed_faults_change_no_message(start_server, work, tmp_path):
    (table := tmp_path / "limits.csv").write_text("series,above\nplain,57\noffice,59\n")
    config, chance = CONFIG.replace(table.name, str(table)), random.Random(SEED)
    items = list(workload(chance))
    clean, troubled = start_server(), start_server()
    send(clean, items)
    worker = work(clean.url, config)
    expected = outcome(clean)
    worker.stop()

    faults, due = Faults(troubled, work, config, chance), chance.sample(2 * FAULTS, 2 * len(FAULTS))
    while faults.sent < len(items):
        some = items[faults.sent :][: chance.choice([1, 3, 10, 40, 150, 300])]
        send(troubled, some)
        faults.sent += len(some)
        if len(some) > 10 and due:
            due.pop()(faults)
        else:
            until(Stream(troubled.redis).is_drained)
    found = outcome(troubled)
    faults.worker.stop()
    faults.proxy.close()

    for name in ("forecasts", "alerts"):
        for one, other in zip(found[name], expected[name], strict=True):
            assert one == other
    assert found == expected
    assert not due
    assert {a["rule"] for a in found["alerts"]} == {"hot", "cold", "long", "rise", "added", "stuck"}
    assert {m["series"] for m in found["forecasts"]} == set(SERIES)
    assert {m.get("unlearnt") for m in found["forecasts"]} == {None, "late", "repeat"}
    assert {kind for kind, _ in found["events"]} >= {"model_failed", "relearnt"}
