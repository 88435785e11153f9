"""Send readings and follow forecasts and alerts from Python, with or without asyncio."""

from __future__ import annotations

import asyncio
from collections.abc import AsyncIterator, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import datetime
from functools import cached_property, lru_cache
from pathlib import Path
from time import sleep
from typing import Any, Self

from brinkcast.core.address import parse_address
from brinkcast.core.errors import BrinkcastError, Unusable
from brinkcast.core.keys import Keys, stream_for
from brinkcast.core.messages import AlertMessage, ForecastMessage
from brinkcast.core.reading import Reading
from brinkcast.core.times import parse_time, to_ms
from brinkcast.embedded.server import find_redis
from brinkcast.ingest.entries import encode
from brinkcast.settings.load import load_settings
from brinkcast.store.connection import REDIS_ERRORS, Link, Redis, connect
from brinkcast.store.follower import Follower, Message

__all__ = ["AlertMessage", "AsyncClient", "BrinkcastError", "Client", "ForecastMessage"]

Time = datetime | float | str | None
_Entry = tuple[str, dict[str, str]]  # the stream, and the fields

_CHUNK = 1000


class _Routes:
    """What both clients know without asking Redis."""

    def __init__(
        self,
        redis: str | None = None,
        *,
        streams: Sequence[str] | None = None,
        config: str | Path | None = None,
    ) -> None:
        """As for the commands: what is not given comes from the environment, then `config`."""
        settings = load_settings(Path(config) if config else None, redis=redis, streams=streams)
        self._url = find_redis(settings)
        self._address = parse_address(self._url)
        self._keys = [Keys(stream) for stream in settings.streams]
        self._route = lru_cache(100_000)(lambda series: stream_for(series, settings.streams))

    def _chunks(self, readings: Iterable[Sequence[Any]]) -> list[list[_Entry]]:
        """All are checked before any is sent."""
        encoded = (encode(r if isinstance(r, Reading) else _reading(*r)) for r in readings)
        entries = [(self._route(fields["series"]), fields) for fields in encoded]
        return [entries[at : at + _CHUNK] for at in range(0, len(entries), _CHUNK)]

    def _latest_keys(self, series: str) -> list[str]:
        """Other producers may have chosen another stream, so the rest follow the likeliest."""
        own = self._route(series)
        return [keys.latest for keys in sorted(self._keys, key=lambda keys: keys.stream != own)]

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except REDIS_ERRORS as error:
            why = self._address.redact(str(error))
            raise BrinkcastError(f"Redis at {self._address.label}: {why}") from None


class Client(_Routes):
    """Connects on first use. Every failure is a `BrinkcastError`."""

    _redis: Redis = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        if self._redis is not None:
            self._redis.close()

    def send(
        self,
        series: str,
        value: float,
        time: Time = None,
        features: Mapping[str, float] | None = None,
    ) -> None:
        """`time` is an aware datetime, epoch time or ISO 8601; by default, the arrival."""
        self.send_many([(series, value, time, features)])

    def send_many(self, readings: Iterable[Sequence[Any]]) -> None:
        """Each reading is a tuple of `send`'s arguments. If one is unusable, none is sent."""
        with self._explained():
            for chunk in self._chunks(readings):
                _pipeline(self._connect(), chunk).execute()

    def latest(self, series: str) -> ForecastMessage | None:
        with self._explained():
            for key in self._latest_keys(series):
                if data := self._connect().hget(key, series):
                    return ForecastMessage.model_validate_json(data)
        return None

    def forecasts(
        self, match: str = "*", *, from_start: bool = False, timeout: float | None = None
    ) -> Iterator[ForecastMessage]:
        """Those of the series that fit a glob, from now on, until `timeout` quiet seconds."""
        keys = [keys.forecasts for keys in self._keys]
        return self._follow(Follower(ForecastMessage, keys, match, timeout), from_start)

    def alerts(
        self, match: str = "*", *, from_start: bool = False, timeout: float | None = None
    ) -> Iterator[AlertMessage]:
        """As `forecasts`."""
        keys = [keys.alerts for keys in self._keys]
        return self._follow(Follower(AlertMessage, keys, match, timeout), from_start)

    def _connect(self) -> Redis:
        if self._redis is None:
            self._redis = connect(self._url)
        return self._redis

    def _follow(self, follower: Follower[Message], from_start: bool) -> Iterator[Message]:
        with self._explained():
            redis = self._connect()
            for key in () if from_start else follower.keys:
                follower.skip_to(key, redis.xrevrange(key, count=1))
        return self._iterate(redis, follower)

    def _iterate(self, redis: Redis, follower: Follower[Message]) -> Iterator[Message]:
        with self._explained():
            while (pause_s := follower.pause_s()) is not None:
                sleep(pause_s)
                try:
                    for request in follower.requests(redis.is_cluster):
                        yield from follower.digest(redis.xread(**request))
                except REDIS_ERRORS as error:
                    follower.endure(error)


