import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from markdown_it import MarkdownIt

from brinkcast.notify.notification import Notification
from brinkcast.notify.text import as_text, digest, sentence
from brinkcast.settings.descriptions import Description
from tests.notify.owner import HOUR, MINUTE, alert

NO_ETA = {"p10": None, "p50": None, "p90": None}


@pytest.mark.parametrize(
    ("message", "text"),
    [
        (
            alert("a", below=10.0, eta_ms=NO_ETA, probability=0.4),
            "[hot] a is 40% likely to go below 10 or above 90 within 3m; now 71.3.",
        ),
        (
            alert("a", eta_ms=NO_ETA, probability=None, within_ms=None),
            "[hot] a is likely to go above 90; now 71.3.",
        ),
        (alert("a", "breached", below=10.0, value=95.0), "[hot] a has gone above 90; now 95."),
        (alert("a", "breached", below=10.0, value=-1.0), "[hot] a has gone below 10; now -1."),
        (
            alert("a", "breached", above=1e9 + 1, value=1e9 + 1.5),
            "[hot] a has gone above 1,000,000,001; now 1,000,000,002.",
        ),
        (
            alert("a", "stuck", rule="stuck", since_ms=0, time_ms=6 * HOUR + 61_234),
            "[stuck] a looks stuck; its value has been 71.3 for 6h1m.",
        ),
        (
            alert("a", "breached", late=True, value=95.0, time_ms=1767225600000),
            "[hot] a was above 90 at 2026-01-01 00:00:00 UTC, with 95; "
            "the reading came late, and this is already over.",
        ),
        (alert("a", "resolved"), "[hot] a is back to normal; now 71.3."),
        (
            alert("<!channel>\nx", "stale", rule="stale"),
            "[stale] ‹!channel›\\nx has fallen silent; its last value was 71.3.",
        ),
    ],
)
def test_an_alert_reads_as_a_sentence(message, text):
    assert sentence(Notification.model_validate(message)) == text


LASTING, CHANGE = {"lasting_ms": 20 * MINUTE}, {"change_in_ms": 10 * MINUTE}
DURING = {"during": ["Mon-Fri 11:00-19:00"]}


@pytest.mark.parametrize(
    ("state", "fields", "text"),
    [
        (
            "firing",
            LASTING,
            "is 82% likely to stay above 90 °C for 20m, within the next 3m; now 71.3 °C",
        ),
        ("breached", LASTING | {"value": 95.0}, "has stayed above 90 °C for 20m; now 95 °C"),
        ("resolved", LASTING | {"value": 95.0}, "is resolved; now 95 °C"),
        (
            "firing",
            CHANGE | {"above": 5.0, "below": -8.0, "change": 3.0},
            "is 82% likely to fall by more than 8 °C or rise by more than 5 °C in 10m, "
            "within the next 3m; now 71.3 °C, up 3 °C in 10m",
        ),
        (
            "breached",
            CHANGE | {"above": 5.0, "below": -8.0, "change": -8.002},
            "has fallen by more than 8 °C in 10m; now 71.3 °C, down 8.002 °C in 10m",
        ),
        (
            "breached",
            CHANGE | {"above": None, "below": 2.0, "change": 1.0},
            "has risen by less than 2 °C in 10m; now 71.3 °C, up 1 °C in 10m",
        ),
        ("resolved", CHANGE | {"above": 5.0}, "is back to normal; now 71.3 °C"),
        (
            "breached",
            DURING | {"value": 95.0},
            "has gone above 90 °C during Mon-Fri 11:00-19:00; now 95 °C",
        ),
        (
            "resolved",
            DURING | {"value": 95.0},
            "is resolved; now 95 °C, but the threshold holds only during Mon-Fri 11:00-19:00",
        ),
        (
            "firing",
            {"time_ms": 0, "resets_ms": 50 * HOUR + 7},
            "is 82% likely to go above 90 °C within 3m; now 71.3 °C, and it resets in 2d2h",
        ),
    ],
)
def test_a_sentence_says_what_the_rule_counts_as_a_crossing(state, fields, text):
    message = alert("a", state, eta_ms=NO_ETA, **fields)
    assert sentence(Notification(**message, about=Description(unit="°C"))) == f"[hot] a {text}."


MARKUP = [*"[]()<>*_~`|!#:@\\ \na", "](", "https://x.example", "www.x.example", "@channel", "__"]
markup = st.lists(st.sampled_from(MARKUP), min_size=1, max_size=12).map("".join)


@given(markup, markup)
def test_no_name_is_markup_or_a_mention(series, rule):
    text = sentence(Notification.model_validate(alert(series, rule=rule)))
    _, inline, _ = MarkdownIt("commonmark").enable("strikethrough").parse(text)
    assert {token.type for token in inline.children} == {"text"}
    assert not re.search(r"[@<\n]|://|www\.", text)


@pytest.mark.parametrize(
    "name", ["boiler-1", "disk[0]", 'node_load1{instance="db:9100"}', "home/küche (°C)"]
)
def test_ordinary_names_are_left_as_they_are(name):
    assert as_text(name) == name


def test_a_digest_leads_with_the_worst_and_tells_what_came_and_went():
    messages = [alert("a"), alert("b"), alert("a", "resolved"), alert("c", "breached", value=95.0)]
    title, body = digest([Notification.model_validate(m) for m in messages], None)
    likely = "is 82% likely to go above 90 within 3m, in about 2m20s; now 71.3."
    assert title == "Alerts: 1 breached, 1 firing, 1 resolved"
    assert body.splitlines() == [
        "[hot] c has gone above 90; now 95.",
        f"[hot] b {likely}",
        f"[hot] a {likely} It has since resolved.",
    ]


@settings(max_examples=30)
@given(st.lists(st.text(min_size=1, max_size=120), min_size=2, unique=True), st.integers(128, 3000))
def test_a_digest_fits_its_room_and_accounts_for_every_alert(names, room):
    alerts = [Notification.model_validate(alert(name)) for name in names]
    title, body = digest(alerts, "http://ops.example/", room)
    lines = body.split("\n")
    more = sum(int(line.split()[1].strip(";.")) for line in lines if line.startswith("And "))
    assert len(body.encode()) <= room
    assert title == f"Alerts: {len(names)} firing"
    assert sum(line.startswith("[hot]") for line in lines) + more == len(names)
