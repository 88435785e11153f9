from contextlib import ExitStack

import pytest

from brinkcast.notify import collector, sender
from brinkcast.store import outbox
from tests.notify.owner import Commits, Owner
from tests.notify.receivers import Alertmanager, Hook


@pytest.fixture(autouse=True)
def short_waits(monkeypatch):
    monkeypatch.setattr(sender, "FIRST_WAIT_S", 0.002)
    monkeypatch.setattr(sender, "LONGEST_WAIT_S", 0.03)
    monkeypatch.setattr(collector, "REVIEW_EVERY_S", 0.05)
    monkeypatch.setattr(outbox, "BLOCK_MS", 50)


@pytest.fixture
def cleanup(server):
    with ExitStack() as stack:
        yield stack.callback


@pytest.fixture
def start_hook(cleanup):
    def start(*arguments, **options):
        hook = Hook(*arguments, **options)
        cleanup(hook.close)
        return hook

    return start


@pytest.fixture
def hook(start_hook):
    return start_hook()


@pytest.fixture
def alertmanager(tmp_path, start_hook, cleanup):
    started = Alertmanager(tmp_path, start_hook())
    cleanup(started.kill)
    return started


@pytest.fixture
def own(server, cleanup):
    """Starts delivery to the given `[[notify]]` tables."""

    def start(*receivers, registry=None):
        owner = Owner(server, receivers, registry)
        cleanup(owner.stop)
        return owner

    return start


@pytest.fixture
def commit(server):
    return Commits(server.redis)
