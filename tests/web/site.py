"""A real worker with its HTTP server, in a thread, which starts far sooner than a process."""

import asyncio
import http.client
import json
import socket
import threading
from concurrent.futures import Future
from typing import NamedTuple
from urllib.parse import quote, urlencode

from brinkcast.engine.model.warm_up import warm_up
from brinkcast.settings.live import LiveSettings
from brinkcast.web import serve_http
from brinkcast.worker.service import Worker
from tests.support.ports import free_port
from tests.support.runs import settings_of
from tests.support.servers import until

ODD_NAMES = [
    *("plant/line 1/température", "a/history", "/", ".", "..", "../x", "-", "100%", "%2F", "%252F"),
    *("a?b#c&d=e+f", "{tag}", "disk[0]*?", 'it\'s "so"', "<img src=x onerror=alert(1)>"),
    *("back\\slash", "two\nlines", "温度🌡", "__proto__"),
]


def path_of(name, rest=""):
    return f"/api/series/{quote(name, safe='')}{rest}"


def every_page(site, path, key, **query):
    found, offset = [], 0
    while offset is not None:
        page = site.get(path, offset=offset, **query)
        found, offset = found + page[key], page["next_offset"]
    return found


class Reply(NamedTuple):
    status: int
    headers: object
    body: bytes

    @property
    def json(self):
        assert self.headers.get_content_type() == "application/json"
        return json.loads(self.body)


class Site:
    def __init__(self, url, config="", consumes=True):
        """One that `consumes` nothing has only Redis to answer from."""
        self.port = free_port()
        self.http = f"http://127.0.0.1:{self.port}"
        settings = settings_of(f'http = "127.0.0.1:{self.port}"\n{config}')
        warm_up(settings)
        started = Future()
        self.worker = Worker(LiveSettings(settings), url)
        run = self._run(self.worker, consumes, started)
        self._thread = threading.Thread(target=asyncio.run, args=(run,), daemon=True)
        self._thread.start()
        self._loop, self._task = started.result(60)

    async def _run(self, worker, consumes, started):
        async with serve_http(worker):
            task = asyncio.create_task(worker.run() if consumes else asyncio.Event().wait())
            started.set_result((asyncio.get_running_loop(), task))
            await asyncio.wait([task])
        await worker.link.close()

    def stop(self):
        if self._thread.is_alive():
            self._loop.call_soon_threadsafe(self._task.cancel)
            self._thread.join(60)

    def reload(self, config):
        async def replace():
            live, settings = self.worker.live, settings_of(config)
            live.replace(live.revision.after_reload(settings, "reloaded", ""))

        asyncio.run_coroutine_threadsafe(replace(), self._loop).result(60)

    def call(self, method, path, body=None, headers=None, **query):
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=60)
        data = body if isinstance(body, bytes | None) else json.dumps(body).encode()
        sent = {"Content-Type": "application/json"} | (headers or {})
        try:
            connection.request(method, f"{path}?{urlencode(query)}" if query else path, data, sent)
            response = connection.getresponse()
            return Reply(response.status, response.headers, response.read())
        finally:
            connection.close()

    def get(self, path, **query):
        reply = self.call("GET", path, **query)
        assert reply.status == 200, reply.body
        return reply.json

    def wait_ready(self):
        until(lambda: self.call("GET", "/readyz").status == 200)
        return self


class Events:
    """A client of /api/events. Once it is made, it misses nothing."""

    def __init__(self, port, receive_buffer=None, **query):
        self.socket = socket.socket()
        self.socket.settimeout(60)
        if receive_buffer:
            self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, receive_buffer)
        self.socket.connect(("127.0.0.1", port))
        request = f"GET /api/events?{urlencode(query)} HTTP/1.1\r\nHost: localhost\r\n\r\n"
        self.socket.sendall(request.encode())
        self.response = http.client.HTTPResponse(self.socket)
        self.response.begin()

    def __iter__(self):
        for line in self.response:
            if line.startswith(b"event: "):
                data = self.response.readline().removeprefix(b"data: ")
                yield line.split()[1].decode(), json.loads(data)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.response.close()
        self.socket.close()
