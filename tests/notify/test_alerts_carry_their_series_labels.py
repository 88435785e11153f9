from brinkcast.configuration.load import load_configuration
from brinkcast.core.reading import Reading
from brinkcast.engine.config import SeriesConfig, SeriesConfigs
from brinkcast.engine.series import Series
from tests.notify.owner import KEYS, now_ms
from tests.support.runs import START_MS, feed
from tests.support.servers import until


def test_a_row_wins_over_its_rule_and_a_rule_over_the_series(tmp_path):
    (tmp_path / "t.csv").write_text("series,above,label.team,label.room\na,5,lab,1\nb,5,,\n")
    (tmp_path / "b.toml").write_text("""
        series = [{ labels = { site = "north", team = "any" } }]
        alerts = [{ name = "own", thresholds = "t.csv", labels = { team = "ops" } }]
    """)
    configs = SeriesConfigs(load_configuration(tmp_path / "b.toml").settings)
    expected = {"a": {"team": "lab", "room": "1"}, "b": {"team": "ops"}}
    for name, labels in expected.items():
        stored = SeriesConfig.from_data(configs.of(name).as_data)
        assert stored == configs.of(name)
        (breach,) = feed(Series(name, stored), [Reading(name, START_MS, 9.0)]).alerts
        assert breach["labels"] == labels | {"site": "north"}


def test_stale_and_stuck_alerts_reach_the_series_team(server, stream, hook, work):
    config = f"""
        notify = [{{ url = "{hook.url}", labels = {{ team = "lab" }} }}]
        [[series]]
        match = "lab"
        step = "1s"
        stuck_after = "2s"
        stale_after = "200ms"
        labels = {{ team = "lab" }}
    """
    work(server.url, config)
    until(lambda: server.redis.exists(KEYS.notified))
    stream.send([("lab", now_ms() - 1000 * ago, 4) for ago in (3, 2, 1, 0)])
    hook.await_series("lab", "stale")
    assert ("lab", "stuck") in hook.heard
    assert [alert["labels"] for alert in stream.alerts()] == [{"team": "lab"}] * 2
