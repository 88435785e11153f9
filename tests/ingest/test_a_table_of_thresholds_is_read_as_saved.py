import pytest

from brinkcast.core.errors import BrinkcastError
from brinkcast.ingest.thresholds import read_thresholds
from brinkcast.settings.descriptions import Description

CLEAN = "series,above,below\nKessel-Süd,90.5,\n007,1200,-5\ntank,,0.25\n"
EXPECTED = {"Kessel-Süd": (90.5, None), "007": (1200, -5), "tank": (None, 0.25)}
GERMAN = "sep=;\nSeries;Above;Below\nKessel-Süd;90,5;\n007;1.200;-5\ntank;;0,25"
SAVED = {
    "clean": CLEAN,
    "UTF-16 with tabs": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "Windows, in German": GERMAN.encode("cp1252"),
    "titles": "\ufeffLimits, 2026\n\n" + CLEAN.replace("\n007", "\n,,\n# moved, 5\n007"),
    "units": "series,Above (°C),below [°C]\n,°C,°C\n"
    "Kessel-Süd,90.5 °C,-\n007,1200,−5\ntank,n/a,0.25°C",
    "other columns": "note,below,series,above\n"
    'x,,Kessel-Süd,90.5\n"a, b",-5,007,"1,200"\n,0.25,tank\n,,idle,',
    "repeats": "# " + CLEAN + CLEAN,
    "aligned": "series      above  below\nKessel-Süd  90.5   -\n007  1200  -5\ntank  -  0.25",
    "Markdown": "|series|above|below|\n|---|---|---|\n"
    "|Kessel-Süd|90.5||\n|007|1200|-5|\n|tank||0.25|",
}


def read(folder, content):
    (folder / "limits.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_thresholds(folder / "limits.csv")


@pytest.mark.parametrize("form", SAVED)
def test_form(tmp_path, form):
    assert read(tmp_path, SAVED[form]).by_series == EXPECTED


def test_one_side_is_enough_and_a_dropped_unit_is_said(tmp_path):
    table = read(tmp_path, "series,below\ndisk,2 GiB")
    assert table.by_series == {"disk": (None, 2)}
    assert table.notes == ["Dropped the unit 'GiB'; the readings must be in it."]


@pytest.mark.parametrize(
    "cell",
    ["-7O", "-7o", "-7 O", "1OO", "-7O°C", "-7O C", "1OkW", "2l", "1I", "5S", "7x", "10k", "3M"],
)
def test_a_letter_that_may_be_part_of_the_number_is_refused(tmp_path, cell):
    with pytest.raises(BrinkcastError, match=f"line 2: '{cell}' in 'above' is not a number"):
        read(tmp_path, f"series,above\na,{cell}")


@pytest.mark.parametrize(
    "cell", ["5°C", "5C", "5 l", "5 K", "5Ohm", "5oz", "5lb", "5rpm", "5%", "$5"]
)
def test_a_unit_is_not_taken_for_a_slip(tmp_path, cell):
    assert read(tmp_path, f"series,above\na,{cell}").by_series == {"a": (5, None)}


@pytest.mark.parametrize(
    ("heading", "cell", "unit", "expected"),
    [
        ("below", "1.5 GB", "B", 1.5e9),
        ("below (MiB)", "2", "B", 2 * 2**20),
        ("below", "250ms", "s", 0.25),
        ("below", "10 %", "ratio", 0.1),
        ("below", "80K", "K", 80),
        ("below", "2l", "l", 2),
        ("below", "7", "NTU", 7),
    ],
)
def test_a_threshold_is_converted_into_the_rows_unit(tmp_path, heading, cell, unit, expected):
    table = read(tmp_path, f"series,{heading},unit\na,{cell},{unit}")
    assert (table.by_series, table.notes) == ({"a": (None, expected)}, [])


@pytest.mark.parametrize(
    ("columns", "cells"),
    [
        ("label.team,Label: site", "cold chain,n"),
        ("labels.team,label_site", "cold chain,n"),
        ("labels", '"team=cold chain, site=n"'),
        ("Labels", "team = cold chain; site=n;"),
        ("labels", '"{team=""cold chain"",site=""n""}"'),
        ("labels,label.site", "team=cold chain site=s,n"),
    ],
)
def test_a_row_gives_a_title_a_unit_and_labels(tmp_path, columns, cells):
    table = read(
        tmp_path, f"series,Title,above,UNIT,{columns}\na, Süd  1 ,5,°C,{cells}\nb,Nord\nc,,6"
    )
    assert table.descriptions == {
        "a": Description("Süd 1", "°C", {"team": "cold chain", "site": "n"}),
        "b": Description("Nord"),
    }
    assert (table.by_series, table.notes) == ({"a": (5, None), "c": (6, None)}, [])


def test_a_misspelt_optional_column_is_pointed_out(tmp_path):
    (note,) = read(tmp_path, "series,above,Titel\na,5,x").notes
    assert note == "Ignored the column 'titel'; to use it, call it 'title'."


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("a,hot,", "line 3: 'hot' in 'above' is not a number"),
        ("a,#REF!,", "line 3: '#REF!'"),
        ("a,1e999,", "line 3: '1e999'"),
        ('a,"1,200",', "line 3: '1,200' in 'above' could be 1200 or 1.2"),
        ("a,1,2", r"line 3: `below` \(2\) must be less"),
        ("a,2 GiB,500 MiB", "line 3: 'GiB' and 'MiB' differ"),
        (",5,", "line 3: the series name is empty"),
        ("a,5,\n\na,6,", "line 5: 'a' has other thresholds in line 3"),
        ("a,90,5,1", "line 3 has 4 cells"),
        ("a;90;1", "line 3 has another separator"),
        ('"a,5,\nb,6,', "line 3 opens a quote"),
    ],
)
def test_a_refusal_names_the_line(tmp_path, rows, cause):
    with pytest.raises(BrinkcastError, match=f"limits.csv: {cause}"):
        read(tmp_path, f"Limits\nseries,above,below\n{rows}")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("name,max\na,1", "no line names the columns"),
        ("series,above,belwo\na,5,1", "'belwo'"),
        ("series,above,above\na,1,2", "line 1 has the column 'above' twice"),
        ("", "is empty"),
        ("series,above,unit\na,10k,B", "line 2: 'above' is in 'k', but the unit is 'B'"),
        ("series,above,label.my-team\na,1,x", "line 1: 'my-team' is not a label name"),
        ("series,above,labels\na,1,ops", "line 2: write labels as in"),
        ("series,above,labels\na,1,1st=x", "line 2: '1st' is not a label name"),
        (f"series,above,title\na,1,{'x' * 201}", "line 2: in 'title': .* at most 200"),
        ("series,above,title\na,1,x\na,1,y", "line 3: 'a' has another description in line 2"),
        ("series,above,unit\na,5 °F,°C", "line 2: 'above' is in '°F', but the unit is '°C'"),
    ],
)
def test_a_wrong_header_is_refused(tmp_path, content, cause):
    with pytest.raises(BrinkcastError, match=cause):
        read(tmp_path, content)
