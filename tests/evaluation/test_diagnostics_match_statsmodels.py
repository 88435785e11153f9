import numpy as np
import pytest
from statsmodels.regression.linear_model import OLS
from statsmodels.stats.diagnostic import acorr_ljungbox
from statsmodels.tsa.seasonal import STL, seasonal_decompose
from statsmodels.tsa.stattools import acf

from brinkcast_models.evaluation.decomposition import classical, stl
from brinkcast_models.evaluation.residuals import check_residuals, information_criteria
from brinkcast_models.evaluation.straight_line import extend_line

NOISE = np.random.default_rng(3).normal(size=3000)


@pytest.mark.parametrize("residuals", [NOISE[:30], NOISE, NOISE[1:400] + 0.2 * NOISE[:399] + 4])
def test_autocorrelation_and_portmanteau_tests(residuals):
    checks = check_residuals(residuals)
    lags = len(checks.autocorrelation)
    expected = acorr_ljungbox(residuals, lags=[lags], boxpierce=True).iloc[0]
    assert checks.mean == pytest.approx(residuals.mean())
    assert checks.autocorrelation == pytest.approx(acf(residuals, nlags=lags)[1:])
    assert checks.ljung_box.statistic == pytest.approx(expected.lb_stat)
    assert checks.ljung_box.p_value == pytest.approx(expected.lb_pvalue)
    assert checks.box_pierce.statistic == pytest.approx(expected.bp_stat)
    assert checks.box_pierce.p_value == pytest.approx(expected.bp_pvalue)


def test_aic_and_bic():
    fit = OLS(NOISE, np.vander(np.arange(len(NOISE)), 2)).fit()
    expected = [fit.info_criteria(name, dk_params=1) for name in ("aic", "bic")]
    assert information_criteria(fit.resid, 3) == pytest.approx(expected)


def test_what_is_undefined_is_withheld():
    assert check_residuals(NOISE[:9]) is None
    assert np.isnan(check_residuals(np.zeros(50)).ljung_box.p_value)
    assert np.isnan(information_criteria(np.zeros(50), 1)).all()
    assert np.isnan(information_criteria(NOISE, None)).all()


@pytest.mark.parametrize(("period", "count"), [(7, 100), (24, 500), (12, 24)])
def test_classical_decomposition(period, count):
    values = NOISE[:count].cumsum() + np.arange(count) % period
    found, expected = classical(values, period), seasonal_decompose(values, period=period)
    np.testing.assert_allclose(found.trend, expected.trend, atol=1e-9)
    np.testing.assert_allclose(found.season, expected.seasonal, atol=1e-9)
    np.testing.assert_allclose(found.remainder, expected.resid, atol=1e-9)


def test_the_quick_stl_of_a_long_season_is_close_to_the_exact_one():
    values = NOISE[:1500] + 5 * np.sin(np.arange(1500) * 2 * np.pi / 144)
    found, exact = stl(values, 144), STL(values, 144, seasonal=11).fit()
    np.testing.assert_allclose(found.trend, exact.trend, atol=0.02)
    np.testing.assert_allclose(found.season, exact.seasonal, atol=0.02)


def test_strengths_are_the_shares_of_variance():
    steps = np.arange(3000)
    season, trend = np.sqrt(6) * np.sin(steps * 2 * np.pi / 50), steps / steps.std()
    found = classical(NOISE + season + trend, 50)
    assert found.season_strength == pytest.approx(3 / 4, abs=0.03)
    assert found.trend_strength == pytest.approx(1 / 2, abs=0.03)
    assert classical(season, 50).trend_strength == 0
    assert classical(trend, 50).season_strength == 0


def test_a_decomposition_needs_two_cycles():
    with pytest.raises(ValueError, match="2 cycles"):
        classical(NOISE[:47], 24)


@pytest.mark.parametrize("offset", [0, 1e9])
def test_the_straight_line_is_least_squares_over_the_window_despite_gaps(offset):
    steps = np.flatnonzero(NOISE > -1)
    values = NOISE.cumsum()[steps]
    ends = extend_line(steps, values + offset, window=48, ahead=24)
    for at in (5, 47, 1364, 1365, len(steps) - 1):
        inside = (steps > steps[at] - 48) & (steps <= steps[at])
        line = np.polyfit(steps[inside], values[inside], 1)
        assert ends[at] - offset == pytest.approx(np.polyval(line, steps[at] + 24), abs=1e-5)
