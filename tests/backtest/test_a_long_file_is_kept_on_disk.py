import io

import pytest

from brinkcast.backtest.run.spool import Spool
from brinkcast.core.errors import BrinkcastError
from tests.backtest.running import backtest, minutely, waves


def rounded(found):
    """Sums that are taken in another order differ in their last digits."""
    if isinstance(found, dict):
        return {key: rounded(value) for key, value in found.items()}
    if isinstance(found, list):
        return list(map(rounded, found))
    return pytest.approx(found, rel=1e-9) if isinstance(found, float) else found


def test_small_pieces_give_the_messages_and_figures_of_one_piece(tmp_path, monkeypatch):
    pumps = [minutely(waves(400, noise=1.5, seed=i), f"pump-{i}") for i in range(2)]
    readings = sorted(pumps[0] + pumps[1], key=lambda reading: reading[1])
    whole = backtest(tmp_path, readings, above=60.0, within=8)
    monkeypatch.setattr("brinkcast.backtest.run.spool._SORTED_AT_ONCE", 97)
    monkeypatch.setattr("brinkcast.backtest.run.spool._BATCH", 31)
    monkeypatch.setattr("brinkcast.backtest.run.timeline._BLOCK_BYTES", 1)
    monkeypatch.setattr("brinkcast.backtest.score.forecasts._BLOCK_OUTCOMES", 100)
    cut = backtest(tmp_path, readings, above=60.0, within=8, report=True)
    assert (cut.messages, cut.alerts) == (whole.messages, whole.alerts)
    assert [m["series"] for m in cut.messages] == [name for name, _, _ in readings]
    for found in whole, cut:
        for rule in *found.rules, *(series["rules"][0] for series in found.series):
            del rule["lower_threshold"]  # its search starts from the median of each block
    assert (cut.rules, cut.series) == (rounded(whole.rules), rounded(whole.series))


def test_a_full_disk_is_named():
    class Full(io.BytesIO):
        def write(self, data):
            raise OSError(28, "No space left on device")

    with pytest.raises(BrinkcastError, match=r"No space left on device.*TMPDIR"):
        Spool(Full()).put(1)
