"""A gauge leads a bridge by six steps, so it foretells the bridge's next readings."""

import json
import time

import numpy as np

from tests.sources.servers import Mosquitto, Prometheus, prometheus_source
from tests.support.servers import until

STEPS, LEAD = 600, 6
RISES = np.convolve(np.random.default_rng(0).normal(size=STEPS + LEAD + 3), np.ones(4), "valid")
LEVELS = RISES.cumsum().round(2).tolist()
GAUGE, BRIDGE = LEVELS[LEAD:], LEVELS[:STEPS]


def errors(stream, names):
    """Each series' mean error four steps ahead, over its last 200 forecasts."""

    def points(name):
        return [m["point"][3] for m in stream.forecasts() if m["series"] == name]

    until(lambda: all(len(points(name)) >= STEPS for name in names))
    assert not [event for event in stream.events() if event["kind"] == "driver_missing"]
    return [np.abs(np.subtract(points(n)[: STEPS - 4], BRIDGE[4:]))[-200:].mean() for n in names]


def minutes():
    end = int(time.time()) // 60 * 60 - 3600
    return range(end - 60 * STEPS, end, 60)


def test_from_one_prometheus_query(launch, stream, work):
    past = {"bridge": BRIDGE, "gauge": GAUGE, "twin": BRIDGE}
    prometheus = launch(Prometheus, "--query.lookback-delta=1s")
    times = minutes()
    prometheus.give_past({k: list(zip(times, v, strict=True)) for k, v in past.items()}).start()
    config = '[[series]]\nmatch = "bridge"\ndrivers = ["gauge"]'
    query = '{__name__=~"bridge|gauge|twin"}'
    work(prometheus_source(prometheus.url, query, 'name = "river"', 'history = "1d"', config))
    driven, alone = errors(stream, ["bridge", "twin"])
    assert driven < 0.7 * alone


def test_from_another_mqtt_topic(launch, stream, work):
    broker = launch(Mosquitto).start()
    source = f'[[sources]]\nkind = "mqtt"\nurl = "{broker.url}"\ntopics = "river/+"\ntime = "at"\n'
    worker = work(source + '[[series]]\nmatch = "river/bridge"\ndrivers = ["river/gauge"]')
    until(lambda: worker.metric("source_up"), what=worker.problems)
    broker.publish(
        [
            (f"river/{name}", json.dumps({"at": at, "value": value}))
            for at, gauge, bridge in zip(minutes(), GAUGE, BRIDGE, strict=True)
            for name, value in (("gauge", gauge), ("bridge", bridge), ("twin", bridge))
        ]
    )
    driven, alone = errors(stream, ["river/bridge", "river/twin"])
    assert driven < 0.7 * alone
