import json
import subprocess

import pytest

from brinkcast.configuration.checks.rows import unused_rows
from brinkcast.configuration.load import load_configuration
from brinkcast.core.errors import BrinkcastError
from brinkcast.engine.config import SeriesConfigs
from brinkcast.engine.persistence import snapshot
from brinkcast.engine.series import Series
from tests.support.runs import undisturbed, wave
from tests.support.servers import until
from tests.support.service import BRINKCAST, environment


@pytest.fixture
def load(tmp_path):
    def load(rule, table):
        (tmp_path / "site").mkdir(exist_ok=True)
        (tmp_path / "site/limits.csv").write_text(table)
        (tmp_path / "site/b.toml").write_text(f'[[alerts]]\nthresholds = "limits.csv"\n{rule}')
        return load_configuration(tmp_path / "site/b.toml")

    return load


def thresholds(settings, series):
    return [(rule.above, rule.below) for rule in SeriesConfigs(settings).of(series).rules]


def test_a_cell_overrides_the_rules_own(load):
    settings, warnings = load("above = 9\nbelow = 1", "series,above,below\na,5,\nb,,0\nc,30,20")
    assert [thresholds(settings, name) for name in "abcd"] == [
        [(5, 1)],
        [(9, 0)],
        [(30, 20)],
        [(9, 1)],
    ]
    assert warnings == []


def test_with_only_a_table_a_series_needs_a_row(load):
    settings, _ = load("", "series;above\na;-17,5")
    assert (thresholds(settings, "a"), thresholds(settings, "b")) == ([(-17.5, None)], [])
    assert settings.alerts[0].name == "limits"


def test_rows_that_cannot_work_are_named_once(load):
    settings, (excluded, too_high) = load(
        'match = "f*"\n[[series]]\nmax = 10', "series,above\nf1,9\nf2,10\nf3,11\ng1,1\ng2,1"
    )
    assert excluded.endswith("are ignored: 'g1' and 1 more")
    assert "on 'f2' and 1 more, `above` (10) is not under" in too_high
    assert thresholds(settings, "g1") == []


@pytest.mark.parametrize(
    ("rule", "table", "cause"),
    [("", "series,above\na,1\nb,warm", "line 3"), ("below = 5", "series,above\na,4", "'a' has")],
)
def test_a_bad_row_is_an_error(load, rule, table, cause):
    with pytest.raises(BrinkcastError, match=f"limits.csv: .*{cause}"):
        load(rule, table)


def test_a_row_describes_its_series_over_the_series_table(load):
    rule = '[[series]]\nunit = "B"\nlabels = { team = "ops", site = "n" }'
    settings, warnings = load(rule, "series,below,title,label.team\na,1 GB,Root disk,db\nb,5,,")
    assert settings.describe("a")[:3] == ("Root disk", "B", {"team": "db", "site": "n"})
    assert settings.describe("b")[:3] == (None, "B", {"team": "ops", "site": "n"})
    assert (thresholds(settings, "a"), warnings) == ([(None, 1e9)], [])


def test_a_row_that_fits_no_series_is_named_with_the_one_that_it_resembles(load):
    settings, _ = load("above = -15", "series,above\nshed,1\nf-5,-70\nfreezr-6,-70\nf-7.temp,1")
    series = ["f-55.temp", "f-5.temp", "freezer-6", "f-7.temp"]
    (warning,) = unused_rows(settings, series)
    assert ": 'f-5' (is it 'f-5.temp'?), 'freezr-6' (is it 'freezer-6'?), 'shed'; " in warning
    assert list(unused_rows(settings, ["shed", "f-5", "freezr-6", "f-7.temp"])) == []


def test_the_service_warns_of_a_row_that_fits_no_series(tmp_path, server, stream, serve):
    (tmp_path / "limits.csv").write_text("series,above\nfreezer-1.temp,-70\nfreezer-2,-70")
    stream.send([(f"freezer-{number}.temp", 1_700_000_000_000, -80) for number in (1, 2)])
    worker = serve(server.url, '[[alerts]]\nabove = -15\nthresholds = "limits.csv"')
    event = until(stream.events, what=worker.log)[0]
    assert event["kind"] == "unused_rows"
    assert "so far: 'freezer-2' (is it 'freezer-2.temp'?);" in event["detail"]
    assert event["detail"] in worker.log()


def test_a_snapshot_holds_only_its_own_row(load):
    def stored(rows):
        settings, _ = load("", "series,above\n" + "".join(f"f{n},{n}\n" for n in range(rows)))
        return snapshot.dump(Series("f1", SeriesConfigs(settings).of("f1")))

    assert stored(300) == stored(2)


def test_a_backtest_equals_a_rule_for_each_series(load, tmp_path):
    load("within = 6", "series,above\na,58\nb,55")
    readings = wave("abc", range(200))
    rows = "".join(f"{r.series},{r.time_ms},{r.value!r}\n" for r in readings)
    (tmp_path / "h.csv").write_text(f"series,time,value\n{rows}")
    call = [*BRINKCAST, "backtest", "h.csv", "--config", "site/b.toml", "--alerts-out", "a.jsonl"]
    shown = subprocess.check_output(call, cwd=tmp_path, env=environment(tmp_path), text=True)
    alerts = [json.loads(line) for line in (tmp_path / "a.jsonl").read_text().splitlines()]
    for name, above in {"a": 58, "b": 55}.items():
        config = f'[[alerts]]\nname = "limits"\nabove = {above}\nwithin = 6'
        expected = undisturbed(config, [r for r in readings if r.series == name]).alerts
        assert [alert for alert in alerts if alert["series"] == name] == expected != []
    assert {alert["series"] for alert in alerts} == {"a", "b"}
    assert "above 58" not in shown
