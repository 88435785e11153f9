import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from brinkcast.core.errors import Unusable
from brinkcast.core.reading import Reading
from brinkcast.ingest.entries import encode
from brinkcast.settings.sources import MqttSource
from brinkcast.sources.mqtt_payloads import Payloads

TASMOTA = {
    "Time": "2026-01-01T01:00:00",
    "AM2301": {"Temperature": 21.5, "Humidity": None},
    "ENERGY": {"Power": [120, 45], "ApparentPower": [130, 50], "TotalStartTime": "2025-01-01"},
    "TempUnit": "C",
}
NEW_YEAR_MS = 1_767_225_600_000


def read(payload, topic="t", topics="#", **settings):
    source = MqttSource(kind="mqtt", url="mqtt://127.0.0.1:1", topics=topics, **settings)
    if not isinstance(payload, bytes):
        payload = json.dumps(payload).encode()
    return Payloads(source).read(topic, payload)


def outcome(result):
    if isinstance(result, Unusable):
        return f"error {result.kind}"
    return (result.series, result.value) if isinstance(result, Reading) else result.reason


@pytest.mark.parametrize(
    ("payload", "settings", "expected"),
    [
        (b" 21.5\r\n", {}, [("t", 21.5)]),
        (b'"21.5"', {}, [("t", 21.5)]),
        (b"21,5\0", {}, [("t", 21.5)]),
        (b"21.5", {"values": "temperature"}, [("t", 21.5)]),
        ({"value": 3, "unit": "V"}, {}, [("t", 3)]),
        ([{"value": 3}, {"value": 4}], {}, [("t", 3), ("t", 4)]),
        ({"temperature": 20, "battery": 90}, {"values": "temperature"}, [("t.temperature", 20)]),
        ({"action": "single", "battery": 90}, {"values": "temperature"}, ["no_value"]),
        ({"a": 1, "b": "on", "c": True}, {"values": "*"}, [("t.a", 1), "text", ("t.c", 1)]),
        (
            TASMOTA,
            {"values": ["temperature", "humidity", "ENERGY.Power"]},
            [
                ("t.AM2301.Temperature", 21.5),
                "unavailable",
                ("t.ENERGY.Power.0", 120),
                ("t.ENERGY.Power.1", 45),
            ],
        ),
        (TASMOTA, {"values": "ENERGY.Power[1]"}, [("t.ENERGY.Power.1", 45)]),
        ({"id": 7, "c": 1}, {"values": "c", "series": "air/{1}/{id}"}, [("air/t/7.c", 1)]),
        (b"-127", {"missing": -127}, ["unavailable"]),
        *(
            (word, {}, ["unavailable"])
            for word in (b"unavailable", b"Offline", b"nan", b"", b'{"value": NaN}')
        ),
        ({"state": "online"}, {}, ["no_value"]),
        (b"ON", {}, ["text"]),
        (b"\xff\xd8\xff", {}, ["text"]),
        (b"[D][sensor:093]: 'Air': Sending state 21.5", {}, ["text"]),
        (b"\x1b[0;36m[D][sensor:093]: 'Air'", {}, ["text"]),
        ({"value": 0, "quality": "Bad"}, {}, ["error bad_quality"]),
        ({"value": 0, "quality": "Good", "linkquality": 0}, {}, [("t", 0)]),
        (b"21.5 C", {}, ["error not_a_number"]),
        (b'{"value": ', {}, ["error bad_json"]),
        ({"a": "warm", "b": 1}, {"values": ["a", "b"]}, ["error not_a_number", ("t.b", 1)]),
        ({"value": 1}, {"series": "{id}"}, ["error no_series"]),
        ({"value": 1, "at": "soon"}, {"time": "at"}, ["error bad_time"]),
    ],
)
def test_a_payload(payload, settings, expected):
    assert list(map(outcome, read(payload, **settings))) == expected


@pytest.mark.parametrize("topic", ["zigbee2mqtt/attic/availability", "tele/plug/LWT"])
def test_availability_is_no_reading_even_as_a_number(topic):
    assert list(map(outcome, read(b"1", topic))) == ["unavailable"]


@pytest.mark.parametrize("named", ["$SYS/broker/clients/connected", "$SYS/+/+/connected"])
def test_a_topic_that_is_asked_for_by_its_last_word_is_read(named):
    topic = "$SYS/broker/clients/connected"
    assert list(map(outcome, read(b"12", topic, ["$SYS/#", named]))) == [(topic, 12)]


@pytest.mark.parametrize(
    ("topic", "payload", "hint"),
    [
        ("spBv1.0/plant/DDATA/edge/plc", b"\x08\x80\x12", "Sparkplug B is not read"),
        ("camera", b"\xff\xd8\xff", "binary data in 'camera'"),
        ("door", b"OPEN", "'OPEN' in 'door'"),
        ("list", b"[1, 2]", "'list' has none of `values`"),
        ("wifi/connected", b"12", "add a filter that ends in 'connected'"),
    ],
)
def test_what_is_skipped_is_explained(topic, payload, hint):
    (skipped,) = read(payload, topic)
    assert hint in skipped.hint


@pytest.mark.parametrize(
    ("fields", "settings", "time_ms"),
    [
        ({"Time": "2026-01-01T01:00:00"}, {}, None),
        ({"Time": "2026-01-01T01:00:00"}, {"timezone": "Europe/Berlin"}, NEW_YEAR_MS),
        ({"Time": "1970-01-01T00:00:09"}, {"timezone": "Europe/Berlin"}, None),
        ({"Time": "2026-01-01T01:00:00+01:00"}, {}, NEW_YEAR_MS),
        ({"ts": NEW_YEAR_MS // 1000}, {}, NEW_YEAR_MS),
        ({"time": 86_400}, {}, None),
        ({"last_seen": NEW_YEAR_MS}, {"time": "last_seen"}, NEW_YEAR_MS),
    ],
)
def test_a_time_is_used_only_if_it_is_beyond_doubt(fields, settings, time_ms):
    (reading,) = read({"value": 1, **fields}, **settings)
    assert (reading.time_ms if reading.timed else None) == time_ms


DOCUMENTS = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.text(st.characters()),
    lambda inner: (
        st.lists(inner)
        | st.dictionaries(st.sampled_from(["value", "time", "readings", ""]) | st.text(), inner)
    ),
    max_leaves=8,
)


@given(st.binary() | DOCUMENTS, st.text(min_size=1), st.sampled_from(["value", "*"]))
def test_any_payload_has_an_outcome_and_its_readings_can_be_written(payload, topic, values):
    results = read(payload, topic, values=values)
    assert results
    assert all(encode(result) for result in results if isinstance(result, Reading))
