"""A source's lease, cursor and state, and its one way of writing into the input stream."""

from __future__ import annotations

import secrets
from collections.abc import Iterable, Mapping, Sequence
from hashlib import blake2b
from typing import Any, Literal, NamedTuple

import orjson

from brinkcast.core.keys import Keys
from brinkcast.settings.root import Settings
from brinkcast.settings.sources import Source
from brinkcast.store.connection import Link, Redis
from brinkcast.store.lease import LEASE_MS, Superseded
from brinkcast.store.scripts import Script

KEEP_ENTRIES = 100_000  # about 7 MB, for whoever else reads the input stream
MOST_UNACKNOWLEDGED = 20_000  # messages that an MQTT broker may send ahead
KEEP_RECEIPTS = MOST_UNACKNOWLEDGED + 4096
_LEASE, _WRITE, _BACKLOG = Script("source_lease"), Script("source_write"), Script("source_backlog")
_CLAIM, _STATE = Script("source_claim"), Script("source_state")
_STATE_TIMES = ("expires", "down_ms", "was_down_ms", "recovered_ms", "delay_ms", "wrote_ms")
_MOST_CLAIMED = 2000  # in one script, which keeps Redis busy

Fields = Sequence[str | bytes]  # names and values in turn


class Write(NamedTuple):
    cursor: bytes  # where the source goes on from, in a form of its own
    entries: Sequence[Fields] = ()
    labels: Mapping[str, Mapping[str, str]] = {}  # by series
    rejected: Sequence[Fields] = ()
    receipts: Sequence[bytes] = ()  # by which messages are known if they are delivered again
    events: Sequence[Fields] = ()


class Status(NamedTuple):
    """What the worker that runs a source last found."""

    is_up: bool
    problem: str
    delay_ms: int


class SourceState(NamedTuple):
    """A source as any process can see it. Times are by Redis's clock."""

    name: str
    kind: str
    is_running: bool  # some worker has taken it
    down_ms: int | None  # since when its server has failed; None while it answers
    problem: str | None  # why it is down, or else what costs some of its series their readings
    last_outage: tuple[int, int] | None  # the start and end of the last one that is over
    delay_ms: int  # how old its readings are, by design, when they are written
    wrote_ms: int | None  # when it last wrote any


class Claim(NamedTuple):
    rivals: dict[str, str]  # by series: the other source that gives it
    labels: dict[str, dict[str, str]]  # of the series that Redis knows
    room: int  # for how many more series


class StreamProgress(NamedTuple):
    applied_id: bytes
    applied: int  # entries up to that one
    added: int
    length: int


def _state_key(keys: Keys, source: str) -> str:
    return f"{keys.prefix}:source:{source}"  # hash: lease, cursor, id and state


def as_fields(stored: bytes | None) -> dict[str, Any]:
    """A stored cursor or set of labels. One that is damaged counts as none, and is made anew."""
    try:
        fields = orjson.loads(stored or b"{}")
    except orjson.JSONDecodeError:
        return {}
    return fields if isinstance(fields, dict) else {}


def digest_of(source: Source) -> str:
    """Changes with the settings that decide which series the source gives."""
    return blake2b(orjson.dumps(source.selection), digest_size=8).hexdigest()


def _origin(source: Source) -> str:
    """With the digest, so that a source gives up its series when its settings change."""
    return f"{digest_of(source)} {source.name}"


def _name_in(origin: bytes) -> str:
    return origin.decode(errors="replace").partition(" ")[2]


def _sources_into(stream: str, settings: Settings) -> list[Source]:
    return [source for source in settings.sources if settings.stream_of(source) == stream]


async def source_states(redis: Redis, keys: Keys, settings: Settings) -> dict[str, SourceState]:
    """The stream's sources, by name."""
    states = {}
    for source in _sources_into(keys.stream, settings):
        key = _state_key(keys, source.name)
        now_ms, (problem, *numbers) = await _STATE(redis, [key], fields=["problem", *_STATE_TIMES])
        expires_ms, down_ms, was_down_ms, recovered_ms, delay_ms, wrote_ms = (
            int(number or 0) for number in numbers
        )
        states[source.name] = SourceState(
            source.name,
            source.kind,
            is_running=expires_ms > now_ms,
            down_ms=down_ms or None,
            problem=problem.decode(errors="replace") if problem else None,
            last_outage=(was_down_ms, recovered_ms) if recovered_ms else None,
            delay_ms=max(delay_ms, source.delay if source.kind == "prometheus" else 0),
            wrote_ms=wrote_ms or None,
        )
    return states


