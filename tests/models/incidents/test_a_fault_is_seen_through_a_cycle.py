import numpy as np
import pytest

from brinkcast_models.pipeline import Pipeline
from brinkcast_models.spec import Spec, Threshold
from tests.models.default.runs import noise

MINUTE_MS, MONDAY_MS = 60_000, 1_736_121_600_000
CALM = 3000
STEPS = np.arange(CALM + 1500)
SINCE = np.maximum(STEPS - CALM, 0)


def follow(values, threshold, step_ms):
    """The probability at each reading up to the first crossing."""
    pipeline = Pipeline(
        Spec(horizon=max(min(threshold.within, 96), 24), step_ms=step_ms), [threshold]
    )
    safe = values[: np.argmax(np.append(values, np.inf) > threshold.above)].tolist()
    times = range(MONDAY_MS, 2 * MONDAY_MS, step_ms)
    return np.array([pipeline.step(*one).probability[0] for one in zip(safe, times, strict=False)])


def defrosts(random):
    peaks = random.uniform(4, 5, len(STEPS))[STEPS // 180] * (STEPS < CALM)
    thaw = peaks * np.interp((STEPS + random.integers(30)) % 180, [40, 48, 66], [0, 1, 0])
    return thaw + 0.6 * np.sin(STEPS / random.uniform(2, 4)) + 25 * -np.expm1(-SINCE / 220), 8


def heap(random):
    return 20 * (STEPS / random.uniform(25, 60) % 1) + SINCE / random.uniform(6, 12), 45


def ripple(random):
    return 2 * np.abs(STEPS / random.uniform(12, 30) % 1 - 0.5) + SINCE / random.uniform(40, 80), 3


@pytest.mark.parametrize("machine", [defrosts, heap, ripple])
def test_the_cycle_raises_no_alarm_and_the_fault_gets_most_of_its_notice(machine):
    notices = []
    for seed in range(8):
        values, limit = machine(np.random.default_rng(seed))
        rule = Threshold(above=limit, within=24)
        said = follow(values + 0.01 * limit * noise(len(STEPS), seed), rule, 2 * MINUTE_MS)
        assert said[1000:CALM].max() < 0.5
        notices.append(min(len(said) - CALM - np.argmax(said[CALM:] >= 0.6), 24) / 24)
    assert np.mean(notices) > 0.6


def disk(clean_ups, days, seed):
    """Fills by 6 points a day, read every ten minutes, and is emptied at these steps."""
    steps = np.arange(days * 144)
    last = np.maximum.accumulate(steps * np.isin(steps, clean_ups))
    return 80 + (steps - last) / 24 + 0.05 * noise(len(steps), seed)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("minute", [0, 180, 1430])
def test_unattended_counts_on_a_nightly_job_until_it_stops(minute, seed):
    lateness = np.random.default_rng(seed).integers(0, 3, 12)
    values = disk(np.arange(12) * 144 + minute // 10 + lateness, 16, seed)
    said = follow(values, Threshold(above=95, within=576, unattended=True), 10 * MINUTE_MS)
    assert said[5 * 144 : 12 * 144].max() < 0.4
    assert said[-100:].min() > 0.7


@pytest.mark.parametrize("seed", range(2))
def test_unattended_counts_on_a_weekly_job(seed):
    values = 40 + (disk(np.arange(7) * 1008 + 20, 45, seed) - 80)
    said = follow(values, Threshold(above=95, within=576, unattended=True), 10 * MINUTE_MS)
    assert said[900:1000].min() > 0.5  # the first time, nobody could know
    assert said[30 * 144 :].max() < 0.4


@pytest.mark.parametrize("seed", range(3))
def test_unattended_does_not_count_on_a_person_who_comes_about_daily(seed):
    visits = np.cumsum(np.random.default_rng(seed).choice([100, 125, 170, 185], 14))
    values = disk(visits, 12, seed)
    said = follow(values, Threshold(above=95, within=576, unattended=True), 10 * MINUTE_MS)
    assert said[4 * 144 :].min() > 0.6
