import json
import re

import pytest
from playwright.sync_api import expect

from tests.support.runs import MINUTE_MS, START_MS, wave
from tests.web import samples
from tests.web.pages import clock, expect_painted, headline, part
from tests.web.site import ODD_NAMES

DIVERGING = """
[[series]]
match = "failing"
model = "river.linear_model.LinearRegression"
options = { optimizer = { class = "river.optim.SGD", lr = 5.0 } }
"""


def test_the_overview_leads_to_a_forecast_in_words_and_charts(filled, page):
    site, _ = filled
    page.goto(site.http)
    expect(page.locator(".row b").first).to_have_text("over")
    expect(page.locator("#tally .badge")).to_have_text(["1 breached", "1 firing"])
    expect(page.locator("[data-part=open] a b")).to_have_text(["over", "rising"])
    expect(page.locator("[data-part=past]")).to_contain_text("of warning")
    expect(page.locator(".featured a").first).to_contain_text("Now above 58")

    page.locator(".row", has_text="rising").click()
    words = r"^>?\d+% likely to pass 58 within 6 min; most likely in about \d min$"
    headline(page).to_have_text(re.compile(words))
    expect_painted(page, "forecast", "accent", 1000)
    expect_painted(page, "forecast", "breached", 300)
    expect_painted(page, "curves", "breached", 100)
    coverage = site.get("/api/series/rising")["record"]["coverage"]["0.8"]
    shown = page.locator(".score", has_text="80% band").locator("b").inner_text()
    assert float(shown.removesuffix("%")) == pytest.approx(100 * coverage, abs=0.51)


def test_from_empty_through_warming_up_to_live_and_stale(server, stream, start_site, page):
    site = start_site(server.url, samples.CONFIG)
    page.goto(site.http)
    expect(page.get_by_text("Waiting for the first reading")).to_be_visible()
    stream.send([("s", START_MS - MINUTE_MS, 50)])
    page.locator(".row", has_text="Warming up").click()
    headline(page).to_have_text("Learning how this series behaves")
    stream.send(wave(["s"], range(210)))
    headline(page).to_have_text("Now above 58")
    expect(page.locator(".row .badge")).to_have_text("Breached")
    stream.send(wave(["s"], range(210, 230)))
    headline(page).to_contain_text("likely to pass 58")
    stream.drain()
    stream.redis.zadd(stream.keys.due, {"s": 0})
    headline(page).to_contain_text("No readings since")
    expect(page.locator(".row .badge")).to_have_text("Stale")
    page.get_by_text("Reset series").click()
    headline(page).to_have_text("This series was reset")
    page.get_by_text("Delete series").click()
    expect(page.get_by_text("Waiting for the first reading")).to_be_visible()


def test_a_baseline_that_stands_in_is_shown(server, stream, start_site, page):
    site = start_site(server.url, DIVERGING)
    stream.send(wave(["failing", "sound"], range(100)))
    stream.drain()
    page.goto(f"{site.http}/#series=failing")
    badge = page.locator("[data-part=facts] .badge", has_text="Fallback")
    expect(badge).to_be_visible()
    expect(page.locator(".verdict")).to_contain_text("a simple baseline stands in")
    expect(page.locator(".row", has_text="fallback").locator("b")).to_have_text(["failing"])
    page.locator(".row", has_text="sound").click()
    expect(page.locator("[data-part=name]")).to_have_text("sound")
    headline(page).to_be_visible()
    expect(badge).to_have_count(0)


def test_losing_redis_or_the_service_is_shown(server, site, page):
    page.goto(site.http)
    expect(page.locator("#connection")).to_have_text("Live")
    server.redis.config_set("maxmemory", 1)
    server.raw.execute_command(
        "EVAL",
        "#!lua flags=allow-oom\nreturn redis.call('XADD', KEYS[1], '*', 'value', 1)",
        1,
        "sensors",
    )
    expect(page.locator("#problems")).to_contain_text("maxmemory")
    server.kill()
    expect(page.locator("#outage")).to_contain_text("cannot reach Redis")
    server.start()
    expect(page.locator("#outage")).to_be_hidden()
    site.stop()
    expect(page.locator("#outage")).to_contain_text("does not answer")
    expect(page.locator("#connection")).to_have_text("Disconnected")


