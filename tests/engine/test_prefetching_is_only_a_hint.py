import numpy as np

from brinkcast.engine import prefetch, snapshot
from tests.support.runs import HOT, feed, new_series, wave


def covers(spans, array):
    start = array.ctypes.data
    return ((spans[:, 0] <= start) & (spans[:, 1] >= start + array.nbytes)).any()


def test_addresses_that_are_not_ours_do_no_harm():
    series = new_series(HOT)
    feed(series, wave(["s"], range(100)))
    before = snapshot.dump(series)
    series.prefetch()
    series.track.footprint = np.array([[0, 4096], [-8192, 0], [2**62, 2**62 + 4096]])
    series.prefetch()
    assert snapshot.dump(series) == before


def test_the_footprint_follows_a_model_that_is_rebuilt():
    series = new_series(HOT)
    series.prefetch()
    first = series.track.pipeline
    feed(series, wave(["s"], range(100)))  # learning the step rebuilds the model
    series.prefetch()
    assert series.track.pipeline is not first
    assert covers(series.track.footprint, series.track.pipeline.state()["window"]["codes"])


def test_a_huge_model_has_a_small_footprint():
    spans = prefetch.footprint([np.zeros(10**5) for _ in range(1000)], None)
    assert (spans[:, 1] - spans[:, 0]).sum() < 10**7
