"""`brinkcast backtest`"""

import os
import time
from pathlib import Path

from brinkcast.cli.file_options import FileOptions


def backtest(
    file: str,
    /,
    *,
    config: Path | None = None,
    every: int = 1,
    out: Path | None = None,
    options: FileOptions | None = None,
) -> None:
    """Run a file through the service's engine, without Redis."""
    from brinkcast.engine.profile import Profiles
    from brinkcast.engine.series import Series
    from brinkcast.engine.warm_up import warm_up
    from brinkcast.ingest.files import read_file
    from brinkcast.logs import start_logging
    from brinkcast.settings.load import load_settings

    settings = load_settings(config)
    start_logging(settings.log_format, settings.log_level)
    readings = read_file(file, options or FileOptions()).readings
    warm_up(settings)
    profiles, now_ms = Profiles(settings), time.time_ns() // 10**6
    running = {name: Series(name, profiles.of(name)) for name in {r.series for r in readings}}
    with Path(out or os.devnull).open("wb") as lines:
        for reading in readings:
            series = running[reading.series]
            series.admit(reading, now_ms, settings.max_future)
            series.apply(reading)
            step_ms = series.track.step_ms
            kept = every == 1 or (step_ms and series.time_ms // step_ms % every == 0)
            if series.publishes and kept:
                lines.write(series.message() + b"\n")
    for name, series in running.items():
        print(f"{name!r}: error against naive {series.track.pipeline.forecast.error_vs_naive[0]:.3f}")
