import json

import pytest

from brinkcast import notify
from tests.notify.owner import DAY, KEYS, alert
from tests.support.servers import until


def test_trimmed_alerts_are_reported_and_the_receiver_is_put_right(own, hook, commit, stream):
    first = own({"url": hook.url})
    commit.firing("ends", "worsens", "again")
    until(lambda: len(hook.heard) == 3 and not stream.redis.xlen(f"{KEYS.notified}:queue:webhook"))
    first.stop()
    commit.forecast("begins")
    commit.alerts(alert("ends", "resolved"), alert("worsens", "breached"), alert("begins"))
    commit.alerts(alert("again", "resolved"), alert("again", id="again-2"))
    stream.redis.xtrim(KEYS.alerts, 1, approximate=False)

    owner = own({"url": hook.url})
    until(lambda: len(hook.heard) == 8)
    later = [(body["id"], body["state"]) for body in hook.accepted[3:]]
    assert later[:2] == [("again-1", "resolved"), ("again-2", "firing")]
    assert sorted(later[2:]) == [
        ("begins-1", "firing"),
        ("ends-1", "resolved"),
        ("worsens-1", "breached"),
    ]
    assert owner.count("notifications_unsent", reason="trimmed") == 4
    (event,) = stream.events()
    assert event["kind"] == "undelivered"
    assert "4 alerts were trimmed" in event["detail"]


def test_trimming_what_was_delivered_is_no_loss(own, hook, commit, stream):
    own({"url": hook.url})
    for name in "abc":
        commit.firing(name)
        hook.await_series(name)
        stream.redis.xtrim(KEYS.alerts, 0, approximate=False)
    assert stream.events() == []


@pytest.mark.parametrize(
    "mishap",
    [
        ("FLUSHALL",),
        ("SCRIPT", "FLUSH"),
        ("CLIENT", "KILL", "TYPE", "normal"),
        ("DEL", KEYS.alerts),
        ("HSET", KEYS.notified, "webhook", "overwritten"),
        ("XADD", KEYS.alerts, "*", "data", "not json"),
        ("XADD", f"{KEYS.notified}:queue:webhook", "*", "other", "thing"),
    ],
    ids=lambda command: " ".join(command[:2]),
)
def test_delivery_goes_on(own, hook, commit, server, mishap):
    own({"url": hook.url})
    commit.firing("a", "b")
    hook.await_series("b")
    server.redis.execute_command(*mishap)
    commit.forecast("c")
    commit.firing("c")
    hook.await_series("c")


def test_losing_what_it_was_told_loses_no_resolution(own, hook, commit, server, caplog):
    first = own({"url": hook.url})
    commit.alerts(alert("a"), alert("old", age_ms=DAY))
    until(lambda: hook.heard and not first.state().queued)
    first.stop()
    server.redis.delete(f"{KEYS.notified}:told:webhook")
    commit.alerts(alert("old", "resolved"), alert("a", "resolved"))

    own({"url": hook.url})
    assert hook.await_series("a", "resolved") == [("a", "firing"), ("a", "resolved")]
    assert "Redis lost" in caplog.text


def test_a_queue_of_format_2_is_carried_on(own, hook, commit, server):
    told, queued = alert("told"), alert("queued")
    commit.alerts(told, queued)
    last_id = server.redis.xrevrange(KEYS.alerts, count=1)[0][0]
    server.redis.hset(KEYS.notified, "webhook", f"{last_id} 2")
    stored = {f'["{a["series"]}","hot"]': json.dumps(a) for a in (told, queued)}
    server.redis.hset(f"{KEYS.notified}:told:webhook", mapping=stored)
    server.redis.xadd(f"{KEYS.notified}:queue:webhook", {"data": json.dumps(queued), "opens": 1})

    own({"url": hook.url, "remind": "300ms"})
    until(lambda: ("told", True) in [(b["series"], b.get("reminder")) for b in hook.accepted])
    assert hook.accepted[0].items() >= queued.items()
    commit.alerts(alert("told", "resolved"))
    hook.await_series("told", "resolved")


def test_any_worker_can_read_that_a_receiver_fails(own, start_hook, commit):
    hook = start_hook(lambda body: 403, says=b"bad token")
    first = own({"url": hook.url})
    commit.firing("a")
    began_ms = until(lambda: first.state().failing_ms)
    first.stop()
    second = own({"url": hook.url})
    until(lambda: second.count("notification_failures") > 1)
    state = second.state()
    assert (state.failing_ms, state.queued) == (began_ms, 1)
    assert "403" in state.problem

    hook.answer = lambda body: 200
    until(lambda: not second.state().queued)
    hook.answer = lambda body: 403
    commit.firing("b")
    assert until(lambda: second.state().failing_ms) > began_ms


def test_a_key_of_the_wrong_type_is_named_and_loses_nothing(own, hook, commit, server, caplog):
    own({"url": hook.url})
    key = f"{KEYS.notified}:told:webhook"
    server.redis.set(key, "text")
    commit.firing("a")
    until(lambda: f'{key}" is a string and must be a hash' in caplog.text)

    server.redis.delete(key)
    assert hook.await_series("a") == [("a", "firing")]


def test_alerts_go_out_while_memory_is_full(own, hook, commit, server):
    own({"url": hook.url}).stop()
    commit.firing("a")
    server.redis.config_set("maxmemory", 1)
    own({"url": hook.url})
    assert hook.await_series("a") == [("a", "firing")]


def test_two_owners_at_once_lose_nothing(own, hook, commit):
    own({"url": hook.url}), own({"url": hook.url})
    names = [f"s{n}" for n in range(100)]
    for name in names:
        commit.firing(name)
    assert [name for name, _ in dict.fromkeys(hook.await_series(names[-1]))] == names


def test_a_removed_receiver_leaves_no_keys(own, start_hook, commit, server, monkeypatch):
    hook = start_hook(lambda body: 503)
    kept, gone = {"name": "kept", "url": hook.url}, {"name": "gone", "url": hook.url}
    first = own(kept, gone)
    commit.firing("a")
    until(lambda: len(server.redis.keys(f"{KEYS.notified}:*")) == 4)
    first.stop()

    monkeypatch.setattr(notify, "FORGET_AFTER_S", 0.05)
    own(kept)
    until(lambda: server.redis.hkeys(KEYS.notified) == ["kept"])
    assert {key.rpartition(":")[2] for key in server.redis.keys(f"{KEYS.notified}:*")} == {"kept"}
    assert server.redis.keys("*gone") == []
