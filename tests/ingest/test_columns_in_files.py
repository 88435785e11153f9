import gzip
import json

import pytest

from brinkcast.core.errors import BrinkcastError
from brinkcast.ingest.files import read_file
from brinkcast.ingest.read_options import ReadOptions
from tests.ingest.helpers import by_series, load, said

WIDE = "Date,Unit,Temp (°C),Flow\n2024-03-13,A,1,2\n2024-03-14,A,3,\n"


def table(header, *rows):
    """@ and % stand for two days."""
    return "\n".join([header, *rows]).replace("@", "2024-03-13").replace("%", "2024-03-14")


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        (table("timestamp,value", "@,1"), {}, {"log": [1]}),
        (table("timestamp,value", "@,1"), {"name": "tank"}, {"tank": [1]}),
        (WIDE, {}, {"Temp (°C)": [1, 3], "Flow": [2]}),
        (WIDE, {"value": ("temp",)}, {"Temp (°C)": [1, 3]}),
        (WIDE, {"value": ("4", "3"), "series": ("unit",)}, {"A.Flow": [2], "A.Temp (°C)": [1, 3]}),
        (table("@,1", "%,2"), {}, {"log": [1, 2]}),
        (table("@,1,2", "%,3,4"), {}, {"log.2": [1, 3], "log.3": [2, 4]}),
        (table("# at: sea", "# level", "202403130000  2.5"), {"time": "column 1"}, {"log": [2.5]}),
        (table("@ 10:00   1.5", "% 10:00   2"), {}, {"log": [1.5, 2]}),
        (table("a,@,1", "b,@,2", "a,%,3", "b,%,4"), {}, {"a": [1, 3], "b": [2, 4]}),
        (table("time a", "@ 10:00 1.5", "% 10:00 2"), {}, {"a": [1.5, 2]}),
        (table("time a b", "@ 1 2", "@   3", "% 4 5"), {}, {"a": [1, 4], "b": [2, 5]}),
        (table("time Air Temp RH", "@ 1 2", "% 3 4"), {}, {"log.2": [1, 3], "log.3": [2, 4]}),
        (table("time,measurement", "@,1.5", "%,1.5"), {}, {"measurement": [1.5, 1.5]}),
        (table("sensor,time,value", "7,@,1", "8,@,2"), {}, {"7": [1], "8": [2]}),
        (table("date,HR", "@,55", "%,58"), {}, {"HR": [55, 58]}),
        (table("date,hr,min,max", "@,1,5,9", "@,2,6,8"), {}, {"min": [5, 6], "max": [9, 8]}),
        (table(",level", "@,1", "%,2"), {}, {"level": [1, 2]}),
        (table(",time,level", "0,@,1", "1,%,2"), {}, {"level": [1, 2]}),
        (table("time,101,102", "@,1,2"), {}, {"101": [1], "102": [2]}),
        (table("time,a,a", "@,1,2"), {}, {"a.2": [1], "a.3": [2]}),
        (table("time,bytes", "@,1700000000", "%,1700000005"), {}, {"bytes": [17e8, 17e8 + 5]}),
        (table("series,time,value", "#1,@,1", "007,@,2"), {}, {"#1": [1], "007": [2]}),
        (table("series,time,value", "NA,@,1", "NA,%,2"), {}, {"NA": [1, 2]}),
        (table("device,time,t,h", "a,@,1,2"), {}, {"a.t": [1], "a.h": [2]}),
        (
            table("time,oven,value", "@,7,1", "@,8,2", "%,7,3", "%,8,4"),
            {},
            {"7": [1, 3], "8": [2, 4]},
        ),
        (table("time,room,t", "@,a,1", "@,b,2", "%,a,3", "%,b,4"), {}, {"a": [1, 3], "b": [2, 4]}),
        (
            table("table,time,field,value", "0,@,t,1", "0,%,t,2", "1,@,h,3", "1,%,h,4"),
            {},
            {"t": [1, 2], "h": [3, 4]},
        ),
        (table("time,[PLC]Flow,(A) in", "@,1,2"), {}, {"[PLC]Flow": [1], "(A) in": [2]}),
        (table("time,state,t", "@,ok,1", "%,hot,2"), {}, {"t": [1, 2]}),
        (table(json.dumps({"at": "@", "m": {"t": 1}})), {"value": ("$.m.t",)}, {"m.t": [1]}),
        (table("time;a;b", "@;1.234;0,5", "%;987;1"), {}, {"a": [1234, 987], "b": [0.5, 1]}),
        (table("time;a", "@;1,234", "%;1,5"), {}, {"a": [1.234, 1.5]}),
        (table("time;a", "@;1.234", "%;1.5"), {}, {"a": [1.234, 1.5]}),
        (table("time,a", "@,1.234", "%,2.345"), {}, {"a": [1.234, 2.345]}),
        (table("time;a", "@;1.234"), {"decimal": "comma"}, {"a": [1234]}),
        (table("time;a", "@;-200,0", "%;OFF", "%;1"), {"missing": ("-200", "OFF")}, {"a": [1]}),
        (table("time~a", "@~1"), {"separator": "~"}, {"a": [1]}),
        (table("time,Печь", "@,1").encode("cp1251"), {"encoding": "cp1251"}, {"Печь": [1]}),
    ],
)
def test_series_and_values(tmp_path, content, options, expected):
    assert by_series(load(tmp_path, content, **options)) == expected


