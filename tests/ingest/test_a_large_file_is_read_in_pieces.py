import gzip
import json
import math
import tracemalloc
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from brinkcast.core.errors import BrinkcastError
from brinkcast.ingest.files import pieces, source, stream_file
from brinkcast.ingest.read_options import ReadOptions
from tests.ingest.helpers import load

ROWS, RARE = 3000, 1777  # that row is in none of the pieces that are sampled whole
START = datetime(2025, 10, 2, tzinfo=UTC)


def at(row, form="%Y-%m-%d %H:%M", minutes=4):
    return (START + timedelta(minutes=minutes * row)).strftime(form)


def level(row):
    return round(50 + 10 * math.sin(row / 40), 1)


def table(header, line, rows=range(ROWS)):
    return "\n".join([header, *map(line, rows)])


def rare(row, odd, usual):
    return odd if row == RARE else usual


def berlin(row):
    moment = datetime(2025, 10, 26, 1, tzinfo=UTC) + timedelta(seconds=20 * (row - RARE))
    return moment.astimezone(ZoneInfo("Europe/Berlin")).strftime("%Y-%m-%d %H:%M:%S")


FILES = {
    "long": table("series,time,value", lambda r: f"s{r % 7},{at(r // 7)},{level(r)}"),
    "newest first": table("time,a,b", lambda r: f"{at(r)},{level(r)},{r}.5", range(ROWS, 0, -1)),
    "days by midnight": table("time,a", lambda r: f"{at(r, '%d/%m/%Y %H:%M')},{level(r)}"),
    "hour that comes twice": table("time (Europe/Berlin),a", lambda r: f"{berlin(r)},{level(r)}"),
    "clock as HHMM": table("date,hour,a", lambda r: f"{at(r, '%Y%m%d,%H%M').replace(',0', ',')},1"),
    "one decimal comma": table("time;a", lambda r: f"{at(r)};{rare(r, '0,5', '1.234')}"),
    "one other unit": table("time,a", lambda r: f"{at(r)},{rare(r, '2 GiB', f'{level(r)} MiB')}"),
    "units in turn": table("time,a", lambda r: f"{at(r)},{level(r)} {'kW' if r < 2500 else 'W'}"),
    "one bad code": table("time,a,quality", lambda r: f"{at(r)},{level(r)},{rare(r, 8, 192)}"),
    "one other tag": table("time,tag,value", lambda r: f"{at(r)},{rare(r, 'b', 'a')},{level(r)}"),
    "a label that changes": table("time,a,fw", lambda r: f"{at(r)},{level(r)},v{r // RARE}x"),
    "one bad row": table("time,a", lambda r: rare(r, "total,5", f"{at(r)},{level(r)}")),
    "quoted lines": table("time,a,note", lambda r: f'{at(r)},{level(r)},"up\nand down"'),
    "a later section": table(
        "time,a", lambda r: rare(r, "b,time", f"{at(r)},1" if r < RARE else f"2,{at(r)}")
    ),
    "a later key": table("", lambda r: json.dumps({"time": at(r), rare(r, "b", "a"): level(r)})),
    "line protocol": table("", lambda r: f"cpu idle={level(r)} {1767225600 + r}"),
}
LONG = FILES["long"].replace(f"\ns3,{at(400)}", f"\nSüd,{at(400)}")
FILES |= {
    "one accent in cp1252": LONG.encode("cp1252"),
    "UTF-16 with CRLF": LONG.replace("\n", "\r\n").encode("utf-16-le"),
    "gzip": gzip.compress(LONG.replace("s1", "é€").encode()),
}


@pytest.fixture
def shrink(monkeypatch):
    def shrink():
        monkeypatch.setattr(pieces, "PIECE_CELLS", 1)
        monkeypatch.setattr(pieces, "_GLIMPSES", 20)
        monkeypatch.setattr(pieces, "_IN_MEMORY_BYTES", 1000)
        monkeypatch.setattr(source, "_CHUNK_BYTES", 4097)

    return shrink


@pytest.mark.parametrize("form", FILES)
def test_pieces_give_what_the_whole_does(tmp_path, shrink, form):
    whole = load(tmp_path, FILES[form])
    shrink()
    pieced = load(tmp_path, FILES[form])
    assert len(whole.readings) >= ROWS - 1
    assert pieced.readings == whole.readings
    assert sorted(pieced.notes) == sorted(whole.notes)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (
            table(
                "time,a", lambda r: f"{rare(r, '10/13/2025 00:00', at(r, '%d/%m/%Y %H:%M', 30))},1"
            ),
            "the dates disagree.*'10/13/2025 00:00'",
        ),
        (table("time,a", lambda r: f"{at(r)},5 {rare(r, 'V', 'A')}"), f"'5 V' in row {RARE + 2}"),
        (
            table("time,a,b", lambda r: f"{at(r)},5,{rare(r, 'Печь', 'x')}").encode("cp1251"),
            f"line {RARE + 2} ",
        ),
    ],
    ids=["date", "unit", "encoding"],
)
def test_one_row_that_contradicts_the_rest_is_still_refused(tmp_path, shrink, content, cause):
    shrink()
    with pytest.raises(BrinkcastError, match=cause):
        load(tmp_path, content)


def test_a_long_file_in_pieces_takes_less_memory_than_a_short_one_whole(tmp_path, shrink):
    def peak(rows):
        path = tmp_path / "log.csv"
        path.write_text(table("time,a", lambda r: f"{at(r)},{level(r)}", range(rows)))
        tracemalloc.start()
        try:
            assert sum(1 for _ in stream_file(str(path), ReadOptions(), None, [])) == rows
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak(10)  # fills caches
    whole = peak(1000)
    shrink()
    assert peak(4000) < whole
