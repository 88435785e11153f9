import os

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.support.servers import Server, chromium
from tests.support.service import Stream
from tests.web import samples
from tests.web.site import Site

PATIENCE_MS = 60_000
expect.set_options(timeout=PATIENCE_MS)


@pytest.fixture
def start_site(start_server):  # which must outlive the sites
    started = []

    def start(*arguments, **choices):
        started.append(Site(*arguments, **choices))
        return started[-1]

    yield start
    for site in started:
        site.stop()


@pytest.fixture
def site(server, start_site):
    return start_site(server.url, samples.CONFIG).wait_ready()


@pytest.fixture(scope="module")
def filled(tmp_path_factory):
    """A site and its stream with the sample series, for tests that change nothing."""
    flavour = os.environ.get("TEST_SERVER", "valkey")
    server = Server(tmp_path_factory.mktemp("server"), flavour=flavour)
    try:
        # However long a file's tests take, the series must not fall silent.
        config = f'[[series]]\nstale_after = "off"\n{samples.CONFIG}'
        site, stream = Site(server.url, config), Stream(server.redis)
        samples.fill(stream)
        yield site, stream
        site.stop()
    finally:
        server.kill()


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium())


@pytest.fixture
def page(browser):
    """Fails the test on a script error, a breach of the content policy, or a foreign request."""
    page, faults = browser.new_page(viewport={"width": 1300, "height": 900}), []
    page.set_default_timeout(PATIENCE_MS)
    page.on("pageerror", lambda error: faults.append(error.stack))
    page.on("console", lambda line: "Content Security" in line.text and faults.append(line.text))
    page.on("request", lambda sent: "//127.0.0.1:" in sent.url or faults.append(sent.url))
    page.on("dialog", lambda box: box.accept() if box.type == "confirm" else faults.append(box))
    yield page
    page.close()
    assert faults == []
