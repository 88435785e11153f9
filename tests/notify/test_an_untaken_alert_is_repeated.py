from itertools import pairwise

from brinkcast.store.acknowledgements import acknowledge
from tests.notify.owner import alert, call
from tests.support.ports import free_port
from tests.support.servers import until


def reminders(hook, series):
    return [r for r in hook.requests if r.body.get("reminder") and r.body["series"] == series]


def test_reminders_end_with_an_acknowledgement_and_the_breach_still_comes(
    own, hook, commit, server, silences
):
    receiver = {"url": hook.url, "remind": "200ms"}
    first = own(receiver)
    commit.forecast("taken", value=80.0)
    commit.firing("taken", "silenced", "over", "ignored")
    until(lambda: len(reminders(hook, "taken")) >= 2)
    first.stop()
    times = [request.at for request in hook.requests if request.body["series"] == "taken"]
    assert min(later - earlier for earlier, later in pairwise(times)) >= 0.199
    text = reminders(hook, "taken")[0].body["text"]
    assert text.startswith("Reminder: [hot] taken is 82% likely")
    assert text.endswith("now 80.")

    call(server.url, acknowledge, "taken-1", "kim", "on my way, @all")
    silences.add("silenced")
    commit.alerts(alert("over", "resolved"))
    own(receiver)
    hook.await_series("over", "resolved")
    hook.requests.clear()
    commit.alerts(alert("taken", "breached", value=95.0))
    until(lambda: len(reminders(hook, "ignored")) >= 3)
    (breach,) = [body for body in hook.accepted if body["series"] != "ignored"]
    assert breach["text"].endswith("now 95. Acknowledged by kim: on my way, ＠all.")
    assert breach["acknowledged"]["user"] == "kim"


def test_reminders_do_not_pile_up_for_a_receiver_that_is_down(own, commit):
    owner = own({"url": f"http://127.0.0.1:{free_port()}", "remind": "1ms"})
    commit.firing("a")
    until(lambda: owner.count("notification_failures") > 15)
    assert owner.state().queued == 1


def test_a_waiting_reminder_is_dropped_once_the_alert_is_taken(own, start_hook, commit, server):
    hook = start_hook(lambda body: 503 if body.get("reminder") else 200)
    first = own({"url": hook.url, "remind": "50ms"})
    commit.firing("a")
    until(lambda: reminders(hook, "a"))
    first.stop()
    call(server.url, acknowledge, "a-1", None, "")
    own({"url": hook.url, "remind": "50ms"})
    commit.alerts(alert("a", "resolved"))
    assert hook.await_series("a", "resolved") == [("a", "firing"), ("a", "resolved")]
