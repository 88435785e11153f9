"""Silences: spans of time in which some alerts notify nobody. Each stream has a copy of all."""

from __future__ import annotations

from fnmatch import fnmatchcase
from functools import lru_cache
from typing import NamedTuple

from pydantic import BaseModel, ConfigDict, Field

from brinkcast.core.keys import Keys
from brinkcast.store.connection import Redis
from brinkcast.store.queries import parse_message
from brinkcast.store.scripts import Script

MOST_SILENCES = 1000
# One that has ended still covers the alerts of its time, which a receiver may reach much later.
_KEEP_ENDED_MS = 7 * 86_400_000
_SCRIPT = Script("silences")


class Silence(BaseModel):
    model_config = ConfigDict(frozen=True)

    id: str
    match: str = Field(description="A glob on the series name")
    rule: str = Field(description="A glob on the rule name")
    starts_ms: int
    ends_ms: int
    comment: str
    user: str = Field("", description="Who made it; empty for a caller with no name")
    ended_by: str | None = Field(None, description="Who ended it early, if anybody did")


class Silences(NamedTuple):
    """All that a stream keeps, with the time on Redis's clock, which also dates its alerts."""

    now_ms: int
    kept: list[Silence]

    @property
    def unended(self) -> list[Silence]:
        return [silence for silence in self.kept if silence.ends_ms > self.now_ms]

    @property
    def ended(self) -> list[Silence]:
        since_ms = self.now_ms - _KEEP_ENDED_MS
        return [silence for silence in self.kept if since_ms <= silence.ends_ms <= self.now_ms]

    def cover(self, series: str, rule: str, time_ms: int | None = None) -> bool:
        """Whether one holds back this rule's alerts on this series; by default, at present."""
        time_ms = self.now_ms if time_ms is None else time_ms
        return any(
            silence.starts_ms <= time_ms < silence.ends_ms
            and fnmatchcase(series, silence.match)
            and fnmatchcase(rule, silence.rule)
            for silence in self.kept
        )


async def fetch_silences(redis: Redis, keys: Keys) -> Silences:
    now_ms, stored = await _SCRIPT(redis, [_key(keys)], command="list")
    return Silences(now_ms, [silence for data in stored if (silence := _parse(data))])


async def save_silence(redis: Redis, keys: Keys, silence: Silence) -> None:
    await _SCRIPT(
        redis,
        [_key(keys)],
        command="save",
        id=silence.id,
        data=silence.model_dump_json(),
        keep_ended_ms=_KEEP_ENDED_MS,
        most_ended=MOST_SILENCES,
    )


async def end_silence(redis: Redis, keys: Keys, silence_id: str, user: str = "") -> Silence | None:
    """None if there is no such silence, or it is over."""
    silences = await fetch_silences(redis, keys)
    for silence in silences.unended:
        if silence.id == silence_id:
            ended = silence.model_copy(update={"ends_ms": silences.now_ms, "ended_by": user})
            await save_silence(redis, keys, ended)
            return ended
    return None


def _key(keys: Keys) -> str:
    return f"{keys.prefix}:silences"  # hash: id -> the silence, as JSON


@lru_cache(4 * MOST_SILENCES)  # they are read again for every page of alerts
def _parse(data: bytes) -> Silence | None:
    return parse_message(Silence, data)
