import json
import os
import signal
import urllib.error
import urllib.request
from pathlib import Path

from brinkcast.settings.live import Revision
from tests.notify.receivers import Hook
from tests.support.runs import MINUTE_MS, START_MS, settings_of, wave
from tests.support.servers import until
from tests.support.service import Stream

QUIET = '[[series]]\nstale_after = "off"\n'
TABLE = '[[alerts]]\nname = "hot"\nthresholds = "limits.csv"\nwithin = 6\n'


def rule(name, above):
    return f'[[alerts]]\nname = "{name}"\nabove = {above}\nwithin = 6\n'


def rewrite(worker, config):
    worker.log_file.with_suffix(".toml").write_text(config)


def reload(worker, config, *streams):
    """Returns the event of the last stream, once all have had theirs."""

    def events(stream):
        return [event for event in stream.events() if event["kind"].startswith("reload")]

    counts = [len(events(stream)) for stream in streams]
    rewrite(worker, config)
    worker.process.send_signal(signal.SIGHUP)
    for stream, count in zip(streams, counts, strict=True):
        until(lambda: len(events(stream)) > count, what=worker.log)  # noqa: B023
    return events(streams[-1])[-1]


def rules(worker, query=""):
    listed = json.loads(worker.get(f"/api/rules{query}")[1])["rules"]
    return {each["rule"]["name"]: each["rule"]["above"] for each in listed}


def post_rule(worker, **fields):
    request = urllib.request.Request(
        f"{worker.http}/api/rules",
        json.dumps(fields).encode(),
        {"Content-Type": "application/json"},
    )
    try:
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request) as reply:
            return reply.status, json.load(reply)
    except urllib.error.HTTPError as error:
        return error.code, json.load(error)


def children(worker):
    pid = worker.process.pid
    found = map(int, Path(f"/proc/{pid}/task/{pid}/children").read_text().split())
    return [pid for pid in found if b"spawn_main" in Path(f"/proc/{pid}/cmdline").read_bytes()]


def test_rules_tables_and_receivers_change_and_a_bad_file_does_not(server, serve, stream, tmp_path):
    old, new, table = Hook(), Hook(), tmp_path / "limits.csv"
    receiver = '[[notify]]\nurl = "{}"\nmax_age = "off"\n'.format
    table.write_text("series,above\na,10\nb,20")
    config = QUIET + TABLE + rule("gone", 30) + receiver(old.url)
    worker = serve(server.url, config, BRINKCAST_MAX_SERIES="50").wait_ready()
    stream.send([("a", START_MS, 40), ("b", START_MS, 25)])
    until(lambda: len(old.heard) == 3)
    opened = {(alert["series"], alert["rule"]): alert for alert in stream.alerts()}
    assert [opened[name, "hot"]["above"] for name in "ab"] == [10, 20]
    assert rules(worker, "?series=b") == {"hot": 20, "gone": 30}
    assert rules(worker, "?series=c") == {"gone": 30}

    table.write_text("series,above\na,11\nb,warm")
    event = reload(worker, QUIET + TABLE, stream)
    assert (event["kind"], "line 3" in event["detail"]) == ("reload_failed", True)
    assert "brinkcast_last_reload_successful 0.0" in worker.get("/metrics")[1]
    assert rules(worker, "?series=a") == {"hot": 10, "gone": 30}
    until(lambda: "the old ones stay in force" in worker.log())

    table.write_text("series,above\na,11\nc,5")
    outranked = 'http = "127.0.0.1:1"\nmax_series = 1\n'
    config = f"{outranked}keep_alerts = 5\n{QUIET}max = 99\n{TABLE}{rule('new', 99)}"
    assert reload(worker, config + receiver(new.url), stream)["detail"] == (
        "rules added: 'new'; rules changed: 'hot'; rules removed: 'gone'; series settings changed; "
        "receivers changed: 'webhook'; restart to apply the change to `keep_alerts`"
    )
    assert "rule 'new': `above` (99) is not under" in worker.log()
    assert "brinkcast_last_reload_successful 1.0" in worker.get("/metrics")[1]
    assert rules(worker, "?series=a") == {"hot": 11, "new": 99}
    stream.send([("a", START_MS + MINUTE_MS, 41), ("c", START_MS, 6)])
    heard = new.await_series("c", "breached")
    assert heard[-3:] == [("a", "resolved"), ("b", "resolved"), ("c", "breached")]
    assert [(a["series"], a["rule"], a.get("reason")) for a in stream.alerts()[3:]] == [
        ("a", "gone", "rule removed"),
        ("b", "hot", "rule removed"),
        ("c", "hot", None),
    ]
    assert server.redis.hexists(stream.keys.open, opened["a", "hot"]["id"])
    assert len(old.heard) == 3
    stream.send([("b", START_MS + MINUTE_MS, 25)])
    until(lambda: "rule 'hot' does not watch series 'b'" in worker.log())

    status, reply = post_rule(worker, name="mine", thresholds=str(table))
    assert (status, "configuration file" in reply["error"]) == (400, True)
    status, reply = post_rule(worker, name="mine", above=100)
    assert (status, len(reply["warnings"])) == (201, 1)
    for hook in (old, new):
        hook.close()


