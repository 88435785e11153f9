"""Clients for a server, Sentinel or Cluster, which follow their address. Replies are bytes."""

from __future__ import annotations

import asyncio
import logging
from contextlib import suppress
from typing import Any, Self

import redis
import redis.asyncio
from redis.commands.core import AsyncCoreCommands, CoreCommands

from brinkcast.core.address import Address, parse_address
from brinkcast.core.errors import BrinkcastError
from brinkcast.store.discovery import build, discover
from brinkcast.store.renewal import REDIS_ERRORS, Renewal

__all__ = ["REDIS_ERRORS", "Link", "Redis", "connect", "connect_async"]

log = logging.getLogger(__name__)

# redis-py gives its sync and async commands one signature, which no type checker can use.
Redis = Any
_Commands: Any = CoreCommands
_AsyncCommands: Any = AsyncCoreCommands
_CANNOT_CONNECT = (*REDIS_ERRORS, BrinkcastError)
_PATIENCE_S = 0.5  # that a command waits for a new client; far less than a lease lasts


def connect(url: str) -> Redis:
    """Raises one of REDIS_ERRORS if the server cannot be reached."""
    address = parse_address(url)
    return _Client(address, _open(address))


async def connect_async(url: str) -> Redis:
    """As `connect`, for asyncio."""
    address = parse_address(url)
    return _AsyncClient(address, await _open_async(address))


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
        await self._client.look()
        return self._client

    async def close(self) -> None:
        if self._client is not None:
            await self._client.aclose()


class _Renewing:
    """redis-py's commands, sent through whichever client is the present one."""

    def __init__(self, address: Address, client: Any) -> None:
        self._address = address
        self._renewal = Renewal(client)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._renewal.client, name)

    @property
    def is_cluster(self) -> bool:
        return isinstance(self._renewal.client, redis.RedisCluster | redis.asyncio.RedisCluster)

    @property
    def _asks_role(self) -> bool:
        """A cluster redirects a client that comes to a replica."""
        return not (self.is_cluster or self._renewal.is_due)

    def _keep_client(self, error: Exception) -> None:
        """The present one may know cluster nodes that the address does not name."""
        self._renewal.postpone()
        log.debug("cannot connect afresh: %s", self._address.redact(str(error)))


class _Client(_Renewing, _Commands):
    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        for client in self._renewal.all_clients():
            client.close()

    def execute_command(self, *args: Any, **options: Any) -> Any:
        self._look()
        with self._renewal.watching():
            return self._renewal.client.execute_command(*args, **options)

    def pipeline(self, **choices: Any) -> Any:
        self._look()
        pipeline = self._renewal.client.pipeline(**choices)
        pipeline.execute = self._renewal.watching()(pipeline.execute)
        return pipeline

    def _look(self) -> None:
        renewal = self._renewal
        if not renewal.take_turn():
            return
        for client in renewal.unused():
            client.close()
        if self._asks_role:
            with suppress(*REDIS_ERRORS), renewal.watching():
                renewal.note_role(renewal.client.execute_command("HELLO"))
        if renewal.is_due:
            try:
                renewal.replace(_open(self._address))
            except _CANNOT_CONNECT as error:
                self._keep_client(error)


class _AsyncClient(_Renewing, _AsyncCommands):
    _looking: asyncio.Task[None] | None = None

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.aclose()

    async def aclose(self) -> None:
        if self._looking:
            self._looking.cancel()
            await asyncio.wait([self._looking])
        for client in self._renewal.all_clients():
            await client.aclose()

    async def execute_command(self, *args: Any, **options: Any) -> Any:
        # redis-py sends with `wait_for`, which on Python 3.11 can swallow a task's cancellation.
        task = asyncio.current_task()
        before = task.cancelling() if task else 0
        try:
            await self.look()
            with self._renewal.watching():
                return await self._renewal.client.execute_command(*args, **options)
        finally:
            if task and task.cancelling() > before:
                raise asyncio.CancelledError

    def pipeline(self, **choices: Any) -> Any:
        """It cannot wait for a new client; `Link.client` and every other command do."""
        pipeline = self._renewal.client.pipeline(**choices)
        execute = pipeline.execute

        async def execute_watched(*args: Any, **options: Any) -> Any:
            with self._renewal.watching():
                return await execute(*args, **options)

        pipeline.execute = execute_watched
        return pipeline

    async def look(self) -> None:
        if (self._looking is None or self._looking.done()) and self._renewal.take_turn():
            self._looking = asyncio.create_task(self._look())
            await asyncio.wait([self._looking], timeout=_PATIENCE_S)

    async def _look(self) -> None:
        renewal = self._renewal
        for client in renewal.unused():
            with suppress(*REDIS_ERRORS):
                await client.aclose()
        if self._asks_role:
            with suppress(*REDIS_ERRORS), renewal.watching():
                renewal.note_role(await renewal.client.execute_command("HELLO"))
        if renewal.is_due:
            try:
                renewal.replace(await _open_async(self._address))
            except _CANNOT_CONNECT as error:
                self._keep_client(error)


def _open(address: Address) -> Any:
    return build(redis, discover(address))


async def _open_async(address: Address) -> Any:
    client = build(redis.asyncio, await asyncio.to_thread(discover, address))
    return await client.initialize()
