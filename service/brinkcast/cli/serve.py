"""`brinkcast serve`"""

from __future__ import annotations

import logging
from pathlib import Path
from typing import Literal

from brinkcast.core.errors import BrinkcastError
from brinkcast.core.signals import exit_on_signals


def serve(
    *,
    config: Path | None = None,
    redis: str | None = None,
    http: str | None = None,
    workers: int | None = None,
    data_dir: Path | None = None,
    log_format: Literal["text", "json"] | None = None,
) -> None:
    """Forecast the readings in Redis, and publish forecasts and alerts.

    SIGHUP reloads the rules, series settings and receivers.

    Parameters
    ----------
    config
        A TOML file of settings.
    redis
        The address of Redis, Sentinel or Cluster. Without it, an embedded server is started.
    http
        HOST:PORT for the dashboard, the API, metrics and health checks.
    workers
        How many worker processes share the streams. Default: 1.
    data_dir
        Where the embedded server keeps its data. Default: ./brinkcast-data.
    log_format
        Default: text.
    """
    exit_on_signals()
    from brinkcast.configuration.load import Configuration, load_configuration
    from brinkcast.core.logs import start_logging
    from brinkcast.settings.load import config_path

    flags = {"redis": redis, "http": http, "workers": workers, "data_dir": data_dir}

    def read() -> Configuration:
        return load_configuration(config, log_format=log_format, **flags)

    def read_again() -> Configuration:
        # A pipe would read as empty, which is a valid file with no rules.
        if (path := config_path(config)) and path.exists() and not path.is_file():
            raise BrinkcastError(f"{path} is not a file that can be read again")
        return read()

    settings, warnings = read()
    start_logging(settings.log_format, settings.log_level)
    for warning in warnings:
        logging.getLogger(__name__).warning("%s", warning)

    from brinkcast.app.launch import launch

    launch(settings, read_again)
