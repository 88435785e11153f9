"""Events that belong to no commit, such as a change made over HTTP."""

from __future__ import annotations

from brinkcast.core.keys import Keys
from brinkcast.store.connection import Redis
from brinkcast.store.scripts import Script

_SCRIPT = Script("event")


async def add_event(
    redis: Redis, keys: Keys, keep: int, kind: str, series: str, detail: str, **more: str
) -> None:
    """`keep` caps the stream of events, and `more` are further fields."""
    fields = {"kind": kind, "series": series, "detail": detail, **more}
    words = [word for field in fields.items() for word in field]
    await _SCRIPT(redis, [keys.events], keep=keep, fields=words)
