import subprocess

import pytest
from hypothesis import given
from hypothesis import strategies as st
from redis.crc import key_slot

from brinkcast.core.address import parse_address
from brinkcast.core.errors import BrinkcastError
from brinkcast.core.keys import Keys
from brinkcast.settings.base import format_duration, parse_duration
from brinkcast.settings.load import load_settings
from tests.support.service import BRINKCAST, environment


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8", **flags):
        (tmp_path / "config.toml").write_bytes(text.encode(encoding))
        return load_settings(tmp_path / "config.toml", **flags)

    return load


@pytest.mark.parametrize(
    ("config", "expected"),
    [
        ('stream = ["a"]', "unknown key 'stream'; did you mean 'streams'"),
        ("[[series]]\n[[series]]\nhorizn = 3", r"series\[2\]: unknown key 'horizn'.*'horizon'"),
        ("[series]\nhorizon = 3", r"series: must be a list.*\[\[key\]\]"),
        ("[[series]]\nstep = 10", r'series\[1\].step: 10 is not a duration.*"30s"'),
        ('[[series]]\nstep = "0s"', "step: must be at least"),
        ("[[series]]\nhorizon = 1000000", "horizon: .* use 1 to 1000"),
        ('[[series]]\nstep = "1s"\nhorizon = "1d"', "`horizon` is 86400 steps"),
        ("[[series]]\nlevels = [80]", r"levels: .*\[0.8, 0.95\]"),
        ('[[series]]\ntimezone = "Berlin"', "timezone: 'Berlin' is no time zone"),
        ('[[series]]\nmodel = "prophet"', "prophet.*holt-winters"),
        ('[[series]]\naggregate = "mean"', "`aggregate` needs a `step`"),
        ('[[alerts]]\nname = "x"', r"alerts\[1\]: a rule needs a threshold"),
        ('[[alerts]]\nabove = "90"', "above: must be a number, with no quotes"),
        ("[[alerts]]\nabove = nan", "above: .*finite"),
        ("[[alerts]]\nabove = 1\nbelow = 2", "swap them"),
        ("[[alerts]]\nabove = 1\nprobability = 70", "probability: .* 1"),
        ('[[alerts]]\nabove = 1\nfor = "soon"', "for: 'soon' is not a duration"),
        ("[[alerts]]\nabove = 1\n[[alerts]]\nabove = 1", "2 rules are called"),
        ('streams = ["a", "{a}"]', "share their keys"),
        ('http = "nowhere"', "http: .*HOST:PORT"),
        ('http = "0.0.0.0:8390"', "`http_token`"),
        ('public_url = "ops.example"', "public_url: .*https://"),
        ('redis = "http://localhost"', "redis: .*redis://host:6379"),
        ("step = 10s", "not valid TOML.*line 1"),
    ],
)
def test_a_wrong_setting_is_named(load, config, expected):
    with pytest.raises(BrinkcastError, match=expected):
        load(config)


def test_the_command_stops_without_a_traceback(tmp_path):
    (tmp_path / "bad.toml").write_text("[[alerts]]\nabvoe = 3")
    call = [*BRINKCAST, "serve", "--config", "bad.toml"]
    ran = subprocess.run(
        call, cwd=tmp_path, env=environment(tmp_path), capture_output=True, text=True
    )
    assert ran.returncode == 1
    assert (
        ran.stderr
        == "brinkcast: wrong setting: alerts[1]: unknown key 'abvoe'; did you mean 'above'?\n"
    )


def test_flags_beat_variables_and_variables_beat_the_file(load, monkeypatch):
    monkeypatch.setenv("BRINKCAST_WORKERS", "2")
    monkeypatch.setenv("BRINKCAST_STREAMS", "a, b")
    monkeypatch.setenv("BRINKCAST_ALERTS", '[{"above": 3}]')
    settings = load('workers = 1\nstreams = ["c"]\nmax_series = 9', workers=3, http=None)
    assert (settings.workers, settings.streams, settings.max_series) == (3, ("a", "b"), 9)
    assert settings.alerts[0].above == 3


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_saved_on_windows_is_read(load, encoding):
    assert (
        load('[[alerts]]\r\nname = "Kühlraum"\r\nabove = 6\r\n', encoding).alerts[0].name
        == "Kühlraum"
    )


@pytest.mark.parametrize(
    ("text", "ms"),
    [("90s", 90_000), ("1h30m", 5_400_000), ("2 Days", 172_800_000), ("0.25s", 250), ("5ms", 5)],
)
def test_durations(text, ms):
    assert parse_duration(text) == ms


@given(st.integers(0, 10**12))
def test_durations_round_trip(ms):
    assert parse_duration(format_duration(ms)) == ms


@pytest.mark.parametrize("name", ["sensors", "plant:1", "{plant}:1", "a{b", "x{é}y{z}"])
def test_keys_share_the_slot_of_their_stream(name):
    assert key_slot(Keys(name).snapshot("{other}").encode()) == key_slot(name.encode())


def test_an_address_is_shown_without_its_password():
    address = parse_address("rediss+sentinel://me:p%40ss@a,[::1]:7/main/2?sentinel_password=other")
    assert address.label == "rediss+sentinel://a,[::1]:7/main/2"
    assert (address.hosts, address.master, address.db) == ([("a", 26379), ("::1", 7)], "main", 2)
    assert address.login == {"username": "me", "password": "p@ss"}
    assert address.redact("AUTH me p@ss other") == "AUTH me *** ***"


@pytest.mark.parametrize(
    "url",
    [
        "redis://:hun?ter2@h",
        "redis://:hunter2@h:port",
        "redis:/:hunter2@h",
        "redis://h?pass=hunter2",
    ],
)
def test_a_wrong_address_is_not_quoted(url):
    with pytest.raises(BrinkcastError) as refusal:
        parse_address(url)
    assert "hun" not in str(refusal.value)
