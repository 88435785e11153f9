import numpy as np

from tests.backtest.running import as_csv, command, waves
from tests.support.runs import START_MS

CONFIG = """
[[series]]
match = "summed"
step = "30s"
aggregate = "max"
publish_every = 2
stale_after = "off"

[[series]]
horizon = "2m"
stale_after = "off"

[[alerts]]
name = "band"
above = 58
below = 41
within = "1m"
"""


def untidy_readings():
    """Three interleaved feeds, with jitter, gaps, repeats, late readings and a change of pace."""
    rng, readings = np.random.default_rng(4), []
    paces = {"jittery": [10] * 500, "slowing": [5] * 250 + [20] * 250, "summed": [10] * 500}
    for seed, (name, seconds) in enumerate(paces.items()):
        times = START_MS + 1000 * np.cumsum(seconds) + rng.integers(-700, 700, 500)
        for index, (time_ms, value) in enumerate(zip(times, waves(500, seed=seed), strict=True)):
            if 300 <= index < 330 or index % 41 == 40:
                continue
            readings.append((int(time_ms), name, int(time_ms), value))
            if index % 37 == 36:
                late_ms = 25_000 * (index % 2)
                readings.append((int(time_ms) + 1, name, int(time_ms) - late_ms, value + 1))
    return [reading[1:] for reading in sorted(readings)]


def test_forecasts_and_alerts_are_equal_byte_for_byte(tmp_path, server, stream, serve):
    readings = untidy_readings()
    stream.send(readings)
    serve(server.url, CONFIG).wait_ready()
    stream.drain()
    (tmp_path / "in.csv").write_text(as_csv(readings))
    (tmp_path / "in.toml").write_text(CONFIG)
    flags = "--config", "in.toml", "--out", "forecasts", "--alerts-out", "alerts"
    finished = command(tmp_path, "in.csv", *flags)
    assert finished.returncode == 0, finished.stderr

    for file, key in (("forecasts", stream.keys.forecasts), ("alerts", stream.keys.alerts)):
        live = [fields[b"data"] for _, fields in server.raw.xrange(key)]
        assert (tmp_path / file).read_bytes().splitlines() == live

    messages = stream.forecasts()
    assert {m.get("unlearnt") for m in messages} == {None, "repeat", "late"}
    assert {m["step_ms"] for m in messages if m["series"] == "slowing"} >= {5000, 20_000}
    assert {a["state"] for a in stream.alerts()} == {"firing", "breached", "resolved"}
