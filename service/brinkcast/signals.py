"""Stopping before the event loop has started."""

from __future__ import annotations

import os
import signal


def exit_on_signals() -> None:
    """Exit at once, with status 0, on SIGTERM or Ctrl-C.

    Nothing is in hand yet, and an exception raised inside a compiling kernel can be swallowed.
    """
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: os._exit(0))
