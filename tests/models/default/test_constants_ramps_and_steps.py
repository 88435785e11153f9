import numpy as np
import pytest

from brinkcast_models.spec import Threshold
from tests.models.default.runs import noise, run


@pytest.mark.parametrize("constant", [0.0, 0.1, -273.15, 1e9 + 0.5, 1e-9, 1e38])
@pytest.mark.parametrize("rounded", [False, True])
def test_a_constant_series_is_that_constant_with_no_doubt(constant, rounded):
    beyond = abs(constant) + 1
    thresholds = [Threshold(above=constant), Threshold(below=constant), Threshold(above=2 * beyond)]
    result = run([constant] * 200, thresholds, step_ms=60_000, rounded=rounded)
    assert (result.point == constant).all()
    assert (result.lower[100:] == constant).all()
    assert (result.upper[100:] == constant).all()
    assert (result.curves[result.ready] == 0).all()
    assert result.ready[40:].all()
    assert not result.drift.any()


def test_a_constant_past_the_threshold_is_sure_to_stay_there():
    assert (run([5.0] * 60, [Threshold(above=4.0)]).curves[-1] == 1).all()


@pytest.mark.parametrize(
    ("period", "jitter"), [(30, 0.3), (100, 0.0), (137.5, 0.3), (400, 0.1), (900, 0.1)]
)
def test_a_sawtooth_under_its_threshold_stops_alerting_after_a_few_cycles(period, jitter):
    count = int(7 * period)
    values = 20 + 60 * (np.arange(count) % period) / period + jitter * noise(count)
    # A straight line through the rising edge would pass this well within the horizon.
    limit = 80 + max(60 * 8 / period, 5 * jitter)
    result = run(values, [Threshold(above=limit)], step_ms=60_000)
    # At 900 the threshold is just 1% of the range over the peaks, so it takes more of them.
    cycles = 5.1 if period == 900 else 3.1
    assert result.probability[int(cycles * period) :].max() < 0.5


def test_clean_ups_at_uneven_times_stop_alerting_too():
    lengths = np.random.default_rng(0).integers(160, 240, 9)
    values = np.concatenate([np.linspace(20, 80, length) for length in lengths])
    result = run(values + 0.2 * noise(len(values)), [Threshold(above=82.5)])
    assert result.probability[lengths[:4].sum() :].max() < 0.5


def test_a_sawtooth_whose_clean_up_fails_alerts_before_the_breach():
    values = np.append(np.tile(np.arange(100.0), 8), np.arange(140.0)) + 0.2 * noise(940)
    result = run(values, [Threshold(above=130)])
    assert result.probability[800 + 120 : 800 + 129].min() > 0.5


@pytest.mark.parametrize(
    ("slope", "jitter", "length"),
    [(0.1, 0.0, 600), (0.1, 0.1, 600), (-2.0, 0.5, 150), (0.01, 0.01, 3000)],
)
def test_a_ramp_alerts_one_horizon_ahead_with_the_right_time(slope, jitter, length):
    values = slope * np.arange(length + 1) + jitter * noise(length + 1)
    limit = slope * (length - 0.5)
    result = run(values, [Threshold(above=limit) if slope > 0 else Threshold(below=limit)])
    first = np.flatnonzero(result.probability[:, 0] >= 0.5)[0]
    assert 21 <= length - first <= 27
    for left in (18, 10, 4):
        assert result.probability[length - left, 0] > 0.9
        assert result.eta[length - left, 0, 1] == pytest.approx(left, abs=2 if jitter else 0)


# Each bound is over the worst of 60 seeds. Noise can smear a rise of 10 into a short ramp, which
# then overshot by up to 9.7, and was up to 65% likely to go on.
@pytest.mark.parametrize(
    ("jitter", "rise", "overshoot", "miss", "likely"),
    [
        (0, 10, 0.01, 0.01, 0.05),
        (0.01, 10, 0.05, 0.05, 0.05),
        (1, 10, 12, 6, 0.8),
        (1, 50, 3, 3, 0.2),
    ],
)
def test_one_step_up_is_a_new_level_and_no_trend(jitter, rise, overshoot, miss, likely):
    level, rule = 50 + np.repeat([0, rise], [500, 200]), Threshold(50 + 1.5 * rise + 2 * jitter)
    for seed in range(7):
        one = run(level + jitter * noise(700, seed), [rule], step_ms=60_000)
        assert one.point[500:].max() <= 50 + rise + overshoot
        assert np.abs(one.point[530:] - 50 - rise).max() <= miss
        assert one.probability[500:].max() < likely


@pytest.mark.parametrize("tremor", [1e-12, 1e-6, 1e-3])
def test_a_nearly_flat_start_does_not_run_away(tremor):
    runs = [run(20 + np.repeat([tremor, 1], [300, 500]) * noise(800, seed)) for seed in range(5)]
    # The first stirrings may pass for a trend, but only for a few steps. The worst of 120 runs had
    # an error of 8.3, a width of 73, a later error of 3.2 and a coverage of 0.956.
    for one in runs:
        assert np.abs(one.point - 20).max() < 12
        assert np.nanmax(one.width) < 100
        assert np.abs(one.point[340:] - 20).max() < 5
        assert one.coverage(400)[1] > 0.94
