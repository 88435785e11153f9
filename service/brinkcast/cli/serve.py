"""`brinkcast serve`"""

from __future__ import annotations

from pathlib import Path
from typing import Literal

from brinkcast.signals import exit_on_signals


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
    from brinkcast.logs import start_logging
    from brinkcast.settings.load import load_settings

    settings = load_settings(
        config, redis=redis, http=http, workers=workers, data_dir=data_dir, log_format=log_format
    )
    start_logging(settings.log_format, settings.log_level)

    from brinkcast.worker.launch import launch

    launch(settings)
