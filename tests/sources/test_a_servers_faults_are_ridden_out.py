import itertools
import threading
import time

import pytest
import trustme

from brinkcast.core.errors import BrinkcastError
from brinkcast.sources.prometheus import read_span
from brinkcast.store.connection import Link
from brinkcast.store.lease import Superseded
from brinkcast.store.sources import SourceStore, Write
from tests.sources.servers import Prometheus, StandIn, matrix, prometheus_source
from tests.support.runs import settings_of
from tests.support.servers import until

A, B = {"__name__": "m", "host": "a"}, {"__name__": "m", "host": "b"}
# Of the password "hunter2", at bcrypt's lowest cost.
HASHED = "$2b$04$2MwpK0w52GsGzHTONn5m8.2PO5G8UpjqTc3DX5pA5k0xeemgruq3G"


@pytest.fixture
def stand_in(monkeypatch):
    monkeypatch.setattr("brinkcast.sources.prometheus_pages.PARTIAL_WAITS_S", (0, 0))
    started = []

    def start(answer):
        started.append(StandIn(answer))
        return started[-1]

    yield start
    for server in started:
        server.kill()


def ten_minutes(url, *lines, query="m"):
    (source,) = settings_of(prometheus_source(url, query, *lines)).sources
    notes = []
    return list(read_span(source, 60_000, 600_000, notes.append)), notes


def samples(stream):
    return [(f["series"], int(f["time"])) for _, f in stream.redis.xrange(stream.name)]


@pytest.mark.parametrize("sign", [{"warnings": ["store 2 is away"]}, {"isPartial": True}])
def test_a_partial_reply_is_asked_for_again(stand_in, sign):
    turn = itertools.count()
    server = stand_in(lambda f, _: (200, matrix(f, A, B) if next(turn) else matrix(f, A, **sign)))
    readings, notes = ten_minutes(server.url)
    assert (len(readings), notes) == (20, [])


@pytest.mark.parametrize(("warning", "requests"), [("store 2 is away", 3), ("PromQL info: hm", 1)])
def test_a_lasting_warning_is_reported_and_stops_nothing(stand_in, warning, requests):
    server = stand_in(lambda form, _: (200, matrix(form, A, warnings=[warning])))
    readings, notes = ten_minutes(server.url)
    assert (len(readings), notes) == (10, [f"The server warns: {warning}"])
    assert len(server.requests) == requests


def test_a_token_is_read_for_each_request_and_never_repeated(stand_in, tmp_path):
    def answer(form, headers):
        (tmp_path / "token").write_text("hunter2\n")
        if (said := headers["Authorization"]) == "Bearer first":
            return 422, {"status": "error", "error": "too many samples"}
        return 401, {"status": "error", "error": f"no {said} for {headers['X-Scope-OrgID']}"}

    (tmp_path / "token").write_text("first")
    lines = f'token_file = "{tmp_path}/token"', 'headers = { X-Scope-OrgID = "plant" }'
    with pytest.raises(BrinkcastError, match=r"answers 401: no Bearer \*\*\* for \*\*\*$"):
        ten_minutes(stand_in(answer).url, *lines)


def test_tls_and_a_login_at_a_real_prometheus(launch, tmp_path):
    authority, ca, own = trustme.CA(), tmp_path / "ca.pem", str(tmp_path / "own.pem")
    authority.cert_pem.write_to_path(ca)
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(own)
    web = {"tls_server_config": {"cert_file": own, "key_file": own}}
    host = launch(Prometheus, web=web | {"basic_auth_users": {"me": HASHED}}).start().host
    trust, long_query = f'ca_file = "{ca}"', "vector(1)" + " " * 3000 + "+ 1"

    readings, _ = ten_minutes(f"https://me:hunter2@{host}/api/v1/", trust, query=long_query)
    assert [reading.value for reading in readings] == [2] * 10
    for url, lines, cause in [
        (f"https://me:hunter2@{host}", [], "certificate is not trusted"),
        (f"https://me:hunter22@{host}", ["insecure_skip_verify = true"], "401; check the login"),
        (f"https://me:hunter2@{host}/graphs", [trust], "404.*check `url`"),
        (f"https://{host}", ['ca_file = "absent.pem"'], "cannot read `ca_file`"),
    ]:
        with pytest.raises(BrinkcastError, match=cause) as refusal:
            ten_minutes(url, *lines)
        assert "hunter2" not in str(refusal.value)


def test_names_that_are_too_long_are_cut_and_kept_apart(stand_in):
    twins = [{"__name__": "m", "id": "é" * 400 + end} for end in "ab"]
    readings, _ = ten_minutes(stand_in(lambda form, _: (200, matrix(form, *twins))).url)
    names = {reading.series for reading in readings}
    assert len(names) == 2
    assert all(len(name.encode()) <= 512 for name in names)


