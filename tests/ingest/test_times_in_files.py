from datetime import datetime, timedelta

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from brinkcast.core.errors import BrinkcastError
from tests.ingest.helpers import load, ms, said

EVENING = ms(2024, 3, 13, 18, 30)
HOUR = 3_600_000


def read(folder, *cells, header="time", **options):
    rows = [f"{header};value", *(f"{cell};1" for cell in cells)]
    return load(folder, "\n".join(rows), **options)


def times(folder, *cells, **options):
    return [reading.time_ms for reading in read(folder, *cells, **options).readings]


@pytest.mark.parametrize(
    "spelling",
    [
        *("2024-03-13 18:30", "2024/3/13 18:30:00", "13/03/2024 18:30", "3/13/2024 6:30 PM"),
        *("13.03.2024 18.30.00", "13.3.2024, 18:30", "13-Mar-2024 18:30", "13 März 2024 18:30"),
        *("March 13th, 2024 at 6:30 p.m.", "Wed, 13 Mar 2024 19:30:00 +0100", "18:30 13/03/2024"),
        *("Wed Mar 13 18:30:00 UTC 2024", "13/Mar/2024:13:30:00 -0500", "2024年3月13日 18:30"),
        *("13 mars 2024 18h30", "2024-03-13_18-30-00", "2024-03-13 20:30 GMT+2", "20240313 1830"),
        *("202403131830", "20240313183000", "202403131830.0", "2024-03-13 19:30:00 +0100 CET"),
        *("1710354600", "1710354600000", "1710354600000000000", "1710354600,0", "1.7103546E+09"),
        *("45364.7708333333", "2024-03-13 18.30"),
    ],
)
def test_spelling(tmp_path, spelling):
    assert times(tmp_path, spelling) == [EVENING]


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["2024-01", "2024-02"], [(2024, 1, 1), (2024, 2, 1)]),
        (["202401", "202402"], [(2024, 1, 1), (2024, 2, 1)]),
        (["Jan 2024", "Feb 2024"], [(2024, 1, 1), (2024, 2, 1)]),
        (["2023", "2024"], [(2023, 1, 1), (2024, 1, 1)]),
        (["2024031323", "2024031400"], [(2024, 3, 13, 23), (2024, 3, 14)]),
        (["3/13/2024 12:05 AM", "3/13/2024 12 PM"], [(2024, 3, 13, 0, 5), (2024, 3, 13, 12)]),
        (["2024-03-13 24:00"], [(2024, 3, 14)]),
        (["12/03/24", "13/03/24"], [(2024, 3, 12), (2024, 3, 13)]),
        (["03/12/2024", "03/13/2024"], [(2024, 3, 12), (2024, 3, 13)]),
        (["01.02.2024", "02.02.2024"], [(2024, 2, 1), (2024, 2, 2)]),
        (["05-Oct-24 00:00", "06-Oct-24 00:00"], [(2024, 10, 5), (2024, 10, 6)]),
        (["1/1/2022 23:00", "1/2/2022 0:00"], [(2022, 1, 1, 23), (2022, 1, 2)]),
        (["1/1/2022 23:00", "2/1/2022 0:00"], [(2022, 1, 1, 23), (2022, 1, 2)]),
        (["1969-12-31T23:59:59Z"], [(1969, 12, 31, 23, 59, 59)]),
    ],
)
def test_a_column_settles_what_a_cell_leaves_open(tmp_path, cells, expected):
    assert times(tmp_path, *cells) == [ms(*parts) for parts in expected]


@pytest.mark.parametrize(
    ("header", "rows", "flag"),
    [
        ("Date;Time", ["13/03/2024;18.30.00", "14/03/2024;00.00.00"], "Date + Time"),
        ("Uhrzeit;Datum", ["6:30 PM;13.03.2024", "12:00 AM;14.03.2024"], "uhrzeit,datum"),
        ("date;time", ["2024-03-13 00:00:00;18:30", "2024-03-13 00:00:00;24:00"], "1+2"),
        ("Date;Hour Ending", ["20240313;1830", "20240313;2400"], "Date + Hour Ending"),
        ("Date;Hour", ["20240313.0;1830.0", "20240313.0;2400.0"], "Date + Hour"),
        ("date;time", ["20240313;183000", "20240314;0"], "date+time"),
        ("date;hour", ["2024-03-13;18,5", "2024-03-14;0"], "date+hour"),
        ("Year;Month;Day;Hour;Minute", ["2024;3;13;18;30", "2024;3;14;0;0"], "1+2+3+4+5"),
        ("day;month;year;time", ["13;3;2024;18:30", "14;3;2024;0:00"], "day+month+year+time"),
        ("date;time", ["2024-03-13;18.30", "2024-03-14;0.00"], "date+time"),
        ("YEAR;DOY;HR", ["2024;73;18.5", "2024;74;0"], "year+doy+hr"),
        ("yr;mo;dy;hhmm", ["24;3;13;1830", "24;3;14;0"], "1+2+3+4"),
        ("#YY;MM;DD;hh;mm", ["2024;03;13;18;30", "2024;03;14;00;00"], "1+2+3+4+5"),
    ],
)
def test_time_split_over_columns(tmp_path, header, rows, flag):
    for time in (None, flag):
        assert times(tmp_path, *rows, header=header, time=time) == [EVENING, ms(2024, 3, 14)]


