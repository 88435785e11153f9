import pytest

from brinkcast.store import acknowledgements
from brinkcast.store.acknowledgements import acknowledge, fetch_acknowledgements
from brinkcast.store.connection import connect_async
from tests.notify.owner import KEYS, alert, now_ms


@pytest.fixture
async def redis(server):
    client = await connect_async(server.url)
    yield client
    await client.aclose()


async def test_only_an_open_episode_is_taken_and_the_last_taker_has_it(redis, commit):
    commit.alerts(alert("a"), alert("b"), alert("b", "resolved"))
    before_ms = now_ms()
    assert await acknowledge(redis, KEYS, "b-1", "kim", "") is None
    await acknowledge(redis, KEYS, "a-1", None, "")
    taken = await acknowledge(redis, KEYS, "a-1", "kim", 'on my way: 100% "sure"}')

    assert (taken.user, taken.comment) == ("kim", 'on my way: 100% "sure"}')
    assert before_ms <= taken.time_ms <= now_ms()
    assert await fetch_acknowledgements(redis, KEYS, ["a-1", "b-1"]) == {"a-1": taken}


async def test_an_old_one_is_dropped_only_once_its_episode_is_over(redis, commit, monkeypatch):
    commit.firing("open", "over", "new")
    for episode in ("open-1", "over-1"):
        await acknowledge(redis, KEYS, episode, "kim", "")
    commit.alerts(alert("over", "resolved"))
    monkeypatch.setattr(acknowledgements, "_KEEP_MS", 0)
    await acknowledge(redis, KEYS, "new-1", "kim", "")

    kept = await fetch_acknowledgements(redis, KEYS, ["open-1", "over-1", "new-1"])
    assert kept.keys() == {"open-1", "new-1"}
