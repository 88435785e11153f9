"""Speed and memory of one worker with default settings, through a server with AOF on.

    python -m benchmarks.service [race scale memory horizon]

Run it on an idle machine. All four parts take about ten minutes, and `scale` needs 3 GB.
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
    ticks = [list(rig.entries(1)) for _ in range(round(seconds * per_second / rig.series))]
    delays: list[float] = []
    with rig.redis.pubsub() as listener:
        listener.subscribe(f"{{sensors}}:forecasts:s{rig.series - 1}")
        listener.get_message(timeout=5)
        due = time.perf_counter() + np.arange(len(ticks) + 1) * rig.series / per_second
        for index, tick in enumerate(ticks):
            with rig.redis.pipeline(transaction=False) as writes:
                for entry in tick:
                    writes.xadd("sensors", entry)
                writes.execute()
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
        plain_rate, plain_ms = rig.rate(5000), idle_latency_ms(rig)
    with running(50) as rig:
        tenth_s, whole_s = rig.run(400), rig.run(4000)
        rate, idle_ms = 4000 * 50 / whole_s, idle_latency_ms(rig)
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
        few = rig.rate(300_000)
    with running(5000) as rig:
        many = rig.rate(300_000)
        report(
            "Readings a second, 5,000 series", f"{many:,.0f}, {many / few:.0%} of 500's {few:,.0f}"
        )
        report("Start to first forecast, 5,000 series stored", f"{_restart_s(rig):.1f} s")
        began = time.perf_counter()
        until(rig.is_drained, 600)
        report("Then, until all 5,000 are restored", f"{time.perf_counter() - began:.0f} s")
    began = time.perf_counter()
    subprocess.run([*BRINKCAST, "--help"], check=True, stdout=subprocess.DEVNULL)
    report("--help", f"{time.perf_counter() - began:.2f} s")


def _restart_s(rig: Rig) -> float:
    rig.service.kill()
    rig.service.wait()
    before = rig.published()
    rig.send(1)
    began = time.perf_counter()
    rig.start()
    until(lambda: rig.published() > before)
    return time.perf_counter() - began


def memory() -> None:
    count, long_lived = 1000, 1300  # steps; enough to fill the journals
    with running(1, warm=long_lived) as rig:
        worker_base, redis_base = rig.worker_bytes(), rig.redis_bytes()
    with running(count, warm=long_lived) as rig:
        worker, redis = rig.worker_bytes(), rig.redis_bytes()
        report("Worker with one series", f"{worker_base / 1e6:.0f} MB")
        report("Worker, per warm series", f"{(worker - worker_base) / count / 1000:.0f} KB")
        report("Redis, per warm series", f"{(redis - redis_base) / count / 1000:.0f} KB")
        rig.service.terminate()
        rig.service.wait()
        for _ in range(10):
            rig.send(MILLION // 10 // count)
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
    parts = {part.__name__: part for part in (race, scale, memory, horizon)}
    if unknown := set(sys.argv[1:]) - parts.keys():
        sys.exit(f"no such part: {', '.join(unknown)}; there are {', '.join(parts)}")
    for name in sys.argv[1:] or parts:
        parts[name]()
