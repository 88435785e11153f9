from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from brinkcast_models.calendar import local_clock
from tests.models.default.runs import HOUR_MS, assert_same, noise, run, wave

JITTER = 0.3
BEST_MAE = JITTER * 0.798  # of a forecast that knows the pattern
BERLIN = ZoneInfo("Europe/Berlin")


def seasonal(count, period, seed=0):
    return wave(count, period) + JITTER * noise(count, seed)


@pytest.mark.parametrize("period", [7, 37.3, 74.52, 250, 700])
def test_a_season_is_found_unaided(period):
    count = int(max(1200, 6 * period))
    # Over 25 seeds the ratio is 1.03 ± 0.05, but 1.16 ± 0.09 at 250, which takes the mean of four.
    seeds, most = (range(4), 1.32) if period == 250 else ([0], 1.2)
    errors = [run(seasonal(count, period, seed)).mae(count * 2 // 3) for seed in seeds]
    assert np.mean(errors) < most * BEST_MAE


def test_a_sawtooth_longer_than_the_fine_search_is_found():
    result = run(np.arange(6000) % 900 / 15 + JITTER * noise(6000))
    assert result.mae(4000) < 3 * BEST_MAE


def test_a_regular_spike_on_a_flat_series_is_forecast():
    result = run(100.0 * (np.arange(1800) % 60 == 0), step_ms=60_000)
    assert np.nanmax(np.abs(result.future - result.point)[1400:]) < 10


def test_a_cycle_is_found_beside_the_daily_one():
    values = seasonal(2500, 24) + wave(2500, 61.7)
    assert run(values, step_ms=HOUR_MS).mae(1800) < 2.2 * BEST_MAE


def test_seasons_override_the_search():
    pattern = np.tile(3 * noise(300, seed=1), 6) + JITTER * noise(1800)
    given, wrong, none = (run(pattern, seasons=s).mae(1200) for s in ((300,), (290,), ()))
    assert given < 1.3 * BEST_MAE
    assert min(wrong, none) > 5 * BEST_MAE


@pytest.mark.parametrize("short", [0.0, 0.5, 1.0, 1.99])
def test_a_season_shorter_than_two_steps_is_ignored(short):
    values = seasonal(200, 12)
    assert_same(run(values, seasons=(short, 12)), run(values, seasons=(12,)))


@pytest.mark.parametrize(
    ("period", "gap", "step_ms"),
    [(24, 79, HOUR_MS), (288, 1000, 300_000), (37.3, 130, None), (50, 1234, None)],
)
def test_a_gap_of_a_few_cycles_keeps_the_phase(period, gap, step_ms):
    start = int(max(1200, 8 * period))
    values = seasonal(start + gap + 100, period)
    whole = run(values, step_ms=step_ms)
    values[start : start + gap] = np.nan
    broken = run(values, step_ms=step_ms)
    resumed = start + gap
    assert broken.mae(resumed, resumed + 12) < 1.3 * whole.mae(resumed, resumed + 12)
    assert broken.coverage(resumed, resumed + 50)[1] > 0.88


def test_a_gap_of_centuries_returns_and_keeps_the_time_of_day():
    # A loop over the missing steps would never end.
    values = seasonal(1100, 24)
    pipeline = run(values[:1008], step_ms=HOUR_MS).pipeline
    gap = 168 * 10**10
    pipeline.skip(gap)
    after = run(values[1008:], pipeline=pipeline, start_ms=(1008 + gap) * HOUR_MS)
    assert after.mae(0, 12) < 1.3 * BEST_MAE
    pipeline.skip(10**30)
    assert np.isfinite(pipeline.step(1.0, -(10**15)).upper).all()


@pytest.mark.parametrize("kept", [np.arange(1500) % 5 == 0, noise(1500, seed=2) > 0.3])
def test_a_feed_that_misses_most_steps_still_gets_calibrated_intervals(kept):
    values = np.where(kept | (np.arange(1500) == 0), noise(1500), np.nan)
    result = run(values)
    assert result.ready[700:].all()
    assert result.coverage(1000) == pytest.approx([0.8, 0.95], abs=0.1)


@pytest.mark.parametrize(
    "change", [datetime(2026, 3, 29, 1, tzinfo=UTC), datetime(2026, 10, 25, 1, tzinfo=UTC)]
)
def test_a_local_daily_pattern_is_right_across_a_clock_change(change):
    before = 24 * 40
    start_ms = int(change.timestamp()) * 1000 - before * HOUR_MS
    seconds = start_ms // 1000 + 3600 * np.arange(before + 96)
    hours = np.array([datetime.fromtimestamp(second, BERLIN).hour for second in seconds])
    values = 10.0 * ((hours >= 8) & (hours < 17)) + JITTER * noise(len(hours))
    local, utc = (
        run(values, start_ms=start_ms, step_ms=HOUR_MS, timezone=zone)
        for zone in ("Europe/Berlin", "UTC")
    )
    around = slice(before - 24, before + 48)
    assert np.abs(local.future - local.point)[around].max() < 2.5
    assert local.mae(around.start, around.stop) < 1.25 * BEST_MAE
    assert utc.mae(around.start, around.stop) > 2 * BEST_MAE


@pytest.mark.parametrize(
    "zone", ["Europe/Berlin", "Australia/Lord_Howe", "Asia/Kathmandu", "America/Santiago"]
)
def test_the_local_clock_agrees_with_zoneinfo(zone):
    def offset_ms(time_ms):
        moment = datetime.fromtimestamp(time_ms / 1000, ZoneInfo(zone))
        return moment.utcoffset().total_seconds() * 1000

    for time_ms in range(1_767_225_600_000, 1_800_000_000_000, 7 * HOUR_MS + 1):
        local_ms, left_ms, shift_ms = local_clock(zone, time_ms)
        assert local_ms == time_ms + offset_ms(time_ms)
        if shift_ms:
            assert offset_ms(time_ms + left_ms) - offset_ms(time_ms + left_ms - 1000) == shift_ms
