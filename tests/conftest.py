import gc
import importlib
import os
import signal

import pytest
from hypothesis import HealthCheck, settings

from tests.support.servers import Server
from tests.support.service import Service, Stream

os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile(
    "seeded", derandomize=True, deadline=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")
gc.set_threshold(100_000)
# A run in the background ignores Ctrl-C, and so would every command that a test sends it to.
signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_collection_finish():
    gc.freeze()  # scanning the libraries' objects again and again would take a tenth of the run


@pytest.fixture(scope="session")
def scoringrules():
    """It compiles for seconds as it is imported, which only the processes that use it need do."""
    return importlib.import_module("scoringrules")


@pytest.fixture
def start_server(tmp_path):
    """Starts real servers: Valkey, or Redis if TEST_SERVER=redis or `flavour` says so."""
    started = []

    def start(*options, **choices):
        choices.setdefault("flavour", os.environ.get("TEST_SERVER", "valkey"))
        started.append(Server(tmp_path / f"server-{len(started)}", *options, **choices))
        return started[-1]

    yield start
    for server in started:
        server.kill()


@pytest.fixture
def server(start_server):
    return start_server()


@pytest.fixture
def stream(server):
    return Stream(server.redis)


@pytest.fixture
def work(start_server):
    """Starts workers in threads: work(url, config). They stop before the servers do."""
    from tests.support.inprocess import ThreadWorker  # most tests need none of the service

    started = []

    def start(*arguments):
        started.append(ThreadWorker(*arguments))
        return started[-1]

    yield start
    for worker in started:
        worker.stop()


@pytest.fixture
def serve(tmp_path):
    """Starts real workers: serve(url, config, *flags, **variables).

    Say `forked=False` to test how one starts or exits.
    """
    started = []

    def start(url, *arguments, **variables):
        # A library may read a variable as it is imported.
        variables.setdefault("forked", url is not None and not variables)
        started.append(Service(tmp_path, url, *arguments, **variables))
        return started[-1]

    yield start
    for service in started:
        service.kill()
        print(service.log())
