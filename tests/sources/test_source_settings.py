import pytest

from brinkcast.configuration.checks import check_settings
from brinkcast.core.errors import BrinkcastError
from brinkcast.settings.load import load_settings
from brinkcast.settings.source_names import metrics_in
from tests.support.runs import settings_of

PROMETHEUS = '[[sources]]\nkind = "prometheus"\nurl = "http://127.0.0.1:1"\nquery = "free"\n'
MQTT = '[[sources]]\nkind = "mqtt"\nurl = "mqtt://127.0.0.1:1"\ntopics = ["home/+/air"]\n'


@pytest.mark.parametrize(
    ("config", "expected"),
    [
        ('[[sources]]\nkind = "influx"', r'sources\[1\]: set kind = "prometheus" or'),
        (PROMETHEUS + 'histroy = "1d"', r"sources\[1\]: unknown key 'histroy'.*'history'"),
        (PROMETHEUS + "step = 60", r"sources\[1\].step: 60 is not a duration"),
        (PROMETHEUS.replace('query = "free"', ""), r"sources\[1\].query: Field required"),
        (PROMETHEUS.replace("http://", "me:hunter2@"), 'url: .*"http://127.0.0.1:9090"'),
        (PROMETHEUS.replace("://", "://me:12/hunter2@"), "percent-encode"),
        (PROMETHEUS + PROMETHEUS, "called 'free'; give each a `name`"),
        (PROMETHEUS + 'stream = "other"', "add 'other' to `streams`"),
        (PROMETHEUS + 'series = "{{ instance }}"', "series: braces hold"),
        (PROMETHEUS + 'password = "hunter2"', "needs a `username`"),
        (PROMETHEUS + 'username = "me"\ntoken_file = "t"', "give one of"),
        (PROMETHEUS + 'headers = { Authorization = "hunter2\\n" }', "write headers"),
        (PROMETHEUS + 'ca_file = "ca.pem"', "https://"),
        (MQTT.replace("+/air", "#/air"), r"topics\[1\]: \+ stands for"),
        (MQTT + 'timezone = "Berlin"', "timezone: .*Berlin"),
        (MQTT.replace("home/+/air", "#") + 'step = "1m"', "other producers"),
        (
            f'{MQTT}client_id = "x"\n{MQTT.replace("127.0.0.1", "localhost")}name = "b"\n'
            'client_id = "x"',
            "'home/./air' and 'b' have one `client_id`",
        ),
    ],
)
def test_a_wrong_setting_is_named_and_no_secret_is_quoted(tmp_path, config, expected):
    (tmp_path / "config.toml").write_text(config)
    with pytest.raises(BrinkcastError, match=expected) as refusal:
        load_settings(tmp_path / "config.toml")
    assert "hunter2" not in str(refusal.value)


@pytest.mark.parametrize(
    ("query", "metrics"),
    [
        ("100 * (1 - a_bytes / b_bytes) > bool 1e3", ("a_bytes", "b_bytes")),
        ('job:up:sum{path=~"}|x"} # of y', ("job:up:sum",)),
        ("max_over_time(rate(a[5m])[1h:1m] @ end())", ("a",)),
        ("SUM(a) BY (x, y) * on(x) group_left b", ("a", "b")),
        ("vector(1)", ()),
    ],
)
def test_the_metrics_of_a_query_are_found(query, metrics):
    assert metrics_in(query) == metrics


@pytest.mark.parametrize(
    ("config", "series", "step"),
    [
        (PROMETHEUS, "free{disk=a}", 60_000),
        (PROMETHEUS, "freezer", None),
        (PROMETHEUS + 'series = "disk/{instance}"', "disk/a:9100", 60_000),
        (PROMETHEUS + 'series = "{instance}"', "boiler", None),
        (PROMETHEUS + '[[series]]\nstep = "5m"', "free", 300_000),
        (PROMETHEUS + '[[series]]\nhorizon = "30d"', "free", None),
        (PROMETHEUS + PROMETHEUS + 'name = "slow"\nstep = "1h"', "free{disk=a}", None),
        (MQTT + 'step = "10s"', "home/attic/air.temperature", 10_000),
        (MQTT + 'step = "10s"', "home/attic/door", None),
    ],
)
def test_a_sources_step_serves_its_own_series_only(config, series, step):
    assert settings_of(config).series_for(series).step == step


def test_a_series_table_keeps_its_settings_beside_the_sources():
    settings = settings_of(MQTT + 'step = "1m"\nhold = true\n[[series]]\nmin = 0\nhorizon = "2h"')
    found = settings.series_for("home/attic/air")
    assert (found.step, found.hold, found.min, found.horizon) == (60_000, True, 0, "2h")
    assert found is settings.series_for("home/cellar/air")


@pytest.mark.parametrize(
    ("config", "warning"),
    [
        (f'{PROMETHEUS}{PROMETHEUS}name = "b"\nstep = "5m"', "name their series alike"),
        (f'{PROMETHEUS}{PROMETHEUS}name = "b"\nlabels.site = "b"', None),
        (f'{MQTT}{MQTT}name = "b"', "name their series alike"),
        (f'{MQTT}{MQTT}name = "b"\nseries = "b/{{topic}}"', None),
        (MQTT.replace("home/+/air", "spBv1.0/#"), "Sparkplug B is not read"),
    ],
)
def test_check_warns_of_a_source_that_would_lose_series(config, warning):
    assert [warning in found for found in check_settings(settings_of(config))] == [True] * bool(
        warning
    )