async def sources_of(
    redis: Redis, keys: Keys, settings: Settings, series: Iterable[str]
) -> dict[str, str]:
    """The name of each series' source, for those that come from one."""
    sources = {source.name: source for source in _sources_into(keys.stream, settings)}
    if not sources or not (names := list(series)):
        return {}
    origins, labels = await redis.hmget(keys.origins, names), await redis.hmget(keys.labels, names)
    found = {}
    for name, origin, has_labels in zip(names, origins, labels, strict=True):
        if origin and _name_in(origin) in sources:
            found[name] = _name_in(origin)
        elif has_labels:  # last written before format 3, or by a source that has been renamed
            fitting = [source.name for source in sources.values() if source.is_source_of(name)]
            found |= {name: fitting[0]} if len(fitting) == 1 else {}
    return found


async def history_end_ms(redis: Redis, keys: Keys, settings: Settings) -> int:
    """The latest time at which one of the stream's sources went from history to live, or 0."""
    ends = [0]
    for source in _sources_into(keys.stream, settings):
        if source.kind == "prometheus":
            cursor = await redis.hget(_state_key(keys, source.name), "cursor")
            ends.append(as_fields(cursor).get("live_ms", 0))
    return max(ends)


class SourceStore:
    """One worker's turn at running a source. Its token fences out every earlier turn."""

    def __init__(self, link: Link, settings: Settings, stream: str, name: str) -> None:
        self._link, self._settings, self._name = link, settings, name
        self._keys = keys = Keys(stream)
        self._state = _state_key(keys, name)
        self._written = f"{keys.prefix}:source-entries:{name}"  # list: its ranges of entry ids
        self._receipts = f"{keys.prefix}:source-receipts:{name}"  # list
        self._token = secrets.token_hex(7)
        self._sequence = 0  # writes confirmed under this token
        self.id = ""  # the same for every worker, and in a restored backup
        self.cursor = b""
        self.redis_id = ""  # changes when Redis restarts, fails over or is restored elsewhere

    async def take(self) -> bool:
        if state := await self._lease("take"):
            self.id, self.cursor = state[1].decode(), state[2] or b""
            self.redis_id = state[3].decode() if state[3] else self._token
        return bool(state)

    async def hold(self, status: Status | None = None) -> None:
        confirmed = self._sequence
        if not (state := await self._lease("hold", status)):
            raise Superseded("its lease has ended")
        if int(state[0]) < confirmed:
            raise Superseded("Redis has gone back in time")

    async def release(self) -> None:
        await self._lease("release")

    async def claim(self, series: Sequence[str]) -> Claim:
        """Of two sources that give a series, the first keeps it."""
        keys, settings = self._keys, self._settings
        origins = {source.name: _origin(source) for source in _sources_into(keys.stream, settings)}
        own = origins.pop(self._name)
        rivals, labels, room = {}, {}, 0
        for start in range(0, len(series), _MOST_CLAIMED):
            names = series[start : start + _MOST_CLAIMED]
            found, room = await _CLAIM(
                await self._link.client(),
                [keys.origins, keys.labels],
                names=names,
                origin=own,
                rivals=list(origins.values()),
                max_series=settings.max_series,
            )
            for name, (rival, stored) in zip(names, found, strict=True):
                if rival:
                    rivals[name] = _name_in(rival)
                elif stored:
                    labels[name] = as_fields(stored)
        return Claim(rivals, labels, room)

    async def write(self, write: Write) -> bytes:
        """The id of the source's last entry. After an error, send the same write again."""
        keys, settings = self._keys, self._settings
        own = [self._state, self._written, self._receipts]
        accepted, answer = await _WRITE(
            await self._link.client(),
            [*own, keys.stream, keys.meta, keys.labels, keys.rejected, keys.events],
            token=self._token,
            sequence=str(self._sequence + 1),
            cursor=write.cursor,
            entries=write.entries,
            labels=[(name, orjson.dumps(labels)) for name, labels in write.labels.items()],
            rejected=write.rejected,
            receipts=write.receipts,
            events=write.events,
            max_series=settings.max_series,
            keep_rejected=str(settings.keep_rejected),
            keep_receipts=KEEP_RECEIPTS,
            keep_entries=settings.trim is None and KEEP_ENTRIES,
        )
        if not accepted:
            raise Superseded(answer.decode())
        self._sequence, self.cursor = self._sequence + 1, write.cursor
        return answer

    async def receipts(self) -> list[bytes]:
        return await (await self._link.client()).lrange(self._receipts, 0, -1)

    async def backlog(self) -> StreamProgress:
        keys = [self._keys.stream, self._keys.meta]
        return StreamProgress(*await _BACKLOG(await self._link.client(), keys))

    async def _lease(
        self, action: Literal["take", "hold", "release"], status: Status | None = None
    ) -> list[bytes] | None:
        redis, keys = await self._link.client(), [self._state]
        return await _LEASE(
            redis, keys, action=action, token=self._token, lease_ms=LEASE_MS, status=status
        )
