import signal

from brinkcast.settings.rules import Rule
from brinkcast.store import control
from brinkcast.store.connection import connect_async
from tests.support.runs import wave
from tests.support.service import Stream

CONFIG = 'streams = ["prompt", "behind"]\n[[series]]\nstale_after = "off"'


async def play(redis, stream, keep_up):
    readings, keys = wave("ab", range(420)), stream.keys
    rule = Rule(name="hot", above=58, within=6)
    changes = [
        lambda: control.save_rule(redis, keys, rule),
        lambda: control.save_rule(redis, keys, rule.model_copy(update={"above": 55.0})),
        lambda: control.reset_series(redis, keys, "b"),
        lambda: control.delete_rule(redis, keys, "hot"),
        lambda: control.delete_series(redis, keys, "a"),
    ]
    ends = [400, 500, 600, 662, 800]
    for start, end, change in zip([0, *ends], ends, changes, strict=False):
        stream.send(readings[start:end])
        if keep_up:
            stream.drain()
        await change()
    stream.send(readings[801::2])


async def test_a_worker_far_behind_applies_changes_at_the_same_readings(server, serve):
    prompt, behind = Stream(server.redis, "prompt"), Stream(server.redis, "behind")
    worker = serve(server.url, CONFIG).wait_ready()
    async with await connect_async(server.url) as redis:
        await play(redis, prompt, keep_up=True)
        prompt.drain()
        worker.process.send_signal(signal.SIGSTOP)
        await play(redis, behind, keep_up=False)
        worker.process.send_signal(signal.SIGCONT)
    behind.drain()

    said = prompt.forecasts()
    assert (behind.forecasts(), behind.alerts()) == (said, prompt.alerts())
    assert [bool(said[i]["crossings"]) for i in (399, 400, 661, 662)] == [False, True, True, False]
    assert said[400]["crossings"]["hot"]["probability"] is not None
    assert [m["status"] for m in said[599:602]] == ["ok", "ok", "warming_up"]
    assert "rule removed" in {alert.get("reason") for alert in prompt.alerts()}
    assert server.redis.hkeys(prompt.keys.latest) == ["b"]
    assert server.redis.xlen(prompt.keys.control) == 0