@pytest.mark.parametrize(
    ("cells", "cause", "options", "first"),
    [
        (["01/02/2024", "02/02/2024"], "--date-order dmy", {"date_order": "dmy"}, (2024, 2, 1)),
        (["1/2/2024 9:00", "1/2/2024 9:05"], "order mdy", {"date_order": "mdy"}, (2024, 1, 2, 9)),
        (["24/01/05", "24/01/06"], "--date-order ymd", {"date_order": "ymd"}, (2024, 1, 5)),
        (["13/01/2024", "01/14/2024"], "disagree", {"date_order": "mdy"}, (2024, 1, 14)),
        (["45364", "45365"], "--time-format serial", {"time_format": "serial"}, (2024, 3, 13)),
        (["2024-073"], "--time-format", {"time_format": "%Y-%j"}, (2024, 3, 13)),
        (["2024-01-05 08:00 CST"], "--timezone", {"timezone": "Asia/Shanghai"}, (2024, 1, 5)),
    ],
)
def test_an_ambiguity_names_the_flag_that_settles_it(tmp_path, cells, cause, options, first):
    with pytest.raises(BrinkcastError, match=cause):
        times(tmp_path, *cells)
    assert times(tmp_path, *cells, **options)[0] == ms(*first)


def test_a_unit_comes_from_the_flag_or_the_header_or_is_said_aloud(tmp_path):
    assert times(tmp_path, "0", "500", time_format="ms") == [0, 500]
    assert times(tmp_path, "0", "500", header="Time [ms]") == [0, 500]
    assert times(tmp_path, "0", "500") == [0, 500_000]
    assert "as seconds since 1970" in said(read(tmp_path, "0", "500"))


@pytest.mark.parametrize("direction", [1, -1])
def test_the_hour_that_comes_twice_is_told_apart(tmp_path, direction):
    clocks = ["01:30", "02:00", "02:30", "02:00", "02:30", "03:00"][::direction]
    found = times(tmp_path, *(f"2024-10-27 {clock}" for clock in clocks), timezone="Europe/Berlin")
    assert found == [ms(2024, 10, 26, 23, 30) + n * HOUR // 2 for n in range(6)]


def test_late_and_repeated_rows_keep_their_place(tmp_path):
    seconds = [0, 10, 20, 20, 5, 30]
    loaded = read(tmp_path, *(1710354600 + second for second in seconds))
    assert [r.time_ms for r in loaded.readings] == [EVENING + 1000 * s for s in seconds]
    assert "Kept 1 row with the time of an earlier one" in said(loaded)


@settings(max_examples=150)
@given(
    st.datetimes(datetime(1975, 1, 1), datetime(2060, 1, 1)),
    st.sampled_from([1, 60, 1440, 7 * 1440]),
    st.sampled_from(["%d/%m/%Y", "%m/%d/%Y", "%d-%m-%y", "%m/%d/%y", "%d %b %y", "%Y%m%d"]),
    st.sampled_from([" %H:%M", " %I:%M:%S %p"]),
)
def test_dates_are_right_or_refused(tmp_path_factory, start, step_minutes, date, clock):
    moments = [start.replace(second=0) + timedelta(minutes=n * step_minutes) for n in range(8)]
    cells = [moment.strftime(date + clock) for moment in moments]
    try:
        outcome = times(tmp_path_factory.getbasetemp(), *cells)
    except BrinkcastError as error:
        outcome = "--date-order" in str(error)
    assert outcome in (True, [ms(*moment.timetuple()[:5]) for moment in moments])
