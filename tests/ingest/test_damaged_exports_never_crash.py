import json
import math
import random
from contextlib import suppress

import pytest

from brinkcast.core.errors import BrinkcastError, Unusable
from brinkcast.ingest.thresholds import read_thresholds
from tests.ingest.helpers import decode_fully, hourly, load
from tests.ingest.test_databases_replies_are_read import DOCUMENTS

ROUNDS = 60
TABLES = [
    hourly('#,"Time, GMT-08:00",tag,v,Quality', *(f"{n},@,t{n % 2},{n} MiB,192" for n in range(8))),
    hourly("time,tz,what,value,unit,ok", *(f"@,CET,w{n % 2},{n},ms,Good" for n in range(8))),
    ",result,table,_time,_value,a\n,,0,2026-01-01,1,x\n\n"
    ",result,table,_time,b,_value\n,,1,2026-01-02,y,2",
    "series,above,below\na,5 kW,1 kW\nb,,2",
]
ENTRIES = [
    *(text if isinstance(text, str) else json.dumps(text) for text, _ in DOCUMENTS.values()),
    '{"tag":"a","value":"5 GiB","unit":"MiB","quality":"0x0","tz":"+01:00","time":"2026-01-01"}',
    '[{"bn":"a","bu":"V","bt":1767225600,"v":1},{"u":"A","v":2}]',
]
PIECES = [
    *',;"[]{}=:/ \n#-',
    "null",
    "[]",
    "{}",
    "1e999",
    "9" * 30,
    "²",
    "٣",
    " K",
    "Bad",
    "UTC+99",
]


def damaged(text, rng):
    for _ in range(rng.randint(1, 3)):
        at = rng.randrange(len(text))
        text = text[:at] + rng.choice(["", *PIECES]) + text[at + rng.choice([0, 1, 1, 5]) :]
    return text


@pytest.mark.parametrize("text", TABLES + ENTRIES, ids=lambda _: "")
def test_the_result_is_finite_readings_or_a_message(tmp_path, text):
    rng = random.Random(text)
    for _ in range(ROUNDS):
        content = damaged(text, rng)
        results = decode_fully({"data": content}, **rng.choice([{}, {"values": "*", "units": "s"}]))
        with suppress(BrinkcastError):
            results += load(tmp_path, content).readings
        with suppress(BrinkcastError):
            read_thresholds(tmp_path / "log.csv")
        assert all(isinstance(r, Unusable) or math.isfinite(r.value) for r in results)
