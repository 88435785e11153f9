"""Speed and memory of one worker with default settings, through a server with AOF on.

    python -m benchmarks.service [PART...]

The parts are race, latency, scale, outlook, takeover, memory, backlog, horizon, relearn and fleet.
Run it on an idle machine. All of them take about ten minutes. With AOF=no in the
environment, the server keeps no append-only file.
"""

from __future__ import annotations

import statistics
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from http.client import HTTPConnection
from itertools import count

import numpy as np
import orjson

from benchmarks.rig import FULL_HISTORY_STEPS, WARM_STEPS, Rig, running
from brinkcast.engine.history.tiers import BLOCK_ROWS
from brinkcast.worker.checkpoints import FEW_STEPS
from tests.support.servers import until
from tests.support.service import BRINKCAST

MILLION = 1_000_000
LOADED_RATE = 8000  # readings a second
ROUNDS = 5


def report(measure: str, figure: str) -> None:
    print(f"{measure:<52}{figure}", flush=True)


def since(began: float) -> str:
    return f"{time.perf_counter() - began:.2f} s"


def idle_latency_ms(rig: Rig) -> float:
    """The median, from XADD to a subscriber."""
    delays = []
    with rig.redis.pubsub() as listener:
        listener.psubscribe("{sensors}:forecasts:*")
        listener.get_message(timeout=5)
        for stream, entry in rig.entries(200 // rig.series):
            time.sleep(0.002)
            began = time.perf_counter()
            rig.redis.xadd(stream, entry)
            if not listener.get_message(timeout=5):
                raise RuntimeError("no forecast arrived")
            delays.append(time.perf_counter() - began)
    return 1000 * statistics.median(delays)


def loaded_latencies_ms(rig: Rig, per_second: float, seconds: int = 4) -> list[float]:
    """All series report at once. This follows the last, from when its reading was due to go."""
    ticks = [rig.commands(1) for _ in range(round(seconds * per_second / rig.series))]
    delays: list[float] = []
    with rig.redis.pubsub() as listener:
        listener.subscribe(f"{{sensors}}:forecasts:s{rig.series - 1}")
        listener.get_message(timeout=5)
        due = time.perf_counter() + np.arange(len(ticks) + 1) * rig.series / per_second
        for index, tick in enumerate(ticks):
            rig.producer.sendall(tick)
            until_s = due[index + 1] if index + 1 < len(ticks) else due[-1] + 30
            while len(delays) <= index and listener.get_message(timeout=left(until_s)):
                delays.append(1000 * (time.perf_counter() - due[len(delays)]))
            time.sleep(left(due[index + 1]))
    if len(delays) != len(ticks):
        raise RuntimeError("the worker did not keep up")
    return delays


def left(until_s: float) -> float:
    return max(0, until_s - time.perf_counter())


def in_turns(first: Callable[[], float], second: Callable[[], float]) -> tuple[float, ...]:
    """Both medians, and the median ratio. Taking turns cancels changes in the machine's speed."""
    pairs = np.array([(first(), second()) for _ in range(ROUNDS)])
    return *np.median(pairs, axis=0), np.median(pairs[:, 0] / pairs[:, 1])


def race() -> None:
    with running(10, horizon=None) as plain, running(50) as rig:
        ours, theirs, ratio = in_turns(lambda: rig.rate(30_000), lambda: plain.rate(3000))
        report("Readings a second, 50 series", f"{ours:,.0f}, {ratio:.1f}x plain's {theirs:,.0f}")
        ours, _, ratio = in_turns(lambda: idle_latency_ms(rig), lambda: idle_latency_ms(plain))
        report("Median latency, idle", f"{ours:.2f} ms, {ratio:.2f}x plain's")
        *_, ratio = in_turns(lambda: rig.run(1000), lambda: rig.run(100))
        report("Time for ten times the readings", f"{ratio:.1f}x")


def latency() -> None:
    with running(50) as rig:
        rounds = [loaded_latencies_ms(rig, LOADED_RATE) for _ in range(ROUNDS)]
    median, tail = np.quantile(np.concatenate(rounds), [0.5, 0.99])
    report(f"Latency at {LOADED_RATE:,} a second", f"median {median:.0f} ms, p99 {tail:.0f} ms")


def multiply(rig: Rig, series: int, streams: int = 1) -> None:
    """Stop the service and copy its series, each with the longest journal that is left unsaved."""
    rig.run(FEW_STEPS)
    rig.wait_for_snapshots()
    rig.run(FEW_STEPS - 1)
    rig.stop()
    rig.clone(series, streams)


def scale() -> None:
    with running(50) as few, running(50) as many:
        multiply(many, 5000)
        many.send(1)
        before, began = many.published(), time.perf_counter()
        many.start()
        until(lambda: many.published() > before)
        report("Start to first forecast, 5,000 series stored", since(began))
        until(many.is_drained, 600)
        report("Until all 5,000 are restored", since(began))
        rate, base, ratio = in_turns(lambda: many.rate(100_000), lambda: few.rate(40_000))
        report("Readings a second, 5,000 series", f"{rate:,.0f}, {ratio:.0%} of 50's {base:,.0f}")
    began = time.perf_counter()
    subprocess.run([*BRINKCAST, "--help"], check=True, stdout=subprocess.DEVNULL)
    report("--help", since(began))


def outlook() -> None:
    hours = count(90 * 24)  # each question is new, so that no answer is used again

    def load(rig: Rig) -> float:
        began, link = time.perf_counter(), HTTPConnection(rig.http)
        link.request("GET", f"/api/outlook?within={next(hours)}h")
        if len(orjson.loads(link.getresponse().read())["outlook"]) != rig.series:
            raise RuntimeError("the outlook is not whole")
        link.close()
        return time.perf_counter() - began

    def rate_while_loading(rig: Rig) -> float:
        def keep_loading() -> None:
            while not done.is_set():
                load(rig)

        done, loader = threading.Event(), threading.Thread(target=keep_loading)
        loader.start()
        rate = rig.rate(FEW_STEPS * rig.series)
        done.set()
        loader.join()
        return rate

    with running(50) as rig:
        multiply(rig, 5000)
        rig.start()
        rig.run(1)
        report("Outlook of 5,000 series in memory", f"{load(rig):.1f} s")
        *_, ratio = in_turns(lambda: rate_while_loading(rig), lambda: rig.rate(FEW_STEPS * 5000))
        report("Readings a second while it loads without a pause", f"{ratio:.0%} of the usual")
        rig.stop()
        rig.start()
        rig.wait_for_owners()
        report("Outlook of 5,000 series restored from Redis", f"{load(rig):.1f} s")


def fleet() -> None:
    """It needs about 16 GB of memory, and three minutes."""
    with running(10, warm=FULL_HISTORY_STEPS) as rig:
        multiply(rig, 50_000, streams=4)
        rig.start()
        rig.wait_for_owners()
        report("Restoring 50,000 series on 4 streams and workers", f"{rig.run(1):.0f} s")
        report("Readings a second, snapshots included", f"{rig.rate(FEW_STEPS * 50_000):,.0f}")
        report("Memory of the workers", f"{rig.worker_bytes() / 1e9:.1f} GB")
        report("Memory of Redis", f"{rig.redis_bytes() / 1e9:.1f} GB")


def relearn() -> None:
    """With few enough series that none is left to wait for its turn."""
    with running(5, warm=FULL_HISTORY_STEPS, model="naive") as rig:
        multiply(rig, 15)
        rig.model = "auto"
        rig.start()
        rig.wait_for_owners()
        report("A new model learns a full history", f"{1000 * rig.run(1) / rig.series:.0f} ms")


def takeover() -> None:
    """From kill -9 of the owner until a standby has published a forecast for all 50 series."""
    seconds = []
    with running(50) as rig:
        for _ in range(ROUNDS):
            owner = rig.start_standby()
            began = time.perf_counter()
            owner.kill()
            owner.wait()
            rig.run(1)
            seconds.append(time.perf_counter() - began)
    report("Takeover after kill -9, slowest", f"{max(seconds):.2f} s")


def memory() -> None:
    """The copies live through a whole block of history, and are measured all along."""
    with running(10, warm=FULL_HISTORY_STEPS) as rig:
        rig.wait_for_snapshots()
        base = np.array([rig.worker_bytes(), rig.redis_bytes()])
        multiply(rig, 2010)
        rig.start()
        used = []
        for _ in range(4):
            rig.run(BLOCK_ROWS // 4)
            rig.wait_for_snapshots()
            used.append([rig.worker_bytes(), rig.redis_bytes()])
    worker, redis = (np.max(used, axis=0) - base) / 2000
    report("Worker with ten series", f"{base[0] / 1e6:.0f} MB")
    report("Worker, per warm series", f"{worker / 1000:.0f} KB")
    report("Redis, per warm series with a full history", f"{redis / 1000:.0f} KB")


def backlog() -> None:
    with running(20, warm=FULL_HISTORY_STEPS) as rig:
        rig.wait_for_snapshots()
        worker, redis = rig.worker_bytes(), rig.redis_bytes()
        rig.stop()
        for _ in range(10):
            rig.send(MILLION // 10 // rig.series)
        rig.start()
        peak = 0
        while not rig.is_drained():
            peak = max(peak, rig.worker_bytes())
            time.sleep(0.5)
        rig.redis.xtrim("sensors", maxlen=0, approximate=False)
        rig.wait_for_snapshots()
        report("Worker's peak over a backlog of a million", f"{peak / worker:.2f}x")
        report("Redis after that million", f"{rig.redis_bytes() / redis:.2f}x")


def horizon() -> None:
    with running(20, 240, WARM_STEPS + 240) as far, running(20) as near:
        *_, ratio = in_turns(lambda: far.run(400), lambda: near.run(400))
    report("Time for ten times the horizon", f"{ratio:.1f}x")


if __name__ == "__main__":
    every = (race, latency, scale, outlook, takeover, memory, backlog, horizon, relearn, fleet)
    parts = {part.__name__: part for part in every}
    if unknown := set(sys.argv[1:]) - parts.keys():
        sys.exit(f"no such part: {', '.join(unknown)}; there are {', '.join(parts)}")
    for name in sys.argv[1:] or parts:
        parts[name]()
