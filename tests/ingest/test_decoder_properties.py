import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from brinkcast.core.errors import Unusable
from brinkcast.core.limits import MAX_NAME_BYTES
from brinkcast.core.reading import Reading
from brinkcast.core.times import EARLIEST_MS, LATEST_MS
from brinkcast.ingest.entries import encode
from brinkcast.ingest.layout import is_feature_name
from tests.ingest.helpers import ARRIVED, decode, decode_fully

KEYS = st.sampled_from(
    "series value time Time name device fields tags metrics data n bn v bv t bt vb s x".split()  # noqa: SIM905
)
NUMERALS = st.text("0123456789.,-+eE_ :TZ", max_size=22)
EPOCHS = st.integers(-(10**20), 10**20) | st.integers(10**11, 10**14)
SCALARS = st.none() | st.booleans() | EPOCHS | st.floats() | NUMERALS | st.text(max_size=4)
OBJECTS = st.recursive(
    st.dictionaries(KEYS, SCALARS, max_size=5),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(KEYS, inner | SCALARS, max_size=4),
    max_leaves=4,
)
CELLS = st.binary(max_size=8) | SCALARS
ENTRIES = (
    st.dictionaries(KEYS | st.binary(max_size=3), CELLS, max_size=5)
    | st.fixed_dictionaries({"data": OBJECTS})
    | st.fixed_dictionaries({"series": CELLS, "value": CELLS}, optional={"time": CELLS, "x": CELLS})
)
SETTINGS = st.sampled_from(
    [{}, {"values": "*"}, {"series": "x", "value": "fields.v", "timezone": "Pacific/Apia"}]
)
FINITE = st.floats(allow_nan=False, allow_infinity=False)
TIMES = st.integers(EARLIEST_MS, LATEST_MS) | st.sampled_from([-1, 0, 10**11 - 1, 10**11, 10**14])


@settings(max_examples=400)
@given(ENTRIES, SETTINGS)
def test_any_entry_gives_sound_readings_or_short_printable_reasons(entry, chosen):
    results = decode_fully(entry, **chosen)
    assert results
    for result in results:
        if isinstance(result, Unusable):
            assert str(result).isprintable()
            assert len(str(result)) < 600
        else:
            assert math.isfinite(result.value)
            assert EARLIEST_MS <= result.time_ms <= LATEST_MS
            assert 0 < len(result.series.encode()) <= MAX_NAME_BYTES
            assert decode(encode(result)) == [result]


@settings(max_examples=200)
@given(
    st.text(max_size=3) | st.binary(max_size=3),
    NUMERALS | FINITE | st.binary(max_size=3),
    st.fixed_dictionaries({}, optional={"time": EPOCHS | NUMERALS | st.just("0" * 12 + "5")}),
)
def test_the_short_cut_agrees_with_the_general_way(name, value, time):
    plain = decode({"series": name, "value": value, **time})
    assert plain == decode({"Series": name, "value": value, **time})


@given(
    st.text(min_size=1, max_size=20).filter(str.strip),
    TIMES | st.none(),
    FINITE,
    st.dictionaries(st.text("abXé_ ", min_size=1, max_size=4).filter(is_feature_name), FINITE),
)
def test_decoding_undoes_encoding(name, time_ms, value, features):
    timed = time_ms is not None
    reading = Reading(name, time_ms if timed else ARRIVED, value, timed, features or None)
    assert decode(encode(reading)) == [reading]


@pytest.mark.parametrize(
    ("reading", "kind"),
    [
        (Reading("", 0, 1), "bad_name"),
        (Reading("a", 0, math.nan), "not_finite"),
        (Reading("a", LATEST_MS + 1, 1), "bad_time"),
        (Reading("a", 0, 1, True, {"Time": 1}), "bad_name"),
        (Reading("a", 0, 1, True, {f"f{n}": 1 for n in range(65)}), "too_large"),
    ],
)
def test_what_would_not_come_back_is_not_encoded(reading, kind):
    with pytest.raises(Unusable, match=kind):
        encode(reading)