class AsyncClient(_Routes):
    """`Client` for asyncio: the same methods, each awaited."""

    @cached_property
    def _link(self) -> Link:
        return Link(self._url)

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    async def close(self) -> None:
        await self._link.close()

    async def send(
        self,
        series: str,
        value: float,
        time: Time = None,
        features: Mapping[str, float] | None = None,
    ) -> None:
        await self.send_many([(series, value, time, features)])

    async def send_many(self, readings: Iterable[Sequence[Any]]) -> None:
        with self._explained():
            for chunk in self._chunks(readings):
                await _pipeline(await self._link.client(), chunk).execute()

    async def latest(self, series: str) -> ForecastMessage | None:
        with self._explained():
            redis = await self._link.client()
            for key in self._latest_keys(series):
                if data := await redis.hget(key, series):
                    return ForecastMessage.model_validate_json(data)
        return None

    async def forecasts(
        self,
        match: str = "*",
        *,
        from_start: bool = False,
        timeout: float | None = None,  # noqa: ASYNC109  (it ends the iteration, not this call)
    ) -> AsyncIterator[ForecastMessage]:
        keys = [keys.forecasts for keys in self._keys]
        return await self._follow(Follower(ForecastMessage, keys, match, timeout), from_start)

    async def alerts(
        self,
        match: str = "*",
        *,
        from_start: bool = False,
        timeout: float | None = None,  # noqa: ASYNC109
    ) -> AsyncIterator[AlertMessage]:
        keys = [keys.alerts for keys in self._keys]
        return await self._follow(Follower(AlertMessage, keys, match, timeout), from_start)

    async def _follow(
        self, follower: Follower[Message], from_start: bool
    ) -> AsyncIterator[Message]:
        with self._explained():
            redis = await self._link.client()
            for key in () if from_start else follower.keys:
                follower.skip_to(key, await redis.xrevrange(key, count=1))
        return self._iterate(redis, follower)

    async def _iterate(self, redis: Redis, follower: Follower[Message]) -> AsyncIterator[Message]:
        with self._explained():
            while (pause_s := follower.pause_s()) is not None:
                await asyncio.sleep(pause_s)
                try:
                    for request in follower.requests(redis.is_cluster):
                        for message in follower.digest(await redis.xread(**request)):
                            yield message
                except REDIS_ERRORS as error:
                    follower.endure(error)


def _pipeline(redis: Redis, chunk: list[_Entry]) -> Any:
    pipeline = redis.pipeline(transaction=False)
    for stream, fields in chunk:
        pipeline.xadd(stream, fields)
    return pipeline


def _reading(
    series: str, value: float, time: Time = None, features: Mapping[str, float] | None = None
) -> Reading:
    if not isinstance(series, str):
        raise Unusable("bad_name", "the series name must be text")
    if isinstance(time, datetime) and time.tzinfo is None:
        raise Unusable("bad_time", f"{time} has no zone; use datetime.now(UTC) or astimezone()")
    time_ms = (
        to_ms(time) if isinstance(time, datetime) else parse_time(0 if time is None else str(time))
    )
    return Reading(series, time_ms, value, time is not None, dict(features or {}))
