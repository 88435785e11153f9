import random
import time
from datetime import datetime
from fnmatch import fnmatchcase

from playwright.sync_api import expect

from tests.support.runs import START_MS
from tests.web.pages import part

HOUR_MS = 3_600_000


def breach(stream, *names):
    stream.send((name, START_MS, 60) for name in names)
    stream.drain()


def test_an_alert_is_silenced_from_its_row_until_the_silence_is_ended(stream, site, page):
    breach(stream, "pump[1]*", "pump1")
    page.clock.set_system_time(time.time() - 7200)  # the browser's clock is wrong
    page.goto(site.http)
    page.get_by_label("Silence hot on pump[1]*").click()
    expect(part(page, "matches")).to_have_text("Matches 1 series: pump[1]*")
    page.get_by_label("For how long").fill("soon")
    page.keyboard.press("Enter")
    expect(part(page, "error")).to_contain_text("not a duration")
    page.get_by_label("For how long").fill("2h")
    page.get_by_label("Comment").fill("<i>new seal</i>")
    page.keyboard.press("Enter")

    silenced = page.locator(".row", has_text="Silenced").locator("b")
    expect(silenced).to_have_text(["pump[1]*"])
    expect(part(page, "open").locator("li", has_text="Silenced until")).to_contain_text("pump[1]*")
    expect(page.locator("#tally .badge")).to_have_text(["2 breached", "1 silence"])
    expect(part(page, "silences")).to_contain_text("<i>new seal</i>")
    (silence,) = site.get("/api/silences")["silences"]
    assert (silence["match"], silence["rule"]) == ("pump[[]1][*]", "hot")
    assert silence["ends_ms"] - silence["starts_ms"] == 2 * HOUR_MS

    page.get_by_label("End the silence").click()
    expect(silenced).to_have_count(0)
    assert site.get("/api/silences")["silences"] == []
    expect(part(page, "ended")).to_contain_text("ended early")


def test_a_planned_silence_is_listed_but_covers_nothing_yet(stream, site, page):
    breach(stream, "pump-1", "pump-2")
    site.call("POST", "/api/rules", {"name": "high", "match": "pump-2", "above": 1})
    stream.send([("pump-2", START_MS + 1000, 60)])
    site.call("POST", "/api/silences", {"match": "*", "rule": "hi*", "for": "1h"})
    page.goto(site.http)
    page.get_by_text("New silence").click()
    page.locator("dialog").get_by_label("Series").fill("pump-?")
    page.get_by_label("Planned").check()
    page.get_by_label("From").fill("2099-07-01T08:00")
    page.get_by_label("Until").fill("2099-07-01T10:30")
    page.keyboard.press("Enter")
    expect(part(page, "silences").locator(".badge")).to_have_text(["In force", "Planned"])
    expect(page.locator(".row", has_text="Partly silenced").locator("b")).to_have_text(["pump-2"])
    expect(page.locator(".row .silenced")).to_have_count(1)
    planned = site.get("/api/silences")["silences"][1]
    assert planned["starts_ms"] == 1000 * datetime(2099, 7, 1, 8).timestamp()
    assert planned["ends_ms"] - planned["starts_ms"] == 2.5 * HOUR_MS


def test_the_page_reads_a_glob_as_the_service_does(filled, page):
    chance = random.Random(5)

    def text(letters, most):
        return "".join(chance.choices(letters, k=chance.randrange(most)))

    parts = [*"ab**?[]!-\\.🌡\n", "[ab]", "[!a]", "[a-c]", "[]]", "[!]]", "[c-a]", "[a-]"]
    pairs = [(text("aab]![-\\.🌡\n", 4), text(parts, 5)) for _ in range(20_000)]
    pairs.append(("a" * 200, "*a" * 40 + "b"))
    page.goto(filled[0].http)
    found, escaped = page.evaluate(
        """async (lines) => {
      const { fits, escapeGlob } = await import("./static/glob.js");
      const pairs = lines.split(";").map((pair) => pair.split(","));
      const escaped = pairs.every(([, name]) => fits(name, escapeGlob(name)));
      return [pairs.map(([name, glob]) => Number(fits(name, glob))).join(""), escaped];
    }""",
        ";".join(map(",".join, pairs)),
    )
    assert [p for p, fits in zip(pairs, found, strict=True) if fnmatchcase(*p) != int(fits)] == []
    assert found.count("1") > 500
    assert escaped


