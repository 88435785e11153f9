"""A real page, served from another port of this machine, against a worker with no token."""

import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest
from playwright.sync_api import expect

from tests.support.runs import START_MS

READ = """async (site) => {
  const outcome = (attempt) => attempt.then(() => "read", () => "refused");
  const url = `${site}/api/series/s`;
  const events = new EventSource(`${site}/api/events`);
  const opened = new Promise((onopen, onerror) => Object.assign(events, { onopen, onerror }));
  return Promise.all([
    fetch(url),
    fetch(url, { mode: "no-cors" }),
    fetch(`${site}/metrics`),
    fetch(`${site}/readyz`),
    opened,
  ].map(outcome));
}"""
CHANGE = """async (site) => {
  const bodies = { readings: { series: "s", value: 2 }, rules: { above: 1 }, "series/s/reset": {} };
  const headers = { "Content-Type": "application/json" };
  const attempts = Object.entries(bodies).flatMap(([path, body]) =>
    ["cors", "no-cors"].map((mode) =>
      fetch(`${site}/api/${path}`, { method: "POST", mode, headers, body: JSON.stringify(body) }),
    ),
  );
  await Promise.allSettled([...attempts, fetch(`${site}/api/series/s`, { method: "DELETE" })]);
}"""


@pytest.fixture
def page(browser):
    """Unlike the dashboard's, this one is expected to be refused things."""
    with browser.new_context() as context:
        yield context.new_page()


@pytest.fixture(params=["127.0.0.1", "localhost"], ids=["same site", "another site"])
def elsewhere(request, tmp_path):
    (tmp_path / "index.html").write_text("<!doctype html><title>Elsewhere</title><body>")
    handler = partial(SimpleHTTPRequestHandler, directory=tmp_path)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://{request.param}:{server.server_port}/"
        server.shutdown()


def test_it_can_neither_read_nor_change_anything(stream, site, page, elsewhere):
    def changes():
        """Readings added, and whether there has been a command or a rule."""
        redis, keys = stream.redis, stream.keys
        return [redis.xlen(stream.name) - 1, redis.exists(keys.control), redis.exists(keys.rules)]

    stream.send([("s", START_MS, 1)])
    stream.drain()
    page.goto(elsewhere)
    assert page.evaluate(READ, site.http) == ["refused"] * 5
    page.evaluate(CHANGE, site.http)

    with page.expect_event("requestfailed", lambda request: request.url == f"{site.http}/"):
        page.set_content(f'<iframe src="{site.http}/"></iframe>')

    page.set_content(f'<form method="post" action="{site.http}/api/series/s/reset"><button>Go')
    page.get_by_text("Go").click()
    expect(page.locator("body")).to_contain_text("pages from another origin may not")
    assert changes() == [0, 0, 0]

    # The same script does get through from the service's own page.
    page.goto(site.http)
    page.evaluate(CHANGE, site.http)
    assert changes() == [1, 1, 1]
