import signal
import time

from brinkcast.worker.checkpoints import MOST_STEPS
from tests.support.runs import HOT, wave
from tests.support.servers import until


def events_of(stream, kind):
    return [event for event in stream.events() if event["kind"] == kind]


def test_outputs_are_capped_and_the_input_is_left_alone(server, stream, serve):
    caps = "keep_forecasts = 150\nkeep_rejected = 5\nmax_series = 2"
    worker = serve(server.url, caps + HOT).wait_ready()
    stream.send(wave("abc", range(1700)))
    stream.drain()
    assert server.redis.xlen("sensors") == 5100
    assert 150 <= len(stream.forecasts()) < 300
    assert 5 <= len(stream.rejected()) < 150
    assert {(r["series"], r["reason"].split(":")[0]) for r in stream.rejected()} == {
        ("c", "too_many_series")
    }
    assert server.redis.llen(stream.keys.journal("a")) <= MOST_STEPS

    # A producer trims while the worker is not looking.
    worker.process.send_signal(signal.SIGSTOP)
    with server.redis.pipeline() as at_once:
        for _ in range(100):
            at_once.xadd("sensors", {"series": "a", "value": 1}, maxlen=30, approximate=False)
        at_once.execute()
    worker.process.send_signal(signal.SIGCONT)
    (event,) = until(lambda: events_of(stream, "lost"))
    assert (event["kind"], event["detail"]) == (
        "lost",
        "70 entries were trimmed before they were read",
    )
    assert event["detail"] in worker.log()


def test_a_silent_series_goes_stale_once_then_expires_without_a_trace(server, stream, serve):
    config = 'expire_after = "4s"\nmax_series = 1\ntrim = true\n[[series]]\nstale_after = "500ms"'
    serve(server.url, config + HOT).wait_ready()
    readings = wave("s", range(11))
    stream.send(readings[:5])
    (stale,) = until(stream.alerts)
    assert (stale["series"], stale["state"], stale["value"]) == ("s", "stale", readings[4].value)
    stream.send([*readings[5:10], readings[10]._replace(value=70.0)])
    until(lambda: events_of(stream, "expired"))

    alerts = [a for a in stream.alerts() if a["rule"] == "stale"]
    assert [(a["state"], a.get("reason")) for a in alerts] == [
        ("stale", None),
        ("resolved", "readings resumed"),
        ("stale", None),
        ("resolved", "series expired"),
    ]
    assert alerts[0]["id"] == alerts[1]["id"] != alerts[2]["id"]
    kept = {key.rpartition(":")[2] for key in server.redis.scan_iter()}
    assert kept == {"sensors", "meta", "workers", "forecasts", "alerts", "events"} | {
        "cursor",
        "contexts",
        "context_ids",
    }
    assert server.redis.xlen("sensors") == 1

    stream.send(wave(["next"], [0]))
    assert until(lambda: server.redis.hexists(stream.keys.latest, "next"))


def test_a_stalled_worker_does_not_take_waiting_readings_for_silence(server, stream, serve):
    worker = serve(server.url, '[[series]]\nstale_after = "3s"').wait_ready()
    stream.send(wave("ab", range(2)))
    stream.drain()
    server.redis.set(stream.keys.rejected, "in the way")
    for step in range(2, 22):
        stream.send(wave("a" if step < 5 else "ab", [step]))
        time.sleep(0.2)
    assert worker.get("/readyz")[0] == 503
    server.redis.delete(stream.keys.rejected)
    stream.drain()

    worker.process.send_signal(signal.SIGSTOP)
    time.sleep(0.6)  # its blocked read is answered with nothing
    for step in range(22, 38):
        stream.send(wave("ab", [step]))
        time.sleep(0.2)
    worker.process.send_signal(signal.SIGCONT)
    stream.drain()
    assert stream.alerts() == []
