import pytest

from brinkcast.core.errors import BrinkcastError
from tests.ingest.helpers import NEW_YEAR, by_series, decode, hourly, load, triples

HOUR = 3_600_000


def numbered(header, row):
    return hourly(header, *(row.format(n=n + 1, v=n + 0.5) for n in range(8)))


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ('"Plot Title: store"\n"#","Date Time, GMT+00:00","temp","Stopped"', "{n},@,{v},"),
        ("#,Date-Time (UTC),temp,Host Connected", "{n},@,{v},"),
        ("#,when,temp", "{n},@,{v}"),
        ("#when,temp", "@,{v}"),
        ("# made by logger 2\n# Timestamp;temp", "@;{v}"),
        ("No.;Time;temp", "{n};@;{v}"),
        ("Messung,Time,temp", "{n},@,{v}"),
        ("created_at,entry_id,temp", "@,{n},{v}"),
        ("time,Sample,temp", "@,{n},{v}"),
        ("time,Record No,Logger ID,temp", "@,{n},4711,{v}"),
        ("time,temp,Serial Number", "@,{v},20480613"),
        (
            '"TOA5","CR1000"\n"TIMESTAMP","RECORD","temp"\n"TS","RN","Deg C"\n"","","Avg"',
            '"@",{n},{v}',
        ),
    ],
)
def test_counters_and_ids_are_not_forecast(tmp_path, header, row):
    loaded = load(tmp_path, numbered(header, row))
    assert triples(loaded) == [("temp", NEW_YEAR + n * HOUR, n + 0.5) for n in range(8)]


def test_measurements_that_look_like_counters_are_kept(tmp_path):
    loaded = load(tmp_path, numbered("time,parts,NO,humid", "@,{n},{v},{n}"))
    assert list(by_series(loaded)) == ["parts", "NO", "humid"]


def test_a_glob_passes_over_counters_and_ids():
    entry = {"device": "a", "seq": "7", "logger_id": "4711", "utc_offset": "2", "temp": "20"}
    assert [reading.series for reading in decode(entry, values="*")] == ["a.temp"]


@pytest.mark.parametrize(
    ("header", "row", "hours_ahead"),
    [
        ('"Date Time, GMT-08:00",t', "@,{v}", -8),
        ("Time (UTC+5:30),t", "@,{v}", 5.5),
        ("Timestamp [Europe/Berlin],t", "@,{v}", 1),
        ("Timestamp (+0100),t", "@,{v}", 1),
        ("time_est,t", "@,{v}", -5),
        ("Date-Time (PST/PDT),t", "@,{v}", -8),
        ("# Time zone: UTC+02:00\ntime,t", "@,{v}", 2),
        ("time,t\nGMT+3,°C", "@,{v}", 3),
        ("datetime,tz_cd,t", "@,EST,{v}", -5),
        ("time,Time Zone,t", "@,Asia/Tokyo,{v}", 9),
        ("time,Time Zone,t", "@,(UTC-06:00) Central Time,{v}", -6),
        ("time,zone,t", "@,+01:00,{v}", 1),
        ("time,where,t", "@,America/Chicago,{v}", -6),
        ("time,utc_offset,t", "@,-8,{v}", -8),
        ("time,utc_offset,t", "@,330,{v}", 5.5),
        ("time,timezone,t", "@,3600,{v}", 1),
        ("time,timezone,t", "@Z,Asia/Tokyo,{v}", 0),
        ("time,offset,t", "@,,{v}", 0),
    ],
)
def test_a_stated_zone_applies(tmp_path, header, row, hours_ahead):
    loaded = load(tmp_path, numbered(header, row))
    assert triples(loaded) == [
        ("t", NEW_YEAR + (n - hours_ahead) * HOUR, n + 0.5) for n in range(8)
    ]


def test_a_column_of_zones_settles_the_hour_that_comes_twice(tmp_path):
    rows = ["00:30,EDT", "01:30,EDT", "01:30,EST", "02:30,EST"]
    loaded = load(tmp_path, "time,tz,t\n" + "\n".join(f"2025-11-02 {row},1" for row in rows))
    start = loaded.readings[0].time_ms
    assert triples(loaded) == [("t", start + n * HOUR, 1) for n in range(4)]


@pytest.mark.parametrize(
    ("header", "row"),
    [("Time (CST),t", "@,1"), ("time,tz,t", "@,CST,1"), ("Time GMT 08:00,t", "@,1")],
)
def test_an_ambiguous_zone_needs_the_flag(tmp_path, header, row):
    with pytest.raises(BrinkcastError, match="not unique; name it with --timezone"):
        load(tmp_path, hourly(header, row))
    loaded = load(tmp_path, hourly(header, row), timezone="Asia/Shanghai")
    assert triples(loaded) == [("t", NEW_YEAR - 8 * HOUR, 1)]


def test_an_entry_states_its_zone_in_a_field_or_in_a_fields_name():
    entry = {"value": "1", "time": "2026-01-01 01:00"}
    assert decode({**entry, "tz": "Europe/Berlin"})[0].time_ms == NEW_YEAR
    assert decode({**entry, "tz": "CST"}) == ["bad_time"]
    assert decode({**entry, "tz": "CST"}, timezone="Europe/Paris")[0].time_ms == NEW_YEAR
    assert decode({**entry, "time": NEW_YEAR, "tz": "CST"})[0].time_ms == NEW_YEAR
    name = "Date Time, GMT+01:00"
    assert decode({"value": "1", name: entry["time"]}, time=name)[0].time_ms == NEW_YEAR
