"""Use an installed Brinkcast once: import all of it, serve a forecast, and write a report.

`make test-lowest` runs it among the oldest dependencies that pyproject.toml allows.
"""

import importlib
import json
import math
import pkgutil
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import brinkcast
import brinkcast_models
from brinkcast.client import Client
from tests.support.servers import Server, until
from tests.support.service import BRINKCAST, Service, environment

CONFIG = """
[[series]]
timezone = "Europe/Berlin"
holidays = "DE-BY"
[[alerts]]
above = 12
"""


def import_everything():
    for package in (brinkcast, brinkcast_models):
        for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
            if not module.name.endswith("__main__"):
                importlib.import_module(module.name)


def serve(folder, readings):
    server = Server(folder / "server")
    service = Service(folder, server.url, CONFIG)
    try:
        service.wait_ready()
        with Client(server.url) as client:
            for time_ms, value in readings:
                client.send("tank", value, time_ms)

        def latest():
            return json.loads(service.get("/api/series/tank")[1])

        until(lambda: latest().get("time_ms") == readings[-1][0], 60, service.log)
        assert latest()["status"] == "ok", latest()
        for path in ("/", "/metrics", "/api/openapi.json", "/api/series/tank/crossing?above=11"):
            assert service.get(path)[0] == 200, (path, service.log())
        assert service.stop() == 0, service.log()
        assert "WARNING" not in service.log(), service.log()
    finally:
        service.kill()
        server.kill()


def backtest(folder, readings):
    (folder / "tank.csv").write_text("time,value\n" + "".join(f"{t},{v}\n" for t, v in readings))
    call = [*BRINKCAST, "backtest", "tank.csv", "--above", "12", "--report", "tank.html", "--json"]
    printed = subprocess.check_output(call, cwd=folder, env=environment(folder))
    assert "stl" in json.loads(printed)["series"][0]["decomposition"]
    assert "Can I trust" in (folder / "tank.html").read_text(encoding="utf-8")


if __name__ == "__main__":
    now_ms = 1000 * int(time.time())
    hourly = [(now_ms + 3_600_000 * i, 10 + math.sin(i * math.pi / 12)) for i in range(-300, 1)]
    import_everything()
    with TemporaryDirectory() as name:
        serve(Path(name), hourly)
        backtest(Path(name), hourly)
    print(f"Brinkcast works with the packages in {sys.prefix}")
