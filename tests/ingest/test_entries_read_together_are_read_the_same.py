import random
from itertools import chain

from brinkcast.ingest.entries import Decoder
from brinkcast.settings.input import InputSettings

USUAL = {b"series": b"boiler", b"value": b"71.3", b"time": b"1767225600000"}
ODD = {
    b"series": [b"", b" ", b"\xff", "é".encode(), b"x" * 5000, b"value"],
    b"value": [b"1_0", b"nan", b"-inf", b"1e308", b"-999", b" 5 ", b"", b"7,5", b"1" * 60, b"on"],
    b"time": [b"1767225600", b"0767225600000", b"-767225600000", b"1767225600.00", b"2026-01-01"],
    b"_loaded": [b"1", b"0", b""],
    b"quality": [b"Bad"],
}


def odd_one(chance, usual):
    fields, name = dict(usual), chance.choice(list(ODD))
    fields[name] = chance.choice(ODD[name])
    if chance.random() < 0.1:
        del fields[chance.choice(list(fields))]
    return dict(chance.sample(list(fields.items()), len(fields))) if name == b"quality" else fields


def test_entries_read_together_give_what_each_gives_alone():
    chance, decoder, taken = random.Random(0), Decoder("sensors", InputSettings(missing=[-999])), 0
    for _ in range(500):
        usual = USUAL | ({b"_loaded": b"1"} if chance.random() < 0.3 else {})
        usual = odd_one(chance, usual) if chance.random() < 0.3 else usual
        entries = [odd_one(chance, usual) if chance.random() < 0.2 else usual for _ in range(9)]
        flat = [list(chain(*entry.items())) for entry in entries]
        for at, reading in enumerate(decoder.read_plain(flat, range(9))):
            assert [reading] == list(decoder.read_plain([flat[at]], [at]))
            if reading:
                taken += 1
                assert [reading] == decoder.decode(entries[at], at)
    assert 2000 < taken < 4000
