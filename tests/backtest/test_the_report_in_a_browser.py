from playwright.sync_api import sync_playwright

from tests.backtest.running import backtest, minutely, waves
from tests.support.servers import chromium

NAME = '<img src=x onerror="document.title=1"> & {{ 7*7 }} é'
CHARTS = {
    "The whole history": ("reading", "inner", "outer", "threshold", "warned", "incident"),
    "The latest forecasts": ("reading", "forecast", "inner"),
    "Reliability": ("dots",),
    "Coverage by horizon": ("forecast",),
    "Errors over time": ("reading",),
    "Histogram": ("bars",),
    "Q-Q plot": ("dots",),
    "Correlogram": ("bars",),
    "Trend": ("reading",),
}


def test_it_answers_draws_and_needs_nothing_else(tmp_path):
    config = f"[[alerts]]\nname = '{NAME}'\nabove = 58\nwithin = 10"
    found = backtest(
        tmp_path,
        minutely([*waves(600), *waves(300) / 2 + 20], NAME),
        config,
        report=True,
        drill=True,
    )
    rule = found.rules[0]
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium()).new_page()
        requests, complaints = [], []
        page.on("request", lambda request: requests.append(request.url))
        page.on("console", lambda message: complaints.append(message.text))
        page.goto(found.report.as_uri())

        assert page.inner_text("h1") == "Can I trust this alert?"
        card = page.inner_text(".card")
        assert NAME in card
        assert f"Of {rule['incidents']} incidents, it caught {rule['alerts']['caught']}" in card
        assert f"probability = {rule['recommended_probability']:g}." in page.inner_text(".advice")
        drill = page.locator("#drill")
        assert "These did not happen" in drill.inner_text()
        assert drill.locator(".chart .simulated").count() == 3
        drill.get_by_text("Each fault", exact=True).click()
        listed = drill.locator("details details tbody tr:visible").count()
        assert listed == len(rule["drill"]["simulated_faults"])
        assert page.locator("img, script").count() == 0
        for title, styles in CHARTS.items():
            figure = page.locator("figure", has=page.get_by_text(title, exact=True))
            for style in styles:
                assert figure.locator(f".chart .{style}").first.bounding_box()["width"] > 50

        backgrounds = set()
        for scheme in "light", "dark":
            page.emulate_media(color_scheme=scheme)
            backgrounds.add(page.evaluate("getComputedStyle(document.body).backgroundColor"))
        assert len(backgrounds) == 2
        page.set_viewport_size({"width": 375, "height": 700})
        assert page.evaluate("document.documentElement.scrollWidth") <= 375
        assert (requests, complaints) == ([found.report.as_uri()], [])
    assert found.report.stat().st_size < 300_000
