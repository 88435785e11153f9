import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from brinkcast.core.reading import Reading
from brinkcast.engine.envelope import Damaged
from brinkcast.engine.history.blocks import pack_exactly, pack_rounded, rows_of, unpack
from brinkcast.engine.history.tiers import LATE_STEP, NEW_STEP, History
from tests.support.runs import MINUTE_MS, START_MS, at_times, feed, new_series

TIMES = START_MS + MINUTE_MS * np.arange(256)
NOISE = np.random.default_rng(0).normal(size=256)
FLOATS = st.floats(allow_nan=False, allow_infinity=False)


@settings(max_examples=60)
@given(st.lists(st.tuples(st.integers(0, 2**47), FLOATS, st.booleans()), min_size=3, max_size=40))
def test_any_rows_come_back_exactly_or_at_least_finite(given_rows):
    rows = rows_of(*zip(*given_rows, strict=True))
    rows["high"][0] = abs(rows["value"][0])
    back, features = unpack(pack_exactly(rows, {5: {"x": 1.5}}))
    assert (back.tobytes(), features) == (rows.tobytes(), {5: {"x": 1.5}})
    assert np.isfinite(unpack(pack_rounded(rows))[0]["value"]).all()


@pytest.mark.parametrize(
    "signal",
    [0.0, 1e12, 3.0 * np.arange(256), 1e6 * (np.arange(256) > 99), 1e9 * (np.arange(256) == 7)],
)
def test_rounding_is_small_beside_the_noise_whatever_the_signal(signal):
    rows = rows_of(TIMES, signal + NOISE)
    back = unpack(pack_rounded(rows))[0]
    assert np.array_equal(back["time"], TIMES)
    assert np.abs(back["value"] - rows["value"]).max() < 0.07


@pytest.mark.parametrize("values", [np.round(20 + NOISE / 3, 1), np.where(NOISE > 0, 73.41, 0.3)])
def test_readings_with_few_digits_come_back_as_they_were(values):
    assert np.array_equal(unpack(pack_rounded(rows_of(TIMES, values)))[0]["value"], values)


@pytest.mark.parametrize("jitter", [0.001, 0.25, 5])
def test_a_rounded_time_stays_within_half_a_step(jitter):
    times = np.sort(TIMES + np.random.default_rng(0).uniform(-1, 1, 256) * jitter * MINUTE_MS)
    back = unpack(pack_rounded(rows_of(times, NOISE)))[0]
    assert np.abs(back["time"] - times).max() <= MINUTE_MS / 2


def test_any_damage_to_a_block_is_noticed():
    block = pack_rounded(rows_of(TIMES, NOISE))
    for harmed in (b"", block[:-1], block[:50] + bytes([block[50] ^ 4]) + block[51:]):
        with pytest.raises(Damaged):
            unpack(harmed)


def test_it_reaches_back_20000_steps_and_late_readings_evict_nothing():
    history, values = History(), np.random.default_rng(1).normal(size=30_000)
    history.step_ms = MINUTE_MS
    for step, value in enumerate(values.tolist()):
        history.add(NEW_STEP, Reading("s", step * MINUTE_MS, value), False)
        history.pack()
    before = history.read().rows
    assert 20_000 <= len(before) < 20_500
    assert np.array_equal(before["value"][-1024:], values[-1024:])
    for step in range(-5000, 29_000, 2):
        history.add(LATE_STEP, Reading("s", step * MINUTE_MS + 7, 99.0), False)
    assert np.array_equal(history.read().rows[-len(before) :], before)


def test_a_feed_faster_than_its_step_keeps_a_row_a_step_with_its_extremes():
    series = new_series('[[series]]\nstep = "10m"')
    values = [20.0 + (i % 40 == 9) - (i % 40 == 20) for i in range(16_000)]
    for reading in at_times(range(0, 16_000 * 15_000, 15_000), values):
        series.apply(reading)
    rows = series.history.read().rows
    assert len(rows) == pytest.approx(400, abs=1)
    assert {row[2:4] for row in rows[1:-1].tolist()} == {(19, 21)}


def test_the_features_of_recent_readings_are_kept_for_a_model_that_uses_them():
    series = new_series('[[series]]\nmodel = "river.linear_model.LinearRegression"')
    readings = [r._replace(features={"load": 1.0}) for r in at_times(range(0, 400_000, 1000))]
    feed(series, readings)
    assert series.history.read().features == {r.time_ms: r.features for r in readings}


def test_series_that_start_together_pack_their_blocks_at_different_steps():
    packed_at = set()
    for name in map(str, range(40)):
        history, sizes = History(name), []
        for step in range(700):
            history.add(NEW_STEP, Reading(name, 1000 * step, float(step % 50)), False)
            history.pack()
            sizes.append(history.size)
        packed_at.add(sizes.index(sizes[-1]))
        assert history.read().rows["time"].tolist() == list(range(0, 700_000, 1000))
    assert len(packed_at) > 30