def test_a_threshold_is_tried_and_saved_by_keyboard_alone(stream, site, page):
    stream.send(wave(["tank[1]*", "other"], range(200)))
    stream.drain()
    page.goto(site.http)
    expect(page.locator(".row")).to_have_count(2)
    page.keyboard.type("/TANK")
    expect(page.locator(".row")).to_have_count(1)
    page.keyboard.press("ArrowDown")
    page.keyboard.press("Enter")
    headline(page).to_be_visible()
    while page.evaluate("() => document.activeElement.name") != "threshold":
        page.keyboard.press("Tab")
    page.keyboard.type("500")
    expect(page.locator("output")).to_have_text("<1% likely to pass 500 within 24 min")
    page.keyboard.press("Enter")
    expect(page.locator("[data-part=rules]")).to_contain_text("tank[1]* above 500")
    saved = site.get("/api/rules")["rules"][-1]["rule"]
    assert (saved["match"], saved["above"]) == ("tank[[]1][*]", 500)
    page.get_by_label("Delete tank[1]* above 500").press("Enter")
    expect(page.locator("[data-part=rules] li")).to_have_count(1)


def test_a_threshold_is_picked_on_the_chart(filled, page):
    page.goto(f"{filled[0].http}/#series=calm")
    page.get_by_text("Pick on the chart").click()
    page.locator(".tall .u-over").click(position={"x": 200, "y": 70})
    expect(page.locator("output")).to_contain_text("likely to pass")
    assert 20 < float(page.locator("[name=threshold]").input_value()) < 58
    expect_painted(page, "forecast", "trial", 300)
    page.get_by_label("Within").fill("soon")
    expect(page.locator("output")).to_contain_text("not a duration")


def test_warm_up_shows_how_far_it_has_come(filled, page):
    site, _ = filled
    done = f"{int(100 * site.get('/api/series/new')['warm_up'])}%"
    page.goto(f"{site.http}/#series=new")
    expect(page.locator(".row", has_text="new").locator(".badge")).to_have_text(
        f"Warming up {done}"
    )
    expect(page.locator(".verdict")).to_contain_text(f"Warm-up is {done} done")


def test_an_early_chance_far_beyond_the_horizon_is_not_read_off_the_curve(
    server, stream, start_site, page
):
    day_ms = 1440 * MINUTE_MS
    rule = '[[alerts]]\nname = "hot"\nabove = 90\nwithin = "30d"\nunattended = true'
    stream.send(wave(["s"], range(40)))
    site = start_site(server.url, f"[[series]]\nhorizon = 24\n{rule}")
    stream.drain()
    message = site.get("/api/series/s")
    assert (message["status"], message["crossings"]["hot"]["within_ms"]) == (
        "warming_up",
        30 * day_ms,
    )
    eta = {"p10": 5 * day_ms, "p50": 12 * day_ms, "p90": None}
    message["crossings"]["hot"] |= {"probability": 0.82, "curve": [0] * 24, "eta_ms": eta}
    stream.redis.hset(stream.keys.latest, "s", json.dumps(message))
    page.goto(f"{site.http}/#series=s")
    headline(page).to_have_text(
        "82% likely to pass 90 within 30 d if nobody steps in; most likely in about 12 d"
    )
    expect(part(page, "verdict")).to_contain_text("This is an early estimate")
    expect(page.locator(".row")).to_contain_text("82% in 30 d")
    page.locator("[data-part=curves] .u-over").hover()
    expect(page.locator("[data-part=curves] .tip")).to_have_text("Within 12 d\nhot: 50%")


def test_a_waiting_rule_does_not_look_calm_nor_a_late_reading_current(stream, site, page):
    rule = {"name": "slow", "above": 57, "within": 20, "for": "1d"}
    stream.send(wave(["s"], range(395)))
    site.call("POST", "/api/rules", rule)
    stream.send([*wave(["s"], [395]), ("s", START_MS + 5 * MINUTE_MS, 99)])
    stream.drain()
    page.goto(f"{site.http}/#series=s")
    expect(page.locator(".verdict.firing")).to_contain_text("“slow” fires once this has lasted 1d")
    expect(part(page, "facts")).to_contain_text(clock(page, START_MS + 395 * MINUTE_MS))


def test_names_stay_text(stream, site, page):
    stream.send((name, START_MS, 60) for name in ODD_NAMES)
    stream.drain()
    page.goto(site.http)
    names = page.locator(".row b")
    expect(names).to_have_count(len(ODD_NAMES))
    assert names.all_text_contents() == sorted(ODD_NAMES)
    for place, name in enumerate(sorted(ODD_NAMES)):
        names.nth(place).dispatch_event("click")
        expect(page.locator("[data-part=name]")).to_have_js_property("textContent", name)
        headline(page).to_have_text("Now above 58")
    expect(page.locator(".panes img")).to_have_count(0)


