"""The commit script on its own, on both servers: it writes everything or nothing."""

import pytest
from redis.exceptions import ResponseError

from brinkcast.core.keys import Keys
from brinkcast.core.reading import Reading
from brinkcast.engine.persistence.recovery import StoredSeries
from brinkcast.settings.root import Settings
from brinkcast.store.batch import Batch
from brinkcast.store.commit import Committer
from brinkcast.store.connection import Link
from brinkcast.store.lease import Lease, Superseded
from brinkcast.store.stored import FetchedSeries
from brinkcast.worker.applier import Applier
from brinkcast.worker.series_table import SeriesTable
from brinkcast.worker.splitter import Arrivals
from tests.support.runs import HOT, START_MS, settings_of

KEYS = Keys("sensors")


@pytest.fixture(params=["valkey", "redis"])
def server(request, start_server):
    return start_server(flavour=request.param)


@pytest.fixture
async def link(server):
    link = Link(server.url)
    yield link
    await link.close()


async def prepared_commit(link):
    """A commit of one reading that breaches, under a fresh lease."""
    redis, batch = await link.client(), Batch()
    lease_state = await Lease(link, KEYS, "first")("take")
    batch.cursor, batch.entries = await redis.xadd("sensors", {"value": 99}), 1
    table, reading = SeriesTable("sensors", settings_of(HOT)), Reading("s", START_MS, 99.0)
    nothing = FetchedSeries(False, StoredSeries(None, [], None))
    table.add(table.restore("s", nothing), nothing, reading, reading.time_ms, batch)
    batch.forecasts.append(False)
    arrivals = Arrivals([reading], [reading.time_ms], [(batch.cursor, [])], [0])
    list(Applier(batch, arrivals, table, 1).quick_work({"s": [0]}))
    return Committer(redis, KEYS, lease_state, Settings()).prepare(batch)


def contents(server):
    return {key: server.raw.dump(key) for key in server.raw.scan_iter()}


async def test_a_repeated_commit_writes_once(server, link):
    send = await prepared_commit(link)
    await send()
    after_one = contents(server)
    await send()
    assert contents(server) == after_one
    assert server.redis.xlen(KEYS.forecasts) == server.redis.xlen(KEYS.alerts) == 1


async def test_an_earlier_owner_writes_nothing(server, link):
    send = await prepared_commit(link)
    assert (await Lease(link, KEYS, "second")("take")).owner == "first"
    server.redis.hset(KEYS.meta, "expires", 0)
    assert (await Lease(link, KEYS, "second")("take")).owner == "second"
    before = contents(server)
    with pytest.raises(Superseded, match="lease"):
        await send()
    assert contents(server) == before


async def test_any_key_of_the_wrong_type_stops_the_whole_commit(server, link):
    send = await prepared_commit(link)
    written = [KEYS.forecasts, KEYS.latest, KEYS.alerts, KEYS.open, KEYS.rejected, KEYS.events]
    written += [KEYS.cursor, KEYS.contexts, KEYS.context_ids, KEYS.history("s", "tail")]
    for key in [*written, KEYS.seen, KEYS.due, KEYS.risk, KEYS.damaged, KEYS.journal("s")]:
        server.redis.set(key, "in the way")
        before = contents(server)
        with pytest.raises(ResponseError, match="is a string") as refusal:
            await send()
        assert key in str(refusal.value)
        assert contents(server) == before
        server.redis.delete(key)


async def test_any_command_that_the_acl_lacks_stops_the_whole_commit(server, link):
    send = await prepared_commit(link)
    before = contents(server)
    for command in ["xadd", "xtrim", "hset", "zadd", "rpush", "ltrim", "set", "time"]:
        server.redis.execute_command("ACL", "SETUSER", "default", f"-{command}")
        with pytest.raises(ResponseError):
            await send()
        server.redis.execute_command("ACL", "SETUSER", "default", f"+{command}")
        assert contents(server) == before, command
