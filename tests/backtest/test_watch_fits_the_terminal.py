import fcntl
import os
import pty
import re
import select
import struct
import subprocess
import termios

import pytest
from hypothesis import given
from hypothesis import strategies as st
from rich.cells import cell_len

from brinkcast.core.keys import Keys
from brinkcast.core.messages import AlertMessage, ForecastMessage
from brinkcast.settings.root import Settings
from brinkcast.terminal.lines import alert_line
from brinkcast.terminal.risk_poller import RiskPoller
from brinkcast.terminal.table import table_lines
from tests.support.runs import MINUTE_MS, START_MS
from tests.support.servers import until
from tests.support.service import BRINKCAST, environment

KEYS = Keys("sensors")
ETA = {"p10": MINUTE_MS, "p50": 135 * MINUTE_MS, "p90": None}
DISK = "node_filesystem_avail_bytes{{instance=db-{}.plant.example:9100,mountpoint=/var/lib/data}}"


def forecast(series, value=123456789012.0, rule="disk-nearly-full-ticket", **changes):
    crossing = {"probability": 0.82, "curve": None, "eta_ms": ETA, "within_ms": None}
    message = {
        "series": series,
        "time_ms": START_MS,
        "step_ms": MINUTE_MS,
        "value": value,
        "status": "ok",
        "point": [71.25],
        "intervals": {"0.8": {"lower": [70.5], "upper": [72.5]}},
        "crossings": {rule: crossing},
        "record": {"coverage": {}, "error_vs_naive": None, "brier": {}},
        "drift": False,
        "fallback": False,
    }
    return ForecastMessage.model_validate(message | changes)


def alert(**changes):
    message = dict.fromkeys(("probability", "below", "within_ms"))
    message |= {"id": "1", "series": DISK, "rule": "hot", "state": "breached", "labels": {}}
    message |= {"time_ms": START_MS, "since_ms": START_MS, "value": 91.5, "above": 90}
    return AlertMessage.model_validate(message | {"eta_ms": ETA} | changes)


def publish(server, message):
    server.redis.hset(KEYS.latest, message.series, message.model_dump_json())
    server.redis.zadd(KEYS.risk, {message.series: 0.82})


def shown(forecasts, width=80):
    return [line.plain for line in table_lines(forecasts, {}, width)]


NAMES = st.text("ab/{}=冷蔵é\x1b\n", min_size=1, max_size=200)


@given(NAMES, NAMES, st.floats(allow_nan=False, allow_infinity=False), st.integers(50, 200))
def test_the_value_and_the_risk_are_whole_under_any_names(series, rule, value, width):
    lines = shown([forecast(series, value, rule)], width)
    assert max(map(cell_len, lines)) <= width
    (figure,) = re.findall(r"  (\S+)  82%, in about 2h15m", lines[1])
    assert float(figure.replace(",", "")) == pytest.approx(value, rel=0.006)
    assert lines[1].isprintable()


def test_long_names_that_differ_only_in_the_middle_can_be_told_apart():
    lines = shown([forecast(DISK.format(host)) for host in (17, 23)])
    assert "db-17" in lines[1]
    assert "db-23" in lines[2]


def test_the_interval_is_shown_whole_where_it_fits():
    assert shown([forecast("tank", 71.0, "hot")])[1].endswith("71.2 in 1m (80%: 70.5 to 72.5)")
    assert shown([forecast(DISK)])[1].endswith("  71.2 in 1m")


def test_rows_and_alerts_have_titles_and_units():
    describe = Settings(series=[{"match": "tank", "title": "Main tank", "unit": "°C"}]).describe
    band = {"0.8": {"lower": [6e8], "upper": [9e8]}}
    disk = forecast(DISK.format(17), 812_345_678, "full", point=[7.5e8], intervals=band)
    _, first, second = table_lines([forecast("tank", 71.04, "hot"), disk], {}, 100, describe)
    assert re.match(r"Main tank +71 °C .* 71.2 °C in 1m$", first.plain)
    assert re.search(r"db-17.* 812 MB .* 750 MB in 1m$", second.plain)
    line = alert_line(alert(series="tank"), 80, describe("tank")).plain
    assert line.endswith("[hot] Main tank has gone above 90 °C; now 91.5 °C.")


def test_warm_up_shows_its_progress_beside_an_early_probability():
    line = shown([forecast(DISK, status="warming_up", warm_up=0.42)])[1]
    assert line.endswith("warming up 42%")
    assert "82%" in line


@pytest.mark.parametrize(
    ("changes", "label"),
    [({"state": "stuck", "rule": "stuck"}, "STUCK "), ({"late": True}, "BREACHED (late) ")],
)
def test_stuck_and_late_alerts_are_labelled(changes, label):
    line = alert_line(alert(**changes), 40).plain
    assert label in line
    assert "91.5" in line


def test_a_row_says_stuck_for_as_long_as_that_alert_is_open(server):
    def row():
        risk_view = poller.risk_view(5)
        return table_lines(risk_view.riskiest, risk_view.states, 80)[1].plain

    publish(server, forecast(DISK))
    server.redis.hset(KEYS.open, "1", alert(rule="stuck", state="stuck").model_dump_json())
    poller = RiskPoller(server.raw, [KEYS.stream], "*")
    assert "stuck, 82%" in row()
    assert "stuck, 82%" in row()
    server.redis.xadd(KEYS.alerts, {"data": alert(state="resolved").model_dump_json()})
    assert "stuck" not in row()


def test_q_quits_and_leaves_the_terminal_as_it_was(server, tmp_path):
    publish(server, forecast(DISK.format(1), intervals={}))
    ours, theirs = pty.openpty()
    fcntl.ioctl(theirs, termios.TIOCSWINSZ, struct.pack("4H", 24, 80, 0, 0))
    modes, screen = termios.tcgetattr(theirs), bytearray()
    watching = subprocess.Popen(
        ["setsid", "--ctty", *BRINKCAST, "watch", "--redis", server.url],
        **dict.fromkeys(("stdin", "stdout", "stderr"), theirs),
        env=environment(tmp_path) | {"TERM": "xterm"},
    )

    def read():
        while select.select([ours], [], [], 0)[0]:
            screen.extend(os.read(ours, 1 << 16))
        return screen.decode(errors="replace")

    try:
        until(lambda: "q quits" in read() and termios.tcgetattr(theirs) != modes, what=read)
        assert "123 GB  82%, in about 2h15m" in read()
        os.write(ours, b"q")
        until(lambda: read() and watching.poll() is not None, what=read)
        assert (watching.returncode, termios.tcgetattr(theirs)) == (0, modes)
    finally:
        watching.kill()
        os.close(ours)
        os.close(theirs)