def test_nothing_is_taken_from_the_future_of_a_server_whose_clock_is_behind(
    stand_in, stream, work, caplog
):
    server = stand_in(lambda form, _: (200, matrix(form, A), -3600))
    work(prometheus_source(server.url, "m", 'history = "2h"'))
    until(lambda: "clock is behind" in caplog.text)
    assert len(samples(stream)) >= 59
    assert max(at for _, at in samples(stream)) <= 1000 * (time.time() - 3599)
    assert len(set(samples(stream))) == len(samples(stream))


def test_history_waits_for_the_streams_owner_and_resumes_inside_a_step(stand_in, stream, work):
    hosts = [{"__name__": "m", "host": str(number)} for number in range(7)]
    config = prometheus_source(stand_in(lambda f, _: (200, matrix(f, *hosts))).url, "m")
    config += '\nhistory = "20h"'
    stream.redis.hset(stream.keys.meta, mapping={"owner": "paused", "expires": 10**14})
    worker = work(config)
    until(lambda: stream.redis.xlen(stream.name) > 3000)
    time.sleep(0.3)
    worker.stop()
    assert stream.redis.xlen(stream.name) <= 4000
    assert 0 < worker.metric("source_history_ratio") < 0.5

    stream.redis.delete(stream.keys.meta)
    successor = work(config)
    until(lambda: successor.metric("source_history_ratio") == 1 and len(samples(stream)) >= 8407)
    written = samples(stream)
    minutes = range(written[0][1], written[-1][1] + 1, 60_000)
    assert written == [(f"m{{host={n}}}", at) for at in minutes for n in range(7)]


def test_history_is_not_trimmed_unread_by_a_producer_that_caps_the_stream(stand_in, stream, work):
    server = stand_in(lambda form, _: (200, matrix(form, A, B)))
    stream.send([("other", 1000 * at, 1) for at in range(400)])
    stream.redis.xtrim(stream.name, 300, approximate=False)
    done = threading.Event()

    def cap():
        while not done.wait(0.002):
            stream.redis.xtrim(stream.name, 300, approximate=False)

    plain = work("")
    stream.drain()
    plain.stop()
    capping = threading.Thread(target=cap)
    capping.start()
    try:
        worker = work(prometheus_source(server.url, "m", 'history = "12h"'))
        until(lambda: worker.metric("source_history_ratio") == 1 and stream.is_drained())
    finally:
        done.set()
        capping.join()
    assert stream.events() == []
    until(lambda: worker.metric("readings_total") >= 2 * 721)


def test_what_a_restarted_redis_lost_is_fetched_again(stand_in, server, stream, work):
    prometheus = stand_in(lambda form, _: (200, matrix(form, A)))
    work(prometheus_source(prometheus.url, "m", 'step = "1s"', 'history = "1m"'))
    until(lambda: len(samples(stream)) > 60)
    server.redis.save()
    saved = len(samples(stream))
    until(lambda: len(samples(stream)) > saved)
    server.kill()
    server.start()
    until(lambda: len(stream.forecasts()) > saved + 2)

    for times in [at for _, at in samples(stream)], [f["time_ms"] for f in stream.forecasts()]:
        assert times == list(range(times[0], times[-1] + 1, 1000))


def entry(number):
    return ["series", "own", "value", str(number)]


@pytest.fixture
async def new_store(server):
    link = Link(server.url)
    yield lambda config="": SourceStore(link, settings_of(config), "sensors", "s")
    await link.close()


async def test_a_worker_that_lost_its_lease_writes_nothing(new_store, stream):
    paused, successor = new_store(), new_store()
    assert await paused.take()
    await paused.write(Write(b"1", [entry(1)]))
    assert not await successor.take()
    stream.redis.hset("{sensors}:source:s", "expires", 0)
    assert await successor.take()
    assert (successor.cursor, successor.id) == (b"1", paused.id)

    with pytest.raises(Superseded, match="lease"):
        await paused.write(Write(b"2", [entry(2)]))
    await successor.write(Write(b"2", [entry(2)]))
    stream.redis.hset("{sensors}:source:s", "sequence", 0)
    with pytest.raises(Superseded, match="back in time"):
        await successor.write(Write(b"3", [entry(3)]))
    assert stream.redis.xlen(stream.name) == 2


@pytest.mark.parametrize(("config", "kept"), [("", [7, 8, 9]), ("trim = false", list(range(10)))])
async def test_a_source_deletes_only_its_own_old_and_applied_entries(
    new_store, stream, monkeypatch, config, kept
):
    monkeypatch.setattr("brinkcast.store.sources.KEEP_ENTRIES", 3)
    store = new_store(config)
    await store.take()
    for number in range(10):
        await store.write(Write(b"", [entry(number)]))
        last_id = stream.redis.xadd(stream.name, {"series": "other", "value": number})
        if number == 5:
            assert stream.redis.xlen(stream.name) == 12
        if number >= 5:
            stream.redis.hset(stream.keys.meta, "cursor", last_id)
    left = [(f["series"], int(f["value"])) for _, f in stream.redis.xrange(stream.name)]
    assert [value for series, value in left if series == "own"] == kept
    assert [value for series, value in left if series == "other"] == list(range(10))
