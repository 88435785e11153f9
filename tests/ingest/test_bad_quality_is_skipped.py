import pytest

from tests.ingest.helpers import by_series, decode, hourly, load, said

IN_WORDS = [
    ("Quality", "Good", "Bad"),
    ("quality", "GOOD", "BAD_NOT_CONNECTED"),
    ("Data Quality", "Good NonSpecific", "Bad [Comm Failure]"),
    ("Quality", "ihOPCGood", "ihOPCBad"),
    ("Quality", "Good (192)", "Bad (0)"),
    ("Quality", "192 (Good)", "0 (Bad)"),
    ("Quality", "No Error", "Comm Failure"),
    ("Quality", "G", "B"),
    ("Qualität", "Gut", "Schlecht"),
    ("Status", "Uncertain", "BadTimeout"),
    ("StatusCode", "0", "2150694912"),
    ("StatusCode", "0x00000000", "0x80310000"),
    ("StatusCode", "0", "-2144272384"),
    ("OPCQuality", "192", "24"),
    ("Good", "True", "False"),
    ("q", "true", "false"),
    ("validity", "valid", "invalid"),
    ("Status", "{ok}", "{down}"),
    ("Status", "{alarm,unackedAlarm}", "{fault, alarm}"),
    ("Status", "{overridden}", "{disabled,stale}"),
    ("Status", "[Good]", "[Bad]"),
    ("Status", "OK", "Comm Fail"),
    ("Status", "Running", "Sensor Fault"),
    ("Status", "Normal", "Unreliable"),
    ("Reliability", "no-fault-detected", "open-loop"),
]
BY_THE_COLUMN = [
    ("Quality", "192", "0"),
    ("Quality", "216", "8"),
    ("Quality", "192.0", "0.0"),
    ("Status", "192", "0"),
    ("Quality", "0", "1"),
    ("Quality", "1", "0"),
    ("Quality", "100", "0"),
    ("valid", "1", "0"),
    ("Zustand", "Good", "Bad"),
    ("State", "{ok}", "{null}"),
    ("Trend Status", "{ok}", "{stale}"),
]


@pytest.mark.parametrize("value", ["Value", "temp"])
@pytest.mark.parametrize(("column", "good", "bad"), IN_WORDS + BY_THE_COLUMN)
def test_bad_rows_are_skipped_and_counted(tmp_path, value, column, good, bad):
    rows = [f'@,1.5,"{good}"', *[f'@,0,"{bad}"'] * 2, *[f'@,2.5,"{good}"'] * 3]
    loaded = load(tmp_path, hourly(f"time,{value},{column}", *rows))
    assert list(by_series(loaded).values()) == [[1.5, 2.5, 2.5, 2.5]]
    assert f"Skipped 2 values: bad quality in '{column}' (first at row 3" in said(loaded)


@pytest.mark.parametrize(("field", "good", "bad"), IN_WORDS)
def test_a_bad_entry_is_rejected(field, good, bad):
    assert decode({"series": "a", "value": "1", field: good})[0].value == 1
    assert decode({"series": "a", "value": "0", field: bad}) == ["bad_quality"]


def test_a_small_code_in_an_entry_is_bad_once_it_is_listed():
    entry = {"series": "a", "value": "1", "quality": "0"}
    assert decode(entry)[0].value == 1
    assert decode(entry, bad_quality=[0]) == ["bad_quality"]


def test_the_flag_replaces_the_guess(tmp_path):
    content = hourly("time,value,quality", "@,1,0", "@,2,0", "@,3,1")
    assert "Took 1 in 'quality' to mean Bad" in said(load(tmp_path, content))
    assert by_series(load(tmp_path, content, bad_quality=("0",))) == {"log": [3]}
    assert by_series(load(tmp_path, content, bad_quality=("none",))) == {"log": [1, 2, 3]}


@pytest.mark.parametrize(
    "header",
    [
        "a,a_quality,b,b_quality",
        "a,Quality,b,Quality",
        "a,a_q,b,quality_b",
        "a,a (Status),b,b (Status)",
    ],
)
def test_each_column_may_have_a_quality_of_its_own(tmp_path, header):
    content = hourly(f"time,{header}", "@,1,Good,2,Bad", "@,3,Bad,4,Good")
    assert by_series(load(tmp_path, content)) == {"a": [1], "b": [4]}


def test_each_field_may_have_a_quality_of_its_own():
    tags = {"a": {"value": 1, "quality": "Bad"}, "b": {"value": 2, "quality": "Good"}}
    problem, reading = decode({"data": tags}, values="*.value")
    assert (problem, reading.value) == ("bad_quality", 2)


@pytest.mark.parametrize(
    ("column", "usual", "other", "is_measured"),
    [
        ("air_quality", "Good", "Bad", False),
        ("machine_health", "Good", "Bad", False),
        ("status", "Running", "Fault", False),
        ("status", "1", "0", True),
        ("Q", "1", "0", True),
        ("quality", "7", "4", True),
        ("quality", "0.9", "0", True),
        ("good", "41", "0", True),
    ],
)
def test_what_only_sounds_like_a_quality_skips_nothing(tmp_path, column, usual, other, is_measured):
    rows = [f"@,1,{usual}", f"@,2,{usual}", f"@,99,{other}"]
    found = by_series(load(tmp_path, hourly(f"time,t,{column}", *rows)))
    assert (found["t"], column in found) == ([1, 2, 99], is_measured)
    assert decode({"series": "a", "value": "99", column: other})[0].value == 99
