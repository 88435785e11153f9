import csv
import io
import random
import re

import pytest
from playwright.sync_api import expect

from brinkcast.engine.envelope import seal
from brinkcast.web.spreadsheet import csv_lines
from brinkcast_models.spec import FORMAT
from tests.support.runs import START_MS
from tests.support.servers import until
from tests.web.pages import part, span, spot, wait_for

HOUR_MS, DAY_MS = 3_600_000, 86_400_000
STEPS = 300
DAYS_LEFT = {"=cmd|db": 4, "disk-mail": 20, "disk-wiki": 60}
CONFIG = """
[[series]]
match = "disk-mail"
title = "Mail spool"
unit = "B"
horizon = 24
labels = { team = "mail" }
[[series]]
unit = "B"
stale_after = "off"
[[alerts]]
name = "full"
match = "[d=]*"
below = 1e9
within = "6h"
unattended = true
labels = { severity = "ticket" }
"""


def fill(stream):
    """Each disk loses 1 GB a day, and so has 1 GB left after its `DAYS_LEFT`."""
    noise = random.Random(1)
    for name, days in DAYS_LEFT.items():
        free = (1 + days + (STEPS - 1 - n) / 24 + noise.gauss(0, 0.02) for n in range(STEPS))
        stream.send((name, START_MS + n * HOUR_MS, 1e9 * gb) for n, gb in enumerate(free))
    stream.send(("disk-calm", START_MS + n * HOUR_MS, noise.gauss(5e10, 1e7)) for n in range(STEPS))
    stream.send([("disk-full", START_MS, 812e6), ("disk-new", START_MS, 5e9), ("x", START_MS, 1)])
    stream.drain()


@pytest.fixture
def fleet(server, stream, start_site):
    site = start_site(server.url, CONFIG)
    fill(stream)
    return site


def test_any_worker_lists_the_soonest_first_and_nobody_is_notified(
    server, stream, fleet, start_site
):
    alerts = stream.alerts()
    found = fleet.get("/api/outlook", within="90d")
    rows = {row["series"]: row for row in found["outlook"]}
    assert list(rows) == ["disk-full", *DAYS_LEFT, "disk-calm", "disk-new"]
    assert (found["watched"], found["unknown"], found["unwatched"]) == (6, 1, 1)
    assert [row["crossed"] for row in rows.values()] == [True] + 5 * [False]
    for name, days in DAYS_LEFT.items():
        row = rows[name]
        assert row["eta_ms"]["p50"] == pytest.approx(days * DAY_MS, rel=0.25)
        question = {"below": 1e9, "within": "90d", "unattended": True}
        asked = fleet.get("/api/series/-/crossing", name=name, **question)
        assert (row["probability"], row["eta_ms"]) == (asked["probability"], asked["eta_ms"])
        assert row["at_ms"]["p10"] == START_MS + (STEPS - 1) * HOUR_MS + row["eta_ms"]["p10"]
    standby = start_site(server.url, CONFIG, consumes=False)
    assert standby.get("/api/outlook", within="90d") == found
    assert stream.alerts() == alerts

    def names(**query):
        return [row["series"] for row in fleet.get("/api/outlook", **query)["outlook"]]

    assert names(within="7d", probability=0.5) == ["disk-full", "=cmd|db"]
    assert names(within="90d", match="disk-*", offset=1, limit=2) == ["disk-mail", "disk-wiki"]
    assert names(label="team=m*, severity=ticket") == ["disk-mail"]
    assert names(label="team=mail,severity=page") == names(rule="other") == []
    assert "name=value" in fleet.call("GET", "/api/outlook", label="mail").json["error"]

    fleet.call("POST", "/api/rules", {"name": "new", "match": "x", "above": 0})
    assert names(rule="new") == ["x"]
    stream.redis.set(stream.keys.snapshot("disk-wiki"), seal({}, FORMAT + 1))
    left = standby.get("/api/outlook", within="80d", match="disk-[mw]*")
    assert ([row["series"] for row in left["outlook"]], left["unknown"]) == (["disk-mail"], 1)
    stream.send([("disk-calm", START_MS + STEPS * HOUR_MS, 0)])
    until(lambda: names()[0] == "disk-calm")


def test_the_page_filters_downloads_and_leads_to_the_series(fleet, page):
    page.goto(f"{fleet.http}/#outlook&within=7d")
    names = page.locator("tbody th b")
    expect(names).to_have_text(["disk-full", "=cmd|db"])
    expect(page.locator("tbody tr").first).to_contain_text(re.compile("below 1 GB.*812 MB"))
    with page.expect_download() as download:
        page.get_by_text("Download CSV").click()
    full, soon = csv.DictReader(io.StringIO(download.value.path().read_text("utf-8")))
    assert (full["series"], full["state"], float(full["value"])) == ("disk-full", "crossed", 812e6)
    assert (soon["series"], soon["labels"]) == ("'=cmd|db", "severity=ticket")
    assert soon["last_reading_utc"] < soon["earliest_utc"] < soon["expected_utc"]

    page.get_by_label("In the next").select_option("90 days")
    page.get_by_label("Chance").select_option("Any")
    page.get_by_placeholder("Name or glob", exact=True).fill("disk")
    page.get_by_label("Labels").fill("team=mail")
    expect(names).to_have_text(["Mail spool"])
    names.click()
    expect(part(page, "name")).to_have_text("Mail spool")
    expect(page.locator("output")).to_contain_text("likely to fall below 1 GB within 90 d")
    last_ms = START_MS + (STEPS - 1) * HOUR_MS
    wait_for(page, lambda: span(page) == [START_MS, last_ms + 90 * DAY_MS])
    page.get_by_label("Within").fill("10d")
    wait_for(page, lambda: span(page)[1] == last_ms + 10 * DAY_MS)
    page.mouse.move(*spot(page, last_ms + 5 * DAY_MS))
    expect(page.locator(".tall .tip")).to_contain_text(
        re.compile(r"Forecast 1[56][.\d]* GB\n80%: ")
    )
    page.go_back()
    expect(page.get_by_label("Labels")).to_have_value("team=mail")


def test_an_alert_keeps_its_forecast_as_far_as_its_rule_looks(server, stream, start_site):
    site = start_site(server.url, "[[series]]\nhorizon = 24")
    ramp = [("s", START_MS + n * HOUR_MS, n + n % 2 / 10) for n in range(STEPS)]
    stream.send(ramp[:-1])
    site.call("POST", "/api/rules", {"above": STEPS + 48, "within": "4d", "unattended": True})
    stream.send(ramp[-1:])
    stream.drain()
    far = site.get(f"/api/alerts/{stream.alerts()[0]['id']}")["far"]
    assert far == site.get("/api/forecast/far", series="s", within="4d")
    assert far["ahead_ms"] == [hours * HOUR_MS for hours in range(25, 97)]
    band = far["intervals"]["0.8"]
    assert band["lower"][-1] < STEPS + 95 < band["upper"][-1]
    assert site.get("/api/forecast/far", series="s", within=24)["point"] == []


@pytest.mark.parametrize(
    ("text", "written"),
    [
        *((text, f"'{text}") for text in ("=1+1", "+a", "-a", "@a", " =a", "＝a", "007", "1-2")),
        ("a;=b", "a;'=b"),
        ("a\n=b", "a\n'=b"),
        *((text, text) for text in ('a,"b"', "a=b", "1st", "温度", "")),
    ],
)
def test_text_stays_text_in_a_spreadsheet(text, written):
    assert list(csv.reader(io.StringIO(csv_lines([[text, -1.5]])))) == [[written, "-1.5"]]
