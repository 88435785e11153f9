import json

import pytest

from brinkcast.core.errors import Unusable
from brinkcast.core.reading import Reading
from brinkcast.ingest.entries import Decoder, encode
from brinkcast.settings.input import InputSettings

T0 = 1_767_225_600_000
LAYOUTS = [
    ({"series": "a", "value": 1, "time": T0}, {}),
    ({"series": "a", "value": 1}, {}),
    ({"series": "a", "value": 1, "load": 3}, {}),
    ({"value": 1}, {}),
    ({"device": "a", "heat": 1, "damp": 2}, {"values": ["*"]}),
    ({"topic": "a", "payload": "1.5"}, {}),
    ({"body": json.dumps([{"series": "a", "value": 1}, {"series": "b", "value": 2}])}, {}),
    ({"body": json.dumps({"name": "mem", "fields": {"used": 1, "free": 2}})}, {}),
    ({"body": json.dumps([{"n": "a", "v": 1}, {"n": "b", "v": 2}])}, {}),
]


def decode(fields, **settings):
    entry = {key.encode(): str(value).encode() for key, value in fields.items()}
    return Decoder("sensors", InputSettings(**settings)).decode(entry, T0)


@pytest.mark.parametrize(("fields", "settings"), LAYOUTS)
def test_the_mark_changes_nothing_but_loaded(fields, settings):
    live = decode(fields, **settings)
    assert not any(reading.loaded for reading in live)
    marked = decode({**fields, "_loaded": 1}, **settings)
    assert marked == [reading._replace(loaded=True) for reading in live]
    assert decode({**fields, "_loaded": 0}, **settings) == live


def test_the_mark_may_be_inside_the_json():
    body = [{"series": "a", "value": 1, "_loaded": 1}, {"series": "b", "value": 2}]
    assert [reading.loaded for reading in decode({"body": json.dumps(body)})] == [True, False]


def test_a_field_called_loaded_is_an_ordinary_feature():
    [reading] = decode({"series": "a", "value": 1, "loaded": 1})
    assert (reading.loaded, reading.features) == (False, {"loaded": 1.0})


def test_the_mark_survives_encoding_and_is_no_feature():
    reading = Reading("a", T0, 1.0, loaded=True)
    assert decode(encode(reading)) == [reading]
    with pytest.raises(Unusable, match="a feature cannot be called"):
        encode(Reading("a", T0, 1.0, features={"_loaded": 1.0}))


def test_an_entry_that_lists_the_newest_first_is_applied_oldest_first():
    rows = [(3, 30), (2, 20), (2, "broken"), (2, 21), (1, 10)]
    body = [{"series": "a", "time": T0 + at, "value": value} for at, value in rows]
    results = decode({"body": json.dumps(body)})
    assert [getattr(result, "value", None) for result in results] == [10, 20, None, 21, 30]