def test_a_rule_is_edited_and_keeps_what_was_not_touched(site, page):
    rule = {"name": "a/../b", "match": "tank-*", "below": 10, "within": 6, "probability": 0.07}
    rule |= {"for": "90s", "keep_firing": "1h", "labels": {"note": "two\nlines"}}
    before = site.call("POST", "/api/rules", rule).json["rule"]
    page.goto(site.http)
    expect(page.get_by_label("Edit hot")).to_have_count(0)  # it is in the file
    page.get_by_label("Edit a/../b").click()
    expect(page.get_by_label("Fire at %")).to_have_value("7")
    page.get_by_label("Above").fill("5")
    page.keyboard.press("Enter")
    expect(part(page, "error")).to_contain_text("swap them")
    page.get_by_label("Above").fill("")
    page.get_by_label("Below").fill("0")
    page.get_by_label("Within").fill("30 days")
    page.get_by_label("If nobody steps in").check()
    site.call("PUT", "/api/rules/-", before | {"probability": 0.6}, name=rule["name"])
    page.get_by_role("button", name="Save").click()
    expect(part(page, "error")).to_contain_text("changed this rule meanwhile, to probability = 0.6")
    expect(page.get_by_label("Fire at %")).to_have_value("60")
    assert site.get("/api/rules")["rules"][-1]["rule"]["below"] == 10
    page.get_by_role("button", name="Save").click()
    expect(part(page, "rules")).to_contain_text("fall below 0 within 30d if nobody steps in")
    changed = {"below": 0, "within": "30d", "unattended": True, "probability": 0.6}
    assert site.get("/api/rules")["rules"][-1]["rule"] == before | changed


def test_three_hundred_rules_leave_the_page_short(server, start_site, page):
    rules = (f'[[alerts]]\nname = "r{n}"\nmatch = "freezer-{n}"\nabove = 1\n' for n in range(300))
    page.goto(start_site(server.url, "".join(rules), consumes=False).http)
    expect(part(page, "rules")).to_contain_text("1–8 of 300")
    assert page.evaluate("() => document.documentElement.scrollHeight") < 2000
    part(page, "rules").get_by_text("Next").click()
    expect(part(page, "rules").locator("b").first).to_have_text("r8")
    page.get_by_label("Search rules").fill("FREEZER-2?9")
    expect(part(page, "rules")).to_contain_text("1–8 of 10")
    page.get_by_label("Search rules").fill("r299")
    expect(part(page, "rules").locator("b")).to_have_text(["r299"])


def test_series_are_searched_by_glob_and_state(filled, page):
    page.goto(filled[0].http)
    names = page.locator(".row b")
    page.get_by_label("Search series").fill("*E?")
    expect(names).to_have_text(["over", "new"])
    page.get_by_label("State").select_option("Warming up")
    expect(names).to_have_text(["new"])
    page.get_by_label("State").select_option("Firing")
    expect(page.get_by_text("No series fits this search")).to_be_visible()


def test_deleting_by_glob_needs_the_right_count(stream, site, page):
    breach(stream, "old-1", "old-2", "OLD-3", "kept")
    page.goto(site.http)
    page.get_by_label("Search series").fill("old-*")
    page.get_by_label("Delete many series").click()
    expect(part(page, "matches")).to_have_text("Matches 2 series: old-1, old-2")
    page.get_by_label("To confirm").fill("2")
    breach(stream, "old-4")
    page.keyboard.press("Enter")
    expect(part(page, "error")).to_contain_text("would delete 3 series")
    assert site.get("/api/series")["total"] == 5
    page.get_by_label("To confirm").fill("3")
    page.keyboard.press("Enter")
    expect(page.locator("dialog[open]")).to_have_count(0)  # until then the page takes no input
    page.get_by_label("Search series").fill("")
    expect(page.locator(".row b")).to_have_text(["OLD-3", "kept"])
