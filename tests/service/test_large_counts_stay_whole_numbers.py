"""Redis 7.2.0 to 7.2.4 write the Lua number 100000000 as 1e+8."""

import pytest

from brinkcast.core.keys import Keys
from brinkcast.settings.root import Settings
from brinkcast.store import commit, lease
from brinkcast.store.batch import Batch
from brinkcast.store.connection import Link
from tests.service.test_commits_are_fenced import prepared_commit

KEYS = Keys("sensors")
MANY = 100_000_000
# Put before a script, so that any server shows where those versions would convert a number.
NO_NUMBERS = """
local real = redis
local redis = {error_reply = real.error_reply}
for _, name in ipairs({'call', 'pcall', 'acl_check_cmd'}) do
  redis[name] = function(...)
    for _, word in ipairs({...}) do assert(type(word) == 'string', 'a number in ' .. (...)) end
    return real[name](...)
  end
end
"""


@pytest.fixture
async def link(server, monkeypatch):
    for script in (commit._SCRIPT, lease._SCRIPT):
        monkeypatch.setattr(script, "_source", script._source.replace("\n", NO_NUMBERS, 1))
    link = Link(server.url)
    yield link
    await link.close()


async def test_a_commit_passes_redis_nothing_but_text(server, link):
    await (await prepared_commit(link))()
    assert server.redis.xlen(KEYS.forecasts) == 1


async def test_a_count_is_stored_in_full(server, link):
    lease_state = await lease.Lease(link, KEYS, "worker")("take")
    lease_state = lease_state._replace(position=MANY, sequence=MANY - 1)
    server.redis.hset(KEYS.meta, "sequence", MANY - 1)
    settings = Settings(keep_forecasts=MANY, trim=True)
    await commit.Committer(await link.client(), KEYS, lease_state, settings).prepare(Batch())()
    assert server.redis.hmget(KEYS.meta, "position", "sequence") == [str(MANY)] * 2


async def test_a_count_that_was_stored_short_is_read(server, link):
    stored = {"cursor": "1-0", "position": "1.2e+9", "sequence": "1e+8"}
    server.redis.hset(KEYS.meta, mapping=stored)
    lease_state = await lease.Lease(link, KEYS, "worker")("look")
    assert (lease_state.position, lease_state.sequence) == (12 * MANY, MANY)
