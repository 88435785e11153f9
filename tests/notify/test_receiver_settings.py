import subprocess
import sys

import pytest

from brinkcast.configuration.checks.service import check_receivers
from brinkcast.core.errors import BrinkcastError
from brinkcast.settings.load import load_settings

URL = "https://example.com/hunter2"
NTFY = "ntfy://127.0.0.1:1/hunter2"


@pytest.mark.parametrize(
    ("receivers", "complaint"),
    [
        ([{}], r"notify\[1\].url: Field required"),
        ([{"url": "example.com/hunter2"}], "not a web address"),
        ([{"url": "ftp://example.com/hunter2"}], "not a web address"),
        ([{"url": "http://example.com:hunter2"}], "not a web address"),
        ([{"url": "http://[hunter2"}], "not a web address"),
        ([{"url": "http://exam\nple.com/hunter2"}], "not a web address"),
        ([{"url": URL, "kind": "slack"}], "'webhook' or 'alertmanager'"),
        ([{"url": URL, "header": {}}], "did you mean 'headers'"),
        ([{"url": URL, "headers": {"Key: hunter2": ""}}], "one word"),
        ([{"url": URL, "headers": {"Key": "hunter2\r\nX: y"}}], "line break"),
        ([{"url": URL, "headers": {"Content-Length": "1"}}], "set for each request"),
        ([{"url": "http://a:hunter2@b", "headers": {"authorization": "x"}}], "drop one"),
        ([{"url": URL, "resend": "1m"}], 'set kind = "alertmanager"'),
        ([{"url": "slack://hunter2"}], 'set kind = "apprise"'),
        ([{"url": "slak://hunter2", "kind": "apprise"}], "Apprise cannot use this `url`"),
        ([{"url": "tgram://hunter2", "kind": "apprise"}], "Apprise cannot use this `url`"),
        ([{"url": NTFY, "kind": "apprise", "headers": {"K": "v"}}], "remove `headers`"),
        ([{"url": URL, "rate": "12"}], "not a rate"),
        ([{"url": URL, "rate": "0/m"}], "not a rate"),
        ([{"url": URL, "rate": "1/fortnight"}], "not a duration"),
        ([{"url": URL, "rate": "1/m", "kind": "alertmanager"}], "remove `rate`"),
        ([{"url": URL, "group_for": "1m", "kind": "alertmanager"}], "remove `group_for`"),
        ([{"url": URL, "remind": "1h", "kind": "alertmanager"}], "remove `remind`"),
        ([{"url": "pagerduty://hunter2@b", "kind": "apprise", "group_for": "1m"}], "PagerDuty"),
        ([{"url": URL, "group_up_to": "1m"}], "needs a `group_for`"),
        ([{"url": URL, "labels": {"on call": "ops"}}], "not a label name"),
        ([{"url": URL, "rules": "hot"}], "must be a list"),
        ([{"url": URL}, {"url": URL}], "2 receivers are called 'webhook'; give each a `name`"),
    ],
)
def test_a_wrong_receiver_is_refused_without_showing_secrets(receivers, complaint, caplog):
    with pytest.raises(BrinkcastError, match=complaint) as refusal:
        load_settings(notify=receivers)
    assert "hunter2" not in str(refusal.value) + caplog.text


def test_receivers_come_from_the_environment_and_print_no_secret(monkeypatch):
    listed = f'[{{"url": "{URL}", "headers": {{"K": "hunter2"}}}},'
    monkeypatch.setenv("BRINKCAST_NOTIFY", listed + f'{{"url": "{URL}", "kind": "alertmanager"}}]')
    settings = load_settings()
    assert [receiver.name for receiver in settings.notify] == ["webhook", "alertmanager"]
    assert "hunter2" not in repr(settings) + settings.model_dump_json()


def test_without_a_receiver_no_http_client_is_imported():
    script = """
import asyncio, sys
from brinkcast.notify import deliver
from brinkcast.settings.live import LiveSettings
from brinkcast.settings.root import Settings

async def main():
    task = asyncio.create_task(deliver(None, None, LiveSettings(Settings()), None))
    done, _ = await asyncio.wait([task], timeout=0.05)
    print(len(done), "aiohttp" in sys.modules)

asyncio.run(main())
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "0 False\n"


def test_without_the_extra_the_error_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "apprise", None)
    with pytest.raises(BrinkcastError, match=r"pip install 'brinkcast\[notify\]'"):
        load_settings(notify=[{"kind": "apprise", "url": NTFY}])


@pytest.mark.parametrize(
    ("receiver", "gap_ms"),
    [
        ({"url": URL}, 0),
        ({"url": URL, "rate": "7/m"}, 8572),
        ({"url": URL, "rate": "1 / 30s"}, 30_000),
        ({"url": NTFY, "kind": "apprise"}, 5000),
    ],
)
def test_a_rate_is_a_gap_between_requests(receiver, gap_ms):
    assert load_settings(notify=[receiver]).notify[0].gap_ms == gap_ms


@pytest.mark.parametrize(
    ("url", "warning"),
    [
        ("workflows://prod-5.westeurope.logic.azure.com/flow/hunter2", "retired"),
        ("workflows://a.environment.api.powerplatform.com/flow/hunter2", "lacks ?pa=yes"),
        ("workflows://a.environment.api.powerplatform.com/flow/hunter2?pa=yes", None),
        (NTFY, None),
    ],
)
def test_a_teams_address_that_cannot_work_draws_a_warning(url, warning):
    said = "".join(check_receivers(load_settings(notify=[{"kind": "apprise", "url": url}])))
    assert warning in said if warning else not said
    assert "hunter2" not in said


@pytest.mark.parametrize(
    ("of_rule", "of_series", "warnings"),
    [
        ({}, {"team": "ops"}, []),
        ({"team": "ops"}, {}, ["stale series"]),
        ({"team": "lab"}, {"team": "ops"}, ["rule 'hot'"]),
        ({}, {"team": "opps"}, ["nothing has the label", "rule 'hot'", "stale series"]),
    ],
)
def test_labels_that_route_alerts_to_nobody_draw_a_warning(of_rule, of_series, warnings):
    settings = load_settings(
        notify=[{"url": URL, "labels": {"team": "ops"}}],
        alerts=[{"name": "hot", "above": 90.0, "labels": of_rule}],
        series=[{"labels": of_series}],
    )
    for expected, said in zip(warnings, check_receivers(settings), strict=True):
        assert expected in said
