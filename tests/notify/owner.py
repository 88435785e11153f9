"""Delivery without a worker around it, and alerts written as a commit writes them."""

import asyncio
import json
import secrets
import threading
import time

from prometheus_client import CollectorRegistry

from brinkcast.core.keys import Keys
from brinkcast.notify import deliver
from brinkcast.notify.queue.state import receiver_states
from brinkcast.settings.live import LiveSettings
from brinkcast.settings.root import Settings
from brinkcast.store.connection import connect_async
from brinkcast.store.silences import Silence, end_silence, save_silence
from tests.support.servers import until

KEYS = Keys("sensors")
MINUTE, HOUR, DAY = 60_000, 3_600_000, 86_400_000
ETA = {"p10": 90_000, "p50": 140_000, "p90": None}


def now_ms():
    return time.time_ns() // 10**6


def alert(series, state="firing", age_ms=0, **changes):
    time_ms = now_ms() - age_ms
    return {
        "id": f"{series}-1",
        "series": series,
        "rule": "hot",
        "state": state,
        "time_ms": time_ms,
        "value": 71.3,
        "probability": 0.82,
        "eta_ms": ETA,
        "since_ms": time_ms,
        "above": 90.0,
        "below": None,
        "within_ms": 3 * MINUTE,
        "labels": {},
    } | changes


def late_episode(series, age_ms=HOUR):
    common = {"id": f"{series}-late", "late": True, "value": 95.0}
    ended = alert(series, "resolved", age_ms, reason="already over", **common)
    return alert(series, "breached", age_ms, **common), ended


def call(url, function, *arguments):
    """One of the store's functions, on a connection of its own."""

    async def run():
        redis = await connect_async(url)
        try:
            return await function(redis, KEYS, *arguments)
        finally:
            await redis.aclose()

    return asyncio.run(run())


class Silencer:
    def __init__(self, url):
        self._url = url

    def add(self, match, rule="*", starts_in_ms=-1000, lasts_ms=HOUR):
        starts_ms = now_ms() + starts_in_ms
        span = {"starts_ms": starts_ms, "ends_ms": starts_ms + lasts_ms}
        silence = Silence(id=secrets.token_hex(4), match=match, rule=rule, comment="", **span)
        call(self._url, save_silence, silence)
        return silence.id

    def end(self, silence_id):
        time.sleep(0.002)  # so that what was just committed lies before the end
        assert call(self._url, end_silence, silence_id)


class Commits:
    def __init__(self, redis):
        self.redis = redis

    def alerts(self, *alerts):
        commit = self.redis.pipeline()
        for message in alerts:
            data = json.dumps(message)
            commit.xadd(KEYS.alerts, {"series": message["series"], "data": data})
            if message["state"] == "resolved":
                commit.hdel(KEYS.open, message["id"])
            else:
                commit.hset(KEYS.open, message["id"], data)
        commit.execute()

    def firing(self, *names):
        self.alerts(*map(alert, names))

    def forecast(self, series, age_ms=0, step_ms=10_000, value=71.3, probability=0.82):
        crossing = {"probability": probability, "curve": [], "eta_ms": ETA, "within_ms": 3 * MINUTE}
        message = {
            "series": series,
            "time_ms": now_ms() - age_ms,
            "step_ms": step_ms,
            "value": value,
            "status": "ok",
            "point": [],
            "intervals": {},
            "crossings": {"hot": crossing},
            "record": {"coverage": {}, "error_vs_naive": None, "brier": {}},
            "drift": False,
            "fallback": False,
        }
        commit = self.redis.pipeline()
        commit.hset(KEYS.latest, series, json.dumps(message)).zadd(KEYS.seen, {series: now_ms()})
        commit.execute()


class Owner:
    """One tenure of `deliver`, in a thread."""

    def __init__(self, server, receivers, registry=None, stream="sensors", **settings):
        self._keys = Keys(stream)
        self.registry, self._server = registry or CollectorRegistry(), server
        rules = [{"name": "hot", "above": 90.0}]
        self._settings = Settings.model_validate({"notify": receivers, "alerts": rules} | settings)
        self._stop = threading.Event()
        self._ended_early = False
        self._thread = threading.Thread(target=asyncio.run, args=[self._run()], daemon=True)
        self._thread.start()
        for receiver in self._settings.notify:
            until(lambda name=receiver.name: server.redis.hexists(self._keys.notified, name))

    async def _run(self):
        redis = await connect_async(self._server.url)
        task = asyncio.create_task(
            deliver(redis, self._keys, LiveSettings(self._settings), self.registry)
        )
        await asyncio.to_thread(self._stop.wait)
        self._ended_early = not task.cancel()
        await asyncio.wait([task])
        await redis.aclose()

    def count(self, metric, receiver="webhook", **labels):
        labels |= {"stream": KEYS.stream, "receiver": receiver}
        return self.registry.get_sample_value(f"brinkcast_{metric}_total", labels) or 0

    def state(self, receiver="webhook"):
        return call(self._server.url, receiver_states, self._settings)[receiver]

    def stop(self):
        self._stop.set()
        self._thread.join(60)
        assert not self._thread.is_alive()
        assert not self._ended_early
