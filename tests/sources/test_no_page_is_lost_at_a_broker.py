import json
import shutil
import socket
import time
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st
from paho.mqtt.client import topic_matches_sub

from brinkcast.sources.mqtt_topics import covers, overlapping, to_subscribe
from tests.sources.servers import Mosquitto
from tests.sources.test_mqtt_loses_and_repeats_nothing import numbers, source, subscribed, values
from tests.support.proxy import Proxy
from tests.support.servers import Server, until
from tests.support.service import Stream


@pytest.fixture
def broker(launch):
    return launch(Mosquitto).start()


def test_a_burst_far_over_the_brokers_queue_arrives_whole(broker, stream, work):
    stream.redis.hset(stream.keys.meta, mapping={"owner": "paused", "expires": 10**14})
    subscribed(work(source(broker.url)))
    stream.redis.client_pause(1000, all=False)  # so that none is acknowledged in time
    broker.burst(numbers(5000))
    assert "being dropped" not in broker.log()
    until(lambda: stream.redis.xlen(stream.name) >= 5000)
    assert values(stream) == list(range(5000))


def test_filters_that_overlap_give_each_message_once(broker, stream, work):
    subscribed(work(source(broker.url, topics=["+/meter"]))).stop()
    broker.publish(numbers(2))  # these wait under the old filter alone
    worker = subscribed(work(source(broker.url, topics=["home/+", "home/meter", "+/meter"])))
    broker.publish([*numbers(2, 4), ("home/meter", "3"), ("shed/meter", "4"), ("home/x", "5")])
    until(lambda: 5 in values(stream))
    assert values(stream) == [0, 1, 2, 3, 3, 4, 5]
    assert worker.metric("source_skipped_total", reason="overlap") == 3


LEVELS = st.lists(st.sampled_from(["a", "b", "+"]), min_size=1, max_size=3)
FILTERS = st.builds(lambda levels, end: "/".join(levels) + end, LEVELS, st.sampled_from(["", "/#"]))


@given(
    st.lists(FILTERS | st.just("#"), min_size=1),
    st.lists(st.sampled_from(["a", "b", "$c"]), min_size=1, max_size=4),
)
def test_the_filters_that_are_subscribed_fit_the_same_topics(filters, levels):
    topic = "/".join(levels)
    fits = [topic_matches_sub(each, topic) for each in filters]
    assert [covers(each, topic) for each in filters] == fits
    assert any(topic_matches_sub(each, topic) for each in to_subscribe(filters, [])) == any(fits)
    fitting = {each for each, does in zip(filters, fits, strict=True) if does}
    assert len(fitting) < 2 or fitting <= set(overlapping(filters))


class OldBroker(Proxy):
    """Mosquitto behind a door that turns MQTT 5 away, as a broker of 3.1.1 does."""

    def __init__(self, port, refusal):
        self._refusal = refusal
        super().__init__(port)

    def _requests(self, client, server, doomed):
        with suppress(OSError):
            if b"MQTT\x05" in client.recv(64, socket.MSG_PEEK):
                client.recv(1024)
                client.sendall(self._refusal)
                client.shutdown(socket.SHUT_RDWR)
        super()._requests(client, server, doomed)


@pytest.mark.parametrize("refusal", [b"\x20\x02\x00\x01", b""], ids=["answers", "hangs up"])
def test_a_broker_without_version_5_is_read_and_its_session_carries_on(
    broker, stream, work, caplog, refusal
):
    door = OldBroker(broker.port, refusal)
    worker = subscribed(work(source(door.url.replace("redis", "mqtt"))))
    broker.publish(numbers(3))
    until(lambda: len(values(stream)) == 3)
    worker.stop()
    door.close()
    assert "lacks MQTT 5" in caplog.text

    broker.publish(numbers(3, 6))
    work(source(broker.url))
    until(lambda: 5 in values(stream))
    assert values(stream) == list(range(6))


@pytest.fixture
def restore(tmp_path, server):
    """Starts another Redis from a backup of the first."""
    started = []

    def start():
        server.redis.save()
        copy = Server(tmp_path / "copy", start=False)
        shutil.copy(server.folder / "dump.rdb", copy.folder)
        copy.call[0] = server.call[0]
        started.append(copy)
        copy.start()
        copy.redis.hdel("{sensors}:source:home", "expires")  # as if the backup were older
        return copy

    yield start
    for copy in started:
        copy.kill()


@pytest.mark.parametrize("lines", [[], ['client_id = "plant"']], ids=["generated", "given"])
def test_a_backup_restored_beside_the_live_service_leaves_it_its_session(
    broker, stream, restore, work, monkeypatch, lines
):
    monkeypatch.setattr("brinkcast.sources.mqtt._BETWEEN_TRIALS_S", 1.2)
    config = source(broker.url, *lines)
    live = subscribed(work(config))
    copy = restore()
    drill = work(config, copy.url)
    sent = 0
    while not drill.metric("source_up"):
        broker.publish(numbers(sent, sent := sent + 3))
        time.sleep(0.1)
    broker.publish(numbers(sent, sent := sent + 3))

    copied = Stream(copy.redis)
    until(lambda: sent - 1 in values(stream) and sent - 1 in values(copied))
    assert values(stream) == list(range(sent))
    assert live.problems() == ""
    assert [event["kind"] for event in copied.events()] == ["source_session"]


def test_a_backup_that_replaces_the_service_gets_what_waited(broker, restore, work, monkeypatch):
    monkeypatch.setattr("brinkcast.sources.mqtt._TRIAL_S", 0.2)
    subscribed(work(source(broker.url))).stop()
    broker.publish(numbers(30))
    copy = restore()
    work(source(broker.url), copy.url)
    copied = Stream(copy.redis)
    until(lambda: 29 in values(copied))
    assert (values(copied), copied.events()) == (list(range(30)), [])


def test_two_brokers_never_feed_one_series(launch, broker, stream, work):
    other = launch(Mosquitto).start()
    worker = work(source(broker.url) + "\n" + source(other.url).replace('"home"', '"b"'))
    until(lambda: worker.metric("source_up") == 2)
    broker.publish(numbers(1))
    until(lambda: values(stream))
    other.publish([("home/meter", "70"), ("home/own", "71")])
    until(lambda: 71 in values(stream))

    assert values(stream) == [0, 71]
    assert [(r["source"], r["payload"]) for r in stream.rejected()] == [("b", "70")]
    assert "'home/meter', as source 'home' gives a series of that name" in worker.problems()
    assert [event["kind"] for event in stream.events()] == ["source_clash"]
    assert json.loads(stream.redis.hget(stream.keys.labels, "home/own")) == {"topic": "home/own"}