def test_a_crash_just_after_a_reload_changes_no_message(server, serve):
    calm, crashed = Stream(server.redis, "calm"), Stream(server.redis, "crashed")
    before, after = QUIET + rule("hot", 58), QUIET + "levels = [0.8]\n" + rule("hot", 55)
    readings = wave("ab", range(260))
    heads = {stream: f'streams = ["{stream.name}"]\n' for stream in (calm, crashed)}
    workers = {stream: serve(server.url, head + before) for stream, head in heads.items()}
    standby = serve(server.url, 'streams = ["crashed"]\n' + before)
    standby.process.send_signal(signal.SIGSTOP)
    for stream, worker in workers.items():
        worker.wait_ready()
        stream.send(readings[:400])
        stream.drain()
        reload(worker, heads[stream] + after, stream)
        stream.send(readings[400:401])  # so that only one of the two series has changed yet
        stream.drain()
    standby.process.send_signal(signal.SIGCONT)
    rewrite(standby.wait_ready(), heads[crashed] + after)
    standby.process.send_signal(signal.SIGHUP)
    until(lambda: rules(standby) == {"hot": 55})
    workers[crashed].kill()
    for stream in workers:
        stream.send(readings[401:])
        stream.drain()

    said = calm.forecasts()
    assert (crashed.forecasts(), crashed.alerts()) == (said, calm.alerts())
    assert len(said) == len(readings)
    assert [list(m["intervals"]) for m in said[399:401]] == [["0.8", "0.95"], ["0.8"]]
    assert {m["status"] for m in said[400:]} == {"ok"}
    assert {alert["above"] for alert in calm.alerts()} == {58, 55}


def test_every_worker_follows_even_a_signal_during_start_up(server, serve):
    streams = [Stream(server.redis, name) for name in "xy"]
    head = 'streams = ["x", "y"]\nworkers = 2\n' + QUIET

    def shared_by_two():
        owners = {server.redis.hget(stream.keys.meta, "owner") for stream in streams}
        return len(owners - {None, ""}) == 2

    def rules_in_force():
        for stream in streams:
            stream.send([("s", START_MS + len(stream.forecasts()) * MINUTE_MS, 1)])
            stream.drain()
        return [name for stream in streams for name in stream.forecasts()[-1]["crossings"]]

    for stream in streams:
        stream.send([("s", START_MS, 1)])
    worker = serve(server.url, head + rule("first", 9) + "probability = 1", forked=False)
    until(lambda: "hardly ever" in worker.log())  # the file has been read, and the rest is loading
    rewrite(worker, head + rule("early", 9))
    worker.process.send_signal(signal.SIGHUP)
    (sibling,) = until(lambda: children(worker), 240)
    os.kill(sibling, signal.SIGHUP)
    until(shared_by_two, what=worker.log)
    assert rules_in_force() == ["early", "early"]

    reload(worker, head + rule("later", 9), *streams)
    assert rules_in_force() == ["later", "later"]
    assert children(worker) == [sibling]

    os.kill(sibling, signal.SIGKILL)
    until(lambda: worker.log().count("starting another") and shared_by_two(), what=worker.log)
    assert rules_in_force() == ["later", "later"]

    worker.process.terminate()
    until(lambda: worker.process.send_signal(signal.SIGHUP) or worker.process.poll() is not None)
    assert worker.process.returncode == 0


def test_reloads_in_quick_succession_each_leave_their_event():
    first = Revision(settings_of(""))
    failed = first.after_reload(first.settings, "reload_failed", "typo")
    mended = failed.after_reload(first.settings, "reloaded", "")
    assert [kind for kind, _ in mended.events_since(first)] == ["reload_failed", "reloaded"]
    assert mended.events_since(failed) == (("reloaded", ""),)