def test_five_thousand_series_are_paged_and_searched(server, stream, start_site, page):
    samples.list_many(stream, {f"pump-{n:04}": 0.9 if n == 4321 else 0 for n in range(5000)})
    page.goto(start_site(server.url, consumes=False).http)
    expect(page.locator("#range")).to_contain_text("1–25 of 5,000")
    expect(page.locator(".row b").first).to_have_text("pump-4321")
    page.get_by_text("Next").click()
    expect(page.locator(".row b").first).to_have_text("pump-0024")
    page.get_by_label("Search series").fill("4999")
    expect(page.locator(".row b")).to_have_text(["pump-4999"])


def test_it_fits_a_phone_and_follows_the_dark_theme(filled, page):
    page.set_viewport_size({"width": 360, "height": 740})
    page.emulate_media(color_scheme="dark")
    page.goto(filled[0].http)
    expect(part(page, "open").locator("li").first).to_be_in_viewport(ratio=1)
    tops = [page.locator(card).bounding_box()["y"] for card in (".current", ".list")]
    assert tops == sorted(tops)
    page.locator(".row", has_text="rising").click()
    headline(page).to_be_in_viewport()
    assert page.evaluate("() => document.documentElement.scrollWidth") == 360
    expect(page.locator("html")).to_have_css("color-scheme", "dark")
    page.get_by_label("Light theme").click()
    page.reload()
    expect(page.locator("html")).to_have_attribute("data-theme", "light")
    page.get_by_text("All series").click()
    expect(page.locator(".row").first).to_be_visible()


def test_one_sign_in_serves_later_links_and_the_token_is_kept_nowhere(server, start_site, browser):
    config = '[[users]]\nname = "kim"\ntoken = "s3cret-é"\nrole = "viewer"'
    site, addresses = start_site(server.url, config, consumes=False), []
    with browser.new_context() as context:
        context.on("request", lambda request: addresses.append(request.url))
        page = context.new_page()
        page.goto(site.http)
        for token in ("wrong", "s3cret-é"):
            page.locator("#token").fill(token)
            page.keyboard.press("Enter")
            if token == "wrong":
                expect(page.get_by_text("That token is not right")).to_be_visible()
        expect(page.locator("#connection")).to_have_text("Live")
        expect(page.get_by_text("New silence")).to_be_hidden()
        page.close()

        mail = context.new_page()
        mail.set_content(f'<a href="{site.http}/#alerts">Open</a>')
        mail.get_by_text("Open").click()
        expect(mail.locator("#user")).to_have_text("kim (viewer)")
        kept = context.storage_state()
        assert kept["cookies"] == []
        assert "s3cret" not in str([kept, addresses])
        mail.get_by_text("Sign out").click()
        expect(mail.locator("#token")).to_be_visible()


def test_an_absurd_reading_does_not_flatten_the_chart(filled, page):
    page.goto(filled[0].http)
    low, high = page.evaluate("""async () => {
      const { chartRange } = await import("./static/scale.js");
      const readings = Array.from({ length: 96 }, (_, i) => (i === 50 ? 65535 : 20 + (i % 5)));
      return chartRange(readings, [22], [26, 9000]);
    }""")
    assert 19 < low < 20
    assert 26 < high < 27


def test_numbers_and_times_are_worded_for_people(filled, page):
    page.goto(filled[0].http)
    said = page.evaluate("""async () => {
      const { duration, chance } = await import("./static/words.js");
      const { event, sentence, went } = await import("./static/conditions.js");
      const { number } = await import("./static/quantities.js");
      return [
        sentence({ above: 90 }, { probability: 0.82, within_ms: 18e4, eta_ms: { p50: 12e4 } }),
        sentence({ below: 2, above: 6 }, { probability: 0.1, within_ms: 9e4, eta_ms: {} }),
        number(1e9 + 0.52, 6), number(1.234e-9), number(0, 0), number(71.3456, 20), number(1e38),
        duration(500), duration(1500), duration(0), duration(36e5), chance(1),
        event({ above: 8, unit: "°C", lasting: "20m", during: ["Sat", "Sun"] }),
        event({ above: 5, below: -2, change_in: "10m" }),
        went({ above: 5, below: -2, change_in_ms: 6e5, change: -3, value: 70 }),
      ];
    }""")
    assert said == [
        "82% likely to pass 90 within 3 min; most likely in about 2 min",
        "10% likely to leave the band from 2 to 6 within 90 s",
        *("1,000,000,000.5", "1.23e-9", "0", "71.3", "1e+38"),
        *("500 ms", "1500 ms", "0 s", "1 h", ">99%"),
        "stay above 8 °C for 20m during Sat and Sun",
        "rise by more than 5 or fall by more than 2 in 10m",
        "Fell by more than 2 in 10 min",
    ]
