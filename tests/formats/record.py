"""Records all that a worker has stored, and a pickled forecaster, as the present format's fixtures.

python -m tests.formats.record
"""

import asyncio
import lzma
import pickle
import tempfile
from copy import deepcopy
from pathlib import Path

import msgpack

from brinkcast.engine.envelope import FORMAT
from brinkcast.settings.rules import Rule
from brinkcast.store.connection import connect_async
from brinkcast.store.control import save_rule
from brinkcast_models import Forecaster, Pipeline, Spec, Threshold
from tests.support.runs import HOT, MODELS, wave
from tests.support.servers import Server
from tests.support.service import Service, Stream

FOLDER = Path(__file__).parent
STEPS = 411
VARIANTS = {
    "aggregated": 'step = "2m"\naggregate = "mean"',
    "driven": 'drivers = ["default"]\nholidays = "DE"',
    "normal": 'model = "drift"\nintervals = "normal"\ncrossing = "marginal"',
    "bootstrap": 'model = "ridge"\nintervals = "bootstrap"\ntransforms = ["log", "diff"]',
} | {model: f'model = "{model}"' for model in MODELS}
CONFIG = "keep_forecasts = 1\ntrim = true\n" + HOT
CONFIG += '[[alerts]]\nname = "long"\nmatch = "naive"\nabove = 55\nlasting = "3m"\n'
for name, lines in VARIANTS.items():
    CONFIG += f'[[series]]\nmatch = "{name}"\nhorizon = 6\nstale_after = "off"\n{lines}\n'


def contents(redis):
    """As commands that write it again, since DUMP's format depends on the server's version."""
    for key in sorted(redis.scan_iter()):
        match redis.type(key):
            case b"string":
                yield ["SET", key, redis.get(key)]
            case b"list":
                yield ["RPUSH", key, *redis.lrange(key, 0, -1)]
            case b"hash":
                yield ["HSET", key, *_flat(redis.hgetall(key).items())]
            case b"set":
                yield ["SADD", key, *sorted(redis.smembers(key))]
            case b"zset":
                members = redis.zrange(key, 0, -1, withscores=True)
                yield ["ZADD", key, *_flat((score, member) for member, score in members)]
            case b"stream":
                if not redis.xlen(key):
                    yield ["XADD", key, "MAXLEN", 0, "0-1", "gone", ""]
                for entry_id, fields in redis.xrange(key):
                    yield ["XADD", key, entry_id, *_flat(fields.items())]
                info = redis.xinfo_stream(key)
                yield [
                    "XSETID",
                    key,
                    info["last-generated-id"],
                    "ENTRIESADDED",
                    info["entries-added"],
                ]


def _flat(pairs):
    return [item for pair in pairs for item in pair]


async def record(folder):
    server = Server(folder)
    worker = Service(folder, server.url, CONFIG)
    try:
        stream, names = Stream(server.redis), ["default", *VARIANTS]
        async with await connect_async(server.url) as redis:
            await save_rule(redis, stream.keys, Rule(name="cold", match="default", below=42))
        worker.wait_ready()
        stream.send(wave(names, range(STEPS)))
        stream.drain()
        worker.stop()
        fixture = {"config": CONFIG, "series": names, "steps": STEPS}
        fixture["commands"] = list(contents(server.raw))
    finally:
        worker.kill()
        server.kill()
    with (FOLDER / f"format-{FORMAT}.msgpack.xz").open("xb") as file:
        file.write(lzma.compress(msgpack.packb(fixture)))


def taught_forecaster():
    model = Forecaster(horizon=6, thresholds=[Threshold(above=58)], transforms=["log"])
    for reading in wave(["s"], range(STEPS)):
        model.learn_one(reading.value)
    return model


def record_forecaster():
    model = taught_forecaster()
    with (FOLDER / f"forecaster-{FORMAT}.pickle.xz").open("xb") as file:
        file.write(lzma.compress(pickle.dumps((model, model.forecast(6), STEPS))))


def record_pipelines():
    """Each with its next reading, and the point and probability that this leads to."""
    cases = []
    for spec in (Spec(horizon=6, step_ms=60_000), Spec(horizon=6, model="holt-winters")):
        pipeline, readings = Pipeline(spec, [Threshold(above=58)]), wave(["s"], range(STEPS))
        for reading in readings[:-1]:
            pipeline.step(reading.value)
        said = deepcopy(pipeline).step(readings[-1].value)
        cases.append((pipeline, readings[-1].value, said.point.tolist(), said.probability.item()))
    with (FOLDER / f"pipelines-{FORMAT}.pickle.xz").open("xb") as file:
        file.write(lzma.compress(pickle.dumps(cases)))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        asyncio.run(record(Path(scratch)))
    record_forecaster()
    record_pipelines()
