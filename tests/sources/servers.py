"""Debian's Prometheus, node_exporter, VictoriaMetrics and Mosquitto, and a stand-in for others."""

import getpass
import json
import socket
import subprocess
import threading
import time
import urllib.request
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlencode, urlsplit

import paho.mqtt.publish

from tests.support.ports import free_port
from tests.support.servers import program, until

_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


class Daemon:
    def __init__(self, folder):
        folder.mkdir()
        self.folder, self.port, self.process = folder, free_port(), None
        self.host = f"127.0.0.1:{self.port}"

    def start(self):
        with (self.folder / "log").open("ab") as log:
            self.process = subprocess.Popen(self.call, stdout=log, stderr=log, cwd=self.folder)
        until(self.answers, 60, self.log)
        return self

    def answers(self):
        socket.create_connection(("127.0.0.1", self.port)).close()
        return True

    def log(self):
        return (self.folder / "log").read_text()

    def stop(self):
        self.process.terminate()
        self.process.wait()

    def kill(self):
        if self.process:
            self.process.kill()
            self.process.wait()


class NodeExporter(Daemon):
    def __init__(self, folder):
        super().__init__(folder)
        self.call = [program("prometheus-node-exporter"), f"--web.listen-address={self.host}"]
        self.call += ["--collector.disable-defaults", "--collector.filesystem"]
        # A container may have no other kind than those that are left out by default.
        self.call += ["--collector.filesystem.fs-types-exclude=^(proc|sysfs|cgroup2?|devpts)$"]


class Prometheus(Daemon):
    def __init__(self, folder, *flags, web=None):
        super().__init__(folder)
        self.url, self._guarded = f"http://{self.host}", bool(web)
        self.scrape()
        (folder / "web.yml").write_text(json.dumps(web or {}))
        self.call = [program("prometheus"), f"--web.listen-address={self.host}", *flags]
        self.call += ["--config.file=config.yml", "--web.config.file=web.yml"]
        self.call += ["--storage.tsdb.path=data"]

    def scrape(self, *hosts):
        """From its next start on."""
        job = {"job_name": "node", "static_configs": [{"targets": hosts}]}
        config = {"global": {"scrape_interval": "1s"}, "scrape_configs": [job]}
        (self.folder / "config.yml").write_text(json.dumps(config))
        return self

    def give_past(self, series):
        """Before it starts: {'metric{label="x"}': [(seconds, value), ...]}, by metric."""
        lines = [f"{name} {v} {at}\n" for name, samples in series.items() for at, v in samples]
        (self.folder / "past.txt").write_text("".join(lines) + "# EOF\n")
        call = [program("promtool"), "tsdb", "create-blocks-from", "--max-block-duration=1000h"]
        call += ["openmetrics", "past.txt", "data"]
        subprocess.run(call, cwd=self.folder, check=True, capture_output=True)
        return self

    def answers(self):
        if self._guarded:
            return "Server is ready" in self.log()
        try:
            return _DIRECT.open(f"{self.url}/-/ready").status == 200
        except OSError:
            return False

    def query(self, query):
        with _DIRECT.open(f"{self.url}/api/v1/query?{urlencode({'query': query})}") as reply:
            return json.load(reply)["data"]["result"]


class VictoriaMetrics(Daemon):
    def __init__(self, folder):
        super().__init__(folder)
        self.url = f"http://{self.host}"
        self.call = [program("victoria-metrics"), f"-httpListenAddr={self.host}"]
        self.call += ["-storageDataPath=data", "-memory.allowedBytes=64MB"]

    def add(self, metric, samples):
        """Samples are (seconds, value)."""
        lines = "".join(f"{metric} {value} {1000 * at}\n" for at, value in samples)
        _DIRECT.open(f"{self.url}/api/v1/import/prometheus", lines.encode()).close()
        _DIRECT.open(f"{self.url}/internal/force_flush").close()


class Mosquitto(Daemon):
    def __init__(self, folder, *lines):
        super().__init__(folder)
        self.url = f"mqtt://{self.host}"
        config = [f"user {getpass.getuser()}", f"listener {self.port} 127.0.0.1"]
        config += ["persistence true", f"persistence_location {folder}/", "log_type all"]
        (folder / "config").write_text(
            "\n".join([*config, *(lines or ["allow_anonymous true"]), ""])
        )
        self.call = [program("mosquitto", "/usr/sbin/mosquitto"), "-c", "config"]

    def publish(self, messages, qos=1, retain=False, **access):
        """Messages are (topic, payload)."""
        batch = [(topic, payload, qos, retain) for topic, payload in messages]
        paho.mqtt.publish.multiple(batch, "127.0.0.1", self.port, **access)

    def burst(self, messages):
        """Short messages at QoS 1, all at once, as no client that waits for its window would."""

        def packet(kind, *parts):
            return bytes([kind, sum(map(len, parts))]) + b"".join(parts)

        def text(words):
            return len(words).to_bytes(2) + words.encode()

        packets = [packet(0x10, text("MQTT"), b"\x04\x02\x00\x3c", text("burst"))]
        for number, (topic, payload) in enumerate(messages, 1):
            packets.append(packet(0x32, text(topic), number.to_bytes(2), payload.encode()))
        with socket.create_connection(("127.0.0.1", self.port)) as link:
            link.sendall(b"".join(packets))
            assert len(link.makefile("rb").read(4 * len(packets))) == 4 * len(packets)


class StandIn:
    """`answer(form, headers)` gives the status, the JSON and perhaps the clock's error."""

    def __init__(self, answer):
        self.requests = requests = []

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                form = dict(parse_qsl(urlsplit(self.path).query))
                requests.append(form)
                status, document, *skew = answer(form, self.headers)
                self.send_response_only(status)
                self.send_header("Date", self.date_time_string(time.time() + sum(skew)))
                self.end_headers()
                self.wfile.write(json.dumps(document).encode())

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self._server.server_port}"
        threading.Thread(target=self._server.serve_forever, args=(0.01,), daemon=True).start()

    def kill(self):
        self._server.shutdown()
        self._server.server_close()


def matrix(form, *label_sets, **more):
    """A reply in which each series' value is its time in seconds."""
    times = range(int(form["start"]), int(form["end"]) + 1, int(form["step"]))
    result = [{"metric": labels, "values": [[t, str(t)] for t in times]} for labels in label_sets]
    return {"status": "success", "data": {"resultType": "matrix", "result": result}, **more}


def prometheus_source(url, query, *lines):
    head = f'[[sources]]\nkind = "prometheus"\nurl = "{url}"\nquery = \'{query}\''
    return "\n".join([head, *lines])
