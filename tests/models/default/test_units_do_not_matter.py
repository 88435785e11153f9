import numpy as np
import pytest

from brinkcast_models.spec import Threshold
from tests.models.default.runs import HOUR_MS, noise, run, wave

UNIT = wave(800, 24) / 3 + noise(800)


@pytest.mark.parametrize(("offset", "unit"), [(1e9, 1.0), (0.0, 1e-9), (0.0, 1e12), (-5e-3, 1e-9)])
def test_offsets_and_tiny_units_are_as_accurate_as_unit_scale_once_rounded(offset, unit):
    plain = run(UNIT, [Threshold(above=4.5)], step_ms=HOUR_MS)
    moved = run(
        offset + unit * UNIT, [Threshold(above=offset + unit * 4.5)], step_ms=HOUR_MS, rounded=True
    )
    assert moved.mae(200) / unit == pytest.approx(plain.mae(200), rel=0.002)
    for field in ("point", "lower", "upper"):
        gap = (getattr(moved, field) - offset) / unit - getattr(plain, field)
        assert np.abs(gap[200:]).mean() < 0.01
    assert np.abs(moved.probability - plain.probability)[200:].mean() < 0.005


def test_rounded_numbers_are_short():
    result = run(np.round(70 + UNIT, 2), [Threshold(above=74.5)], rounded=True)
    forecast = result.pipeline.forecast
    for values in (result.point[-1], result.lower[-1], result.upper[-1]):
        assert max(len(repr(value)) for value in values.ravel().tolist()) <= len("70.123")
    for values in (forecast.curves, forecast.coverage, forecast.brier, forecast.error_vs_naive):
        assert max(len(repr(value)) for value in values.ravel().tolist()) <= len("0.1234")


def test_rounding_keeps_a_floor_and_a_maximum_exact():
    floor, top = 1 / 3, 2 + 1 / 7
    result = run(np.clip(1 + 2 * noise(600), floor, 9), maximum=top, rounded=True)
    assert (result.lower[-1, 1] == floor).all()
    assert (result.upper[-1, 1] == top).all()
