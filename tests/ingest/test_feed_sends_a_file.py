import signal
import subprocess
import time

import pytest

from brinkcast.cli.feed import feed
from brinkcast.core.errors import BrinkcastError
from brinkcast.core.reading import Reading
from brinkcast.ingest import pacing
from tests.ingest.helpers import NEW_YEAR, decode, load
from tests.support.servers import until
from tests.support.service import BRINKCAST, environment


@pytest.fixture
def file(tmp_path):
    """Three readings, 100 ms apart."""
    rows = (f"{NEW_YEAR + 100 * n},{n}\n" for n in range(3))
    (tmp_path / "tank.csv").write_text("timestamp,value\n" + "".join(rows))
    return str(tmp_path / "tank.csv")


def received(server, stream="sensors"):
    return [reading for _, fields in server.raw.xrange(stream) for reading in decode(fields)]


def test_the_stream_holds_exactly_what_a_backtest_reads(server, tmp_path):
    rows = (f"ü {n % 7};{1960 + n // 50}-01-01 00:{n % 50:02};{n},5;{n % 3}" for n in range(2500))
    loaded = load(tmp_path, "\n".join(["series;time;value;load", *rows]))
    feed(str(tmp_path / "log.csv"), redis=server.url)
    assert len(loaded.readings) == 2500
    assert received(server) == [reading._replace(loaded=True) for reading in loaded.readings]


def test_the_command_reads_standard_input_with_flags(server, tmp_path):
    flags = ["--redis", server.url, "--stream", "plant", "--missing", "-200", "--value", "CO"]
    done = subprocess.run(
        [*BRINKCAST, "feed", "-", *flags, "--date-order", "mdy"],
        input="Date;CO;NO\n01/01/2026;2,6;\n01/02/2026;-200;\n",
        env=environment(tmp_path),
        capture_output=True,
        text=True,
        check=True,
    )
    assert received(server, "plant") == [Reading("CO", NEW_YEAR, 2.6, loaded=True)]
    assert done.stdout == "Sent 1 of 1 readings, in 1 series, to plant.\n"
    assert "Skipped 1 value: marked by --missing" in done.stderr


@pytest.mark.parametrize(("shift", "now_at"), [("start", 0), ("end", 2)])
def test_times_can_be_shifted_to_now(server, file, shift, now_at):
    before_ms = time.time() * 1000 - 1
    feed(file, redis=server.url, shift=shift)
    times = [reading.time_ms for reading in received(server)]
    assert before_ms <= times[now_at] <= time.time() * 1000 + 1
    assert [time_ms - times[0] for time_ms in times] == [0, 100, 200]


@pytest.mark.parametrize("pace", [{"rate": 5}, {"speed": 0.5}])
def test_no_reading_is_sent_before_it_is_due(server, file, pace):
    before_ms = time.time() * 1000
    feed(file, redis=server.url, **pace)
    arrivals = [int(entry_id.split("-")[0]) for entry_id, _ in server.redis.xrange("sensors")]
    assert len(arrivals) == 3
    assert all(at >= before_ms + 200 * n - 2 for n, at in enumerate(arrivals))


def test_the_files_pace_interleaves_series_but_keeps_the_order_of_each():
    seconds = [("a", 0), ("a", 20), ("a", 5), ("b", 10), ("b", 30)]
    schedule = pacing.at_own_pace([Reading(name, s * 1000, s) for name, s in seconds], speed=10)
    assert [reading.value for reading in schedule.readings] == [0, 10, 20, 5, 30]
    assert schedule.due_s == [0, 1, 2, 2, 3]


def test_ctrl_c_says_how_far_it_got(server, file, tmp_path):
    call = [*BRINKCAST, "feed", file, "--redis", server.url, "--rate", "0.001"]
    with subprocess.Popen(call, env=environment(tmp_path), stdout=subprocess.PIPE) as process:
        until(lambda: server.redis.xlen("sensors"))
        process.send_signal(signal.SIGINT)
        assert process.communicate()[0].startswith(b"Sent 1 of 3 readings")
    assert process.returncode == 0


def test_readings_that_the_service_would_refuse_are_announced(server, tmp_path, capsys):
    (tmp_path / "late.csv").write_text("time,value\n2020-01-01,1\n2999-01-01,2\n")
    feed(str(tmp_path / "late.csv"), redis=server.url)
    assert "may reject 1 of the readings" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("flags", "cause"),
    [({"rate": 1, "speed": 1}, "not both"), ({"rate": 0}, "more than 0"), ({}, "Redis at")],
)
def test_failures_name_their_cause(server, file, flags, cause):
    server.kill()
    with pytest.raises(BrinkcastError, match=cause):
        feed(file, redis=server.url, **flags)


def test_it_warns_of_just_the_readings_that_the_service_rejects(
    server, stream, serve, tmp_path, capsys
):
    now_s = int(time.time())
    hours = {"creeping": range(0, 100, 10), "leaping": (0, 1, 60, 61, 2), "ahead": (30,)}
    rows = (f"{name},{now_s + 3600 * hour},1" for name in hours for hour in hours[name])
    (tmp_path / "soon.csv").write_text("\n".join(["series,time,value", *rows]))
    feed(str(tmp_path / "soon.csv"), redis=server.url)
    assert "may reject 3 of the readings" in capsys.readouterr().err
    serve(server.url).wait_ready()
    stream.drain()
    assert len(stream.rejected()) == 3
