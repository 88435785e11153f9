"""What an alert was raised on: the forecast, and the readings before it."""

from __future__ import annotations

import struct
from typing import Any

import numpy as np
import orjson

from brinkcast.core.keys import Keys
from brinkcast.core.reading import Reading
from brinkcast.engine.history.tiers import LEAST_TAIL_ROWS
from brinkcast.engine.model.far import beyond_horizon
from brinkcast.engine.series import Series
from brinkcast.store.connection import Redis

MOST_CONTEXTS = 1000  # of a stream's latest episodes; those that are open keep theirs too
_FAR_STEPS = 96
_HEADER = struct.Struct("<Hqd")  # rows, and the reading; their times, values and the message follow


def with_far_forecast(series: Series, reading: Reading, message: bytes, within_ms: int) -> bytes:
    """Adds `far`, if the rule looks past the horizon and the model has not gone on since."""
    model = series.model
    if not model.step_ms or series.origin_ms != reading.time_ms:
        return message
    far = beyond_horizon(model, within_ms // model.step_ms, _FAR_STEPS)
    if not far["ahead_ms"]:
        return message
    return orjson.dumps(orjson.loads(message) | {"far": far | {"time_ms": reading.time_ms}})


def pack_context(series: Series, reading: Reading, message: bytes) -> bytes:
    """For the reading that raised an alert. The history may have gone on past it."""
    tail, end = series.history.tail, len(series.history.tail.times)
    while end and tail.times[end - 1] >= reading.time_ms:
        end -= 1
    before = slice(max(0, end - LEAST_TAIL_ROWS + 1), end)
    times, values = tail.times[before], tail.values[before]
    header = _HEADER.pack(len(times), reading.time_ms, reading.value)
    return b"".join((header, times, values, message))


async def fetch_context(redis: Redis, keys: Keys, alert_id: str) -> dict[str, Any] | None:
    """None if none is kept, or if someone has overwritten it."""
    if (data := await redis.hget(keys.contexts, alert_id)) is None:
        return None
    try:
        count, time_ms, value = _HEADER.unpack_from(data)
        times = np.frombuffer(data, "i8", count, _HEADER.size).tolist()
        values = np.frombuffer(data, "f8", count, _HEADER.size + 8 * count).tolist()
        forecast = orjson.loads(data[_HEADER.size + 16 * count :])
    except (struct.error, ValueError):
        return None
    before = sorted([t, v] for t, v in zip(times, values, strict=True) if t < time_ms)
    far = forecast.pop("far", None) if isinstance(forecast, dict) else None
    return {"forecast": forecast, "far": far, "readings": [*before, [time_ms, value]]}
