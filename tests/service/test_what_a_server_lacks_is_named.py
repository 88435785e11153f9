import pytest
from redis.exceptions import AuthenticationError, RedisError

from brinkcast.core.errors import BrinkcastError
from brinkcast.core.keys import Keys
from brinkcast.store.connection import connect, connect_async
from brinkcast.store.requirements import check_server
from tests.support.ports import free_port
from tests.support.servers import until
from tests.support.topologies import one_node_cluster

FLAVOURS = pytest.mark.parametrize("flavour", ["valkey", "redis"])


async def check(server, publish="PUBLISH"):
    async with await connect_async(server.url) as redis:
        return await check_server(redis, Keys("sensors"), publish)


def restrict(server, *rules):
    server.redis.execute_command("ACL", "SETUSER", "default", *rules)


@FLAVOURS
async def test_all_that_the_acl_lacks_is_named_at_once(start_server, flavour):
    server = start_server(flavour=flavour)
    assert await check(server) == await check(server, "SPUBLISH") == []
    restrict(server, "-xdel", "resetchannels")
    api, channels = await check(server)
    assert "lacks +xdel, so parts of the HTTP API" in api
    assert "lacks +publish, so subscribers get nothing" in channels
    assert await check(server, None) == [api]
    restrict(server, "-xadd", "-xinfo|stream")
    with pytest.raises(BrinkcastError, match=r"ACL user lacks \+xadd \+xinfo\|stream \+xdel"):
        await check(server)
    assert server.redis.acl_log() == []
    restrict(server, "resetkeys", "~sensors")
    with pytest.raises(BrinkcastError, match=r"~\{sensors\}:\*"):
        await check(server)


@FLAVOURS
@pytest.mark.parametrize(
    ("command", "words"),
    [("XTRIM", "server lacks xtrim"), ("EVAL", "lacks Lua scripts"), ("HELLO", "lacks HELLO")],
)
async def test_a_missing_command_is_named(start_server, flavour, command, words):
    server = start_server("--rename-command", command, "", flavour=flavour)
    with pytest.raises(BrinkcastError, match=words):
        await check(server)


async def test_eviction_is_warned_of(start_server):
    (warning,) = await check(
        start_server("--maxmemory", "1gb", "--maxmemory-policy", "allkeys-lru")
    )
    assert "allkeys-lru" in warning
    assert "noeviction" in warning


def test_a_worker_says_so_and_starts_once_it_is_mended(server, serve):
    restrict(server, "-zadd", "-rpush")
    worker = serve(server.url)
    until(lambda: "lacks +rpush +zadd" in worker.get("/readyz")[1], 240, worker.log)
    assert "lacks +rpush +zadd" in worker.log()
    assert server.redis.keys() == []
    restrict(server, "+@all")
    worker.wait_ready()
    server.redis.config_set("maxmemory", 1)
    until(lambda: "Redis is full" in worker.get("/readyz")[1], what=worker.log)


def test_a_cluster_has_no_other_database(start_server):
    node = one_node_cluster(start_server)
    for url in (node.url, node.url.replace("redis", "redis+cluster")):
        for database in ("/3", "?db=3"):
            with pytest.raises(BrinkcastError, match="database 0 only"):
                connect(url + database)
        with connect(url + "/0") as redis:
            assert redis.set("key", 1)


def test_a_unix_socket_is_reached(start_server, tmp_path_factory):
    path = tmp_path_factory.mktemp("unix") / "s"
    server = start_server("--unixsocket", path)
    server.redis.set("key", "value")
    with connect(f"unix://{path}") as redis:
        assert redis.get("key") == b"value"


def test_the_wrong_scheme_is_named(server):
    for scheme in ("redis+cluster", "redis+sentinel"):
        with pytest.raises(BrinkcastError, match="must begin with redis://"):
            connect(server.url.replace("redis", scheme))


@FLAVOURS
def test_a_sentinel_is_reached_with_any_passwords(start_server, tmp_path, flavour):
    master, config = start_server(flavour=flavour), tmp_path / "sentinel.conf"
    config.write_text(
        f"sentinel monitor main 127.0.0.1 {master.port} 1\n"
        "sentinel down-after-milliseconds main 600000\n"
    )
    sentinel = start_server(config, "--sentinel", flavour=flavour)
    plain = f"redis://%s127.0.0.1:{sentinel.port}%s"
    named = f"redis+sentinel://%s127.0.0.1:{sentinel.port}/%s"

    def reaches(url, database=0):
        with connect(url) as redis:
            info = redis.client_info()
        return (info["laddr"], info["db"]) == (f"127.0.0.1:{master.port}", database)

    assert reaches(plain % ("", "/2"), database=2)
    assert reaches(named % (f"127.0.0.1:{free_port()},", "main"))  # the first host is down
    restrict(master, ">same")
    assert reaches(plain % (":same@", ""))
    restrict(sentinel, ">same", ">own")
    assert reaches(plain % (":same@", ""))
    restrict(sentinel, "<same")
    assert reaches(plain % (":same@", "?sentinel_password=own"))
    assert reaches(named % (":same@", "main?sentinel_password=own"))
    for url in (plain % (":own@", ""), named % (":same@", "main")):
        with pytest.raises(AuthenticationError, match="sentinel_password="):
            connect(url)
    with pytest.raises(RedisError, match="watches 'main', and not 'other'"):
        connect(named % (":same@", "other?sentinel_password=own"))
