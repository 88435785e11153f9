"""`brinkcast serve` as a real process, and the streams around it."""

import os
import subprocess
import sys
import urllib.error
import urllib.request

import orjson

from brinkcast.core.keys import Keys
from tests.support.forked import Forked
from tests.support.ports import free_port
from tests.support.servers import until

BRINKCAST = [sys.executable, "-m", "brinkcast"]


def environment(folder, **variables):
    """Keeps a process away from the user's own settings and embedded servers."""
    inherited = {k: v for k, v in os.environ.items() if not k.startswith("BRINKCAST_")}
    return inherited | {"XDG_STATE_HOME": str(folder / "state"), "no_proxy": "*"} | variables


class Service:
    def __init__(self, folder, url, config="", *flags, forked=False, **variables):
        """Starts a worker without waiting for it. With no `url`, it embeds its own server.

        One that is `forked` saves two seconds of imports.
        """
        self.port = free_port()
        self.http = f"http://127.0.0.1:{self.port}"
        self.log_file = folder / f"worker-{self.port}.log"
        config_file = folder / f"worker-{self.port}.toml"
        config_file.write_text(config, encoding="utf-8")
        words = ["serve", "--config", config_file, "--http", f"127.0.0.1:{self.port}"]
        words += [*(["--redis", url] if url else []), *flags]
        env = environment(folder, **variables)
        with self.log_file.open("wb") as log:
            self.process = (
                Forked(words, self.log_file, folder, env)
                if forked
                else subprocess.Popen(
                    [*BRINKCAST, *words], stdout=log, stderr=log, cwd=folder, env=env
                )
            )

    def log(self):
        return self.log_file.read_text(encoding="utf-8")

    def get(self, path):
        """Status and body; status 0 if nothing is listening yet."""
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        try:
            with opener.open(self.http + path, timeout=20) as reply:
                return reply.status, reply.read().decode()
        except urllib.error.HTTPError as error:
            return error.code, error.read().decode()
        except OSError:
            return 0, ""

    def wait_ready(self):
        until(
            lambda: self.process.poll() is not None or self.get("/readyz")[0] == 200, 240, self.log
        )
        assert self.process.poll() is None, self.log()
        return self

    def stop(self):
        """SIGTERM; returns the exit status."""
        self.process.terminate()
        return self.process.wait(60)

    def kill(self):
        self.process.kill()
        self.process.wait()


class Stream:
    """One input stream and its outputs, through a client that decodes replies."""

    def __init__(self, redis, name="sensors"):
        self.redis, self.name, self.keys = redis, name, Keys(name)

    def send(self, readings):
        """Readings are (series, time in ms, value)."""
        batch = self.redis.pipeline(transaction=False)
        for series, time_ms, value, *_ in readings:
            batch.xadd(self.name, {"series": series, "time": time_ms, "value": repr(float(value))})
        batch.execute()

    def is_drained(self):
        cursor = self.redis.hget(self.keys.meta, "cursor")
        return cursor == self.redis.xinfo_stream(self.name)["last-generated-id"]

    def drain(self):
        until(self.is_drained)

    def forecasts(self):
        return self._messages(self.keys.forecasts)

    def alerts(self):
        return self._messages(self.keys.alerts)

    def rejected(self):
        return [fields for _, fields in self.redis.xrange(self.keys.rejected)]

    def events(self):
        return [fields for _, fields in self.redis.xrange(self.keys.events)]

    def _messages(self, key):
        return [orjson.loads(fields["data"]) for _, fields in self.redis.xrange(key)]
