import os
import socket
from contextlib import ExitStack
from itertools import count

import pytest

from brinkcast.notify import collector, sender
from brinkcast.notify.queue import outbox
from brinkcast.settings.root import is_loopback
from tests.notify.owner import DAY, Commits, Owner, Silencer, alert
from tests.notify.receivers import Alertmanager, Hook


@pytest.fixture(autouse=True)
def short_waits(monkeypatch):
    monkeypatch.setattr(sender, "FIRST_WAIT_S", 0.002)
    monkeypatch.setattr(sender, "LONGEST_WAIT_S", 0.03)
    monkeypatch.setattr(collector, "REVIEW_EVERY_S", 0.05)
    monkeypatch.setattr(outbox, "BLOCK_MS", 50)


@pytest.fixture(autouse=True)
def only_loopback(monkeypatch):
    """Apprise knows the hosts of real services, so a test that forgets a stand-in must fail."""
    look_up, strays = socket.getaddrinfo, []

    def guarded(host, *arguments, **options):
        if not is_loopback(str(host)):
            strays.append(host)
            raise socket.gaierror(f"{host} is not on loopback")
        return look_up(host, *arguments, **options)

    monkeypatch.setattr(socket, "getaddrinfo", guarded)
    monkeypatch.setattr(socket, "getfqdn", lambda name="": "localhost")  # smtplib's greeting
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)
    yield
    assert strays == []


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

    def start(*receivers, registry=None, **settings):
        owner = Owner(server, receivers, registry, **settings)
        cleanup(owner.stop)
        return owner

    return start


@pytest.fixture
def commit(server):
    return Commits(server.redis)


@pytest.fixture
def silences(server):
    return Silencer(server.url)


@pytest.fixture
def settled(hook, commit):
    """All that the hook hears of what has been committed, the review of open alerts included."""
    numbers = count()

    def heard():
        # Only a review finds these, so by the second a whole review has been made.
        for _ in range(2):
            sentinel = f"sentinel-{next(numbers)}"
            commit.forecast(sentinel)
            commit.alerts(alert(sentinel, age_ms=DAY))
            hook.await_series(sentinel)
        return [message for message in hook.heard if not message[0].startswith("sentinel")]

    return heard
