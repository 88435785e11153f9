import os
import signal
from collections import Counter

from hypothesis import given
from hypothesis import strategies as st

from brinkcast.worker.context import Shares
from tests.support.runs import HOT, assert_undisturbed, wave
from tests.support.servers import until
from tests.support.service import Stream
from tests.support.topologies import Cluster


def owners(streams):
    return Counter(stream.redis.hget(stream.keys.meta, "owner") for stream in streams)


def until_shared(streams, counts):
    until(lambda: None not in (found := owners(streams)) and sorted(found.values()) == counts, 240)


@given(st.integers(1, 5), st.lists(st.integers(0, 5), min_size=1, max_size=12), st.randoms())
def test_any_start_settles_on_even_shares(count, first_owners, chance):
    workers = [str(worker) for worker in range(count)]
    held = {str(s): str(owner) if owner < count else None for s, owner in enumerate(first_owners)}
    turns = [(Shares(worker, held), worker, stream) for worker in workers for stream in held]
    for _ in range(30):
        before = dict(held)
        for shares, worker, stream in chance.sample(turns, len(turns)):
            shares.owners = held
            if held[stream] is None and shares.is_my_turn(workers):
                held[stream] = worker
            elif held[stream] == worker and shares.has_too_many(workers):
                held[stream] = None
    counts = [list(held.values()).count(worker) for worker in workers]
    assert held == before
    assert sum(counts) == len(held)
    assert max(counts) - min(counts) <= 1


def test_three_workers_on_three_nodes_while_a_slot_moves(start_server, serve):
    names = [f"in-{index}" for index in range(6)]
    config = f"streams = {names}" + HOT
    cluster = Cluster(start_server, os.environ.get("TEST_SERVER", "valkey"))
    assert len({cluster.node_with(name).port for name in names}) == 3
    workers = [serve(cluster.url, config) for _ in range(3)]
    readings = wave("ab", range(300))
    with cluster.client() as client:
        streams = [Stream(client, name) for name in names]

        def send(start, end, to=streams):
            for stream in to:
                stream.send(readings[start:end])

        until_shared(streams, [2, 2, 2])
        send(0, 100)
        streams[0].drain()
        send(100, 200)
        cluster.move_slot(names[0], midway=lambda: send(200, 300))
        send(300, 450)
        assert workers[0].stop() == 0
        send(450, 600)
        until_shared(streams, [3, 3])
        for stream in streams:
            assert_undisturbed(stream, config, readings)
    assert not any("Traceback" in worker.log() for worker in workers)


def test_the_workers_flag_keeps_that_many_processes_running(server, serve):
    streams = [Stream(server.redis, name) for name in "ab"]
    service = serve(server.url, 'streams = ["a", "b"]', "--workers", "2")

    def sibling():
        until_shared(streams, [1, 1])
        pids = {int(owner.split("-")[-2]) for owner in owners(streams) if owner}
        return (pids - {service.process.pid} or {None}).pop()

    first = until(sibling)
    os.kill(first, signal.SIGKILL)
    until(lambda: sibling() not in (first, None))
    assert service.stop() == 0
    assert owners(streams) == {None: 2}
