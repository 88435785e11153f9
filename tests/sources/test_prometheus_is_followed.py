import json
import time

import pytest

from brinkcast.sources.prometheus import read_span
from brinkcast.store.connection import connect_async
from brinkcast.store.sources import history_end_ms
from tests.sources.servers import Prometheus, prometheus_source
from tests.support.runs import settings_of
from tests.support.servers import until


def entries(stream):
    return [fields for _, fields in stream.redis.xrange(stream.name)]


def seconds_written(stream):
    return [int(fields["time"]) // 1000 for fields in entries(stream)]


def assert_each_second_once(stream):
    seconds = seconds_written(stream)
    assert seconds == list(range(seconds[0], seconds[-1] + 1))


def until_live(stream):
    now = time.time()
    until(lambda: any(at >= now - 1 for at in seconds_written(stream)[-1:]))


@pytest.fixture(scope="module")
def past(tmp_path_factory):
    """A Prometheus with four hours of samples, and the time at which they end."""
    end = int(time.time() - 30) // 60 * 60  # a step within `delay` of now is not read yet
    minutes = range(end - 4 * 3600, end + 1, 60)
    prometheus = Prometheus(tmp_path_factory.mktemp("past") / "p", "--query.max-samples=5000")
    prometheus.give_past(
        {
            'free{disk="a",host="x"}': [(at, at % 7000) for at in minutes],
            'free{disk="b",host="x"}': [(at, "NaN" if at % 600 == 0 else 5) for at in minutes],
            'pod{id="old"}': [(at, 1) for at in minutes[:30]],
            'pod{id="new"}': [(at, 2) for at in minutes[60:]],
            'sent_total{host="x"}': [(at, 3 * (at - minutes[0])) for at in minutes],
        }
    )
    yield prometheus.start(), end
    prometheus.kill()


def span(past, query, *lines, hours=3):
    prometheus, end = past
    (settings,) = settings_of(prometheus_source(prometheus.url, query, *lines)).sources
    notes = []
    return list(read_span(settings, 1000 * (end - 3600 * hours), 1000 * end, notes.append)), notes


def test_a_span_of_more_points_than_a_reply_holds_comes_whole_and_in_order(past):
    readings, _ = span(past, 'free{disk="a"}', 'step = "1s"', hours=4)
    seconds = range(past[1] - 4 * 3600, past[1] + 1)
    assert [(r.time_ms, r.value) for r in readings] == [
        (1000 * at, (at - at % 60) % 7000) for at in seconds
    ]
    assert {r.series for r in readings} == {"free{disk=a,host=x}"}


def test_a_rate_is_named_after_its_counter(past):
    readings, _ = span(past, "rate(sent_total[5m])")
    assert {(r.series, round(r.value, 9)) for r in readings} == {("sent_total{host=x}", 3)}


def test_nan_is_skipped_and_counted(past):
    readings, notes = span(past, 'free{disk="b"}')
    holes = sum(at % 600 == 0 for at in range(past[1] - 3 * 3600, past[1] + 1, 60))
    assert [r.value for r in readings] == [5] * (181 - holes)
    assert notes == [f"Skipped {holes} samples: not_finite"]


def test_series_share_a_name_only_one_after_the_other(past):
    readings, notes = span(past, "pod", 'series = "the-pod"', hours=4)
    assert ({r.series for r in readings}, {r.value for r in readings}) == ({"the-pod"}, {1, 2})
    assert notes == []

    readings, notes = span(past, 'free{disk="a"} or free{disk="b"} > 0', 'series = "disk/{host}"')
    assert all(r.time_ms % 600_000 == 0 for r in readings)
    assert "add {disk} to `series`" in notes[0]


async def test_history_is_loaded_once_with_labels_and_the_step(past, server, stream, work):
    config = prometheus_source(
        past[0].url, 'free{disk="a"} or pod', 'history = "5h"', 'delay = "0s"'
    )
    worker = work(config)
    until(lambda: worker.metric("source_history_ratio") == 1 and stream.is_drained())
    worker.stop()
    first = entries(stream)
    again = work(config)
    until(lambda: again.metric("source_up") and again.metric("source_history_ratio") == 1)

    sent = entries(stream)
    assert len({(e["series"], e["time"]) for e in sent}) == len(sent)
    assert all("_loaded" not in e for e in sent[len(first) :])
    assert all(e["_loaded"] == "1" for e in sent if int(e["time"]) < 1000 * past[1])
    assert sum(e["series"] == "free{disk=a,host=x}" for e in sent) >= 241
    assert worker.metric("source_readings_total") == len(first)
    labels = stream.redis.hgetall(stream.keys.labels)
    assert {name: json.loads(text) for name, text in labels.items()} == {
        "free{disk=a,host=x}": {"disk": "a", "host": "x"},
        "pod{id=old}": {"id": "old"},
        "pod{id=new}": {"id": "new"},
    }
    assert {forecast["step_ms"] for forecast in stream.forecasts()} == {60_000}
    assert stream.rejected() == []
    async with await connect_async(server.url) as redis:
        end_ms = await history_end_ms(redis, stream.keys, settings_of(config))
    assert all(("_loaded" in e) == (int(e["time"]) < end_ms) for e in sent)


def test_a_wrong_query_is_explained_in_readyz(past, work):
    worker = work(prometheus_source(past[0].url, "rate(free)"))
    until(lambda: "expected type range vector" in worker.problems(), what=worker.problems)
    assert worker.problems().startswith("source 'free': its server answers 400")


def test_no_second_is_missed_or_repeated_when_either_side_is_killed(
    launch, server, stream, serve, work
):
    prometheus = launch(Prometheus).start()
    config = prometheus_source(
        prometheus.url, "time()", 'step = "1s"', 'history = "5m"', 'delay = "0s"'
    )
    first = serve(server.url, config).wait_ready()
    second = work(config)
    until(lambda: not second.problems())
    until_live(stream)
    assert 'source_owned{source="prometheus",stream="sensors"} 1' in first.get("/metrics")[1]
    assert not second.metric("source_owned")

    prometheus.kill()
    until(lambda: "source 'prometheus': cannot reach" in first.get("/readyz")[1])
    assert first.get("/readyz")[0] == 503
    first.kill()
    prometheus.start()
    until_live(stream)

    assert (second.metric("source_owned"), second.problems()) == (1, "")
    assert_each_second_once(stream)
    assert all(float(e["value"]) * 1000 == int(e["time"]) for e in entries(stream))
    assert sum("_loaded" in e for e in entries(stream)) == 300
