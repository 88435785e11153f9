import pytest

from brinkcast.notify import outages
from tests.notify.owner import HOUR, KEYS, alert, now_ms
from tests.sources.servers import Mosquitto
from tests.support.servers import until

SOURCES = [{"kind": "mqtt", "name": "plant", "url": "mqtt://127.0.0.1:1", "topics": "plant/#"}]
STATE = f"{KEYS.prefix}:source:plant"
NAMES = [f"plant/{n}" for n in range(3)]


@pytest.fixture
def plant(server, commit):
    """Sets the source's state, as its worker would."""
    for name in NAMES:
        commit.forecast(name, age_ms=20_000, step_ms=1000)
        server.redis.hset(KEYS.labels, name, "{}")

    def set_state(**ago_ms):
        times = {field: now_ms() - ms for field, ms in ago_ms.items()}
        change = server.redis.pipeline().delete(STATE)
        change.hset(STATE, mapping={"problem": "connection refused", **times}).execute()

    return set_state


def stale(name, state="stale"):
    return alert(name, state, rule="stale")


def test_a_real_brokers_outage_is_named_and_ends(
    server, work, hook, cleanup, tmp_path, monkeypatch
):
    monkeypatch.setattr(outages, "SETTLE_MS", 200)
    broker = Mosquitto(tmp_path / "broker").start()
    cleanup(broker.kill)
    config = f"""
        series = [{{ stale_after = "1s" }}]
        notify = [{{ url = "{hook.url}" }}]
        sources = [{{ kind = "mqtt", name = "plant", url = "{broker.url}", topics = "plant/#" }}]
    """
    work(server.url, config)
    until(lambda: broker.publish([(n, "1") for n in NAMES]) or server.redis.hlen(KEYS.latest) == 3)
    broker.kill()
    hook.await_series("plant", "stale")
    until(lambda: server.redis.hlen(KEYS.open) == 3)
    assert hook.accepted[0]["text"].startswith("Source plant is down")
    assert hook.accepted[0]["problem"].endswith("refused")

    broker.start()
    until(lambda: broker.publish([(n, "1") for n in NAMES]) or len(hook.heard) > 1)
    assert hook.heard == [("plant", "stale"), ("plant", "resolved")]
    assert hook.accepted[0]["id"] == hook.accepted[1]["id"]


def test_it_is_told_once_over_takeovers_and_a_series_that_stays_silent_follows(
    own, hook, commit, plant, settled
):
    plant(down_ms=20_000)
    first = own({"url": hook.url}, sources=SOURCES)
    commit.alerts(*map(stale, NAMES), stale("other"))
    assert set(settled()) == {("other", "stale"), ("plant", "stale")}
    first.stop()

    plant(down_ms=10_000, was_down_ms=20_000, recovered_ms=11_000)
    own({"url": hook.url}, sources=SOURCES)
    assert settled()[2:] == []
    plant(was_down_ms=HOUR, recovered_ms=6000)
    commit.alerts(*(stale(name, "resolved") for name in NAMES[1:]))
    assert settled()[2:] == [("plant", "resolved")]
    plant(was_down_ms=HOUR, recovered_ms=outages.LEAST_GRACE_MS)
    assert settled()[3:] == [(NAMES[0], "stale")]
    assert len({body["id"] for body in hook.accepted if body["series"] == "plant"}) == 1


def test_a_blip_hides_no_dead_sensor(own, hook, commit, plant):
    plant(was_down_ms=11_000, recovered_ms=10_000, wrote_ms=0)
    own({"url": hook.url}, sources=SOURCES)
    commit.alerts(stale(NAMES[0]))
    assert hook.await_series(NAMES[0], "stale") == [(NAMES[0], "stale")]


def test_stale_alerts_wait_for_a_quiet_source_to_find_out(own, hook, commit, plant, settled):
    plant(wrote_ms=15_000)
    own({"url": hook.url}, sources=SOURCES)
    commit.alerts(stale(NAMES[0]))
    assert settled() == []
    plant(wrote_ms=45_000)
    assert settled() == [(NAMES[0], "stale")]


def test_with_no_stale_series_it_reaches_those_whom_it_concerns(
    own, start_hook, hook, plant, settled
):
    others = start_hook()
    plant(down_ms=outages.ANNOUNCE_AFTER_MS)
    receivers = [
        {"name": "elsewhere", "url": others.url, "match": "office/*"},
        {"name": "heat-only", "url": others.url, "rules": ["hot"], "match": "plant/*"},
        {"name": "lab", "url": others.url, "labels": {"team": "lab"}},
        {"url": hook.url},
    ]
    series = [{"match": NAMES[1], "labels": {"team": "lab"}}]
    first = own(*receivers, sources=SOURCES, series=series)
    hook.await_series("plant", "stale")  # no alert prompts it, so it comes in its own time
    assert settled() == [("plant", "stale")]
    until(lambda: others.accepted)
    first.stop()
    assert [body["labels"] for body in others.accepted] == [{"team": "lab"}]

    own({"url": hook.url})  # the source has been removed
    hook.await_series("plant", "resolved")


def test_alertmanager_has_it_open_until_it_ends(own, alertmanager, plant):
    plant(down_ms=HOUR)
    own({"kind": "alertmanager", "url": alertmanager.url}, sources=SOURCES)
    assert until(alertmanager.active)["plant"]["labels"]["source"] == "plant"
    plant(was_down_ms=HOUR, recovered_ms=6000)
    until(lambda: alertmanager.active() == {})
