import pytest

from brinkcast.core.errors import BrinkcastError
from brinkcast.ingest.thresholds import read_thresholds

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
    assert table == ({"disk": (None, 2)}, ["Dropped the unit 'GiB'; the readings must be in it."])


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
    ],
)
def test_a_wrong_header_is_refused(tmp_path, content, cause):
    with pytest.raises(BrinkcastError, match=cause):
        read(tmp_path, content)
