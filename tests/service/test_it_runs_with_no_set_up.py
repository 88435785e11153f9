import os
import re
import signal
import socket
import subprocess

import redis

from tests.support.ports import free_port
from tests.support.runs import HOT, assert_undisturbed, wave
from tests.support.servers import until
from tests.support.service import BRINKCAST, Stream, environment


def address_in(text):
    return re.search(r"redis://127\.0\.0\.1:(\d+)", text)


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", int(port))) == 0


def test_the_embedded_server_is_found_persists_and_ends_with_the_service(serve, tmp_path):
    # A port of its own, as other tests' embedded servers may take the usual one in between.
    (tmp_path / "brinkcast-data").mkdir()
    (tmp_path / "brinkcast-data" / "port").write_text(str(free_port()))
    readings = wave(["boiler"], range(300))
    elsewhere = tmp_path / "elsewhere"
    elsewhere.mkdir()
    rows = [f"{r.series},{r.time_ms},{r.value!r}" for r in readings[:100]]
    (elsewhere / "first.csv").write_text("\n".join(["series,time,value", *rows]))

    def feed():
        call = [*BRINKCAST, "feed", "first.csv"]
        return subprocess.run(
            call, cwd=elsewhere, env=environment(tmp_path), capture_output=True, text=True
        )

    first = serve(None, HOT).wait_ready()
    url, port = address_in(first.log()).group(0, 1)
    assert feed().returncode == 0
    with redis.from_url(url, decode_responses=True, protocol=2) as client:
        stream = Stream(client)
        stream.drain()
        os.kill(client.info("server")["process_id"], signal.SIGKILL)
        until(lambda: "was started again" in first.log())
        stream.send(readings[100:200])
        first.kill()
        until(lambda: not is_listening(port))
        assert "no embedded server is running" in feed().stderr

        second = serve(None, HOT).wait_ready()
        assert address_in(second.log())[0] == url
        stream.send(readings[200:])
        assert_undisturbed(stream, HOT, readings)
        assert client.xlen("sensors") == 1
    assert second.stop() == 0
    assert not is_listening(port)


def test_the_demo_shows_an_alert_and_then_its_breach(tmp_path):
    call = [*BRINKCAST, "demo", "--for", "22s", "--http", f"127.0.0.1:{free_port()}"]
    ran = subprocess.run(
        call, cwd=tmp_path, env=environment(tmp_path), capture_output=True, text=True
    )
    assert ran.returncode == 0, ran.stderr
    assert re.search(r"Dashboard: http://127\.0\.0\.1:\d+", ran.stdout)
    assert re.findall(r"(\w+) +\[boiler-hot\] simulated/", ran.stdout)[:2] == ["FIRING", "BREACHED"]
    assert "Traceback" not in ran.stderr
    assert {path.name for path in tmp_path.iterdir()} <= {"state"}


def test_help_loads_nothing_heavy():
    call = [BRINKCAST[0], "-X", "importtime", *BRINKCAST[1:], "--help"]
    ran = subprocess.run(call, capture_output=True, text=True, check=True)
    assert all(name in ran.stdout for name in ("demo", "serve", "feed", "watch", "backtest"))
    loaded = set(re.findall(r"\| +(\w+)$", ran.stderr, re.MULTILINE))
    assert "cyclopts" in loaded
    assert not loaded & {"numpy", "numba", "river", "redis", "pydantic", "aiohttp"}


def test_a_producer_or_a_watcher_loads_no_compiler():
    modules = "brinkcast.client, brinkcast.terminal.board, brinkcast.ingest.file_input"
    call = [BRINKCAST[0], "-c", f"import sys, {modules}; print(*sys.modules)"]
    loaded = subprocess.run(call, capture_output=True, text=True, check=True).stdout.split()
    assert "redis" in loaded
    assert not {"numba", "scipy", "river"}.intersection(loaded)
