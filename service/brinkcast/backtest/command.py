"""The backtest's input and output: files, progress, notes and the summary."""

from __future__ import annotations

import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import IO

import orjson
from rich.console import Console
from rich.progress import Progress

from brinkcast.backtest.run.plan import Plan
from brinkcast.backtest.run.sources import choose_sources, read_sources
from brinkcast.backtest.run.spool import Messages, Spool, open_spool, sort_by_series
from brinkcast.core.errors import BrinkcastError
from brinkcast.core.logs import printable
from brinkcast.core.reading import Reading
from brinkcast.engine.drivers import DriverValues
from brinkcast.ingest.file_input import stream_input
from brinkcast.ingest.read_options import ReadOptions


@dataclass(frozen=True)
class Outputs:
    every: int
    out: Path | None
    alerts_out: Path | None
    report: Path | None
    json: bool
    drill: bool = False

    def check(self, *inputs: str | Path | None) -> None:
        """Refuse now what would destroy an input, or fail after a long run."""
        if self.every < 1:
            raise BrinkcastError("--every must be 1 or more")
        taken = {Path(path).resolve() for path in inputs if path}
        for path in filter(None, (self.out, self.alerts_out, self.report)):
            if path.resolve() in taken:
                raise BrinkcastError(f"{path} is in use twice; give each output a file of its own")
            if path.is_dir() or not path.parent.is_dir():
                raise BrinkcastError(f"cannot write {path}: name a file in a folder that exists")
            taken.add(path.resolve())


def run_command(file: str, options: ReadOptions, plan: Plan, outputs: Outputs) -> None:
    notes: list[str] = []
    with open_spool() as spool:
        readings = stream_input(file, options, plan.candidates[0], notes)
        _backtest(file, readings, notes, spool, plan, outputs)


def run_on_sources(name: str | None, history: str | None, plan: Plan, outputs: Outputs) -> None:
    settings = plan.candidates[0]
    sources = choose_sources(settings, name, history)
    notes: list[str] = []
    title = ", ".join(source.name for source in sources)
    with open_spool() as spool:
        readings = read_sources(sources, settings, spool, notes, lambda text: _say([text]))
        _backtest(title, readings, notes, spool, plan, outputs)


def _with_drivers(readings: Iterable[Reading], plan: Plan, notes: list[str]) -> Iterator[Reading]:
    # Of several models, one that uses every feature must be given them all.
    settings = max(plan.candidates, key=lambda s: any(t.takes_any_feature for t in s.series))
    values = DriverValues(settings)
    has_drivers = values.has_drivers
    for reading in readings:
        yield values.attach(reading) if has_drivers or reading.features else reading
    notes += [f"Series {series!r}: {detail}." for _, detail, series in values.events]


def _backtest(
    title: str,
    readings: Iterable[Reading],
    notes: list[str],
    spool: Spool,
    plan: Plan,
    outputs: Outputs,
) -> None:
    """`notes` are complete once the readings have been taken."""
    history = sort_by_series(_with_drivers(readings, plan, notes), spool)
    _say(notes)
    # These load numba, whose time and memory a file that cannot be read need not wait for.
    from brinkcast.backtest.report.notes import write_notes
    from brinkcast.backtest.report.terminal import print_summary
    from brinkcast.backtest.run.recorder import Runner
    from brinkcast.backtest.score.findings import find
    from brinkcast.backtest.score.results import Results
    from brinkcast.engine.model.warm_up import warm_up

    for settings in plan.all_settings:
        warm_up(settings)
    notices = _console(stderr=True)
    progress = Progress(console=notices, transient=True, disable=not notices.is_terminal)
    task = progress.add_task("Forecasting", total=sum(map(len, history)) * len(plan.all_settings))
    with ExitStack() as stack:
        forecasts, alerts = (
            stack.enter_context(_written_to(path, spool)) if path else None
            for path in (outputs.out, outputs.alerts_out)
        )
        runner = Runner(
            spool=spool,
            now_ms=time.time_ns() // 1_000_000,
            max_future_ms=plan.candidates[0].max_future,
            every=outputs.every,
            sampling=outputs.report is not None,
            forecasts=forecasts,
            alerts=alerts,
            advance=partial(progress.advance, task),
        )
        with progress:
            findings = find(history, plan, runner, outputs.json or runner.sampling, outputs.drill)
    own_notes = list(write_notes(findings, plan.candidates[0]))
    _say(own_notes)
    series = [found.analysis.result for found in findings.series]
    results = Results(printable(title), outputs.every, notes + own_notes, findings.rules, series)
    if outputs.report:
        from brinkcast.backtest.report.page import render

        with _writing(outputs.report) as page:
            page.write(render(results, findings.series, spool).encode())
        _say([f"Wrote the report to {outputs.report}"])
    if outputs.json:
        sys.stdout.buffer.write(orjson.dumps(results, option=orjson.OPT_APPEND_NEWLINE))
    else:
        print_summary(results, _console())


@contextmanager
def _written_to(path: Path, spool: Spool) -> Iterator[Messages]:
    with _writing(path) as out:
        messages = Messages(spool)
        yield messages
        messages.write(out)


@contextmanager
def _writing(path: Path) -> Iterator[IO[bytes]]:
    try:
        with path.open("wb") as file:
            yield file
    except BrokenPipeError:
        raise
    except OSError as error:
        raise BrinkcastError(f"cannot write {path}: {error.strerror}") from None


def _console(stderr: bool = False) -> Console:
    """One that reads no markup into users' text."""
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False)


def _say(notes: list[str]) -> None:
    notices = _console(stderr=True)
    for note in notes:
        notices.print(printable(note), soft_wrap=True)
