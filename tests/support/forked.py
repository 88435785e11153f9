"""The `brinkcast` command in a process of its own, forked from one that has loaded the libraries.

It does not start or exit as a new interpreter does, so tests of that use `subprocess`.
"""

import multiprocessing
import os
import signal
import subprocess
import sys

_CONTEXT = multiprocessing.get_context("forkserver")
_CONTEXT.set_forkserver_preload(["tests.support.preloaded"])


def _run(words, log_file, folder, variables):
    from brinkcast.cli import main

    log = os.open(log_file, os.O_WRONLY | os.O_APPEND)
    for output in (1, 2):
        os.dup2(log, output)
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(variables)
    sys.argv = ["brinkcast", *map(str, words)]
    main()


class Forked:
    """With as much of `subprocess.Popen` as the tests use."""

    def __init__(self, words, log_file, folder, variables):
        self._process = _CONTEXT.Process(target=_run, args=(words, log_file, folder, variables))
        self._process.start()
        self.pid, self._words = self._process.pid, words

    @property
    def returncode(self):
        return self._process.exitcode

    def poll(self):
        return self.returncode

    def wait(self, timeout=None):
        self._process.join(timeout)
        if self.returncode is None:
            raise subprocess.TimeoutExpired(self._words, timeout)
        return self.returncode

    def send_signal(self, number):
        if self.returncode is None:
            os.kill(self.pid, number)

    def terminate(self):
        self.send_signal(signal.SIGTERM)

    def kill(self):
        self._process.kill()
