import time
from types import SimpleNamespace

import orjson
import pytest

from brinkcast.backtest.run.sources import choose_sources, read_sources
from brinkcast.backtest.run.spool import open_spool
from brinkcast.core.errors import BrinkcastError
from tests.backtest.running import as_csv, backtest, command, waves
from tests.sources.servers import Prometheus, prometheus_source
from tests.support.runs import settings_of

MINUTES = 400
RULE = "[[alerts]]\nabove = 58\nwithin = 10\n"
MQTT = '[[sources]]\nkind = "mqtt"\nurl = "mqtt://127.0.0.1:1"\ntopics = "a/#"'


@pytest.fixture(scope="module")
def past(tmp_path_factory):
    """A Prometheus, and the samples that it holds."""
    end = int(time.time()) // 60 * 60 - 3600
    samples = list(zip(range(end - 60 * MINUTES, end, 60), waves(MINUTES).round(3), strict=True))
    # Without a look-back, a query finds nothing after the last sample.
    prometheus = Prometheus(tmp_path_factory.mktemp("past") / "p", "--query.lookback-delta=1s")
    prometheus.give_past({'heat{room="a"}': samples, "other": [(end, -200), (end + 60, 1)]})
    yield prometheus.start(), samples
    prometheus.kill()


def test_the_messages_are_those_of_an_export(tmp_path, past):
    prometheus, samples = past
    sources = [prometheus_source(prometheus.url, q, 'history = "5m"') for q in ("heat", "other")]
    (tmp_path / "in.toml").write_text(RULE + "\n".join(sources))
    flags = "--config", "in.toml", "--source", "heat", "--history", "1d", "--out", "got"
    finished = command(tmp_path, *flags)
    assert finished.returncode == 0, finished.stderr
    assert finished.stdout.startswith("Rule above-58")
    readings = [("heat{room=a}", 1000 * at, value) for at, value in samples]
    exported = backtest(tmp_path, readings, RULE, step="1m", text=True)
    got = (tmp_path / "got").read_text().splitlines()
    assert list(map(orjson.loads, got)) == exported.messages


def read(config, name=None, history=None):
    settings, notes = settings_of(config), []
    with open_spool() as spool:
        sources = choose_sources(settings, name, history)
        readings = list(read_sources(sources, settings, spool, notes, lambda _: None))
    return SimpleNamespace(readings=readings, notes=notes)


def test_all_sources_are_read_under_their_streams_inputs(past, monkeypatch):
    monkeypatch.setattr("brinkcast.backtest.run.sources._PIECE", 7)
    sources = [prometheus_source(past[0].url, query) for query in ("other", "heat", "nothing")]
    found = read("\n".join(["[[inputs]]\nmissing = -200", *sources, MQTT]), history="1d")
    assert [r.value for r in found.readings] == [*(value for _, value in past[1]), 1]
    assert "Skipped 1 of the values" in found.notes[0]
    assert "no readings in the last 1d of source 'nothing'" in found.notes[1]


@pytest.mark.parametrize(
    ("query", "flags", "cause"),
    [
        ("heat", {"name": "cold"}, "called 'cold'; choose from 'heat'"),
        ("heat", {"history": "soon"}, "'soon' is not a duration"),
        ("heat", {"history": "10m"}, "raise --history"),
        ("heat{", {}, "parse error"),
    ],
)
def test_a_source_that_gives_nothing_says_why(past, query, flags, cause):
    with pytest.raises(BrinkcastError, match=cause):
        read(prometheus_source(past[0].url, query), **flags)


@pytest.mark.parametrize(("config", "cause"), [("", "name a file"), (MQTT, "keeps no history")])
def test_with_no_prometheus_a_file_is_asked_for(config, cause):
    with pytest.raises(BrinkcastError, match=cause):
        read(config)


@pytest.mark.parametrize("arguments", [("in.csv", "--history", "1d"), ("--missing", "0")])
def test_flags_for_files_and_for_sources_do_not_mix(tmp_path, arguments):
    (tmp_path / "in.csv").write_text(as_csv([("tank", 1_700_000_000_000, 1)]))
    finished = command(tmp_path, *arguments)
    assert finished.returncode == 1
    assert "a file" in finished.stderr
    assert arguments[-2] in finished.stderr
