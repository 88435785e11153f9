import json
import signal
import subprocess
import time

import pytest

from brinkcast.core.limits import MAX_ENTRY_BYTES
from tests.support.runs import HOT, START_MS, assert_undisturbed, undisturbed, wave
from tests.support.servers import Server, until
from tests.support.service import BRINKCAST, Service, Stream, environment

CONFIG = 'streams = ["sensors", "{plant}:in", "own-ids"]' + HOT


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    folder = tmp_path_factory.mktemp("shared")
    server = Server(folder)
    service = Service(folder, server.url, CONFIG)
    try:
        service.wait_ready()
        yield server
    finally:
        service.kill()
        server.kill()


def test_a_plain_subscriber_gets_what_the_streams_hold(shared):
    stream, name = Stream(shared.redis), 'a/b "ü" {x}*'
    readings = wave([name], range(300))
    with shared.redis.pubsub() as listener:
        listener.subscribe(f"{{sensors}}:forecasts:{name}", "{sensors}:alerts")
        assert all(listener.get_message(timeout=30) for _ in range(2))
        stream.send(readings)
        expected = assert_undisturbed(stream, CONFIG, readings)
        heard = [listener.get_message(timeout=30) for _ in expected.forecasts + expected.alerts]
    messages = [json.loads(message["data"]) for message in heard]
    assert [m for m in messages if "status" in m] == expected.forecasts
    assert [m for m in messages if "state" in m] == expected.alerts
    assert {"firing", "breached", "resolved"} == {alert["state"] for alert in expected.alerts}
    assert json.loads(shared.redis.hget("{sensors}:latest", name)) == expected.forecasts[-1]


def test_a_stream_with_a_hash_tag_keeps_it_and_its_lag_is_mirrored(shared):
    stream = Stream(shared.redis, "{plant}:in")
    stream.send(wave(["p"], range(5)))
    stream.drain()
    assert shared.redis.xlen("{plant}:in:forecasts") == 5
    (group,) = shared.redis.xinfo_groups("{plant}:in")
    assert (group["name"], group["entries-read"], group["lag"]) == ("brinkcast", 5, 0)
    assert shared.redis.xlen("{plant}:in") == 5


def test_unusable_entries_are_kept_with_their_reason_and_the_rest_go_on(shared):
    stream, readings = Stream(shared.redis), wave(["mixed"], range(8))
    unusable = [
        {b"series": b"mixed"},
        {b"series": b"mixed", b"value": b"warm", b"id": b"7"},
        {b"series": b"mixed", b"value": b"NaN"},
        {b"series": b"mixed", b"value": b"1", b"time": b"noon"},
        {b"series": b"\xff\xfe", b"value": b"1"},
        {b"series": b"mixed", b"value": b"1", b"time": b"2999-01-01T00:00:00Z"},
        {b"series": b"mixed", b"value": b"1" * (MAX_ENTRY_BYTES + 1)},
    ]
    ids = []
    for reading, entry in zip(readings, unusable, strict=False):
        stream.send([reading])
        ids.append(shared.raw.xadd("sensors", entry))
    stream.send(readings[-1:])
    assert_undisturbed(stream, CONFIG, readings)

    rejected = [fields for _, fields in shared.raw.xrange("{sensors}:rejected")]
    assert [fields.pop(b"id") for fields in rejected] == ids
    reasons = [fields.pop(b"reason").decode() for fields in rejected]
    for reason, cause in zip(
        reasons, ["value", "warm", "nan", "noon", "utf-8", "future", "bytes"], strict=True
    ):
        assert cause in reason.lower()
    rejected[1][b"id"] = rejected[1].pop(b"entry.id")
    assert rejected[:-1] == unusable[:-1]


def test_a_late_reading_does_not_replace_the_latest_forecast(shared):
    stream = Stream(shared.redis)
    readings = wave(["late"], [*range(50), 45])
    stream.send(readings)
    assert assert_undisturbed(stream, CONFIG, readings).forecasts[-1]["unlearnt"] == "late"
    latest = json.loads(shared.redis.hget("{sensors}:latest", "late"))
    assert latest["time_ms"] == readings[-2].time_ms


def test_a_reading_without_a_time_gets_that_of_its_entry(shared):
    entry_id = shared.redis.xadd("sensors", {"series": "untimed", "value": 3})
    latest = json.loads(until(lambda: shared.redis.hget("{sensors}:latest", "untimed")))
    assert latest["time_ms"] == int(entry_id.split("-")[0])


def test_an_entry_id_that_is_no_time_cannot_date_a_reading(shared):
    stream = Stream(shared.redis, "own-ids")
    for entry_id in (10**15, 2**63):
        shared.redis.xadd("own-ids", {"series": "s", "value": 1}, id=f"{entry_id}-0")
    shared.redis.xadd("own-ids", {"series": "s", "value": 1, "time": START_MS})
    stream.drain()
    *untimed, timed = (message["time_ms"] for message in stream.forecasts())
    assert (len(untimed), timed, stream.rejected()) == (2, START_MS, [])
    assert all(abs(time_ms - 1000 * time.time()) < 600_000 for time_ms in untimed)


def test_watch_shows_forecasts_and_alerts_with_names_as_text(shared, tmp_path):
    name, shown = "[red]w\x1b[2J", tmp_path / "shown"
    with shown.open("w") as out:
        call = [*BRINKCAST, "watch", "--redis", shared.url, "--match", "*red*"]
        watching = subprocess.Popen(call, stdout=out, env=environment(tmp_path))
    try:
        Stream(shared.redis).send([*wave([name], range(150)), (name, START_MS + 150 * 60_000, 77)])
        until(
            lambda: "now 77" in shown.read_text() and "  77  " in shown.read_text(),
            what=shown.read_text,
        )
        watching.send_signal(signal.SIGINT)
        assert watching.wait(30) == 0
    finally:
        watching.kill()
    assert r"BREACHED [hot] [red]w\x1b[2J has gone above 58; now 77" in shown.read_text()
    assert "\x1b" not in shown.read_text()


def test_latest_only_thins_a_backlog_but_alerts_see_every_reading(server, stream, serve):
    config = 'latest_only = true\n[[series]]\nmatch = "thin"\npublish_every = 7' + HOT
    readings = wave(["a", "thin"], range(1200))
    stream.send(readings)
    serve(server.url, config).wait_ready()
    stream.drain()
    expected, forecasts = undisturbed(config, readings), stream.forecasts()
    assert stream.alerts() == expected.alerts
    assert sum(message["series"] == "a" for message in forecasts) < 300
    assert sum(message["series"] == "thin" for message in forecasts) == 172
    assert forecasts[-1] == expected.forecasts[-1]
    assert all(message in expected.forecasts for message in forecasts)
