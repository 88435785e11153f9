"""The yardstick: the same job with river's HoltWinters, numpy quantiles and redis-py.

It stores no state and has no alerts, so it does less than Brinkcast.

    python -m benchmarks.plain REDIS_URL
"""

from __future__ import annotations

import asyncio
import json
import sys
from collections import deque
from typing import Any

import numpy as np
import redis.asyncio
from river.time_series import HoltWinters

HORIZON, SEASON, PATHS, THRESHOLD = 24, 24, 500, 62.0
TAILS = {"0.8": (0.1, 0.9), "0.95": (0.025, 0.975)}


class PlainForecaster:
    def __init__(self) -> None:
        self.model = HoltWinters(alpha=0.3, beta=0.01, gamma=0.2, seasonality=SEASON)
        self.recent: deque[tuple[float, np.ndarray]] = deque(maxlen=HORIZON)
        self.errors = np.zeros((PATHS, HORIZON))
        self.count = 0

    def step(self, value: float) -> dict[str, Any]:
        self.model.learn_one(value)
        self.count += 1
        if self.count > HORIZON:
            outcome = [*(earlier for earlier, _ in self.recent), value][1:]
            self.errors[self.count % PATHS] = outcome - self.recent[0][1]
        point = np.array(self.model.forecast(HORIZON) if self.count > SEASON else [value] * HORIZON)
        self.recent.append((value, point))
        futures = point + self.errors
        bounds = np.quantile(futures, list(TAILS.values()), axis=0).tolist()
        curve = (np.maximum.accumulate(futures, axis=1) > THRESHOLD).mean(axis=0).tolist()
        return {
            "point": point.tolist(),
            "intervals": {
                level: {"lower": low, "upper": high}
                for level, (low, high) in zip(TAILS, bounds, strict=True)
            },
            "crossings": {"high": {"probability": curve[-1], "curve": curve}},
        }


async def serve(url: str) -> None:
    client = redis.asyncio.from_url(url, decode_responses=True, legacy_responses=False)
    forecasters: dict[str, PlainForecaster] = {}
    cursor = "0"
    while True:
        reply = await client.xread({"sensors": cursor}, count=1000, block=1000)
        writes = client.pipeline(transaction=False)
        for entry_id, fields in reply.get("sensors", []):
            cursor, name, value = entry_id, fields["series"], float(fields["value"])
            forecaster = forecasters.get(name) or forecasters.setdefault(name, PlainForecaster())
            reading = {"series": name, "time_ms": int(fields["time"]), "value": value}
            message = json.dumps(reading | forecaster.step(value))
            writes.xadd("{sensors}:forecasts", {"series": name, "data": message}, maxlen=10_000)
            writes.hset("{sensors}:latest", name, message)
            writes.publish(f"{{sensors}}:forecasts:{name}", message)
        await writes.execute()


if __name__ == "__main__":
    asyncio.run(serve(sys.argv[1]))
