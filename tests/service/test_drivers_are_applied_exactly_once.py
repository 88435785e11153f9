"""Another series' value is journalled with the reading that used it, and kept with the cursor."""

import numpy as np

from brinkcast.core.reading import Reading
from tests.backtest.running import as_csv, command
from tests.support.runs import MINUTE_MS, START_MS, assert_undisturbed, undisturbed

PLAIN = '[[series]]\nstale_after = "off"\nhorizon = 4\n'
RULE = '[[alerts]]\nname = "high"\nmatch = "lower"\nabove = 1.5\n'
CONFIG = PLAIN + 'drivers = ["upper"]\n' + RULE


def gauges(count=700):
    """The upper one leads by four steps, and sometimes misses one."""
    random, readings = np.random.default_rng(0), []
    wave = np.convolve(random.normal(size=count + 20), np.hanning(9) / 2).round(3)
    for step in range(count):
        time_ms = START_MS + step * MINUTE_MS
        if step % 23:
            readings.append(Reading("upper", time_ms, wave[step + 14].item()))
        readings.append(Reading("lower", time_ms, wave[step + 10].item()))
    return readings


def test_workers_that_come_and_go_say_what_a_backtest_does(tmp_path, server, stream, work):
    readings = gauges()
    # Each cut falls between the driver's reading and the one that uses it.
    cuts = [i for i, reading in enumerate(readings) if reading.series == "lower"][450::100]
    for start, end in zip([0, *cuts], [*cuts, None], strict=True):
        worker = work(server.url, CONFIG)
        stream.send(readings[start:end])
        stream.drain()
        worker.stop()
    said = assert_undisturbed(stream, CONFIG, readings)
    assert said.forecasts[-1]["point"] != undisturbed(PLAIN + RULE, readings).forecasts[-1]["point"]
    assert any(alert.get("drivers", {}).get("upper", 0) > 0 for alert in said.alerts)
    assert not stream.events()

    (tmp_path / "in.csv").write_text(as_csv([reading[:3] for reading in readings]))
    (tmp_path / "in.toml").write_text(CONFIG)
    finished = command(tmp_path, "in.csv", "--config", "in.toml", "--out", "forecasts")
    assert finished.returncode == 0, finished.stderr
    live = [fields[b"data"] for _, fields in server.raw.xrange(stream.keys.forecasts)]
    assert (tmp_path / "forecasts").read_bytes().splitlines() == live


def test_unused_features_are_told_once_and_damaged_values_are_reported(server, stream, work):
    for damaged in (False, False, True):
        if damaged:
            server.redis.hset(stream.keys.cursor, "drivers", "[")
        worker = work(server.url, PLAIN)
        for series in "ab":
            server.redis.xadd(stream.name, {"series": series, "value": 1, "rain": 2})
        stream.drain()
        worker.stop()
    events = stream.events()
    assert [event["kind"] for event in events] == ["unused_features", "repaired", "unused_features"]
    assert "rain" in events[0]["detail"]
