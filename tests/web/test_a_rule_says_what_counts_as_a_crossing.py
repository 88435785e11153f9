import random
from datetime import UTC, datetime

import pytest
from playwright.sync_api import expect

from tests.support.runs import MINUTE_MS, START_MS, wave
from tests.web import samples
from tests.web.pages import expect_painted, headline, part

HOUR_MS = 3_600_000


def at(*when):
    return int(1000 * datetime(*when, tzinfo=UTC).timestamp())


@pytest.mark.parametrize(
    "view", [{"lasting": "3m"}, {"change_in": "5m"}, {"during": "22:00-03:00;Sat"}], ids=str
)
def test_a_tried_rule_is_crossed_when_the_saved_one_is(stream, site, view):
    threshold = 1 if "change_in" in view else 52
    rule = {"above": threshold, "within": 10, **view}
    saved = (
        rule | {"name": "r"} | ({"during": view["during"].split(";")} if "during" in view else {})
    )
    assert site.call("POST", "/api/rules", saved | {"match": "saved"}).status == 201
    for steps in (range(203), range(203, 207), range(207, 225)):
        stream.send(
            (name, *each[1:3]) for each in wave(["s"], steps) for name in ("saved", "tried")
        )
        stream.drain()
        live = site.get("/api/series/saved")["crossings"]["r"]
        same, other = (site.get(f"/api/series/{n}/crossing", **rule) for n in ("saved", "tried"))
        (row,) = site.get("/api/outlook", rule="r")["outlook"]
        assert same["probability"] == pytest.approx(live["probability"], abs=0.02)
        assert (other["crossed"], other.get("change")) == (live["crossed"], live.get("change"))
        assert row["crossed"] == live["crossed"]
    assert "breached" in [alert["state"] for alert in stream.alerts() if alert["rule"] == "r"]


def test_a_total_is_drawn_to_its_reset_with_bands_that_agree_with_its_chances(
    server, stream, start_site
):
    site = start_site(
        server.url, '[[series]]\nresets = "month"\nhorizon = 24\n[[alerts]]\nabove = 1e9'
    )
    noise, total = random.Random(2), 0
    stream.send(
        ("s", at(2025, 3, 1) + n * HOUR_MS, total := total + noise.uniform(5, 15))
        for n in range(300)
    )
    stream.drain()
    far = site.get("/api/forecast/far", series="s", within="90d")
    assert far["time_ms"] + far["ahead_ms"][-1] == at(2025, 3, 31, 23)
    assert far["point"][-1] == pytest.approx(10 * 31 * 24, rel=0.1)
    top = far["intervals"]["0.8"]["upper"][-1]
    asked = site.get("/api/series/s/crossing", above=top)
    assert (asked["probability"], asked["resets_ms"]) == (
        pytest.approx(0.1, abs=0.01),
        at(2025, 4, 1),
    )


def test_the_calendar_goes_by_the_series_clock(server, start_site):
    config = '[[series]]\ntimezone = "Europe/Berlin"\nresets = "day"'
    site = start_site(server.url, config, consumes=False)
    span = {"from": at(2025, 3, 29), "to": at(2025, 3, 31)}  # the clocks go forward on the 30th
    assert site.get(
        "/api/calendar", series="s", during="Sat 09:00-10:00;Sun 09:00-10:00", **span
    ) == {
        "during_ms": [
            [at(2025, 3, 29, 8), at(2025, 3, 29, 9)],
            [at(2025, 3, 30, 7), at(2025, 3, 30, 8)],
        ],
        "resets_ms": [at(2025, 3, 29, 23), at(2025, 3, 30, 22)],
    }
    assert (
        "not a day"
        in site.call("GET", "/api/calendar", series="s", during="Xy", **span).json["error"]
    )


def test_the_form_saves_it_and_the_pages_word_it(stream, site, page):
    stream.send(("s", START_MS + n * MINUTE_MS, 20) for n in range(30))
    page.goto(f"{site.http}/#series=s")
    page.get_by_text("New rule").click()
    form = page.locator("dialog.form")
    form.get_by_text("What counts as a crossing").click()
    given = {"rule": "warm", "above": "30", "lasting": "3m", "during": "Mon-Fri; Sat,Sun"}
    for name, text in given.items():
        form.locator(f"[name={name}]").fill(text)
    page.keyboard.press("Enter")
    expect(part(page, "rules")).to_contain_text("stay above 30 for 3m during Mon-Fri and Sat,Sun")
    stream.send([("s", START_MS + 30 * MINUTE_MS, 31)])
    expect(part(page, "facts")).to_contain_text("31 at")
    headline(page).to_contain_text("likely to")
    stream.send(("s", START_MS + n * MINUTE_MS, 31) for n in range(31, 36))
    headline(page).to_contain_text("Stayed above 30 for 3m")
    expect_painted(page, "forecast", "breached", 300)


def test_an_alerts_page_names_the_driver_that_moved_its_forecast(server, stream, start_site, page):
    site = start_site(server.url, '[[series]]\nunit = "m"', consumes=False)
    firing = {"state": "firing", "probability": 0.8, "within_ms": HOUR_MS}
    samples.publish(stream, "a", "river", START_MS, **firing, drivers={"<up>": 1.82, "tide": -0.4})
    page.goto(f"{site.http}/#alert=a")
    expect(part(page, "cause")).to_contain_text(
        "The driver “<up>” raised the forecast by 1.82 m. The driver “tide” lowered the forecast"
    )
