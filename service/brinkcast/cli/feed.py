"""`brinkcast feed`"""

from __future__ import annotations

import math
import signal
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from cyclopts import Parameter

from brinkcast.cli.file_options import FileOptions
from brinkcast.core.errors import BrinkcastError

if TYPE_CHECKING:
    from brinkcast.client import Client
    from brinkcast.ingest.pacing import Schedule


def feed(
    file: Annotated[str, Parameter(allow_leading_hyphen=True)],
    /,
    *,
    redis: str | None = None,
    config: Path | None = None,
    stream: str | None = None,
    rate: float | None = None,
    speed: float | None = None,
    shift: Literal["start", "end"] | None = None,
    dry_run: Annotated[bool, Parameter(negative=())] = False,
    options: FileOptions | None = None,
) -> None:
    """Send a file's readings to Redis, at once or paced.

    Parameters
    ----------
    file
        CSV, TSV or JSON Lines, compressed or not; - for standard input.
    redis
        The address of Redis, Sentinel or Cluster. Default: the running embedded server.
    config
        A TOML file of settings, for its `redis`, `streams` and `[[inputs]]`.
    stream
        The stream to send to. Default: the configured streams, with each series in one of them.
    rate
        Send this many readings a second.
    speed
        Send at the file's own pace, this many times as fast.
    shift
        Move all times so that the readings start now, or end now.
    dry_run
        Send nothing, and show each series with its count, times and first values.
    """
    if rate is not None and speed is not None:
        raise BrinkcastError("give --rate or --speed, not both")
    if not all(pace is None or pace > 0 for pace in (rate, speed)):
        raise BrinkcastError("--rate and --speed must be more than 0")

    from brinkcast.ingest import pacing
    from brinkcast.ingest.file_input import read_input
    from brinkcast.settings.load import load_settings

    settings = load_settings(config, redis=redis, streams=None if stream is None else [stream])
    loaded = read_input(file, options or FileOptions(), settings)
    for note in loaded.notes:
        print(note, file=sys.stderr)
    now_ms = round(time.time() * 1000)
    readings = pacing.shifted(loaded.readings, shift, now_ms) if shift else loaded.readings
    if speed:
        schedule = pacing.at_own_pace(readings, speed)
    else:
        schedule = pacing.at_rate(readings, rate or math.inf)
    if early := pacing.count_leaps_ahead(schedule, now_ms, settings.max_future):
        print(
            f"The service may reject {early:,} of the readings as too far in the future; "
            "--shift end makes them end now.",
            file=sys.stderr,
        )
    if dry_run:
        _show(schedule, settings.streams)
        return

    from brinkcast.client import Client

    with Client(settings.redis, streams=settings.streams, config=config) as client:
        sent = _send(client, schedule)
    series = {reading.series for reading in schedule.readings[:sent]}
    print(
        f"Sent {sent:,} of {len(readings):,} readings, in {len(series):,} series, "
        f"to {', '.join(settings.streams)}."
    )


def _show(schedule: Schedule, streams: Sequence[str]) -> None:
    from brinkcast.cli.feed_preview import preview

    series = {reading.series for reading in schedule.readings}
    print(*preview(schedule.readings), sep="\n")
    print(
        f"Would send {len(schedule.readings):,} readings, in {len(series):,} series, "
        f"to {', '.join(streams)}."
    )


def _send(client: Client, schedule: Schedule) -> int:
    """How many readings were sent before the end, or Ctrl-C."""
    from brinkcast.ingest.pacing import batches

    sent = 0
    try:
        for batch in batches(schedule):
            with _uninterrupted():
                client.send_many([reading._replace(loaded=True) for reading in batch])
                sent += len(batch)
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
    except BrinkcastError as error:
        raise BrinkcastError(f"{error} ({sent:,} readings were confirmed before this)") from None
    return sent


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Holds Ctrl-C back until the block ends, so that the count of readings sent is exact."""
    pressed = []
    usual = signal.signal(signal.SIGINT, lambda *_: pressed.append(True))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, usual)
    if pressed:
        raise KeyboardInterrupt
