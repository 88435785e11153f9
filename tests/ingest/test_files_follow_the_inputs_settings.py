import bz2
import csv
import gzip
import lzma

import pytest

from brinkcast.cli.feed import feed
from brinkcast.core.errors import BrinkcastError
from brinkcast.core.keys import stream_for
from brinkcast.core.reading import Reading
from brinkcast.ingest.entries import Decoder
from brinkcast.ingest.file_input import read_input
from brinkcast.ingest.files import source
from brinkcast.ingest.read_options import ReadOptions
from tests.ingest.helpers import ARRIVED, hourly, load, triples
from tests.support.runs import settings_of


def read(folder, content, config, **flags):
    (folder / "log.csv").write_text(content, encoding="utf-8")
    return read_input(str(folder / "log.csv"), ReadOptions(**flags), settings_of(config))


@pytest.mark.parametrize(
    ("inputs", "content"),
    [
        ("missing = [-200]", hourly("series,time,value", "a,@,1", "a,@,-200.0")),
        ('timezone = "Asia/Tokyo"', hourly("series,time,value", "a,@,1", "a,@Z,2")),
        ("decimal_comma = true", hourly("series,time,value", 'a,@,"1,234"')),
        ('series = "m"\ntime = "at"\nvalue = "v"', hourly("m,end,at,v,w", "7,2020-01-01,@,1,2")),
        ('series = "m"\ntime = "at"\nvalue = "v"', hourly("series,time,value", "a,@,1")),
        ('series = ["site", "m"]', hourly("m,site,time,value", "a,n,@,1")),
        ('values = ["t", "absent"]', hourly("device,time,t,h", "a,@,1,2")),
        ('values = ["t*"]', hourly("time,t1,t2,h", "@,1,2,3")),
        ('values = "*"', hourly("series,time,value", "a,@,1")),
        ('value = "t"', hourly("time,t,h", "@,1,2")),
        ('name = "tank"', hourly("time,value", "@,1")),
        ('name = "tank"', hourly("device,time,value", "d,@,1")),
        ('name = "tank"', hourly("series,time,value", "a,@,1")),
        ('name = "tank"\nvalues = ["t", "h"]', hourly("time,t,h", "@,1,2")),
        ('units = ["MiB"]', hourly("series,time,value", "a,@,1 GiB", "a,@,2 GiB")),
        ('units = ["s"]', hourly("series,time,value,unit", "a,@,500,ms")),
        ("bad_quality = [3]", hourly("series,time,value,quality", "a,@,1,0", "a,@,2,3")),
    ],
)
def test_a_file_gives_what_its_rows_would_as_entries(tmp_path, inputs, content):
    config = f"[[inputs]]\n{inputs}"
    decoder = Decoder("sensors", settings_of(config).input_for("sensors"))
    rows = csv.DictReader(content.splitlines())
    entries = ({key.encode(): cell.encode() for key, cell in row.items()} for row in rows)
    results = (result for entry in entries for result in decoder.decode(entry, ARRIVED))
    live = [result[:3] for result in results if isinstance(result, Reading)]
    assert triples(read(tmp_path, content, config)) == live


def test_flags_win_over_the_settings(tmp_path):
    loaded = read(tmp_path, hourly("time,t,h", "@,1,2"), '[[inputs]]\nvalue = "t"', value=("h",))
    assert [(reading.series, reading.value) for reading in loaded.readings] == [("h", 2)]


def test_each_series_follows_the_stream_that_it_is_sent_to(tmp_path):
    config = 'streams = ["x", "y"]\n[[inputs]]\nmatch = "x"\nmissing = [0]'
    content = hourly("series,time,value", *(f"{name},@,0" for name in "abcdefgh"))
    kept = [reading.series for reading in read(tmp_path, content, config).readings]
    assert kept == [name for name in "abcdefgh" if stream_for(name, ["x", "y"]) == "y"]


def test_a_dry_run_shows_each_series_and_sends_nothing(server, tmp_path, capsys):
    (tmp_path / "b.toml").write_text("[[inputs]]\nmissing = [-200]")
    rows = ["a,@,1.5", "a,@,-200", "a,@,2", "a,@,3", "a,@,4", "\x1b[2J,@,5"]
    (tmp_path / "log.csv").write_text(hourly("series,time,value", *rows))
    feed(str(tmp_path / "log.csv"), redis=server.url, config=tmp_path / "b.toml", dry_run=True)
    assert capsys.readouterr().out.splitlines() == [
        "Series   Readings  From                  To                    First values",
        "a               4  2026-01-01T00:00:00Z  2026-01-01T04:00:00Z  1.5, 2, 3",
        r"\x1b[2J         1  2026-01-01T05:00:00Z  2026-01-01T05:00:00Z  5",
        "Would send 5 readings, in 2 series, to sensors.",
    ]
    assert server.redis.keys() == []


@pytest.mark.parametrize("pack", [bytes, gzip.compress, bz2.compress, lzma.compress])
def test_the_size_of_an_unpacked_file_is_bounded(tmp_path, monkeypatch, pack):
    content = hourly("time,value", "@,1").encode().ljust(5000, b"\n")
    monkeypatch.setattr(source, "MAX_FILE_BYTES", len(content))
    assert len(load(tmp_path, pack(content)).readings) == 1
    with pytest.raises(BrinkcastError, match="GiB when unpacked"):
        load(tmp_path, pack(content + b"\n"))
