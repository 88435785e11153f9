from tests.support.runs import HOT, START_MS, assert_undisturbed, wave
from tests.support.servers import until


def test_series_seen_once_leave_memory_and_the_limit_is_announced(server, stream, work, caplog):
    worker = work(server.url, "max_series = 400" + HOT)
    regular = wave(["boiler"], range(60))
    stream.send(regular[:30])
    stream.drain()
    stream.send((f"request-{i}", START_MS, 1.0) for i in range(450))
    stream.send(regular[30:])
    assert_undisturbed(stream, HOT, regular)

    assert "boiler" in worker.table.series
    assert len(worker.table.series) <= 1 + 64
    held = sum(server.redis.memory_usage(key) for key in server.redis.scan_iter("{sensors}:*"))
    assert held / 400 < 5000
    assert len(stream.rejected()) == 51
    near, reached = stream.events()
    assert (near["kind"], reached["kind"]) == ("series_limit_near", "series_limit")
    assert "360 series" in near["detail"]
    assert reached["detail"] in caplog.text


def test_series_beyond_max_memory_are_dropped_and_change_no_message(server, stream, work):
    config, readings = 'max_memory = "1MB"' + HOT, wave([f"s{i}" for i in range(24)], range(90))
    worker = work(server.url, config)
    for start in range(0, len(readings), 250):
        stream.send(readings[start : start + 250])
        stream.drain()
    assert_undisturbed(stream, config, readings)
    until(lambda: 4 <= len(worker.table.series) <= 16)
    assert [event["kind"] for event in stream.events()] == ["memory_limit"]
