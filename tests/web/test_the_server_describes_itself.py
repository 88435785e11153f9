import re
import socket
import subprocess
from pathlib import Path

import pytest
from jsonschema import Draft202012Validator
from openapi_spec_validator import validate
from prometheus_client.parser import text_string_to_metric_families

from brinkcast.core.errors import BrinkcastError
from brinkcast.settings.live import LiveSettings
from brinkcast.web import serve_http
from brinkcast.web.routes import ROUTES
from brinkcast.worker.service import Worker
from tests.support.runs import settings_of, wave
from tests.support.servers import program, until
from tests.web import samples

ODD = 'a "b" \\ é\n'


def test_replies_fit_the_openapi_document(filled):
    site, stream = filled
    document = site.get("/api/openapi.json")
    validate(document)
    readable = [route.path for route in ROUTES if route.method == "GET" and route.reply]
    for path in readable:
        content = document["paths"][path]["get"]["responses"]["200"]["content"]
        schema = content["application/json"]["schema"] | {"components": document["components"]}
        for name in ("rising", "new"):
            needed = {"crossing": {"above": 50}, "forecast": {"series": name, "at": 2**45}}
            needed["calendar"] = {"series": name, "from": 0, "to": 10**10, "during": "Sat"}
            needed["far"] = {"series": name, "within": "1d"}
            query = needed.get(path.rpartition("/")[2], {})
            reply = site.get(path.format(name=name, id=stream.alerts()[-1]["id"]), **query)
            Draft202012Validator(schema).validate(reply)
    assert {"ForecastMessage", "AlertMessage"} <= document["components"]["schemas"].keys()


def test_the_manual_lists_every_route():
    manual = (Path(__file__).parents[2] / "docs" / "http.md").read_text(encoding="utf-8")
    listed = set(re.findall(r"^\| `([A-Z]+) (/\S+)`", manual, re.MULTILINE))
    assert listed == {(route.method, route.path) for route in ROUTES} | {
        ("GET", "/api/openapi.json")
    }


def test_metrics_count_what_happened_and_satisfy_promtool(server, stream, start_site):
    site = start_site(server.url, "series_gauges = true" + samples.CONFIG)
    stream.redis.xadd("sensors", {"series": "s", "value": "warm"})
    stream.send(wave([ODD], range(250)))

    def scrape():
        text = site.call("GET", "/metrics").body.decode()
        found = {s.name: s for f in text_string_to_metric_families(text) for s in f.samples}
        return found["brinkcast_readings_total"].value == 250 and (text, found)

    text, found = until(scrape)
    assert all(name.startswith("brinkcast_") for name in found)
    assert found["brinkcast_rejected_total"].value == found["brinkcast_series"].value == 1
    assert found["brinkcast_crossing_probability"].labels["series"] == ODD
    assert 0.5 < found["brinkcast_coverage_ratio"].value <= 1
    for name in ("lag_entries", "latency_seconds_count", "alerts_total", "open_alerts"):
        assert f"brinkcast_{name}" in found
    check = [program("promtool"), "check", "metrics"]
    verdict = subprocess.run(check, input=text, capture_output=True, encoding="utf-8")
    assert (verdict.returncode, verdict.stdout + verdict.stderr) == (0, "")


async def test_a_port_in_use_is_an_error_with_the_fix(server):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        worker = Worker(LiveSettings(settings_of(f'http = "{taken.getsockname()[1]}"')), server.url)
        with pytest.raises(BrinkcastError, match=r"in use.*another port"):
            async with serve_http(worker):
                pass
