import itertools
import time

import pytest

from brinkcast.core.errors import BrinkcastError
from brinkcast.sources.prometheus import read_span
from brinkcast.store import control
from brinkcast.store.connection import connect_async
from brinkcast.store.sources import source_states, sources_of
from tests.sources.servers import Prometheus, StandIn, VictoriaMetrics, matrix, prometheus_source
from tests.support.runs import settings_of
from tests.support.servers import until

JOIN = "free * on(host) group_left(release) uname"


@pytest.fixture(scope="module")
def past(tmp_path_factory):
    """A Prometheus whose host was given a new kernel an hour before its samples end."""
    end = int(time.time()) // 60 * 60
    minutes = range(end - 7200, end + 1, 60)
    prometheus = Prometheus(tmp_path_factory.mktemp("past") / "p").give_past(
        {
            'free{host="x"}': [(at, 5) for at in minutes],
            'uname{host="x",release="old"}': [(at, 1) for at in minutes[:60]],
            'uname{host="x",release="new"}': [(at, 1) for at in minutes[60:]],
        }
    )
    yield prometheus.start(), minutes
    prometheus.kill()


def entries(stream, series=None):
    found = [fields for _, fields in stream.redis.xrange(stream.name)]
    return [fields for fields in found if series in (None, fields["series"])]


def seconds(found):
    return [int(fields["time"]) // 1000 for fields in found]


def test_steps_that_are_refused_for_good_are_passed_and_named(past, stream, work):
    prometheus, minutes = past
    config = prometheus_source(prometheus.url, JOIN, 'history = "3h"', 'series = "disk/{host}"')
    worker = work(config)
    until(lambda: worker.metric("source_history_ratio") == 1, what=worker.problems)

    answered = []
    for at in minutes:
        try:
            prometheus.query(JOIN.replace("free", f"free @ {at}").replace("uname", f"uname @ {at}"))
        except OSError:
            continue
        answered.append(at)
    refused = len(minutes) - len(answered)
    assert 0 < refused <= 5
    assert [at for at in seconds(entries(stream)) if at < minutes[-1]] == answered[:-1]
    (event,) = stream.events()
    assert event["kind"] == "source_gap"
    assert f"passed {refused} steps" in event["detail"]
    assert "422" in event["detail"]
    assert worker.problems() == ""

    notes = []
    span = read_span(
        settings_of(config).sources[0], 1000 * minutes[0], 1000 * minutes[-2], notes.append
    )
    assert [reading.time_ms // 1000 for reading in span] == answered[:-1]
    assert [note in event["detail"] for note in notes] == [True]


@pytest.mark.parametrize(
    ("status", "is_refused", "minutes"),
    [
        (500, lambda first, last, _: first <= 300 <= last, [1, 2, 3, 4, 6, 7]),  # a damaged block
        (500, lambda first, last, turn: first < 1000 and turn < 4, [1, 2, 3, 4, 5, 6, 7]),
        (422, lambda *_: True, None),
    ],
    ids=["for good", "for a moment", "everywhere"],
)
def test_only_a_lasting_refusal_of_some_steps_is_passed(monkeypatch, status, is_refused, minutes):
    monkeypatch.setattr("brinkcast.sources.prometheus_pages.PARTIAL_WAITS_S", (0, 0))
    turns = itertools.count()

    def answer(form, _):
        if is_refused(int(form["start"]), int(form["end"]), next(turns)):
            return status, {"status": "error", "error": "no"}
        return 200, matrix(form, {"__name__": "m"})

    server = StandIn(answer)
    span = read_span(settings_of(prometheus_source(server.url, "m")).sources[0], 60_000, 420_000)
    try:
        if minutes:
            assert [reading.time_ms // 60_000 for reading in span] == minutes
        else:
            with pytest.raises(BrinkcastError, match="answers 422"):
                next(span)
    finally:
        server.kill()


async def test_two_sites_with_one_name_are_never_merged(past, server, stream, work):
    first = prometheus_source(past[0].url, "free", 'name = "a"', 'history = "10m"')
    second = prometheus_source(past[0].url, "-(-free) * 2", 'name = "b"', 'history = "10m"')
    second += '\nseries = "free{host}"'
    first += '\nseries = "free{host}"'
    worker = work(first)
    until(lambda: worker.metric("source_history_ratio") == 1)
    worker.stop()

    worker = work(f"{first}\n{second}")
    until(lambda: worker.metric("source_history_ratio") == 2)
    assert "source 'b': skipping 'freex', as source 'a' gives" in worker.problems()
    assert {fields["value"] for fields in entries(stream)} == {"5.0"}
    assert [(e["kind"], e["series"]) for e in stream.events()] == [("source_clash", "freex")]
    worker.stop()

    config = f'{first}\n{second.replace("{host}", "{host}{site}")}\nlabels = {{ site = "b" }}'
    worker = work(config)
    until(lambda: worker.metric("source_history_ratio") == 2 and not worker.problems())
    assert len(entries(stream, "freexb")) >= 10
    async with await connect_async(server.url) as redis:
        found = await sources_of(redis, stream.keys, settings_of(config), ["freex", "freexb", "z"])
    assert found == {"freex": "a", "freexb": "b"}


def test_a_source_that_was_renamed_keeps_its_series(past, stream, work):
    for name in "ab":
        worker = work(prometheus_source(past[0].url, "free", f'name = "{name}"', 'history = "5m"'))
        until(lambda w=worker: w.metric("source_history_ratio") == 1)
        assert (worker.problems(), worker.metric("source_readings_total") >= 5) == ("", True)
        worker.stop()


async def test_victoria_metrics_gives_every_second_as_it_was(launch, server, stream, work):
    victoria, now = launch(VictoriaMetrics).start(), int(time.time())
    victoria.add("clock", [(at, at % 1000) for at in range(now - 200, now + 100)])
    config = prometheus_source(victoria.url, "clock", 'step = "1s"', 'history = "2m"')
    work(config)
    until(lambda: max(seconds(entries(stream)), default=0) >= now - 29)
    until(lambda: stream.redis.hexists("{sensors}:source:clock", "delay_ms"))

    found = entries(stream)
    assert seconds(found) == list(range(seconds(found)[0], seconds(found)[-1] + 1))
    assert [float(fields["value"]) for fields in found] == [at % 1000 for at in seconds(found)]
    async with await connect_async(server.url) as redis:
        states = await source_states(redis, stream.keys, settings_of(config))
    assert states["clock"].delay_ms > 30_000


async def test_a_deleted_series_comes_back_with_its_history(past, server, stream, work):
    query = " or ".join(f'label_replace(vector(time()), "id", "{n}", "", "")' for n in "ab")
    lines = 'name = "m"', 'step = "1s"', 'history = "10m"', 'delay = "0s"'
    config = "trim = false\n" + prometheus_source(past[0].url, query, *lines)
    worker = work(config)
    until(lambda: worker.metric("source_history_ratio") == 1 and stream.is_drained())
    before = len(entries(stream))
    async with await connect_async(server.url) as redis:
        await control.delete_matching(redis, stream.keys, "m{id=a}")

    def again():
        since = [fields for fields in entries(stream)[before:] if fields["series"] == "m{id=a}"]
        return list(itertools.dropwhile(lambda fields: "_loaded" not in fields, since))

    until(lambda: sum("_loaded" not in fields for fields in again()) > 1)
    reloaded, other = again(), seconds(entries(stream, "m{id=b}"))
    assert sum("_loaded" in fields for fields in reloaded) == 600
    for times in (seconds(reloaded), other):
        assert times == list(range(times[0], times[-1] + 1))
    assert stream.rejected() == []
