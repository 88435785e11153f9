import pytest

from brinkcast.core.errors import BrinkcastError
from tests.ingest.helpers import by_series, decode, hourly, load, said


def column(*cells):
    return hourly("time;a", *(f"@;{cell}" for cell in cells))


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["2 GiB", "1 GiB", "512 MiB", "1024 KiB", "0 B"], [2, 1, 0.5, 2**-10, 0]),
        (["2GB", "1,5GB", "500MB", "0"], [2, 1.5, 0.5, 0]),
        (["850 ms", "990 ms", "1.2 s", "1.5 mins", "500 µs"], [850, 990, 1200, 90_000, 0.5]),
        (["30 s", "40 s", "2 m", "1 hour"], [30, 40, 120, 3600]),
        (["900 m", "950 m", "1.1 km"], [900, 950, 1100]),
        (["900 kb/s", "950 kb/s", "1.5 Mb/s", "2 Mbps"], [900, 950, 1500, 2000]),
        (["950", "1.2 K", "1.3 K", "2 Mil"], [950, 1200, 1300, 2e6]),
        (["950 req/s", "990 req/s", "1.2 K req/s"], [950, 990, 1200]),
        (["1.1 bar", "1 bar", "900 mbar", "80 kPa"], [1.1, 1, 0.9, 0.8]),
        (["-5 kW", "(6 kW)", "900 W"], [-5, -6, 0.9]),
        (["5 kW", "6 kW", "7"], [5, 6, 7]),
        (["290 K", "291 K"], [290, 291]),
    ],
)
def test_multiples_are_converted_to_the_commonest(tmp_path, cells, expected):
    assert by_series(load(tmp_path, column(*cells)))["a"] == pytest.approx(expected)


@pytest.mark.parametrize(
    "cells",
    [
        ["20 °C", "21 °C", "99 °F"],
        ["50 mph", "51 mph", "99 kph"],
        ["1 MB", "2 MB", "99 Mb"],
        ["950", "990", "99 kW"],
        ["1 GiB", "900 MiB", "99"],
        ["40 s", "50 s", "99m 30s"],
    ],
)
def test_what_does_not_convert_stops_the_reading(tmp_path, cells):
    with pytest.raises(BrinkcastError, match=r"'99.*row 4|row 4: '99"):
        load(tmp_path, column(*cells))


def test_the_conversion_is_said_and_its_unit_can_be_chosen(tmp_path):
    content = column("2 GiB", "1 GiB", "512 MiB")
    assert "Converted 'MiB' to 'GiB' in 'a'" in said(load(tmp_path, content))
    assert by_series(load(tmp_path, content, unit=("s", "MiB"))) == {"a": [2048, 1024, 512]}


def test_each_series_has_its_own_unit(tmp_path):
    rows = [("a", 2, "GiB"), ("b", 20, "°C"), ("a", 1, "GiB"), ("a", 512, "MiB"), ("c", 5, "MiB")]
    expected = {"a": [2, 1, 0.5], "b": [20], "c": [5]}
    for header, row in [("value", "{},@,{} {}"), ("value,unit", "{},@,{},{}")]:
        content = hourly(f"series,time,{header}", *(row.format(*cells) for cells in rows))
        assert by_series(load(tmp_path, content)) == expected


def test_a_column_of_units_does_not_split_a_series(tmp_path):
    rows = ["@,2,GiB", "@,1,GiB", "@,1,GiB", "@,512,MiB", "@,256,MiB"]
    assert by_series(load(tmp_path, hourly("time,free,unit", *rows))) == {
        "free": [2, 1, 1, 0.5, 0.25]
    }


@pytest.mark.parametrize(
    ("fields", "units", "expected"),
    [
        ({"value": "2 GiB"}, [], 2**31),
        ({"value": "850ms"}, [], 0.85),
        ({"value": "512 MiB"}, ["ms", "GiB"], 0.5),
        ({"value": "1,5 MW"}, ["kW"], 1500),
        ({"value": "21 °C"}, ["°C"], 21),
        ({"value": "512", "unit": "MiB"}, ["GiB"], 0.5),
        ({"value": "512", "unit": "MiB"}, [], 512),
        ({"value": "21", "unit": "°C"}, ["GiB"], 21),
        ({"value": "70 °F"}, ["°C"], "not_a_number"),
        ({"value": "5 kW"}, [], "not_a_number"),
    ],
)
def test_entries(fields, units, expected):
    [result] = decode({"series": "a", **fields}, units=units)
    assert getattr(result, "value", result) == expected
