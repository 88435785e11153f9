"""A throwaway Redis with one service beside it, fed with daily cycles read once an hour."""

from __future__ import annotations

import math
import os
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain
from pathlib import Path

import hiredis
import numpy as np
import orjson

from brinkcast.core.keys import Keys
from brinkcast.engine.envelope import seal, unseal
from brinkcast.store.stored import series_keys
from brinkcast.worker.checkpoints import FEW_STEPS
from tests.support.ports import free_port
from tests.support.servers import Server, until
from tests.support.service import BRINKCAST, environment

START_MS, HOUR_MS = 1_262_304_000_000, 3_600_000
WARM_STEPS = 600  # fills the residual windows
FULL_HISTORY_STEPS = 20_500
_POLL_S = 0.005
CONFIG = """
streams = {streams}
workers = {workers}

[[series]]
step = "1h"
horizon = {horizon}
model = "{model}"

[[alerts]]
name = "high"
above = 62
"""


class Rig:
    def __init__(self, folder: Path, series: int, horizon: int | None, model: str) -> None:
        """With no `horizon`, the plain service is run in Brinkcast's place."""
        self.server = Server(folder, "--appendonly", os.environ.get("AOF", "yes"))
        self.redis, self.series, self.model = self.server.raw, series, model
        self.streams = ["sensors"]  # each has a worker, and an equal share of the series
        self.step = self._sent = 0
        self.producer = socket.create_connection(("127.0.0.1", self.server.port))
        self.producer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.producer.sendall(b"CLIENT REPLY OFF\r\n")
        self._noise = np.random.default_rng(0)
        self._folder, self._horizon, self._originals = folder, horizon, series
        self.start()

    def start(self) -> None:
        self.http = f"127.0.0.1:{free_port()}"
        call = [sys.executable, "-m", "benchmarks.plain", self.server.url]
        if self._horizon:
            config, shape = self._folder / "config.toml", {"workers": len(self.streams)}
            shape |= {"streams": self.streams, "horizon": self._horizon, "model": self.model}
            config.write_text(CONFIG.format(**shape))
            call = [*BRINKCAST, "serve", "--redis", self.server.url, "--http", self.http]
            call += ["--config", str(config)]
        quiet = environment(self._folder, BRINKCAST_LOG_LEVEL="error", OMP_NUM_THREADS="1")
        self.service = subprocess.Popen(call, env=quiet)

    def stop(self) -> None:
        self.service.terminate()
        self.service.wait()

    def start_standby(self) -> subprocess.Popen[bytes]:
        """Start a second service, which `self.service` then is, and return the first."""
        owner, workers = self.service, Keys("sensors").workers
        known = set(self.redis.zrange(workers, 0, -1))
        self.start()
        until(lambda: set(self.redis.zrange(workers, 0, -1)) - known)
        return owner

    def wait_for_owners(self) -> None:
        def owners() -> set[bytes]:
            return {self.redis.hget(Keys(stream).meta, "owner") for stream in self.streams}

        until(lambda: len(owners() - {None, b""}) == len(self.streams))

    def wait_for_snapshots(self) -> None:
        """A series with enough readings in its journal is saved some seconds later."""
        for index in range(self.series):
            journal = Keys(self._stream_of(index)).journal(f"s{index}")
            until(lambda journal=journal: self.redis.llen(journal) <= FEW_STEPS, 300)

    def entries(self, steps: int) -> Iterator[tuple[str, dict[str, str | int]]]:
        """The next steps of every series, each with its stream."""
        for _ in range(steps):
            phases = self.step * np.pi / 12 + np.arange(self.series) % self._originals
            values = 50 + 10 * np.sin(phases) + self._noise.normal(size=self.series)
            time_ms = START_MS + self.step * HOUR_MS
            self.step, self._sent = self.step + 1, self._sent + self.series
            for index, value in enumerate(values.tolist()):
                entry = {"series": f"s{index}", "time": time_ms, "value": repr(value)}
                yield self._stream_of(index), entry

    def commands(self, steps: int) -> bytes:
        """Encoded ahead of time, so that sending them takes little CPU from the service."""
        return b"".join(
            hiredis.pack_command(("XADD", stream, "*", *chain(*entry.items())))
            for stream, entry in self.entries(steps)
        )

    def send(self, steps: int) -> None:
        """In one transaction, so that the service finds it all as a backlog."""
        self.producer.sendall(b"MULTI\r\n%bEXEC\r\n" % self.commands(steps))
        while sum(map(self._added, self.streams)) != self._sent:
            time.sleep(_POLL_S)

    def clone(self, series: int, streams: int = 1) -> None:
        """With the service stopped, copy the stored series until there are this many."""
        first, self.series, keys = self.series, series, Keys("sensors")
        self.streams += [f"sensors-{number}" for number in range(len(self.streams), streams)]
        states = [unseal(self.redis.get(keys.snapshot(f"s{i}")), "") for i in range(first)]
        with self.redis.pipeline(transaction=False) as copies:
            for index in range(first, series):
                state, name = states[index % self._originals], f"s{index}"
                snapshot, *lists = series_keys(Keys(self._stream_of(index)), name)
                copies.set(snapshot, seal(state | {"name": name}))
                for source, copy in zip(series_keys(keys, state["name"])[1:], lists, strict=True):
                    copies.copy(source, copy)
                if index % 100 == 0:
                    copies.execute()
            copies.execute()

    def _stream_of(self, index: int) -> str:
        return self.streams[index * len(self.streams) // self.series]

    def _added(self, key: str) -> int:
        return self.redis.exists(key) and self.redis.xinfo_stream(key)["entries-added"]

    def is_drained(self) -> bool:
        for count, stream in enumerate(self.streams, 1):
            last = math.ceil(count * self.series / len(self.streams)) - 1
            latest = self.redis.hget(Keys(stream).latest, f"s{last}")
            if not latest or orjson.loads(latest)["time_ms"] < START_MS + (self.step - 1) * HOUR_MS:
                return False
        return True

    def published(self) -> int:
        return sum(self._added(Keys(stream).forecasts) for stream in self.streams)

    def run(self, steps: int) -> float:
        """Seconds spent on draining these steps, sent as backlogs of up to 100,000 readings."""
        seconds, most = 0.0, max(1, 100_000 // self.series)
        for first in range(0, steps, most):
            self.send(min(most, steps - first))
            began = time.perf_counter()
            while not self.is_drained():
                if self.service.poll() is not None:
                    raise RuntimeError("the service has ended")
                time.sleep(_POLL_S)
            seconds += time.perf_counter() - began
            for stream in self.streams:
                self.redis.xtrim(stream, maxlen=0, approximate=False)
        if self.published() != self._sent:
            raise RuntimeError("there was not one forecast for each reading")
        return seconds

    def rate(self, readings: int) -> float:
        steps = readings // self.series
        return steps * self.series / self.run(steps)

    def worker_bytes(self) -> int:
        """Resident, of the service and the workers that it has started."""
        lines = subprocess.check_output(["ps", "-A", "-o", "pid=,ppid=,rss="]).splitlines()
        rows = [[int(number) for number in line.split()] for line in lines]
        return 1024 * sum(rss for *family, rss in rows if self.service.pid in family)

    def redis_bytes(self) -> int:
        """Without the output streams and the alerts' contexts, as these are capped."""
        info, every = self.redis.info("memory"), map(Keys, self.streams)
        capped = [key for keys in every for key in (keys.forecasts, keys.alerts, keys.contexts)]
        capped_bytes = sum(self.redis.memory_usage(key, samples=0) or 0 for key in capped)
        return info["used_memory"] - info["mem_aof_buffer"] - capped_bytes


@contextmanager
def running(
    series: int, horizon: int | None = 24, warm: int = WARM_STEPS, model: str = "auto"
) -> Iterator[Rig]:
    with tempfile.TemporaryDirectory() as folder:
        rig = Rig(Path(folder), series, horizon, model)
        try:
            rig.run(warm)
            yield rig
        finally:
            rig.stop()
            rig.producer.close()
            rig.server.kill()
