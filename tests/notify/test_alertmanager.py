"""Against a real Alertmanager."""

from datetime import datetime

import pytest

from tests.notify.owner import DAY, HOUR, alert, now_ms
from tests.support.servers import until


@pytest.fixture
def receiver(alertmanager):
    return {"kind": "alertmanager", "url": alertmanager.url}


def annotation(alertmanager, series, name):
    return alertmanager.active().get(series, {}).get("annotations", {}).get(name)


def ms(text):
    return datetime.fromisoformat(text).timestamp() * 1000


def test_an_episode_is_one_alert_that_pages_and_resolves(own, alertmanager, receiver, commit):
    own(receiver)
    name, labels = 'kessel/ö "1" <b>', {"severity": "page", "series": "overruled"}
    began = alert(name, labels=labels)
    commit.alerts(began)
    first = until(alertmanager.active)[name]
    assert first["labels"] == {
        "alertname": "hot",
        "series": name,
        "stream": "sensors",
        "severity": "page",
    }
    figures = {"probability": "0.82", "time_to_threshold": "2m20s", "value": "71.3"}
    assert first["annotations"].items() >= figures.items()
    assert ms(first["startsAt"]) == pytest.approx(began["since_ms"], abs=1)
    assert began["time_ms"] + 119_999 <= ms(first["endsAt"]) <= now_ms() + 120_001
    until(lambda: alertmanager.pager.accepted)

    commit.alerts(alert(name, "breached", value=91.0, labels=labels))
    until(lambda: annotation(alertmanager, name, "state") == "breached")
    assert alertmanager.active()[name]["fingerprint"] == first["fingerprint"]

    commit.alerts(alert(name, "resolved", labels=labels))
    until(lambda: len(alertmanager.pager.accepted) > 1)
    assert [page["status"] for page in alertmanager.pager.accepted] == ["firing", "resolved"]
    assert alertmanager.active() == {}


def test_open_alerts_are_resent_with_fresh_figures(own, alertmanager, receiver, commit):
    own(receiver | {"resend": "300ms"})
    commit.alerts(alert("a"), alert("quiet", "stale", rule="stale"), alert("replay", age_ms=DAY))
    ends_ms = ms(until(lambda: alertmanager.active().get("a"))["endsAt"])
    commit.forecast("a", value=88.0, probability=0.99)

    until(lambda: annotation(alertmanager, "a", "probability") == "0.99" and now_ms() > ends_ms)
    until(lambda: alertmanager.active().keys() == {"a", "quiet"})


def test_a_restarted_alertmanager_gets_the_open_alerts_back(own, alertmanager, receiver, commit):
    owner = own(receiver | {"resend": "1s"})
    names = {f"s{n}" for n in range(200)}
    commit.firing("ends", *names)
    until(lambda: owner.count("notifications", "alertmanager") == 201)
    alertmanager.kill()
    commit.alerts(alert("ends", "resolved"), alert("new"))
    until(lambda: owner.count("notification_failures", "alertmanager"))

    alertmanager.start()
    until(lambda: alertmanager.active().keys() == names | {"new"})


def test_a_new_episode_right_after_a_resolution_stays_open(own, alertmanager, receiver, commit):
    owner = own(receiver)
    for episode in range(4):
        commit.alerts(alert("a", id=str(episode)), alert("a", "resolved", id=str(episode)))
    commit.alerts(alert("a", id="last"))
    until(lambda: owner.count("notifications", "alertmanager") == 9)
    assert annotation(alertmanager, "a", "episode") == "last"


def test_odd_clocks_and_the_full_path_are_accepted(own, alertmanager, receiver, commit):
    own(receiver | {"url": f"{alertmanager.url}/api/v2/alerts/"})
    commit.alerts(alert("ahead", age_ms=-HOUR), alert("ancient", since_ms=-(10**15)))
    until(lambda: alertmanager.active().keys() == {"ahead", "ancient"})


def test_an_invalid_alert_holds_up_no_other(own, alertmanager, receiver, commit):
    owner = own(receiver)
    commit.alerts(*map(alert, "abc"), alert("bad", labels={"": "x"}), *map(alert, "def"))
    until(lambda: owner.count("notifications", "alertmanager") == 6)
    assert alertmanager.active().keys() == set("abcdef")
    assert owner.count("notifications_unsent", "alertmanager", reason="refused") == 1
