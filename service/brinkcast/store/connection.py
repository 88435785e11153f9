"""Clients for a standalone server, Sentinel or Cluster. Replies are bytes."""

from __future__ import annotations

import asyncio
from types import ModuleType
from typing import Any

import redis
import redis.asyncio
import redis.asyncio.retry
import redis.retry
from redis.backoff import NoBackoff
from redis.exceptions import RedisClusterException, RedisError

from brinkcast.errors import BrinkcastError
from brinkcast.store.address import Address, parse_address

# redis-py gives its sync and async commands one signature, which no type checker can use.
Redis = Any
REDIS_ERRORS = (RedisError, RedisClusterException, OSError)
SOCKET_TIMEOUT_S = 5  # it ignores BLOCK, so a blocking read must be shorter
_MOST_CONNECTIONS = 10_000  # the pool raises rather than waits, and each stream needs a few


def connect(url: str) -> Redis:
    """Raises one of REDIS_ERRORS if the server cannot be reached."""
    address = parse_address(url)
    kind, master = address.kind, address.master
    if kind is None or (kind == "sentinel" and master is None):
        with _build(redis, address, None, None) as probe:
            kind = _mode(probe.execute_command("HELLO"))
            if kind == "sentinel":
                master = _only_master(probe.sentinel_masters())
    return _build(redis, address, kind, master)


async def connect_async(url: str) -> Redis:
    """As `connect`, for asyncio."""
    address = parse_address(url)
    kind, master = address.kind, address.master
    if kind is None or (kind == "sentinel" and master is None):
        async with _cancellable(_build(redis.asyncio, address, None, None)) as probe:
            kind = _mode(await probe.execute_command("HELLO"))
            if kind == "sentinel":
                master = _only_master(await probe.sentinel_masters())
    return _cancellable(_build(redis.asyncio, address, kind, master))


class Link:
    """One shared async client, made when first needed, as Redis may not be up yet."""

    def __init__(self, url: str) -> None:
        self.address = parse_address(url)
        self._url = url
        self._client: Redis = None
        self._connecting = asyncio.Lock()

    async def client(self) -> Redis:
        if self._client is None:
            async with self._connecting:
                if self._client is None:
                    self._client = await connect_async(self._url)
        return self._client

    async def close(self) -> None:
        if self._client is not None:
            await self._client.aclose()


def _build(library: ModuleType, address: Address, kind: str | None, master: str | None) -> Redis:
    transport = {"socket_timeout": SOCKET_TIMEOUT_S, "socket_connect_timeout": 2, **address.tls}
    # By default a command whose reply was lost is sent again, and a reading would be added twice.
    transport |= {"retry": library.retry.Retry(NoBackoff(), 0), "protocol": 2}
    options = transport | address.login
    options |= {"legacy_responses": False, "max_connections": _MOST_CONNECTIONS}
    if kind == "cluster":
        nodes = [library.cluster.ClusterNode(*host) for host in address.hosts]
        return library.RedisCluster(startup_nodes=nodes, require_full_coverage=False, **options)
    if kind == "sentinel":
        sentinels = library.Sentinel(
            address.hosts, sentinel_kwargs=transport | address.sentinel_login
        )
        return sentinels.master_for(master, db=address.db, **options)
    if address.socket_path is not None:
        return library.Redis(unix_socket_path=address.socket_path, db=address.db, **options)
    host, port = address.hosts[0]
    if address.kind == "sentinel":
        return library.Redis(host=host, port=port, **transport, **address.sentinel_login)
    return library.Redis(host=host, port=port, db=address.db, **options)


def _cancellable(client: Redis) -> Redis:
    """redis-py sends with `wait_for`, which on Python 3.11 can swallow a task's cancellation."""
    execute = client.execute_command

    async def execute_unless_cancelled(*args: Any, **options: Any) -> Any:
        task = asyncio.current_task()
        before = task.cancelling() if task else 0
        try:
            return await execute(*args, **options)
        finally:
            if task and task.cancelling() > before:
                raise asyncio.CancelledError

    client.execute_command = execute_unless_cancelled
    return client


def _mode(hello: list[bytes]) -> str:
    return hello[hello.index(b"mode") + 1].decode()


def _only_master(masters: dict[str, Any]) -> str:
    if len(masters) != 1:
        raise BrinkcastError(
            f"this Sentinel watches {len(masters)} masters; name one, as in "
            "redis+sentinel://host:26379/NAME"
        )
    return next(iter(masters))
