import json
import time

import pytest

from brinkcast.settings.rules import Rule
from brinkcast.store import control, discovery, slow_start
from brinkcast.worker import series_table
from tests.support.proxy import Proxy
from tests.support.runs import HOT, START_MS, assert_undisturbed, wave
from tests.support.servers import until

HELD = """
[[series]]
match = "held"
step = "1s"
hold = true

[[alerts]]
name = "soon"
above = 90
within = "15m"
"""


def kinds(stream):
    return [event["kind"] for event in stream.events()]


def test_the_lease_and_health_checks_go_on_through_a_long_entry(server, stream, serve):
    worker = serve(server.url, HELD).wait_ready()
    meta, hours = stream.keys.meta, 8
    token = until(lambda: server.redis.hget(meta, "token"))
    until(lambda: server.redis.hget(meta, "sequence") == "1")
    rows = [{"series": "held", "time": START_MS + h * 3_600_000, "value": h} for h in range(hours)]
    server.redis.xadd("sensors", {"data": json.dumps(rows)})

    # Renewals that were seen, each after a health check, while the entry's one commit was awaited.
    renewals = set()
    while not stream.is_drained():
        assert worker.get("/readyz")[0] == 200
        sequence, expires = server.redis.hmget(meta, "sequence", "expires")
        if sequence == "1":
            renewals.add(expires)
        time.sleep(0.05)
    assert len(renewals) >= 3
    assert len(stream.forecasts()) == hours
    assert server.redis.hget(meta, "token") == token


def test_a_change_or_a_takeover_matches_no_rule_against_every_series(
    server, stream, work, monkeypatch
):
    names, config = [f"s{i}" for i in range(200)], '[[series]]\nstep = "1m"\nstale_after = "1ms"'
    rules = [Rule(name=f"r{i}", match=f"*s{i}", above=99) for i in range(100, 300)]
    server.redis.hset(stream.keys.rules, mapping={r.name: r.model_dump_json() for r in rules})
    matches, for_series = [], Rule.for_series
    monkeypatch.setattr(Rule, "for_series", lambda *both: matches.append(1) or for_series(*both))
    stream.send((name, START_MS + t, 100) for name in names for t in (0, 60_000))
    first = work(server.url, config)
    until(lambda: server.redis.hlen(stream.keys.open) == 200 + 100)
    first.call(control.delete_rule, stream.keys, "r100")
    until(lambda: server.redis.hlen(stream.keys.open) == 200 + 99)
    first.stop()
    work(server.url, config)
    stream.send([("s101", START_MS + 120_000, 100)])
    stream.drain()
    assert [a["series"] for a in stream.alerts() if a.get("reason") == "rule removed"] == ["s100"]
    assert len(matches) < 5 * len(names)


@pytest.fixture
def slow_link(server, monkeypatch):
    """A link that takes a megabyte within the timeout, which is cut short."""
    monkeypatch.setattr(discovery, "SOCKET_TIMEOUT_S", 0.5)
    monkeypatch.setattr(slow_start, "_QUICK_S", 0.1)
    monkeypatch.setattr(slow_start, "_SLOW_S", 0.25)
    proxy = Proxy(server.port)
    proxy.bytes_per_s = 2e6
    yield proxy
    proxy.close()


def test_large_entries_after_small_ones_get_through_a_slow_link(server, stream, slow_link, work):
    readings = wave("s", range(20))
    work(slow_link.url, HOT)
    stream.send(readings[:5])
    stream.drain()
    with server.redis.pipeline() as at_once:
        for name, time_ms, value, *_ in readings[5:]:
            document = json.dumps({"series": name, "time": time_ms, "value": value})
            at_once.xadd("sensors", {"data": document + " " * 100_000})
        at_once.execute()
    assert_undisturbed(stream, HOT, readings)


def test_a_commit_that_is_too_large_for_the_link_is_made_smaller(stream, slow_link, work, caplog):
    config, readings = "[[series]]\nhorizon = 200\nlevels = [0.5]" + HOT, wave("s", range(400))
    stream.send(readings)
    work(slow_link.url, config)
    assert_undisturbed(stream, config, readings)
    assert "a large commit timed out" in caplog.text


@pytest.mark.parametrize("unit", [1000, 2])
def test_one_entry_id_far_ahead_spoils_no_later_reading(server, stream, work, unit):
    began_ms = time.time_ns() // 10**6
    server.redis.xadd("sensors", {"series": "odd", "value": 1}, id=f"{began_ms * unit}-0")
    server.redis.xadd("sensors", {"series": "plain", "value": 2})
    server.redis.xadd("sensors", {"data": '{"series": "json", "value": 3}'})
    work(server.url)
    stream.drain()
    assert [m["series"] for m in stream.forecasts()] == ["odd", "plain", "json"]
    assert all(began_ms <= m["time_ms"] <= 1000 * time.time() for m in stream.forecasts())
    assert (stream.rejected(), kinds(stream)) == ([], ["entry_ids"])


@pytest.mark.parametrize(
    ("change", "has_changed"),
    [
        ('[[series]]\nmodel = "naive"', lambda message: len(set(message["point"])) == 1),
        ('[[alerts]]\nabove = 70\nlasting = "5m"', lambda message: len(message["crossings"]) == 2),
    ],
    ids=["model", "rule"],
)
def test_after_a_change_most_series_learn_again_between_readings(
    server, stream, work, monkeypatch, change, has_changed
):
    monkeypatch.setattr(series_table, "_ROWS_AT_ONCE", 4 * series_table._LEAST_ROWS)
    names = [f"s{i}" for i in range(10)]
    readings = wave(names, range(42))
    first = work(server.url, HOT)
    stream.send(readings[:-20])
    stream.drain()
    first.stop()

    stream.send(readings[-20:-10])
    second = work(server.url, change + HOT)
    stream.drain()
    until(lambda: not second.table.outdated)
    stream.send(readings[-10:])
    stream.drain()
    changed = list(map(has_changed, stream.forecasts()[-20:]))
    assert changed == [True] * 4 + [False] * 6 + [True] * 10
    assert kinds(stream) == ["relearning"]
