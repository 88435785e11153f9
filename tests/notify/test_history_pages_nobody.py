import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from brinkcast.notify.news import news_of
from brinkcast.notify.notification import Notification
from tests.notify.owner import DAY, HOUR, KEYS, MINUTE, alert, late_episode
from tests.support.servers import until


def test_old_alerts_and_their_resolutions_are_not_sent(own, hook, commit, settled):
    owner = own({"url": hook.url})
    for name in ("closed", "open", "closed-now"):
        commit.forecast(name, age_ms=DAY)
        commit.alerts(alert(name, age_ms=DAY))
    commit.alerts(alert("closed", "resolved", DAY), alert("closed-now", "resolved"))
    commit.alerts(alert("open", "stale", DAY, rule="stale", id="silent"))

    assert settled() == []
    assert owner.count("notifications_unsent", reason="old") == 4 + 2


@pytest.mark.parametrize(
    ("step_ms", "age_ms", "setting", "is_sent"),
    [
        (1000, 8 * MINUTE, {}, True),
        (1000, 12 * MINUTE, {}, False),
        (1000, -HOUR, {}, True),
        (DAY, 30 * HOUR, {}, True),
        (DAY, 3 * DAY, {}, False),
        (None, HOUR, {"max_age": "2h"}, True),
        (1000, 900 * DAY, {"max_age": "off"}, True),
    ],
)
def test_what_counts_as_old(own, hook, commit, step_ms, age_ms, setting, is_sent):
    own({"url": hook.url} | setting)
    commit.forecast("a", age_ms, step_ms)
    commit.alerts(alert("a", age_ms=age_ms), alert("a", "resolved", age_ms), alert("last"))
    assert hook.await_series("last")[:-1] == [("a", "firing"), ("a", "resolved")] * is_sent


def test_a_live_alert_is_sent_however_long_it_has_waited(own, hook, server):
    own({"url": hook.url}).stop()
    for state, age_ms in (("firing", 2 * DAY), ("resolved", DAY)):
        message = alert("a", state, age_ms)
        server.redis.xadd(KEYS.alerts, {"data": json.dumps(message)}, id=message["time_ms"] + 50)

    own({"url": hook.url})
    assert hook.await_series("a", "resolved") == [("a", "firing"), ("a", "resolved")]


def test_an_episode_from_a_backlog_pages_once_its_series_is_live(own, hook, commit, settled):
    own({"url": hook.url})
    commit.forecast("a", age_ms=HOUR)
    began = alert("a", age_ms=HOUR)
    commit.alerts(began)
    assert settled() == []

    commit.forecast("a", value=85.0, probability=0.97)
    hook.await_series("a")
    page = hook.accepted[-1]
    assert (page["value"], page["probability"]) == (85.0, 0.97)
    assert page["since_ms"] == began["since_ms"] < page["time_ms"]
    commit.alerts(alert("a", "resolved"))
    assert hook.await_series("a", "resolved")[2:] == [("a", "firing"), ("a", "resolved")]


def test_a_backfill_into_a_calm_live_series_pages_nobody(own, hook, commit, settled):
    own({"url": hook.url})
    commit.forecast("a", probability=0.01)
    commit.alerts(alert("a", "breached", DAY, value=95.0))
    assert settled() == []


def test_an_old_breach_of_a_series_that_is_safe_is_only_a_warning(own, hook, commit, settled):
    own({"url": hook.url})
    for name, probability in (("calming", 0.4), ("a", 0.97)):
        commit.forecast(name, value=65.0, probability=probability)
        commit.alerts(alert(name, "breached", DAY, value=95.0))
    hook.await_series("a")
    assert settled() == [("a", "firing")]

    commit.forecast("a", value=95.0)
    assert ("a", "breached") in hook.await_series("a", "breached")


def test_what_was_paged_is_followed_to_its_end(own, hook, commit):
    first = own({"url": hook.url})
    commit.alerts(alert("a", labels={"team": "heat"}))
    hook.await_series("a")
    first.stop()

    own({"url": hook.url, "match": "other"})
    commit.alerts(alert("a", "breached", DAY), alert("a", "resolved", DAY, reason="rule removed"))
    assert hook.await_series("a", "resolved")[-2:] == [("a", "breached"), ("a", "resolved")]
    assert hook.accepted[-1]["labels"] == {"team": "heat"}
    assert hook.accepted[-1]["text"] == "[hot] a is resolved: rule removed."


def test_a_new_receiver_hears_only_of_what_is_still_open(own, hook, commit, settled):
    for name in ("past", "open"):
        commit.forecast(name, value=95.0)
        commit.alerts(alert(name), alert(name, "breached"))
    commit.alerts(alert("past", "resolved"))
    own({"url": hook.url})
    until(lambda: hook.heard)
    assert settled() == [("open", "breached")]


@given(st.lists(st.tuples(st.booleans(), st.booleans()), max_size=30))
def test_a_receiver_sees_whole_episodes_whatever_is_old_or_trimmed(fates):
    told, heard, live_ids = {}, [], set()
    for index, (is_trimmed, is_live) in enumerate([*fates, (False, False)]):
        episode, phase = divmod(index, 3)
        state = "resolved" if index == len(fates) else ("firing", "breached", "resolved")[phase]
        if not is_trimmed:
            message = Notification.model_validate(alert("a", state, id=str(episode)))
            heard += news_of(message, told, is_live)
            live_ids |= {message.id} if is_live and state != "resolved" else set()

    assert told == {}
    assert [m.id for m in heard if m.state == "resolved"] == sorted(live_ids, key=int)
    assert {m.id for m in heard} == live_ids
    order = [(int(m.id), ("firing", "breached", "resolved").index(m.state)) for m in heard]
    assert order == sorted(set(order))


def test_a_late_episode_is_told_once_and_leaves_the_live_one_open(own, hook, commit, settled):
    own({"url": hook.url})
    commit.forecast("a")
    commit.forecast("replay", age_ms=DAY)
    commit.alerts(alert("a"), *late_episode("a"), *late_episode("replay", DAY + HOUR))
    settled()
    told = [
        (b["id"], b["state"], b.get("late")) for b in hook.accepted if "sentinel" not in b["id"]
    ]
    assert told == [
        ("a-1", "firing", None),
        ("a-late", "breached", True),
        ("a-late", "resolved", True),
    ]


def test_a_probe_that_froze_in_history_pages_only_if_it_is_still_stuck(own, hook, commit, settled):
    own({"url": hook.url})
    for name, age_ms in (("live", 0), ("replay", DAY)):
        commit.forecast(name, age_ms)
        commit.alerts(alert(name, "stuck", DAY, rule="stuck"))
    assert settled() == [("live", "stuck")]
