import re

import numpy as np
import pytest

from tests.backtest.running import backtest, minutely

CONFIG = '[[series]]\nmatch = "town"\nstep = "1m"\nhorizon = 3\ndrivers = {}'


@pytest.fixture(scope="module")
def readings():
    """The town's gauge follows the one upstream three steps later, and the lottery not at all."""
    upstream, lottery, noise = np.random.default_rng(0).normal(size=(3, 603))
    upstream = upstream.cumsum()
    town = upstream[:-3] + 0.1 * noise[3:]
    series = {"upstream": upstream[3:], "lottery": lottery[3:], "town": town}
    return sorted((r for n, v in series.items() for r in minutely(v, n)), key=lambda r: r[1])


def test_its_worth_is_what_a_backtest_without_it_loses(tmp_path, readings):
    found = backtest(tmp_path, readings, CONFIG.format(["upstream", "lottery"]), report=True)
    town = found.series[-1]
    worths = {worth["name"]: worth for worth in town["drivers"]}
    assert worths["upstream"]["mae_gain"] > 0.3
    assert abs(worths["lottery"]["mae_gain"]) < 0.1
    for name, others in ("upstream", ["lottery"]), (None, []):
        without = backtest(tmp_path, readings, CONFIG.format(others)).series[-1]["scores"]["mae"]
        assert worths[name]["mae_without"] == pytest.approx(without)
        assert worths[name]["mae_gain"] == pytest.approx(1 - town["scores"]["mae"] / without)
    assert "What each driver was worth" in found.report.read_text(encoding="utf-8")


def test_the_summary_shows_the_worth_and_a_driver_that_never_came(tmp_path, readings):
    found = backtest(tmp_path, readings, CONFIG.format(["upstream", "rian"]), text=True)
    assert re.search(r"^upstream +\d+\.\d% +\d+\.\d% +1 of 1", found.printed, re.MULTILINE)
    assert re.search(r"^rian +-?0\.\d% +-?0\.\d% +0 of 1", found.printed, re.MULTILINE)
    assert "lacked the driver 'rian'" in found.said.replace('"', "'")
