import pytest

from brinkcast.settings.rules import Rule
from brinkcast.store import control
from tests.support.runs import HOT, assert_undisturbed, wave
from tests.support.servers import until

RULE = Rule(name="hot", above=58, within=6)  # as HOT
READINGS = wave("ab", range(100))
HARMS = {
    "meta lost": lambda redis, keys: redis.delete(keys.meta),
    "rules lost": lambda redis, keys: redis.delete(keys.rules),
    "rules field lost": lambda redis, keys: redis.hdel(keys.meta, "rules"),
    "rules field cut": lambda redis, keys: redis.hset(keys.meta, "rules", '[{"name": "h'),
    "rules field wrong": lambda redis, keys: redis.hset(keys.meta, "rules", '[{"name": 5}]'),
    "cursor": lambda redis, keys: redis.hset(keys.meta, "cursor", "17x"),
    "cursor too high": lambda redis, keys: redis.hset(keys.meta, "cursor", "9" * 20 + "-0"),
    "every field": lambda redis, keys: redis.hset(
        keys.meta, mapping=dict.fromkeys([*redis.hkeys(keys.meta), "expires", "owner"], b"\xff?")
    ),
}


@pytest.fixture
def worker(server, stream, work):
    """It has had a rule and a delete over the API, and since then half of the readings."""
    worker = work(server.url)
    worker.call(control.save_rule, stream.keys, RULE)
    worker.call(control.delete_series, stream.keys, "a")
    stream.send(READINGS[:100])
    stream.drain()
    return worker


@pytest.mark.parametrize("harm", HARMS)
def test_no_message_changes_and_the_repair_is_reported(server, stream, work, worker, harm):
    worker.stop()
    HARMS[harm](server.redis, stream.keys)
    stream.send(READINGS[100:])
    healer = work(server.url)
    until(stream.events)
    assert assert_undisturbed(stream, HOT, READINGS).alerts
    assert {event["kind"] for event in stream.events()} == {"repaired"}
    assert healer.call(control.saved_rules, stream.keys) == [RULE]


def test_meta_may_be_lost_under_a_running_worker(server, stream, worker):
    server.redis.delete(stream.keys.meta)
    stream.send(READINGS[100:])
    assert assert_undisturbed(stream, HOT, READINGS).alerts


def test_what_cannot_be_healed_is_reported_and_the_stream_goes_on(server, stream, worker):
    keys = stream.keys
    server.redis.xadd(keys.control, {"after": "soon"})
    server.redis.hset(keys.rules, "broken", '{"name": "broken", "abo')
    worker.call(control.save_rule, keys, Rule(name="cold", below=0))
    until(lambda: len(stream.events()) == 2)
    server.redis.delete(keys.meta, keys.cursor)
    stream.send(READINGS[100:])
    stream.drain()

    damaged_change, damaged_rule, lost_cursor, *_ = (event["detail"] for event in stream.events())
    assert "is damaged, and is left out" in damaged_change
    assert "1 of the rules created over HTTP are damaged" in damaged_rule
    assert "read from its beginning" in lost_cursor
    last = stream.forecasts()[-1]
    assert (last["time_ms"], list(last["crossings"])) == (READINGS[-1].time_ms, ["cold", "hot"])