def test_a_compressed_file_is_named_without_its_suffixes(tmp_path):
    packed = gzip.compress(table("timestamp,value", "@,1").encode())
    assert by_series(load(tmp_path, packed, "tank.2.CSV.GZ")) == {"tank.2": [1]}


def test_other_numbers_are_features_of_a_single_value(tmp_path):
    readings = load(tmp_path, WIDE, value=("temp",)).readings
    assert [reading.features for reading in readings] == [{"Flow": 2}, None]


def test_all_that_is_skipped_is_counted(tmp_path):
    rows = ["a,@T00Z,", "a,@T01Z,n/a", "a,@T02Z,hot", "a,@T03Z,inf", "a,@T04Z,-1", "a,@T05Z,5"]
    rows += ["a,soon,6", "a,,7", ",@T06Z,8", "a,@T07Z,9,5"]
    loaded = load(tmp_path, table("Report", "series,time,value", *rows), missing=("-1",))
    assert by_series(loaded) == {"a": [5]}
    assert set(loaded.notes) == {
        "Skipped 1 row: above the table (row 1, 'Report').",
        "Skipped 2 values: empty (first at row 3).",
        "Skipped 2 values: not a number (first at row 5, 'hot').",
        "Skipped 1 value: marked by --missing (row 7, '-1').",
        "Skipped 1 row: not a time (row 9, 'soon').",
        "Skipped 1 row: no time (row 10).",
        "Skipped 1 row: no usable series name (row 11).",
        "Skipped 1 row: more cells than the header (row 12, 'a,2024-03-13T07Z,9,5').",
    }


@pytest.mark.parametrize(
    ("content", "remark"),
    [
        (WIDE, "Did not forecast 'Unit'"),
        (WIDE, "Read them as UTC"),
        (table("time,a", "@,-200", "%,3"), "--missing -200"),
        (table("time,a", "@,5 kW", "%,6 kW", "%,7 MW"), "Converted 'MW' to 'kW'"),
        (table("series,time,value", "Pump,@,1", "pump,%,3"), "'Pump' and 'pump'"),
        (table("start,end,a", "@,%,1"), "Took the time from 'start'"),
        (table('{"time": "@", "a": 1}', '{"time": "%", "a'), "1 row: not JSON"),
    ],
)
def test_what_is_assumed_is_said(tmp_path, content, remark):
    assert remark in said(load(tmp_path, content))


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        ("", {}, "is empty"),
        ("time,value\n", {}, "no rows of data"),
        (b"PK\x03\x04...", {}, "save the data as CSV"),
        (gzip.compress(WIDE.encode(), mtime=0)[:-9], {}, "archive is damaged"),
        (table("time,Печь", "@,1").encode("cp1251"), {}, "'Печь' in cp1251.*--encoding"),
        (WIDE, {"encoding": "klingon"}, "not an encoding"),
        (WIDE, {"value": ("rpm",)}, "--value: no column 'rpm'; there are 'Date', 'Unit'"),
        (WIDE, {"value": ("unit",)}, "no usable reading.*not a number"),
        (WIDE, {"time": "unit"}, "not a date and time"),
        (WIDE, {"timezone": "Mars"}, "--timezone"),
        (table("time,a,a", "@,1,2"), {"value": ("a",)}, "give 2 or 3"),
        ("a,b\n1,2\n3,4\n", {}, "--time"),
        (table("time", "@ 10:00", "% 10:00"), {}, "no column holds numbers"),
        (table("time;a", "@;1,234", "%;987"), {}, r"1234 \(--decimal point\) or 1.234"),
        (table("time;a", "@;1.234", "%;987"), {}, "--decimal"),
        (table("time,a", "@,1,5", "%,2,5"), {}, "row 2 has 3 cells"),
        (table("when,a", "@,1,5", "%,2,5"), {}, "row 2 has 3 cells"),
        (table("time,a,note", '@,1,"oops', "%,2,", "%,3,"), {}, "row 2 opens a quote"),
    ],
)
def test_a_refusal_names_its_cause(tmp_path, content, options, cause):
    with pytest.raises(BrinkcastError, match=cause):
        load(tmp_path, content, **options)


def test_a_missing_file(tmp_path):
    with pytest.raises(BrinkcastError, match=r"gone\.csv: cannot be read"):
        read_file(str(tmp_path / "gone.csv"), ReadOptions())


@pytest.mark.parametrize(
    "titles",
    [
        "Glucose Data,Generated on,2026-03-10 08:00 UTC,Generated by,admin",
        "Report,from,2026-03-10",
        "Report,of,10.03.2026,96,1",
        "Cellar,log\nPeriod,from,2026-03-01,,\nPeriod,to,2026-03-10,,\nMade,on,2026-03-11,by,me",
    ],
)
@pytest.mark.parametrize("time", ["Device Timestamp", "Uhrzeit der Messung", "time"])
def test_a_title_with_a_date_does_not_hide_the_header(tmp_path, titles, time):
    rows = (f"meter,AB-1,2026-01-01 0{hour}:00,{100 + hour},7" for hour in range(9))
    loaded = load(tmp_path, "\n".join([titles, f"Model,Serial,{time},glucose,dose", *rows]))
    assert by_series(loaded) == {"glucose": list(range(100, 109)), "dose": [7] * 9}


def test_a_remark_among_the_first_rows_is_not_taken_for_the_header(tmp_path):
    rows = [",temp", "2026-01-01,1", "logger,restarted", "2026-01-02,2", "2026-01-03,3"]
    assert by_series(load(tmp_path, "\n".join(rows))) == {"temp": [1, 2, 3]}
