"""Series' descriptions, with the labels that their sources stored."""

from __future__ import annotations

from collections.abc import Iterable

import orjson

from brinkcast.core.keys import Keys
from brinkcast.settings.descriptions import Description
from brinkcast.settings.root import Settings
from brinkcast.store.connection import Redis

_NAMES_AT_ONCE = 500


async def fetch_descriptions(
    redis: Redis, keys: Keys, settings: Settings, names: Iterable[str]
) -> dict[str, Description]:
    """By series. The labels in the settings win over those of a source."""
    return {
        name: settings.describe(name).over(Description(labels=labels or {}))
        for name, labels in (await fetch_source_labels(redis, keys, names)).items()
    }


async def fetch_source_labels(
    redis: Redis, keys: Keys, names: Iterable[str]
) -> dict[str, dict[str, str] | None]:
    """By series; None for one that no source wrote."""
    distinct, found = list(dict.fromkeys(names)), dict[str, dict[str, str] | None]()
    for start in range(0, len(distinct), _NAMES_AT_ONCE):
        piece = distinct[start : start + _NAMES_AT_ONCE]
        found.update(zip(piece, map(_parse, await redis.hmget(keys.labels, piece)), strict=True))
    return found


def _parse(stored: bytes | None) -> dict[str, str] | None:
    if stored is None:
        return None
    try:
        return {name: text for name, text in orjson.loads(stored).items() if isinstance(text, str)}
    except (orjson.JSONDecodeError, AttributeError):  # overwritten; the source writes it again
        return {}
