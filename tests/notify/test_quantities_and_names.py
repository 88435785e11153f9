import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from rich.cells import cell_len

from brinkcast.settings.descriptions import Description
from brinkcast.settings.root import Settings
from brinkcast.wording.names import display_names, short_names
from brinkcast.wording.quantities import exact_quantity, quantity

DISK = (
    "node_filesystem_avail_bytes"
    "{{device=/dev/sda1,fstype=ext4,instance={}.plant.example:9100,job=node,mountpoint={}}}"
)


@pytest.mark.parametrize(
    ("value", "unit", "beside", "text"),
    [
        (812_345_678, "B", [1e9], "812 MB"),
        (999_999, "B", [], "1 MB"),
        (999_999_000, "B", [1e9], "999.999 MB"),
        (900 * 2**20, "B", [2**30], "900 MiB"),
        (0, "B", [], "0 B"),
        (-0.0, "s", [], "0 s"),
        (95.6718275354, None, [], "95.7"),
        (1234.56, None, [], "1235"),
        (123456789012.3, None, [], "123,456,789,012"),
        (-17.996, "°C", [-18, None], "-17.996 °C"),
        (0.8234, "ratio", [], "82.3%"),
        (82.34, "%", [], "82.3%"),
        (0.25, "s", [], "250 ms"),
        (5400, "s", [], "1.5 h"),
        (-12_500, "W", [], "-12.5 kW"),
        (1500, "kW", [], "1500 kW"),
        (1.5e-9, None, [], "1.5e-09"),
    ],
)
def test_a_reading_is_rounded_and_scaled(value, unit, beside, text):
    assert quantity(value, unit, beside) == text


@pytest.mark.parametrize(
    ("value", "unit", "text"),
    [
        (1e9, "B", "1 GB"),
        (5 * 2**30, "B", "5 GiB"),
        (1_234_500, "B", "1.2345 MB"),
        (0.07, "ratio", "7%"),
        (100, "s", "100 s"),
        (5400, "s", "1.5 h"),
        (0.3, "s", "300 ms"),
        (-18.25, "°C", "-18.25 °C"),
    ],
)
def test_a_threshold_keeps_its_digits(value, unit, text):
    assert exact_quantity(value, unit) == text


@given(st.floats(-1e9, 1e9), st.floats(1e-6, 1), st.sampled_from([-1, 1]))
def test_rounding_never_moves_a_reading_across_its_threshold(threshold, share, side):
    value = threshold + side * share * max(abs(threshold), 1)
    shown = float(quantity(value, None, [threshold]).replace(",", ""))
    assert side * shown > side * threshold
    assert shown == pytest.approx(value, rel=0.006)


@pytest.mark.parametrize("width", [20, 30, 45, 70])
def test_a_short_name_keeps_its_host_and_its_mount_point(width):
    places = [(host, path) for host in ("db-1", "db-2", "web-1") for path in ("/var", "/home")]
    shown = short_names([DISK.format(*place) for place in places], width)
    for host, path in places:
        assert host in shown[DISK.format(host, path)]
        assert path in shown[DISK.format(host, path)]


@pytest.mark.parametrize("width", [12, 30, 70])
def test_a_name_with_no_neighbours_keeps_its_host(width):
    (shown,) = short_names([DISK.format("db-17", "/var/lib/data")], width).values()
    assert "db-17" in shown


PARTS = [*"ab/{}=,.: 冷é\x1b", "{instance=", "long-long-long-long-word"]


@settings(max_examples=200)
@given(
    st.sets(st.lists(st.sampled_from(PARTS), min_size=1, max_size=20).map("".join), max_size=8),
    st.integers(6, 40),
)
def test_short_names_fit_and_differ(names, width):
    shown = short_names(names, width)
    assert len(set(shown.values())) == len(names)
    assert all(cell_len(text) <= width and text.isprintable() for text in shown.values())


def test_a_title_stands_alone_only_if_it_is_the_series_own():
    described = {
        "f-1": Description("Cellar"),
        "f-2": Description("Lab"),
        "f-3": Description("Lab"),
        "f-4": Description("Freezer", shares_title=True),
        "f-5": Description(),
    }
    shown = ["Cellar", "Lab (f-2)", "Lab (f-3)", "Freezer (f-4)", "f-5"]
    assert list(display_names(described, 40).values()) == shown


@pytest.mark.parametrize(
    ("query", "more", "series", "unit"),
    [
        (None, {}, "disk_free_bytes{host=a}", "B"),
        (None, {}, "room_celsius", "°C"),
        (None, {}, "node_boot_time_seconds{host=a}", None),
        (None, {}, "boiler-1", None),
        ('free_bytes{path=~"/.*"}', {}, "free_bytes{host=a}", "B"),
        ("min by (host) (free_bytes)", {"series": "disk/{host}"}, "disk/a", "B"),
        ("free_bytes * on(host) group_left(name) uname_info", {}, "free_bytes{host=a}", "B"),
        ("100 * free_bytes / size_bytes", {}, "free_bytes{host=a}", None),
        ("free_bytes / size_bytes", {"name": "free_ratio"}, "free_ratio{host=a}", "ratio"),
        ("sum(rate(sent_bytes_total[5m]))", {}, "sent_bytes_total", "B/s"),
        ("rate(cpu_seconds_total[5m])", {}, "cpu_seconds_total{cpu=0}", None),
        ("count(free_bytes)", {}, "free_bytes", None),
    ],
)
def test_prometheus_names_imply_a_unit_unless_the_query_changes_it(query, more, series, unit):
    source = {"kind": "prometheus", "url": "http://127.0.0.1:9090", "query": query} | more
    assert Settings(sources=[source] if query else []).describe(series).unit == unit


def test_a_table_row_wins_over_the_series_settings_and_those_over_the_name():
    table = {"match": "*_bytes", "title": "Disk", "unit": "MB", "labels": {"a": "1", "b": "1"}}
    given = Settings(
        series=[{"match": "raw_bytes", "unit": ""}, table], alerts=[{"thresholds": "t"}]
    )
    rule = given.alerts[0].with_descriptions({"x_bytes": Description("X", None, {"b": "2"})})
    given = given.model_copy(update={"alerts": (rule,)})
    assert given.describe("x_bytes") == Description("X", "MB", {"a": "1", "b": "2"})
    assert given.describe("y_bytes") == Description("Disk", "MB", table["labels"], True)
    assert given.describe("raw_bytes").unit is None
