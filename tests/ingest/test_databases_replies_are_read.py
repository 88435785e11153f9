import json

import pytest

from brinkcast.core.errors import BrinkcastError
from brinkcast.core.limits import MAX_NAME_BYTES
from brinkcast.ingest.labels import name_from_labels
from tests.ingest.helpers import NEW_YEAR, by_series, decode, load, said, triples

T, ISO = NEW_YEAR // 1000, "2026-01-01T00:00:00Z"
LATER, LATER_ISO = NEW_YEAR + 60_000, "2026-01-01T00:01:00Z"
A, B = {"__name__": "up", "job": "x", "instance": "a"}, {"__name__": "up", "instance": "b"}
MATRIX = [
    {"metric": A, "values": [[T, "1.234"], [T + 60, "2"]]},
    {"metric": B, "values": [[T + 0.007, "3"]]},
]
FROM_MATRIX = [
    ("up{instance=a,job=x}", NEW_YEAR, 1.234),
    ("up{instance=a,job=x}", LATER, 2),
    ("up{instance=b}", NEW_YEAR + 7, 3),
]


def reply(kind, result):
    return {"status": "success", "data": {"resultType": kind, "result": result}}


CPU = {"name": "cpu", "tags": {"host": "a"}, "columns": ["time", "idle"]}
FROM_INFLUX = [("cpu.idle{host=a}", NEW_YEAR, 1), ("cpu.idle{host=a}", LATER, 2)]
DOCUMENTS = {
    "matrix": (reply("matrix", MATRIX), FROM_MATRIX),
    "its data": (reply("matrix", MATRIX)["data"], FROM_MATRIX),
    "its result": (MATRIX, FROM_MATRIX),
    "vector": (
        reply(
            "vector", [{"metric": B, "value": [T, "3"]}, {"metric": {"a": "1"}, "value": [T, "4"]}]
        ),
        [("plant{a=1}", NEW_YEAR, 4), ("up{instance=b}", NEW_YEAR, 3)],
    ),
    "scalar": (reply("scalar", [T, "5"]), [("plant", NEW_YEAR, 5)]),
    "VictoriaMetrics": (
        {"metric": B, "values": [3], "timestamps": [NEW_YEAR]},
        [("up{instance=b}", NEW_YEAR, 3)],
    ),
    "InfluxQL": (
        {"results": [{"series": [{**CPU, "values": [[ISO, 1], [ISO, None], [LATER_ISO, 2]]}]}]},
        FROM_INFLUX,
    ),
    "line protocol": (
        f'# DML\ncpu,host=a idle=1i,note="a, b=c" {T}000000000\n'
        f"cpu,host=a idle=2 {T + 60}000000000",
        FROM_INFLUX,
    ),
    "line protocol with escapes": (
        rf"disk\ io,path=C:\,\ x,a\=b=1 busy=t {T}",
        [("disk io.busy{a=b=1,path=C:, x}", NEW_YEAR, 1)],
    ),
    "Home Assistant": (
        [
            [
                {
                    "entity_id": "s.a",
                    "state": "1",
                    "attributes": {"battery": 9},
                    "last_changed": ISO,
                },
                {"state": "2", "last_changed": LATER_ISO},
            ],
            [{"entity_id": "s.b", "state": "3", "last_changed": ISO}],
        ],
        [("s.a", NEW_YEAR, 1), ("s.a", LATER, 2), ("s.b", NEW_YEAR, 3)],
    ),
}


@pytest.mark.parametrize("form", DOCUMENTS)
def test_a_file_and_an_entry_give_the_same_readings(tmp_path, form):
    document, expected = DOCUMENTS[form]
    text = document if isinstance(document, str) else json.dumps(document, indent=1)
    assert sorted(triples(load(tmp_path, text, "plant.json"))) == expected
    assert sorted(reading[:3] for reading in decode({"data": text})) == expected


def test_samples_that_are_no_numbers_are_counted(tmp_path):
    document = reply("matrix", [{"metric": B, "values": [[T, "NaN"], [T, "+Inf"], [T, "1"]]}])
    loaded = load(tmp_path, json.dumps(document))
    assert by_series(loaded) == {"up{instance=b}": [1]}
    assert "Skipped 2 values: not finite" in said(loaded)
    assert decode({"data": document})[1:] == ["not_finite"] * 2


@pytest.mark.parametrize(
    ("document", "cause"),
    [
        ({"status": "error", "errorType": "bad_data", "error": "parse error"}, "parse error"),
        (reply("matrix", []), "has no series"),
        (reply("string", [T, "a"]), "type 'string'"),
        (reply("matrix", [{"metric": B, "values": [[T]]}]), "not a time and a value"),
        ([{"target": "a", "datapoints": [[1, T], [2, T + 60]]}] * 2, "under 'datapoints'"),
        ({"at": ISO, "rows": [{"t": ISO, "v": 1}, {"t": LATER_ISO, "v": 2}]}, "under 'rows'"),
        ({"hourly": {"time": [ISO, LATER_ISO], "temp": [1, 2]}}, "under 'hourly.time'"),
        ({"start": ISO, "step": 60, "values": [1, 2, 3]}, "under 'values'"),
        ({"at": ISO, "temp": {ISO: 1, LATER_ISO: 2}}, "under 'temp'"),
    ],
)
def test_other_nested_json_is_refused(tmp_path, document, cause):
    with pytest.raises(BrinkcastError, match=cause):
        load(tmp_path, json.dumps(document))
    assert all(isinstance(result, str) for result in decode({"data": document}))


def test_a_glob_does_not_make_a_series_of_each_nested_reading():
    document = {"name": "a", "points": [[T, 1], [T + 60, 2]]}
    assert decode({"data": document}, values="*") == ["bad_json"]


def test_a_short_list_in_each_record_is_several_measurements(tmp_path):
    lines = (json.dumps({"time": time, "axes": [1, 2]}) for time in (ISO, LATER_ISO))
    assert by_series(load(tmp_path, "\n".join(lines))) == {"axes.0": [1, 1], "axes.1": [2, 2]}


def test_influxdbs_tables_may_differ_in_their_tags(tmp_path):
    def section(tags, *rows):
        blanks = "," * (6 + tags.count(",") + 1)
        head = [f"#group{blanks}false", f"#datatype{blanks}string", f"#default,_result{blanks[1:]}"]
        header = f",result,table,_start,_time,_value,_field,{tags}"
        return "\n".join([*head, header, *(f",,{t},{ISO},{rest}" for t, rest in rows), ""])

    text = "\n".join(
        [
            section("_measurement", (0, f"{ISO},1,used,mem"), (0, f"{LATER_ISO},2,used,mem")),
            section(
                "_measurement,path",
                *((1, f"{time},3,used,disk,/") for time in (ISO, LATER_ISO)),
                *((2, f"{time},4,used,disk,/var") for time in (ISO, LATER_ISO)),
            ),
        ]
    )
    expected = {"mem": [1, 2], "disk./": [3, 3], "disk./var": [4, 4]}
    assert by_series(load(tmp_path, text)) == expected


def test_different_labels_never_share_a_name():
    long = "é" * MAX_NAME_BYTES
    label_sets = [{"a": "1,b=2"}, {"a": "1", "b": "2"}, {"a": long + "1"}, {"a": long + "2"}]
    names = {name_from_labels(labels) for labels in label_sets}
    assert len(names) == 4
    assert max(len(name.encode()) for name in names) <= MAX_NAME_BYTES
