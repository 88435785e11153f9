"""The primary dies holding commits that its replica never got, while the readings did arrive."""

import signal

import pytest

from tests.support.runs import HOT, assert_undisturbed, wave
from tests.support.servers import until
from tests.support.service import Stream
from tests.support.topologies import Cluster, start_sentinel, stop_replicating

CONFIG = '[[series]]\nstale_after = "off"' + HOT
READINGS = wave("abc", range(500))


def fail_over(worker, primary, replica):
    old, new = Stream(primary.redis), Stream(replica.redis)
    old.send(READINGS[:500])
    old.drain()
    worker.process.send_signal(signal.SIGSTOP)
    old.send(READINGS[500:1000])
    stop_replicating(replica, primary)
    worker.process.send_signal(signal.SIGCONT)
    old.drain()
    primary.kill()
    until(lambda: replica.redis.info("replication")["role"] == "master")
    return new


def assert_recovered(worker, stream):
    # With no further reading to prompt it, the worker notices, and applies the lost ones again.
    assert_undisturbed(stream, CONFIG, READINGS[:1000])
    assert "gone back in time" in worker.log() or "lease has ended" in worker.log()
    stream.send(READINGS[1000:])
    assert_undisturbed(stream, CONFIG, READINGS)
    worker.wait_ready()
    assert "Traceback" not in worker.log()


@pytest.mark.parametrize("flavour", ["valkey", "redis"])
def test_sentinel_failover(start_server, serve, tmp_path, flavour):
    sentinel, primary, replica = start_sentinel(start_server, tmp_path, flavour)
    named = f"redis+sentinel://127.0.0.1:{sentinel.port}/main"
    worker = serve(named if flavour == "redis" else sentinel.url, CONFIG).wait_ready()
    assert_recovered(worker, fail_over(worker, primary, replica))


@pytest.mark.parametrize("flavour", ["valkey", "redis"])
def test_cluster_failover(start_server, serve, flavour):
    cluster = Cluster(start_server, flavour)
    primary = cluster.node_with("sensors")
    worker = serve(cluster.url if flavour == "redis" else primary.url, CONFIG)
    replica = cluster.add_replica(primary)
    assert_recovered(worker, fail_over(worker.wait_ready(), primary, replica))
