import os

import pytest

from tests.support.servers import Server
from tests.support.service import Stream
from tests.web import samples
from tests.web.site import Site


@pytest.fixture
def start_site(start_server):  # which must outlive the sites
    started = []

    def start(*arguments, **choices):
        started.append(Site(*arguments, **choices))
        return started[-1]

    yield start
    for site in started:
        site.stop()


@pytest.fixture
def site(server, start_site):
    return start_site(server.url, samples.CONFIG).wait_ready()


@pytest.fixture(scope="module")
def filled(tmp_path_factory):
    """A site and its stream with the sample series, for tests that change nothing."""
    flavour = os.environ.get("TEST_SERVER", "valkey")
    server = Server(tmp_path_factory.mktemp("server"), flavour=flavour)
    try:
        site, stream = Site(server.url, samples.CONFIG), Stream(server.redis)
        samples.fill(stream)
        yield site, stream
        site.stop()
    finally:
        server.kill()
