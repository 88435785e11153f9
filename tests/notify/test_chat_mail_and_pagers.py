"""Through the real Apprise, to stand-ins."""

import html
import logging
import re
import threading
from pathlib import Path

import pytest
import requests
from apprise.plugins.email import NotifyEmail
from markdown_it import MarkdownIt

from brinkcast.cli.notify_test import notify_test
from brinkcast.core.errors import BrinkcastError
from brinkcast.settings.apprise import load_service
from tests.notify.owner import alert, late_episode
from tests.notify.services import CHATS, TOKEN, MailServer, shown, stand_in
from tests.support.servers import until

AT_ONCE = {"rate": "20/s", "group_for": "0s"}
PUBLIC = "https://ops.example/"


@pytest.fixture
def service(monkeypatch, tmp_path, cleanup):
    def start(name):
        hook, url = stand_in(name, monkeypatch, tmp_path)
        cleanup(hook.close)
        return hook, {"kind": "apprise", "url": url, **AT_ONCE}

    return start


@pytest.fixture
def mail(cleanup, monkeypatch):
    monkeypatch.setattr(NotifyEmail, "request_rate_per_sec", 0)
    server = MailServer()
    cleanup(server.stop)
    return server


def as_read(service, body):
    """With the service's own markup undone."""
    text = shown(service, body)
    text = MarkdownIt().render(text) if service == "teams" else text
    return html.unescape(text).replace("\xa0", " ")


@pytest.mark.parametrize("name", CHATS)
def test_a_chat_shows_the_alert_with_its_link_and_names_as_text(own, service, commit, name):
    hook, receiver = service(name)
    own(receiver, public_url=PUBLIC)
    commit.alerts(alert("@channel <!here> <at>x</at> [x](http://evil.example) *b*", id="17"))
    (body,) = until(lambda: hook.accepted)

    text = as_read(name, body)
    assert "is 82% likely to go above 90 within 3m" in text
    assert f"{PUBLIC}#alert=17&series=%40channel%20" in text
    for markup in ("@channel", "<!here", "<at>", "](", "http://evil", "*b*", "<a ", "<em>"):
        assert markup not in text


@pytest.mark.parametrize("name", CHATS)
def test_a_flood_is_a_few_digests(own, service, commit, name):
    hook, receiver = service(name)
    owner = own(receiver | {"rate": "3/s"}, public_url=PUBLIC)
    commit.firing(*(f"freezer-{n}" for n in range(300)))
    until(lambda: owner.count("notifications", "apprise") == 300)

    texts = [as_read(name, body) for body in hook.accepted]
    assert len(texts) <= 5
    assert sum(int(text.partition("Alerts: ")[2].split()[0]) for text in texts) == 300
    assert f"{PUBLIC}#alert=freezer-0-1&series=freezer-0" in texts[0]


def test_pagerduty_gets_an_incident_for_each_episode_and_closes_it(own, service, commit):
    hook, receiver = service("pagerduty")
    own(receiver, public_url=PUBLIC)
    commit.forecast("c")
    commit.alerts(alert("a"), alert("b"), alert("a", "breached", value=95.0))
    commit.alerts(*late_episode("c"), alert("a", "resolved"))
    until(lambda: len(hook.accepted) == 5)

    assert [(body["dedup_key"], body["event_action"]) for body in hook.accepted] == [
        ("a-1", "trigger"),
        ("b-1", "trigger"),
        ("a-1", "trigger"),
        ("c-late", "trigger"),
        ("a-1", "resolve"),
    ]
    worse = hook.accepted[2]
    assert worse["payload"]["summary"] == "[hot] a has gone above 90; now 95."
    assert worse["payload"]["severity"] == "critical"
    assert worse["links"] == [{"href": f"{PUBLIC}#alert=a-1&series=a"}]


def test_mail_waits_in_the_queue_for_its_server(own, mail, commit, caplog):
    receiver = {"kind": "apprise", "url": mail.url("ops"), **AT_ONCE}
    first = own(receiver)
    commit.alerts(alert("kühl\r\nBcc: x", "breached", value=95.0))
    until(lambda: "Connection refused" in caplog.text)
    first.stop()

    mail.start()
    own(receiver, public_url=PUBLIC)
    message = until(lambda: mail.messages)[0]
    assert message["Subject"] == "Breached: kühl\\r\\nBcc: x (hot)"
    assert (message.get_content_type(), message["Bcc"]) == ("text/plain", None)
    assert f"has gone above 90; now 95.\n{PUBLIC}#alert=" in message.get_content().replace("\r", "")


@pytest.mark.parametrize("where", ["to", "cc", "bcc"])
def test_a_wrong_recipient_is_reported_and_floods_no_other(own, mail, commit, stream, where):
    url = mail.start().url("unknown", "ops")
    if where != "to":
        url = f"{mail.url('ops')}&{where}=unknown@plant.example"
    owner = own({"kind": "apprise", "url": url, **AT_ONCE})
    for count, name in enumerate("ab", 1):
        commit.firing(name)
        until(lambda count=count: len(stream.events()) == count)
    assert [message["Subject"] for message in mail.messages] == [
        f"Firing: {name} (hot)" for name in "ab"
    ]
    assert "only some of its recipients" in stream.events()[0]["detail"]
    assert "no such user" in stream.events()[0]["detail"]
    state = owner.state("apprise")
    assert state.failing_ms is None
    assert "no such user" in state.problem


