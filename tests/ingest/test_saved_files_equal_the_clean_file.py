import bz2
import gzip
import io
import json
import lzma

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from brinkcast.core.errors import BrinkcastError
from brinkcast.core.text import decode_text
from brinkcast.ingest.files import read_file
from brinkcast.ingest.read_options import ReadOptions
from tests.ingest.helpers import load, ms, said, triples

CLEAN = """series,time,value
Süd,2024-03-13T06:30:00Z,71.25
Nord,2024-03-13T06:30:00Z,-2
Süd,2024-03-13T18:00:00Z,1234.5
Nord,2024-03-14T00:00:00Z,0.125
"""
EXPECTED = [
    ("Süd", ms(2024, 3, 13, 6, 30), 71.25),
    ("Nord", ms(2024, 3, 13, 6, 30), -2),
    ("Süd", ms(2024, 3, 13, 18), 1234.5),
    ("Nord", ms(2024, 3, 14), 0.125),
]
HEADER, *ROWS = CLEAN.splitlines()
RECORDS = [{"series": name, "time": time, "value": value} for name, time, value in EXPECTED]
SEMICOLONS = CLEAN.replace(",", ";")


def lines(*parts):
    return "\n".join(parts) + "\n"


def each_row(change):
    return lines(*(change(line.split(",")) for line in [HEADER, *ROWS]))


SAVED = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "latin-1": CLEAN.encode("latin-1"),
    "one stray byte": CLEAN.encode().replace("ü".encode(), b"\xfc", 1),
    "decomposed accent": CLEAN.replace("ü", "u\u0308", 1),
    **{module.__name__: module.compress(CLEAN.encode()) for module in (gzip, bz2, lzma)},
    "bzip2 -1": bz2.compress(CLEAN.encode(), 1),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    **{f"separator {mark!r}": CLEAN.replace(",", mark) for mark in (";", "\t", "|", "   ", ", ")},
    "excel's hint": "sep=;\n" + SEMICOLONS,
    "decimal comma": SEMICOLONS.replace(".", ",").replace("1234", "1.234"),
    "decimal comma and spaces": CLEAN.replace(",", " ").replace(".", ","),
    "quoted thousands": CLEAN.replace("1234.5", '"1,234.5"'),
    "accountant's minus": CLEAN.replace(",-2", ",(2)"),
    "units in cells": lines(HEADER, *(row + " °C" for row in ROWS)),
    "header case": lines(" SERIES ,Time (UTC), Value", *ROWS),
    "all quoted": each_row(lambda cells: ",".join(f'"{cell}"' for cell in cells)),
    "columns reversed": each_row(lambda cells: ",".join(cells[::-1])),
    "trailing separators": each_row(lambda cells: ",".join(cells) + ",,"),
    "title": lines("Plant report,,", ",,", "Exported,2024-03-15", HEADER, *ROWS),
    "comments": lines("# made by logger 2, v1.5", HEADER, ROWS[0], "# restart", *ROWS[1:]),
    "commented header": "# " + CLEAN,
    "unit row": lines(HEADER, ",UTC,°C", *ROWS),
    "group row": lines("Where,When,What", HEADER, *ROWS),
    "repeated header": lines(HEADER, *ROWS[:2], HEADER, *ROWS[2:]),
    "empty rows and a total": lines(HEADER, ROWS[0], "", " ", ",,", *ROWS[1:], "Total,,1303.875"),
    "row names": lines(HEADER, *(f'"{n}",{row}' for n, row in enumerate(ROWS))),
    "newest first": lines(HEADER, *ROWS[::-1]),
    "json lines": lines("// export", *map(json.dumps, RECORDS), ""),
    "json array": json.dumps(RECORDS, indent=2).replace("}\n]", "},\n]"),
    "senml": json.dumps([{"n": n, "t": t / 1000, "v": v} for n, t, v in EXPECTED]),
    "telegraf": lines(
        *(json.dumps({"name": n, "timestamp": t, "fields": {"value": v}}) for n, t, v in EXPECTED)
    ),
}


@pytest.mark.parametrize("form", SAVED)
def test_form(tmp_path, form):
    assert triples(load(tmp_path, SAVED[form])) == EXPECTED


def test_a_clean_file_needs_no_remark(tmp_path):
    assert load(tmp_path, CLEAN).notes == []


def test_standard_input(monkeypatch):
    piped = gzip.compress(b"timestamp,value\n2024-03-13,5\n")
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(piped)))
    assert triples(read_file("-", ReadOptions())) == [("stdin", ms(2024, 3, 13), 5)]


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1251", "Температура воды на входе,Давление в главном контуре,Расход топлива котельной"),
        ("cp932", "ボイラーの入口の温度,ポンプの出口の圧力,冷却水の流量,タンクの水位の高さ"),
    ],
)
def test_a_code_page_is_recognised_from_enough_text(tmp_path, encoding, names):
    values = ",1" * len(names.split(","))
    loaded = load(tmp_path, f"time,{names}\n2024-03-13{values}\n".encode(encoding))
    assert [reading.series for reading in loaded.readings] == names.split(",")
    assert f"Read it as {encoding}" in said(loaded)
    with pytest.raises(BrinkcastError, match=f"may be {encoding}"):
        decode_text(names.encode(encoding))  # it has no way to say that it guessed


@settings(max_examples=150)
@given(st.sampled_from(list(SAVED)), st.data())
def test_a_damaged_file_gives_readings_or_a_message(tmp_path_factory, form, data):
    saved = SAVED[form] if isinstance(SAVED[form], bytes) else SAVED[form].encode()
    start = data.draw(st.integers(0, len(saved)))
    patch = data.draw(st.binary(max_size=3) | st.text('\n,;"#-:.90', max_size=4).map(str.encode))
    damaged = saved[:start] + patch + saved[start + data.draw(st.integers(0, 40)) :]
    folder = tmp_path_factory.getbasetemp()
    try:
        outcome = load(folder, damaged).readings
    except BrinkcastError as error:
        outcome = str(error).startswith(str(folder))
    assert outcome
