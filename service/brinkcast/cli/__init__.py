"""The `brinkcast` command. Commands import their work late, so that `--help` is quick."""

from __future__ import annotations

import gc
import io
import os
import sys
from collections.abc import Callable

from brinkcast.core.errors import BrinkcastError
from brinkcast.core.limits import YOUNG_OBJECTS
from brinkcast.core.signals import RELOAD_SIGNAL


def main() -> None:
    if sys.argv[1:2] in (["serve"], ["demo"]):  # before any slow import, or SIGHUP would kill
        RELOAD_SIGNAL.catch()
    gc.set_threshold(YOUNG_OBJECTS)
    from cyclopts import App

    from brinkcast.cli import backtest, backup, check, delete, demo, feed, notify_test, serve, watch

    # The models are small: threads in numpy's libraries would only fight the other workers.
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name may not fit the terminal's encoding
        sys.stdout.reconfigure(errors="backslashreplace")
    app = App(
        name="brinkcast",
        help="Streaming forecasts and threshold alerts for readings in Redis.",
        help_format="plaintext",
    )
    commands: list[Callable[..., None]] = [
        demo.demo,
        serve.serve,
        check.check,
        feed.feed,
        delete.delete,
        watch.watch,
        backtest.backtest,
        backup.backup,
        notify_test.notify_test,
    ]
    for position, command in enumerate(commands):
        app.command(command, sort_key=position)
    try:
        app()
    except BrinkcastError as error:
        sys.exit(f"brinkcast: {error}")
    except BrokenPipeError:  # the reader of our output, such as `head`, has had enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
