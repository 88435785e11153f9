import base64
import logging
import socket
import threading
import time
from itertools import pairwise

import pytest

from brinkcast.notify import sender
from brinkcast.notify.queue.outbox import PAGE, QUEUE_LENGTH
from tests.notify.owner import KEYS, alert
from tests.support.ports import free_port
from tests.support.servers import until

QUEUE = f"{KEYS.notified}:queue:webhook"


def firing(names):
    return [(name, "firing") for name in names]


def test_the_body_is_the_alert_with_its_stream_and_a_sentence(own, hook, commit):
    owner = own({"url": f"{hook.url}/in?key=1", "headers": {"Authorization": "Bearer x"}})
    sent = alert("boiler-1", labels={"team": "heat"})
    commit.alerts(sent)
    hook.await_series("boiler-1")

    (request,) = hook.requests
    text = "[hot] boiler-1 is 82% likely to go above 90 within 3m, in about 2m20s; now 71.3."
    assert request.body == sent | {"stream": "sensors", "text": text}
    assert request.path == "/in?key=1"
    assert request.headers["Authorization"] == "Bearer x"
    assert request.headers["Content-Type"] == "application/json"
    until(lambda: owner.count("notifications") == 1)


def test_a_login_in_the_url_is_basic_authentication(own, hook, commit):
    own({"url": hook.url.replace("//", "//ops:p%40ss@")})
    commit.firing("a")
    hook.await_series("a")
    assert (
        hook.requests[0].headers["Authorization"]
        == f"Basic {base64.b64encode(b'ops:p@ss').decode()}"
    )


def test_a_filter_chooses_by_series_and_rule(own, hook, commit):
    own({"url": hook.url, "match": "boiler-*", "rules": ["ho?", "stale"]})
    commit.alerts(
        alert("pump-1"),
        alert("boiler-1", rule="cold"),
        alert("boiler-2", "stale", rule="stale"),
        alert("boiler-3"),
    )
    assert hook.await_series("boiler-3") == [("boiler-2", "stale"), ("boiler-3", "firing")]


def test_a_filter_chooses_by_the_labels_of_rule_series_and_source(own, hook, commit, server):
    server.redis.hset(KEYS.labels, mapping={"sourced": '{"team": "ops"}', "lab": '{"team": "ops"}'})
    series = [{"match": name, "labels": {"team": name}} for name in ("ops", "lab")]
    commit.forecast("ops")
    commit.alerts(alert("ops", "stuck", rule="stuck", id="from-before"))
    own({"url": hook.url, "labels": {"team": "ops"}}, series=series)
    hook.await_series("ops", "stuck")
    commit.alerts(*(alert(name, "stale", rule="stale") for name in ("lab", "none", "sourced")))
    commit.alerts(alert("ops", labels={"team": "lab"}), alert("ruled", labels={"team": "ops"}))
    assert hook.await_series("ruled")[1:] == [("sourced", "stale"), ("ruled", "firing")]


def test_people_read_titles_and_units_and_programs_plain_numbers(own, hook, commit):
    own({"url": hook.url}, series=[{"match": "db-1", "title": "Orders", "unit": "B"}])
    commit.alerts(alert("db-1", "breached", above=None, below=1e9, value=812_345_678.0))
    (body,) = until(lambda: hook.accepted)
    assert body["text"] == "[hot] Orders has gone below 1 GB; now 812 MB."
    fields = {"series": "db-1", "value": 812_345_678, "title": "Orders", "unit": "B"}
    assert body.items() >= fields.items()


@pytest.mark.parametrize("status", [400, 401, 404, 429, 500, 503])
def test_a_receiver_that_refuses_everything_loses_nothing(own, start_hook, commit, status):
    hook = start_hook(lambda body: status)
    owner = own({"url": hook.url})
    commit.firing(*"abc")
    until(lambda: len(hook.requests) > 25)
    hook.answer = lambda body: 200

    until(lambda: hook.heard[-3:] == firing("abc"))
    assert owner.count("notification_failures") > 25
    assert owner.count("notifications_unsent", reason="refused") == 0


def test_a_corrected_url_gets_what_the_wrong_one_missed(own, start_hook, commit):
    wrong, right = start_hook(lambda body: 403), start_hook()
    first = own({"url": wrong.url})
    commit.alerts(alert("a"), alert("a", "resolved"))
    until(lambda: wrong.requests)
    first.stop()

    own({"url": right.url}, registry=first.registry)
    assert right.await_series("a", "resolved") == [("a", "firing"), ("a", "resolved")]


