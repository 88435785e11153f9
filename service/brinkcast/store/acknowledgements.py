"""Who has taken an episode, and why. That ends its reminders, and holds nothing else back."""

from __future__ import annotations

from collections.abc import Iterable

from pydantic import BaseModel, Field

from brinkcast.core.keys import Keys
from brinkcast.store.connection import Redis
from brinkcast.store.queries import parse_message
from brinkcast.store.scripts import Script

_KEEP_MS = 30 * 86_400_000  # at least; and for as long as its episode is open
_SCRIPT = Script("acknowledge")


class Acknowledgement(BaseModel):
    user: str | None = Field(description="Null if the caller has no name")
    comment: str
    time_ms: int


async def acknowledge(
    redis: Redis, keys: Keys, alert_id: str, user: str | None, comment: str
) -> Acknowledgement | None:
    """Replaces an earlier one. None, with nothing done, if the stream has no such open episode."""
    fields = Acknowledgement(user=user, comment=comment, time_ms=0)
    stored = await _SCRIPT(
        redis,
        [keys.open, _key(keys), f"{_key(keys)}:times"],
        id=alert_id,
        data=fields.model_dump_json(exclude={"time_ms"}),
        keep_ms=_KEEP_MS,
    )
    return parse_message(Acknowledgement, stored)


async def fetch_acknowledgements(
    redis: Redis, keys: Keys, alert_ids: Iterable[str]
) -> dict[str, Acknowledgement]:
    """By episode, for those that have one."""
    ids = list(alert_ids)
    pairs = zip(ids, await redis.hmget(_key(keys), ids) if ids else [], strict=True)
    return {key: found for key, data in pairs if (found := parse_message(Acknowledgement, data))}


def _key(keys: Keys) -> str:
    return f"{keys.prefix}:acknowledged"  # hash: episode id -> its acknowledgement, as JSON
