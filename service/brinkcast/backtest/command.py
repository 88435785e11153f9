"""The backtest's input and output: files, progress, notes and the summary."""

from __future__ import annotations

import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO

import orjson
from rich.console import Console
from rich.progress import Progress

from brinkcast.backtest.from_sources import choose_sources, read_sources
from brinkcast.backtest.model_run import ModelRunner
from brinkcast.backtest.plan import Plan
from brinkcast.backtest.results import Results
from brinkcast.backtest.run import Findings, run
from brinkcast.backtest.spool import Spool
from brinkcast.backtest.terminal import plain_console, print_summary
from brinkcast.core.errors import BrinkcastError
from brinkcast.core.logs import printable
from brinkcast.core.reading import Reading
from brinkcast.engine.model.warm_up import warm_up
from brinkcast.ingest.file_input import read_input
from brinkcast.ingest.files import FileReadings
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
    _backtest(file, read_input(file, options, plan.candidates[0]), plan, outputs)


def run_on_sources(name: str | None, history: str | None, plan: Plan, outputs: Outputs) -> None:
    settings, notices = plan.candidates[0], plain_console(stderr=True)
    sources = choose_sources(settings, name, history)
    read = read_sources(sources, settings, lambda text: _say([text], notices))
    _backtest(", ".join(source.name for source in sources), read, plan, outputs)


def _backtest(title: str, source: FileReadings, plan: Plan, outputs: Outputs) -> None:
    notices = plain_console(stderr=True)
    _say(source.notes, notices)
    for settings in plan.all_settings:
        warm_up(settings)
    findings = _run_and_write_messages(source.readings, plan, outputs, notices)
    _say(findings.notes, notices)
    notes = [*source.notes, *findings.notes]
    results = Results(printable(title), outputs.every, notes, findings.rules, findings.series)
    if outputs.report:
        from brinkcast.backtest.report.page import render

        with _writing(outputs.report) as page:
            page.write(render(results, findings.drawn).encode())
        _say([f"Wrote the report to {outputs.report}"], notices)
    if outputs.json:
        sys.stdout.buffer.write(orjson.dumps(results, option=orjson.OPT_APPEND_NEWLINE))
    else:
        print_summary(results, plain_console())


def _run_and_write_messages(
    readings: list[Reading], plan: Plan, outputs: Outputs, notices: Console
) -> Findings:
    with ExitStack() as stack:
        forecasts, alerts = (
            stack.enter_context(_spooled_to(path)) if path else None
            for path in (outputs.out, outputs.alerts_out)
        )
        progress = Progress(console=notices, transient=True, disable=not notices.is_terminal)
        task = progress.add_task("Forecasting", total=len(readings) * len(plan.all_settings))
        runner = ModelRunner(
            now_ms=time.time_ns() // 1_000_000,
            max_future_ms=plan.candidates[0].max_future,
            every=outputs.every,
            sampling=outputs.report is not None,
            drill=outputs.drill,
            forecasts=forecasts,
            alerts=alerts,
            advance=partial(progress.advance, task),
        )
        with progress:
            return run(readings, plan, runner, outputs.json or outputs.report is not None)


@contextmanager
def _spooled_to(path: Path) -> Iterator[Spool]:
    with _writing(path) as out, TemporaryFile() as scratch:
        spool = Spool(scratch)
        yield spool
        spool.write(out)


@contextmanager
def _writing(path: Path) -> Iterator[IO[bytes]]:
    try:
        with path.open("wb") as file:
            yield file
    except BrokenPipeError:
        raise
    except OSError as error:
        raise BrinkcastError(f"cannot write {path}: {error.strerror}") from None


def _say(notes: list[str], notices: Console) -> None:
    for note in notes:
        notices.print(printable(note), soft_wrap=True)
