"""Real servers on loopback, started and ended by the tests."""

import os
import shutil
import subprocess
import time

import pytest
import redis
from redis.exceptions import ClusterDownError

from brinkcast.embedded.server import server_binary
from tests.support.ports import free_port

# A server that is starting, or a cluster that has only just promoted a replica.
_PASSING = (redis.ConnectionError, redis.TimeoutError, ConnectionError, ClusterDownError)


def until(holds, seconds=90, what=None):
    """Wait for a truthy result and return it. The limit only ends a test that would hang."""
    deadline = time.monotonic() + seconds
    while True:
        began = time.thread_time()
        try:
            if result := holds():
                return result
        except _PASSING:
            pass
        if time.monotonic() > deadline:
            raise TimeoutError(what() if what else f"nothing after {seconds} s")
        # A costly question is asked less often, or it would slow down what it is waiting for.
        time.sleep(min(0.02 + 10 * (time.thread_time() - began), 0.5))


def program(*names):
    """A program that a fresh machine may lack. CI installs them all, so there it must be found."""
    for name in names:
        if found := shutil.which(name):
            return found
    if os.environ.get("CI"):
        pytest.fail(f"{names[0]} is not installed")
    pytest.skip(f"{names[0]} is not installed")


def chromium():
    """The headless shell opens a page with under half the work."""
    return program("chromium-headless-shell", "chromium", "chromium-browser", "google-chrome")


def binary_of(flavour):
    return server_binary() if flavour == "valkey" else program("redis-server")


class Server:
    def __init__(self, folder, *options, flavour="valkey", port=None, start=True):
        folder.mkdir(parents=True, exist_ok=True)
        self.folder = folder
        self.port = port or free_port()
        self.url = f"redis://127.0.0.1:{self.port}"
        self.call = [binary_of(flavour), *map(str, options)]
        self.call += ["--bind", "127.0.0.1", "--port", str(self.port), "--dir", str(folder)]
        self.call += [] if "--sentinel" in options else ["--save", ""]
        patient = {"protocol": 2, "socket_timeout": 60}  # other tests share the machine
        self.redis = redis.Redis.from_url(self.url, decode_responses=True, **patient)
        self.raw = redis.Redis.from_url(self.url, **patient)
        self.process = None
        if start:
            self.start()

    def start(self):
        with (self.folder / "server.log").open("ab") as log:
            self.process = subprocess.Popen(self.call, stdout=log, cwd=self.folder)
        until(self.redis.ping, 30, (self.folder / "server.log").read_text)

    def kill(self):
        if self.process:
            self.process.kill()
            self.process.wait()
        self.redis.close()
        self.raw.close()
