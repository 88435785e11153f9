import random
import re

from playwright.sync_api import expect

from brinkcast.wording.quantities import exact_quantity, quantity
from tests.support.ports import free_port
from tests.support.runs import MINUTE_MS, START_MS
from tests.web import samples
from tests.web.pages import headline, part

KIM = '[[users]]\nname = "kim"\ntoken = "kims"\nrole = "editor"\n'


def test_an_open_alert_is_acknowledged_with_who_and_why(server, stream, start_site):
    site = start_site(server.url, KIM, consumes=False)
    samples.publish(stream, "open", "s", START_MS)
    samples.publish(stream, "over", "s", START_MS, START_MS + 1)

    def call(method, path, body=None):
        return site.call(method, f"/api/alerts{path}", body, {"Authorization": "Bearer kims"})

    refused = [call("POST", f"/{each}/acknowledge", {}).status for each in ("over", "none")]
    assert refused == [409, 404]
    assert call("POST", "/open/acknowledge", {"user": "sam"}).status == 400
    assert call("POST", "/open/acknowledge").json["comment"] == ""
    taken = call("POST", "/open/acknowledge", {"comment": "on my way"}).json
    assert (taken["user"], taken["comment"]) == ("kim", "on my way")
    assert call("GET", "/open").json["acknowledgement"] == taken
    assert call("GET", "").json["acknowledgements"] == {"open": taken}
    assert stream.events()[-1] == {
        "kind": "acknowledged",
        "series": "s",
        "detail": "acknowledged alert open of the rule 'hot' on 's': on my way",
        "user": "kim",
    }


def test_from_a_link_one_tab_acknowledges_and_two_silence(stream, site, page):
    stream.send((f"pump-{n}", START_MS, 60) for n in range(30))
    stream.drain()
    page.goto(f"{site.http}/#alert={stream.alerts()[0]['id']}&series=pump-0")
    expect(part(page, "acknowledge")).to_be_visible()
    page.keyboard.press("Tab")
    page.keyboard.press("Enter")
    page.keyboard.type("<b>mine</b>\n")
    expect(part(page, "taken")).to_contain_text(re.compile("Acknowledged.*<b>mine</b>"))
    page.keyboard.press("Tab")
    expect(part(page, "silence")).to_be_focused()


def test_failing_sources_and_receivers_are_named_and_stale_hides_no_breach(
    server, stream, start_site, page
):
    source = f'[[sources]]\nkind = "mqtt"\nname = "plant"\nurl = "mqtt://127.0.0.1:{free_port()}"'
    receiver = f'[[notify]]\nurl = "http://127.0.0.1:{free_port()}/"\nmax_age = "off"'
    site = start_site(server.url, f'{source}\ntopics = ["a/#"]\n{receiver}\n{samples.CONFIG}')
    stream.send(("s", START_MS + n * MINUTE_MS, 60) for n in range(5))
    stream.drain()
    stream.redis.zadd(stream.keys.due, {"s": 0})
    page.goto(f"{site.http}/#series=s")
    expect(page.locator(".row .badge")).to_have_text(["Breached", "Stale"])
    headline(page).to_contain_text("Went above 58. No readings since")
    expect(page.locator("#problems p")).to_have_text(
        [
            re.compile("^The source “plant” has been down since .*connection refused$"),
            re.compile("^The receiver “webhook” has been failing since .*connection refused$"),
        ]
    )
    expect(page.locator("#connection")).to_have_text("Source down")


def test_the_scorecard_counts_what_came_of_each_alert(server, stream, start_site, page):
    site = start_site(server.url, f'{samples.CONFIG}[[alerts]]\nname = "idle"\nabove = 99', False)
    for n, minutes in enumerate((2, 10, 30)):
        breach = {"time_ms": START_MS + minutes * MINUTE_MS, "probability": 1}
        samples.publish(stream, f"caught{n}", "good", START_MS, START_MS + 10**7, **breach)
    samples.publish(stream, "missed", "good", START_MS + 1, probability=1)
    samples.publish(stream, "warming", "good", START_MS)
    samples.publish(stream, "open", "noisy", START_MS, state="firing")
    samples.publish(stream, "false", "noisy", START_MS, START_MS + 1, state="firing")
    samples.publish(stream, "silent", "noisy", START_MS, state="stale", rule="stale", above=None)

    card = site.get("/api/scorecard")
    counts = {"caught": 3, "missed": 1, "median_notice_ms": 10 * MINUTE_MS, "false_alarms": 1}
    assert card["overall"] == counts | {"undecided": 1, "unwatched": 1, "stale_or_stuck": 1}
    assert [(each["rule"], each["caught"]) for each in card["rules"]] == [("hot", 3), ("idle", 0)]
    assert site.get("/api/scorecard", match="n*")["overall"]["caught"] == 0
    later = site.get("/api/scorecard", **{"from": START_MS + 1})
    assert (later["overall"]["caught"], later["overall"]["missed"]) == (0, 1)

    page.goto(f"{site.http}/#scorecard")
    expect(page.locator(".figures b")).to_have_text(["3 of 4", "10 min", "1"])
    rows = page.locator("table").last.locator("tbody tr > *")
    expect(rows).to_have_text(["noisy", *"00–11", "good", "3", "1", "10 min", "0", "0"])


def test_pages_and_notifications_word_quantities_alike(filled, page):
    chance = random.Random(3)
    units = [None, "°C", "%", "B", "B/s", "bit/s", "W", "Wh", "s", "ratio"]
    values = [0, 100, 5400, 2**30, 999_999, -1e9, 0.925]
    values += [float(f"{10 ** chance.uniform(-3, 12):.2g}") for _ in range(40)]
    cases = [(value, unit) for value in values for unit in units]
    page.goto(filled[0].http)
    said = page.evaluate(
        """async (cases) => {
      const { exact, quantity } = await import("./static/quantities.js");
      return cases.map(([value, unit]) => [exact(value, unit), quantity(value, { unit })]);
    }""",
        cases,
    )
    assert said == [[exact_quantity(*case), quantity(*case)] for case in cases]
