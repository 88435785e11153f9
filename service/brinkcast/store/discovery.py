"""What is behind an address (a server, Sentinel or Cluster), and a redis-py client for it."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from types import ModuleType
from typing import Any

import redis
import redis.asyncio
import redis.asyncio.retry
import redis.retry
from redis.backoff import NoBackoff
from redis.exceptions import AuthenticationError, RedisError, ResponseError

from brinkcast.core.address import NO_CLUSTER_DATABASES, Address
from brinkcast.core.errors import BrinkcastError

SOCKET_TIMEOUT_S = 5  # it ignores BLOCK, so a blocking read must be shorter
_MOST_CONNECTIONS = 10_000  # the pool raises rather than waits, and each stream needs a few
_SENTINEL_LOGIN = (
    "the login before the @ is the master's, and a Sentinel's own goes last, as in "
    "?sentinel_password=PASSWORD"
)
_SCHEMES = {"standalone": "redis", "cluster": "redis+cluster", "sentinel": "redis+sentinel"}


def discover(address: Address) -> Address:
    """The address with its `kind`, `master` and logins settled by the first host that answers."""
    for host in address.hosts[:-1]:
        try:
            return _ask(address, host)
        except (RedisError, OSError):
            continue
    return _ask(address, address.hosts[-1] if address.hosts else None)


def build(library: ModuleType, address: Address) -> Any:
    """A client of `redis` or `redis.asyncio`, for an address that `discover` returned.

    The latter's XREAD takes the option `unparsed`, for a reader that need not keep dictionaries.
    """
    client = _client(library, address)
    if library is not redis.asyncio:
        return client
    parse = client.response_callbacks["XREAD"]
    client.set_response_callback(
        "XREAD", lambda reply, unparsed=False, **rest: reply if unparsed else parse(reply, **rest)
    )
    return client


def _client(library: ModuleType, address: Address) -> Any:
    transport = _transport(library, address)
    options = transport | address.login | {"max_connections": _MOST_CONNECTIONS}
    if address.kind == "cluster":
        nodes = [library.cluster.ClusterNode(*host) for host in address.hosts]
        return library.RedisCluster(startup_nodes=nodes, require_full_coverage=False, **options)
    if address.kind == "sentinel":
        sentinel = library.Sentinel(
            address.hosts, sentinel_kwargs=transport | address.sentinel_login
        )
        return sentinel.master_for(address.master, db=address.db, **options)
    host = address.hosts[0] if address.hosts else None
    return library.Redis(**_place(address, host), db=address.db, **options)


def with_sentinels(client: Any) -> list[Any]:
    """All that must be closed: closing a master's client leaves those of its Sentinels open."""
    sentinel = getattr(getattr(client, "connection_pool", None), "sentinel_manager", None)
    return [client, *(sentinel.sentinels if sentinel else [])]


def hello_field(hello: list[Any], name: str) -> str:
    return str(dict(zip(hello[::2], hello[1::2], strict=True)).get(name.encode(), b"").decode())


def _ask(address: Address, host: tuple[str, int] | None) -> Address:
    if address.kind == "sentinel":
        try:
            return _ask_as(address, host, address.sentinel_login)
        except AuthenticationError as error:
            raise AuthenticationError(f"the Sentinel says {error}; {_SENTINEL_LOGIN}") from None
    try:
        found = _ask_as(address, host, address.login)
    except AuthenticationError:
        # The login may be meant for the master of a Sentinel that has another, or none.
        if address.kind is None and address.login != address.sentinel_login:
            with suppress(AuthenticationError):
                if (found := _ask_as(address, host, address.sentinel_login)).kind == "sentinel":
                    return found
        raise
    if found.kind == "sentinel" and address.login:
        _try_master(found)
    return found


def _try_master(address: Address) -> None:
    """A login that a Sentinel took may have been meant for it alone."""
    master, *sentinels = with_sentinels(build(redis, address))
    try:
        master.execute_command("HELLO")
    except AuthenticationError as error:
        raise AuthenticationError(f"the master says {error}; {_SENTINEL_LOGIN}") from None
    finally:
        for client in (master, *sentinels):
            client.close()


def _ask_as(address: Address, host: tuple[str, int] | None, login: dict[str, str]) -> Address:
    # In database 0, as neither a Sentinel nor a cluster takes SELECT.
    options = _place(address, host) | _transport(redis, address) | login
    with redis.Redis(**options) as probe:
        kind = _kind_of(probe)
        if address.kind not in (None, kind):
            raise BrinkcastError(
                f"this is a {kind} server, so its address must begin with {_SCHEMES[kind]}://"
            )
        if kind == "cluster":
            if address.db:
                raise BrinkcastError(NO_CLUSTER_DATABASES)
            probe.execute_command("CLUSTER SLOTS")  # the cluster client would hide a refusal
        if kind == "sentinel":
            master = _choose_master(address.master, [*probe.sentinel_masters()])
            return replace(address, kind=kind, master=master, sentinel_login=login)
    return replace(address, kind=kind)


def _kind_of(probe: Any) -> str:
    try:
        kind = hello_field(probe.execute_command("HELLO"), "mode")
    except ResponseError as error:
        if "NOAUTH" in str(error):
            raise AuthenticationError("a password is needed") from None
        if "unknown command" not in str(error).lower() and "wrong number" not in str(error):
            raise
        raise BrinkcastError(
            "the server lacks HELLO, so it is a proxy or older than Redis 6.2; "
            "Brinkcast needs a direct connection to Redis 7.0 or later, or to Valkey"
        ) from None
    return kind if kind in _SCHEMES else "standalone"


def _choose_master(named: str | None, watched: list[str]) -> str:
    if named in watched or (named is None and len(watched) == 1):
        return named or watched[0]
    found = f"this Sentinel watches {', '.join(map(repr, sorted(watched))) or 'no master'}"
    if named is None:
        raise BrinkcastError(f"{found}; name one, as in redis+sentinel://host:26379/NAME")
    raise redis.ConnectionError(f"{found}, and not {named!r}")  # another Sentinel may


def _transport(library: ModuleType, address: Address) -> dict[str, Any]:
    timeouts = {"socket_timeout": SOCKET_TIMEOUT_S, "socket_connect_timeout": 2}
    # By default a command whose reply was lost is sent again, and a reading would be added twice.
    once = {"retry": library.retry.Retry(NoBackoff(), 0)}
    return timeouts | once | {"protocol": 2, "legacy_responses": False} | address.tls


def _place(address: Address, host: tuple[str, int] | None) -> dict[str, Any]:
    return {"host": host[0], "port": host[1]} if host else {"unix_socket_path": address.socket_path}
