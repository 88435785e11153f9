"""A TCP relay to a real server, which can cut connections, stall, be slow, and lose a reply."""

import math
import socket
import threading
import time
from contextlib import suppress


class Proxy:
    def __init__(self, port):
        self._target = ("127.0.0.1", port)
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.url = f"redis://127.0.0.1:{self._listener.getsockname()[1]}"
        self.lose_reply_to = None  # the next request with these bytes runs, but is not answered
        self.bytes_per_s = math.inf  # on each connection, each way
        self.replies_lost = 0
        self.stalled = threading.Event()
        self._allowance = math.inf
        self._sockets = []
        threading.Thread(target=self._accept, daemon=True).start()

    def repoint(self, port):
        """As a DNS name or a Kubernetes service is: connections that are open stay as they are."""
        self._target = ("127.0.0.1", port)

    def stall_after(self, count):
        """Pass on only so many more bytes of requests, which stops a client at a known point."""
        self._allowance = count

    def cut(self):
        while self._sockets:
            _hang_up(self._sockets.pop())

    def close(self):
        _hang_up(self._listener)
        self.cut()

    def _accept(self):
        while True:
            try:
                client, _ = self._listener.accept()
            except OSError:
                return
            try:
                server = socket.create_connection(self._target)
            except OSError:
                _hang_up(client)
                continue
            self._sockets += [client, server]
            doomed = threading.Event()
            for relay in (self._requests, self._replies):
                threading.Thread(target=relay, args=(client, server, doomed), daemon=True).start()

    def _requests(self, client, server, doomed):
        with suppress(OSError):
            while data := client.recv(1 << 16):
                if self.lose_reply_to and self.lose_reply_to in data:
                    self.lose_reply_to = None
                    doomed.set()
                allowed = max(0, min(len(data), self._allowance))
                self._allowance -= allowed
                time.sleep(len(data) / self.bytes_per_s)
                server.sendall(data[:allowed])
                if allowed < len(data):
                    self.stalled.set()
        _hang_up(server)

    def _replies(self, client, server, doomed):
        with suppress(OSError):
            while data := server.recv(1 << 16):
                if doomed.is_set():
                    self.replies_lost += 1
                    break
                time.sleep(len(data) / self.bytes_per_s)
                client.sendall(data)
        _hang_up(client)


def _hang_up(link):
    with suppress(OSError):
        link.shutdown(socket.SHUT_RDWR)
    link.close()
