"""A worker in a thread of the tests' own process. It starts in milliseconds, and has no HTTP."""

import asyncio
import tempfile
import threading
from contextlib import suppress
from pathlib import Path

from brinkcast.configuration.load import load_configuration
from brinkcast.engine.model.warm_up import warm_up
from brinkcast.settings.live import LiveSettings
from brinkcast.worker.service import Worker


class ThreadWorker:
    def __init__(self, url, config=""):
        with tempfile.TemporaryDirectory() as folder:
            (file := Path(folder, "brinkcast.toml")).write_text(config, encoding="utf-8")
            settings = load_configuration(file).settings
        warm_up(settings)
        self.worker, self._loop = Worker(LiveSettings(settings), url), asyncio.new_event_loop()
        self._task = self._loop.create_task(self.worker.run())
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    @property
    def table(self):
        return self.worker.consumers["sensors"].table

    def call(self, change, *arguments):
        """A function of `store.control`, with the worker's own client."""

        async def calling():
            return await change(await self.worker.link.client(), *arguments)

        return asyncio.run_coroutine_threadsafe(calling(), self._loop).result()

    def stop(self):
        if self._thread.is_alive():
            self._loop.call_soon_threadsafe(self._task.cancel)
            self._thread.join()

    def kill(self):
        """It commits nothing more, and does not hand over."""

        def cancel_all():
            for task in asyncio.all_tasks():
                task.cancel()

        self._loop.call_soon_threadsafe(cancel_all)
        self._thread.join()

    def _run(self):
        with asyncio.Runner(loop_factory=lambda: self._loop):
            with suppress(asyncio.CancelledError):
                self._loop.run_until_complete(self._task)
            self._loop.run_until_complete(self.worker.link.close())
