"""`brinkcast demo`"""

from __future__ import annotations

import logging
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated, NoReturn

from cyclopts import Parameter

from brinkcast.core.errors import BrinkcastError
from brinkcast.core.signals import exit_on_signals

_USUAL_PORT = 8390


def _refuse_reload() -> NoReturn:
    raise BrinkcastError("the demo has no file of settings; use `brinkcast serve --config FILE`")


def demo(
    *, http: str | None = None, duration: Annotated[str | None, Parameter(name="--for")] = None
) -> None:
    """Run an embedded server, the service, sample feeds and the dashboard. Nothing is kept.

    Parameters
    ----------
    http
        HOST:PORT for the dashboard. Default: 127.0.0.1:8390, or a free port.
    duration
        Stop after this long, such as 30s. Default: run until Ctrl-C.
    """
    exit_on_signals()
    from brinkcast.core.logs import start_logging
    from brinkcast.demo import feeds
    from brinkcast.embedded.server import free_port
    from brinkcast.settings.base import parse_duration
    from brinkcast.settings.load import load_settings
    from brinkcast.settings.root import Settings, split_address

    try:
        seconds = None if duration is None else parse_duration(duration) / 1000
    except ValueError as error:
        raise BrinkcastError(f"--for: {error}") from None
    own = load_settings(http=http)
    start_logging(own.log_format, own.log_level)
    # The demo prints alerts itself, and leaves out those of the history that it starts with.
    logging.getLogger("brinkcast.worker.alert_log").setLevel(logging.ERROR)

    from brinkcast.app.launch import launch
    from brinkcast.demo.show import run_show

    # Of the user's settings only these apply, so the demo cannot reach their Redis or page anyone.
    given = own.model_dump(include={"http_token", "http_open", "users", "log_format", "log_level"})
    host, port = split_address(own.http or "0")
    address = f"{f'[{host}]' if ':' in host else host}:{port or free_port(_USUAL_PORT)}"
    with TemporaryDirectory(prefix="brinkcast-demo-") as folder:
        given |= {"http": address, "data_dir": Path(folder)}
        settings = Settings.model_validate(given | {"series": feeds.SERIES, "alerts": feeds.ALERTS})
        launch(settings, _refuse_reload, partial(run_show, f"http://{address}", seconds))
