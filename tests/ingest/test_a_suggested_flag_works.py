import json
import re
import shlex
from pathlib import Path

import pytest

from brinkcast.core.errors import BrinkcastError
from tests.ingest.helpers import NEW_YEAR, by_series, hourly, load, said, triples

T = NEW_YEAR // 1000
TIMES = ["2026-01-01T00:00:00Z", "2026-01-01T01:00:00Z"]
ROWS = [(T, 1.5), (T + 3600, 2.5)]
HISTORY = [{"itemid": "23296", "clock": str(t), "value": str(v), "ns": "5"} for t, v in ROWS]
REFUSED = {
    "records": {"at": TIMES[0], "rows": [{"t": t, "n": 9, "value": v} for t, v in ROWS]},
    "Graphite": [{"target": "a", "datapoints": [[v, t] for t, v in ROWS]}],
    "lists side by side": {
        "latitude": 52.5,
        "daily": {"day": ["no", "times"], "high": [7, 8]},
        "hourly": {"time": TIMES, "temp": [1.5, 2.5]},
    },
    "lists in lists": {"data": [{"id": "x", "points": []}, {"id": "a", "points": ROWS}]},
    "times as keys": {"unit": "C", "temp": dict(zip(TIMES, [1.5, 2.5], strict=True))},
    "records under times": {
        "Series (1h)": {TIMES[0]: {"1. open": "1.5"}, TIMES[1]: {"1. open": "2.5"}}
    },
    "a large count first": {"rows": [{"bytes": 1_500_000_000, "time": t, "v": v} for t, v in ROWS]},
    "day or month": "time,a\n01/02/2026 10:00,1.5\n01/02/2026 11:00,2.5",
    "decimal mark": hourly("time;a", "@;1,500", "@;2,500"),
    "serial days": "time,a\n46023,1.5\n46024,2.5",
    "zone": hourly("time,a", "@ CST,1.5", "@ CST,2.5"),
    "units": hourly("time,a", "@,1.5 V", "@,2.5 V", "@,3 A"),
}


def suggested(text):
    """The first choice of each flag that comes with a value."""
    word = r"'[^']*'|(?!or\b)[\w./]*\w"
    found = re.findall(rf"--([a-z-]+) ({word})", text.replace("--decimal point", ""))
    flags = {flag.replace("-", "_"): shlex.split(value)[0] for flag, value in reversed(found)}
    return {k: (v,) if k in ("value", "missing", "bad_quality") else v for k, v in flags.items()}


@pytest.mark.parametrize("form", REFUSED)
def test_the_flags_in_a_refusal_read_the_file(tmp_path, form):
    content = REFUSED[form] if isinstance(REFUSED[form], str) else json.dumps(REFUSED[form])
    with pytest.raises(BrinkcastError) as refusal:
        load(tmp_path, content)
    loaded = load(tmp_path, content, **suggested(str(refusal.value)))
    assert list(by_series(loaded).values()) == [[1.5, 2.5]]
    assert loaded.readings[0].time_ms < loaded.readings[1].time_ms


def test_no_flag_is_suggested_where_none_would_work(tmp_path):
    with pytest.raises(BrinkcastError, match="under 'values'") as refusal:
        load(tmp_path, json.dumps({"start": TIMES[0], "step": 60, "values": [1, 2, 3]}))
    assert "--" not in str(refusal.value).partition("log.csv")[2]


@pytest.mark.parametrize("envelope", [{}, {"jsonrpc": "2.0", "id": 1}])
@pytest.mark.parametrize("path", [None, "", "result.", "result[].", "$.result[*].", "result.*."])
def test_zabbixs_history_is_read_however_its_fields_are_named(tmp_path, envelope, path):
    reply = {**envelope, "result": [*HISTORY, {**HISTORY[0], "itemid": "7", "value": "9"}]}
    flags = {"time": f"{path}clock", "value": (f"{path}value",), "series": (f"{path}itemid",)}
    assert triples(load(tmp_path, json.dumps(reply), **({} if path is None else flags))) == [
        ("23296", NEW_YEAR, 1.5),
        ("23296", NEW_YEAR + 3_600_000, 2.5),
        ("7", NEW_YEAR, 9),
    ]


def test_nested_series_are_kept_apart(tmp_path):
    document = {"data": [{"name": name, "points": ROWS} for name in "ab"]}
    loaded = load(tmp_path, json.dumps(document), time="data.points.0", value=("data.points.1",))
    assert by_series(loaded) == {"a": [1.5, 2.5], "b": [1.5, 2.5]}


@pytest.mark.parametrize("word", ["Down", "offline", "Not Connected"])
def test_a_status_that_may_be_the_machines_is_kept_with_a_flag_that_skips_it(tmp_path, word):
    content = hourly("time,a,status", "@,1.5,ok", f"@,0,{word}", "@,2.5,ok")
    loaded = load(tmp_path, content)
    assert by_series(loaded) == {"a": [1.5, 0, 2.5]}
    (note,) = (line for line in said(loaded).splitlines() if word in line)
    assert by_series(load(tmp_path, content, **suggested(note))) == {"a": [1.5, 2.5]}


def test_the_manuals_paths_read_its_documents(tmp_path):
    page = (Path(__file__).parents[2] / "docs" / "files.md").read_text("utf-8")
    rows = re.findall(r"^\| `(\{.*)` \| `(--.*)` \|$", page, re.MULTILINE)
    found = [triples(load(tmp_path, document, **suggested(flags))) for document, flags in rows]
    assert [[reading[1:] for reading in each] for each in found] == [[(NEW_YEAR, 1.5)]] * 4