def test_a_long_outage_keeps_order_in_a_bounded_queue(own, start_hook, commit, server):
    port = free_port()
    own({"url": f"http://127.0.0.1:{port}"})
    names = [f"s{n}" for n in range(QUEUE_LENGTH + 2 * PAGE)]
    commit.firing(*names)
    until(lambda: server.redis.xlen(QUEUE) >= QUEUE_LENGTH)
    time.sleep(0.2)
    assert server.redis.xlen(QUEUE) < QUEUE_LENGTH + PAGE

    hook = start_hook(port=port)
    until(lambda: len(hook.requests) >= len(names))
    assert hook.heard == firing(names)


@pytest.mark.parametrize("status", [400, 413, 403, 500])
def test_messages_refused_for_good_are_passed(own, start_hook, commit, stream, status):
    hook = start_hook(lambda body: status if body["series"].startswith("bad") else 200)
    owner = own({"url": hook.url})
    commit.firing("a", "bad-1", "bad-2", "b", "c")

    assert hook.await_series("c") == firing("abc")
    assert owner.count("notifications_unsent", reason="refused") == 2
    events = [(event["kind"], event["series"]) for event in stream.events()]
    assert events == [("undelivered", "bad-1"), ("undelivered", "bad-2")]


def test_a_refused_message_is_passed_in_spite_of_a_rate_limit(own, start_hook, commit):
    def answer(body):
        return 429 if len(hook.requests) % 2 else 400 if body["series"] == "bad" else 200

    hook = start_hook(answer)
    own({"url": hook.url})
    commit.firing("bad", "a", "b")
    assert hook.await_series("b") == firing("ab")


def test_a_recovery_is_not_taken_for_one_bad_message(own, start_hook, commit):
    def recovers_at_b(body):
        return 200 if hook.accepted or body["series"] == "b" else 400

    hook = start_hook(recovers_at_b)
    own({"url": hook.url})
    commit.firing(*"abc")
    assert hook.await_series("c") == firing("babc")


def test_a_hanging_receiver_delays_no_other(own, start_hook, commit, cleanup):
    release = threading.Event()
    cleanup(release.set)
    slow, quick = start_hook(lambda body: release.wait() and 200), start_hook()
    own({"name": "slow", "url": slow.url, "timeout": "1h"}, {"url": quick.url})
    commit.firing(*"abc")

    assert quick.await_series("c") == firing("abc")
    assert slow.heard == []
    release.set()
    assert slow.await_series("c") == firing("abc")


def test_retries_back_off_and_are_logged_once(own, start_hook, commit, caplog, monkeypatch):
    monkeypatch.setattr(sender, "LONGEST_WAIT_S", 30)
    caplog.set_level(logging.INFO, "brinkcast")
    hook = start_hook(lambda body: 503 if len(hook.requests) < 8 else 200)
    own({"url": hook.url})
    commit.firing("a")
    until(lambda: len(caplog.messages) > 1)

    assert caplog.messages == [
        "receiver 'webhook': cannot deliver, and will keep trying: it answers 503",
        "receiver 'webhook': accepting alerts again",
    ]
    for doublings, (earlier, later) in enumerate(pairwise(hook.requests)):
        assert later.at - earlier.at >= 0.7 * sender.FIRST_WAIT_S * 2**doublings


@pytest.mark.parametrize(
    ("settings", "dashboard"),
    [
        ({"http": "8391"}, "http://127.0.0.1:8391/"),
        ({"http": "[::1]:8391"}, "http://[::1]:8391/"),
        ({"http": "0.0.0.0:8391", "http_open": True}, f"http://{socket.gethostname()}:8391/"),
        ({"http": "8391", "public_url": "https://ops.example/b/"}, "https://ops.example/b/"),
    ],
)
def test_the_body_links_to_the_alerts_view(own, hook, commit, settings, dashboard):
    own({"url": hook.url}, **settings)
    commit.alerts(alert("a&b #ö/+", id="17"))
    (body,) = until(lambda: hook.accepted)
    assert body["url"] == f"{dashboard}#alert=17&series=a%26b%20%23%C3%B6%2F%2B"


def test_the_body_has_the_labels_of_the_series_source(own, hook, commit, server):
    stored = {"a": '{"instance": "db", "team": "db"}', "b": "not json", "c": '{"n": 1}', "d": "[]"}
    server.redis.hset(KEYS.labels, mapping=stored)
    own({"url": hook.url})
    commit.alerts(*(alert(name, labels={"team": "heat"}) for name in stored))
    hook.await_series("d")
    labels = [body["labels"] for body in hook.accepted]
    assert labels == [{"instance": "db", "team": "heat"}, *[{"team": "heat"}] * 3]
