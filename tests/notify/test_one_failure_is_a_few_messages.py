import random
import time

import pytest

from brinkcast.notify.grouping import Schedule
from brinkcast.notify.notification import Notification
from brinkcast.notify.queue.outbox import Queued
from brinkcast.settings.notify import NotifySettings
from tests.notify.owner import alert
from tests.support.servers import until

CHAT = NotifySettings(kind="apprise", url="ntfy://127.0.0.1:1/topic")


def digests(arrivals):
    """A chat's, each as its second and its size. An arrival is a second, a rule and a state."""
    schedule, sent = Schedule(CHAT.group_for, CHAT.group_up_to, {}), []
    queue = [
        Queued(b"%d-0" % (1000 * at), Notification(**alert("a", state, rule=rule)), False)
        for at, rule, state in sorted(arrivals)
    ]
    while queue:
        due_ms = min(map(schedule.due_ms, queue))
        digest = [queued for queued in queue if queued.queued_ms <= due_ms]
        schedule, queue = schedule.after(digest, due_ms), queue[len(digest) :]
        sent.append((due_ms // 1000, len(digest)))
    return sent


def test_the_pause_doubles_while_a_rule_keeps_alerting_and_starts_over_after_a_quiet_spell():
    storm = [(at, "warm", "firing") for at in range(10, 1000, 10)]
    sent = digests([*storm, (2000, "warm", "firing"), (2040, "warm", "resolved")])
    assert [at for at, _ in sent] == [40, 100, 220, 460, 760, 1060, 2030, 2090]


@pytest.mark.parametrize("news", [("flood", "firing"), ("warm", "breached")])
def test_another_rule_or_a_first_breach_does_not_wait_for_the_pause(news):
    storm = [(at, "warm", "firing") for at in range(10, 1000, 10)]
    assert 530 in [at for at, _ in digests([*storm, (500, *news)])]


@pytest.mark.parametrize("seed", range(5))
def test_sixty_freezers_that_fail_and_recover_in_seven_minutes_take_under_ten_messages(seed):
    rng, states = random.Random(seed), ("firing", "breached", "resolved")
    arrivals = [
        (at, "warm", state)
        for _ in range(60)
        for at, state in zip(sorted(rng.sample(range(1, 420), 3)), states, strict=True)
    ]
    sent = digests(arrivals)
    assert len(sent) < 10
    assert sum(size for _, size in sent) == 180
    assert sent[0][0] == min(arrivals)[0] + 30


def test_only_chat_and_mail_are_grouped_by_default():
    webhook = NotifySettings(url="http://127.0.0.1:1")
    pager = NotifySettings(kind="apprise", url="pagerduty://key@key")
    assert (CHAT.group_for, webhook.group_for, pager.group_for) == (30_000, 0, 0)


def test_a_digest_and_its_pause_outlast_the_owner(own, hook, commit):
    receiver = {"url": hook.url, "group_for": "1h"}
    first = own(receiver)
    began = time.monotonic()
    commit.firing("a", "b")
    until(lambda: first.state().queued == 2)
    commit.alerts(alert("a", "resolved"))
    until(lambda: first.state().queued == 3)
    first.stop()
    assert hook.requests == []

    second = own(receiver | {"group_for": "500ms"})
    until(lambda: second.state().digests)
    second.stop()
    commit.alerts(alert("b", "resolved"))
    own(receiver | {"group_for": "500ms"})
    until(lambda: len(hook.requests) == 2)

    digest, single = hook.requests
    assert [(each["series"], each["state"]) for each in digest.body["alerts"]] == [
        ("a", "firing"),
        ("b", "firing"),
        ("a", "resolved"),
    ]
    assert (single.body["series"], single.body["state"]) == ("b", "resolved")
    assert digest.at - began >= 0.5
    assert single.at - began >= 1.5


def test_an_earlier_refusal_does_not_split_the_next_digest(own, start_hook, commit):
    hook = start_hook(lambda body: 200 if hook.requests else 500)
    own({"url": hook.url, "group_for": "200ms"})
    commit.firing("a")
    hook.await_series("a")
    time.sleep(0.5)  # for the sender to find its queue empty
    commit.firing(*"bcdef")
    until(lambda: len(hook.accepted) > 1)
    assert len(hook.accepted[1]["alerts"]) == 5