@pytest.mark.parametrize("refusal", ["554 looks like spam", "552 too large", "451 filter failed"])
def test_a_mail_refused_for_its_content_holds_up_no_other(own, mail, commit, stream, refusal):
    mail.refusal = refusal
    owner = own({"kind": "apprise", "url": mail.start().url("ops"), **AT_ONCE, "rate": "100/s"})
    commit.firing("a", "spam", "b")
    until(lambda: stream.events() and not owner.state("apprise").queued)
    assert [m["Subject"] for m in mail.messages] == ["Firing: a (hot)", "Firing: b (hot)"]
    assert [(event["kind"], event["series"]) for event in stream.events()] == [
        ("undelivered", "spam")
    ]


def test_a_message_that_a_chat_refuses_with_200_holds_up_no_other(own, service, commit, stream):
    hook, receiver = service("slack")

    def answer(body):
        hook.says = b"invalid_payload" if "spam" in shown("slack", body) else b"ok"
        return 200

    hook.answer = answer
    own(receiver | {"rate": "100/s"})
    commit.firing("spam", "a")
    assert until(stream.events)[0]["series"] == "spam"
    assert any(shown("slack", body).startswith("Firing: a") for body in hook.accepted)


def test_mail_that_is_refused_for_all_recipients_waits(own, mail, commit, stream):
    receiver = {"kind": "apprise", "url": mail.start().url("unknown"), **AT_ONCE, "rate": "100/s"}
    first = own(receiver)
    commit.firing("a", "b")
    until(lambda: first.count("notification_failures", "apprise") > 12)
    assert "refuses every recipient" in first.state("apprise").problem
    first.stop()

    own(receiver | {"url": mail.url("ops")})
    assert until(lambda: mail.messages)[0]["Subject"] == "Alerts: 2 firing"
    assert stream.events() == []


def test_the_manuals_teams_address_is_called_as_it_is_written(monkeypatch):
    page = (Path(__file__).parents[2] / "docs" / "notifications.md").read_text("utf-8")
    url = re.search(r"https://\S+powerplatform\S+", page)[0]
    url = url.replace("…", "api-version=1&sp=%2Ftriggers%2Fmanual%2Frun&sv=1.0&sig=SIGNATURE")
    called = []

    def post(address, params, **_):
        called.append((address, params["sig"]))
        raise requests.ConnectionError

    monkeypatch.setattr(requests, "post", post)
    load_service(url).notify(body="text")
    assert called == [(url.partition("?")[0], "SIGNATURE")]


def test_a_services_refusal_is_logged_and_its_pause_obeyed(own, service, commit, caplog):
    caplog.set_level(logging.INFO)
    hook, receiver = service("slack")
    hook.reply_headers = [("Retry-After", "1")]

    def limited_at_first(body):
        hook.says = b"ok" if hook.requests else f"rate_limited for {TOKEN}".encode()
        return 200 if hook.requests else 429

    hook.answer = limited_at_first
    own(receiver)
    commit.firing("a")
    until(lambda: hook.accepted)
    assert hook.requests[1].at - hook.requests[0].at >= 0.999
    assert 'it answers 429; it said "rate_limited for ***"' in caplog.text
    assert TOKEN not in caplog.text


def test_delivery_can_be_stopped_in_mid_request_and_loses_nothing(own, service, commit, cleanup):
    hanging, receiver = service("ntfy")
    arrived, release = threading.Event(), threading.Event()
    cleanup(release.set)
    hanging.answer = lambda body: arrived.set() or (release.wait() and 200)
    first = own(receiver | {"timeout": "1h"})
    commit.firing("a")
    until(arrived.is_set)
    first.stop()

    hook, receiver = service("ntfy")
    own(receiver)
    assert until(lambda: hook.accepted)[0]["title"] == "Firing: a (hot)"


def test_notify_test_reports_each_answer(service, mail, alertmanager, start_hook, tmp_path, capsys):
    chat, slack = service("slack")
    wrong = start_hook(lambda body: 403, says=b"invalid_token")
    tables = [
        ("chat", "apprise", slack["url"]),
        ("wrong", "webhook", wrong.url),
        ("mail", "apprise", mail.start().url("ops")),
        ("am", "alertmanager", alertmanager.url),
    ]
    config = tmp_path / "brinkcast.toml"
    table = '[[notify]]\nname = "{}"\nkind = "{}"\nurl = "{}"\nmatch = "other"\n'
    config.write_text("".join(table.format(*each) for each in tables))

    with pytest.raises(BrinkcastError, match="1 of 4 receivers did not accept"):
        notify_test(config=config)
    assert capsys.readouterr().out.splitlines() == [
        'chat: sent: it answers 200; it said "ok"',
        'wrong: FAILED: it answers 403; check `url` and `headers`; it said "invalid_token"',
        "mail: sent: it took the message",
        "am: sent: it answers 200",
    ]
    assert len(chat.requests) == len(wrong.requests) == len(mail.messages) == 1
    assert alertmanager.active().keys() == {"sample-series"}

    notify_test(config=config, receiver="chat")
    assert (len(chat.requests), len(mail.messages)) == (2, 1)
    with pytest.raises(BrinkcastError, match="the names are 'chat', 'wrong'"):
        notify_test(config=config, receiver="slack")
    with pytest.raises(BrinkcastError, match="there is no receiver"):
        notify_test()
