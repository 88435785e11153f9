"""Backtests of made-up readings, in this process or as the real command."""

import io
import subprocess
from contextlib import redirect_stderr, redirect_stdout
from types import SimpleNamespace

import numpy as np
import orjson

from brinkcast.backtest.command import Outputs, run_command
from brinkcast.backtest.run.plan import make_plan
from brinkcast.ingest.read_options import ReadOptions
from tests.support.runs import MINUTE_MS, START_MS, settings_of
from tests.support.service import BRINKCAST, environment


def minutely(values, name="tank"):
    """A NaN leaves its step out."""
    return [(name, START_MS + i * MINUTE_MS, v) for i, v in enumerate(values) if v == v]


def waves(count, period=60, noise=0.3, seed=0):
    """From 40 to 60 and back."""
    rng = np.random.default_rng(seed)
    return 50 - 10 * np.cos(2 * np.pi * np.arange(count) / period) + rng.normal(0, noise, count)


def as_csv(readings):
    rows = [
        '"{}",{},{!r}\n'.format(name.replace('"', '""'), time_ms, float(value))
        for name, time_ms, value in readings
    ]
    return "series,time,value\n" + "".join(rows)


def probability(message):
    """Of the only rule."""
    (crossing,) = message["crossings"].values()
    return crossing["probability"]


def backtest(folder, readings, config="", *, models=(), every=1, text=False, report=False, **flags):
    """With `text`, `printed` is the summary; otherwise `series` and `rules` come from the JSON."""
    file, out, alerts, page = (folder / n for n in ("in.csv", "out", "alerts", "report.html"))
    file.write_text(as_csv(readings), encoding="utf-8")
    series_flags = {name: flags.pop(name, None) for name in ("horizon", "step")}
    drill = flags.pop("drill", False)
    plan = make_plan(settings_of(config), models, series_flags, flags)
    outputs = Outputs(every, out, alerts, page if report else None, not text, drill)
    stdout, stderr = io.TextIOWrapper(io.BytesIO(), "utf-8", write_through=True), io.StringIO()
    with redirect_stdout(stdout), redirect_stderr(stderr):
        run_command(str(file), ReadOptions(), plan, outputs)
    printed = stdout.buffer.getvalue().decode()
    return SimpleNamespace(
        **({} if text else orjson.loads(printed)),
        printed=printed,
        said=stderr.getvalue(),
        messages=[orjson.loads(line) for line in out.read_bytes().splitlines()],
        alerts=[orjson.loads(line) for line in alerts.read_bytes().splitlines()],
        report=page,
    )


def command(folder, *arguments, **options):
    call = [*BRINKCAST, "backtest", *map(str, arguments)]
    return subprocess.run(
        call, capture_output=True, text=True, cwd=folder, env=environment(folder), **options
    )
