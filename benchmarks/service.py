"""Speed and memory of one worker with default settings, through a server with AOF on.

    python -m benchmarks.service [race scale memory backlog horizon]

Run it on an idle machine. All the parts take about a quarter of an hour. With AOF=no in the
environment, the server keeps no append-only file.
"""

from __future__ import annotations

import statistics
import subprocess
import sys
import time

import numpy as np

from benchmarks.rig import WARM_STEPS, Rig, running
from tests.support.servers import until
from tests.support.service import BRINKCAST

MILLION = 1_000_000
FULL_JOURNAL_STEPS = 1300


def report(measure: str, figure: str) -> None:
    print(f"{measure:<52}{figure}", flush=True)


def idle_latency_ms(rig: Rig) -> float:
    """The median, from XADD to a subscriber."""
    delays = []
    with rig.redis.pubsub() as listener:
        listener.psubscribe("{sensors}:forecasts:*")
        listener.get_message(timeout=5)
        for entry in rig.entries(500 // rig.series):
            time.sleep(0.002)
            began = time.perf_counter()
            rig.redis.xadd("sensors", entry)
            if not listener.get_message(timeout=5):
                raise RuntimeError("no forecast arrived")
            delays.append(time.perf_counter() - began)
    return 1000 * statistics.median(delays)


def loaded_latency_ms(rig: Rig, per_second: float, seconds: int = 15) -> tuple[float, float]:
    """Median and p99 for one series of many, counted from when each reading was due to be sent."""
    ticks = [rig.commands(1) for _ in range(round(seconds * per_second / rig.series))]
    delays: list[float] = []
    with rig.redis.pubsub() as listener:
        listener.subscribe(f"{{sensors}}:forecasts:s{rig.series - 1}")
        listener.get_message(timeout=5)
        due = time.perf_counter() + np.arange(len(ticks) + 1) * rig.series / per_second
        for index, tick in enumerate(ticks):
            rig.producer.sendall(tick)
            until_s = due[index + 1] if index + 1 < len(ticks) else due[-1] + 2
            while listener.get_message(timeout=max(0, until_s - time.perf_counter())):
                delays.append(time.perf_counter() - due[len(delays)])
            time.sleep(max(0, due[index + 1] - time.perf_counter()))
    if len(delays) != len(ticks):
        raise RuntimeError("the worker did not keep up")
    median, tail = 1000 * np.quantile(delays, [0.5, 0.99])
    return median, tail


def race() -> None:
    with running(10, horizon=None) as rig:
        plain_rate, plain_ms = rig.rate(8000), idle_latency_ms(rig)
    with running(50) as rig:
        tenth_s, whole_s = rig.run(250), rig.run(2500)
        rate, idle_ms = 2500 * 50 / whole_s, idle_latency_ms(rig)
        median_ms, tail_ms = loaded_latency_ms(rig, rate / 2)
    report(
        "Readings a second, 50 series",
        f"{rate:,.0f}, {rate / plain_rate:.1f}x plain's {plain_rate:,.0f}",
    )
    report("Median latency, idle", f"{idle_ms:.2f} ms, {idle_ms / plain_ms:.2f}x plain's")
    report("Latency at half of that rate", f"median {median_ms:.1f} ms, p99 {tail_ms:.1f} ms")
    report("Time for ten times the readings", f"{whole_s / tenth_s:.1f}x")


def scale() -> None:
    with running(500) as rig:
        few = rig.rate(150_000)
        rig.service.terminate()
        rig.service.wait()
        rig.clone(5000)
        rig.send(1)
        before, began = rig.published(), time.perf_counter()
        rig.start()
        until(lambda: rig.published() > before)
        report(
            "Start to first forecast, 5,000 series stored", f"{time.perf_counter() - began:.1f} s"
        )
        until(rig.is_drained, 600)
        report("Until all 5,000 are restored", f"{time.perf_counter() - began:.0f} s")
        many = rig.rate(150_000)
        report(
            "Readings a second, 5,000 series", f"{many:,.0f}, {many / few:.0%} of 500's {few:,.0f}"
        )
    began = time.perf_counter()
    subprocess.run([*BRINKCAST, "--help"], check=True, stdout=subprocess.DEVNULL)
    report("--help", f"{time.perf_counter() - began:.2f} s")


def memory() -> None:
    count = 1000
    with running(1, warm=FULL_JOURNAL_STEPS) as rig:
        worker_base, redis_base = rig.worker_bytes(), rig.redis_bytes()
    with running(count, warm=FULL_JOURNAL_STEPS) as rig:
        worker, redis = rig.worker_bytes(), rig.redis_bytes()
        report("Worker with one series", f"{worker_base / 1e6:.0f} MB")
        report("Worker, per warm series", f"{(worker - worker_base) / count / 1000:.0f} KB")
        report("Redis, per warm series", f"{(redis - redis_base) / count / 1000:.0f} KB")


def backlog() -> None:
    with running(100, warm=FULL_JOURNAL_STEPS) as rig:
        worker, redis = rig.worker_bytes(), rig.redis_bytes()
        rig.service.terminate()
        rig.service.wait()
        for _ in range(10):
            rig.send(MILLION // 10 // rig.series)
        rig.start()
        peak = 0
        while not rig.is_drained():
            peak = max(peak, rig.worker_bytes())
            time.sleep(0.5)
        rig.redis.xtrim("sensors", maxlen=0, approximate=False)
        report("Worker's peak over a backlog of a million", f"{peak / worker:.2f}x")
        report("Redis after that million", f"{rig.redis_bytes() / redis:.2f}x")


def horizon() -> None:
    rates = []
    for steps in (24, 240):
        with running(20, steps, WARM_STEPS + steps) as rig:
            rates.append(rig.rate(30_000))
    report("Time for ten times the horizon", f"{rates[0] / rates[1]:.1f}x")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (race, scale, memory, backlog, horizon)}
    if unknown := set(sys.argv[1:]) - parts.keys():
        sys.exit(f"no such part: {', '.join(unknown)}; there are {', '.join(parts)}")
    for name in sys.argv[1:] or parts:
        parts[name]()
