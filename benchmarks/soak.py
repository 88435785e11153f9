"""Kill a busy worker again and again, then compare every message with an undisturbed run's.

    python -m benchmarks.soak [KILLS]

There is a series for every model. The default of 200 kills takes a few minutes.
"""

from __future__ import annotations

import multiprocessing
import random
import sys
import tempfile
import time
from pathlib import Path

from brinkcast.app.process import run_worker
from brinkcast.app.reload import FileReloads
from brinkcast.configuration.load import Configuration
from brinkcast.engine.model.warm_up import warm_up
from brinkcast.settings.live import LiveSettings
from brinkcast.settings.root import Settings
from tests.support.runs import EVERY_MODEL, MODELS, assert_undisturbed, settings_of, wave
from tests.support.servers import Server, until
from tests.support.service import Stream

CONFIG = "keep_forecasts = 10_000_000\n" + EVERY_MODEL
BACKLOG_STEPS = 60


def start_worker(settings: Settings, server: Server, stream: Stream) -> multiprocessing.Process:
    """Forked from this warm process, and with the last owner's lease ended, to save seconds."""
    server.redis.hdel(stream.keys.meta, "expires")
    server.redis.delete(stream.keys.workers)
    live = LiveSettings(settings)
    reloads = FileReloads(live, lambda: Configuration(settings, []), settings)
    worker = multiprocessing.get_context("fork").Process(
        target=run_worker, args=(live, server.url, reloads), daemon=True
    )
    worker.start()
    return worker


def soak(server: Server, kills: int) -> None:
    settings, stream, chance = settings_of(CONFIG), Stream(server.redis), random.Random(0)
    warm_up(settings)
    readings, steps, interrupted = [], 0, 0

    def published() -> int:
        return server.redis.xlen(stream.keys.forecasts)

    for _ in range(kills):
        before = published()
        backlog = wave(MODELS, range(steps, before // len(MODELS) + BACKLOG_STEPS))
        stream.send(backlog)
        readings += backlog
        steps = len(readings) // len(MODELS)
        worker = start_worker(settings, server, stream)
        until(lambda before=before: published() > before)
        time.sleep(chance.uniform(0, 0.04))
        worker.kill()
        worker.join()
        interrupted += not stream.is_drained()
    worker = start_worker(settings, server, stream)
    expected = assert_undisturbed(stream, CONFIG, readings)
    worker.terminate()
    worker.join()
    print(
        f"{kills} kills, {interrupted} of them in mid-backlog: {len(expected.forecasts):,} "
        f"forecasts and {len(expected.alerts):,} alerts equal those of an undisturbed run"
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        server = Server(Path(folder))
        try:
            soak(server, int(sys.argv[1]) if sys.argv[1:] else 200)
        finally:
            server.kill()
