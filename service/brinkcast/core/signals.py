"""Signals that may come before the event loop has started, or after it has ended."""

from __future__ import annotations

import atexit
import os
import signal
from collections.abc import Callable


def exit_on_signals() -> None:
    """Exit at once, with status 0, on SIGTERM or Ctrl-C.

    Nothing is in hand yet, and an exception raised inside a compiling kernel can be swallowed.
    """
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: os._exit(0))


class _ReloadSignal:
    """SIGHUP. It is not left to asyncio, which lets it kill again once the loop has closed."""

    def __init__(self) -> None:
        self.pending = False
        self.wake: Callable[[], object] | None = None

    def catch(self) -> None:
        signal.signal(signal.SIGHUP, self._note)
        # As it exits, Python gives every signal that it handles back to the default.
        atexit.register(signal.signal, signal.SIGHUP, signal.SIG_IGN)

    def _note(self, *_: object) -> None:
        self.pending = True
        if self.wake:
            self.wake()


RELOAD_SIGNAL = _ReloadSignal()
