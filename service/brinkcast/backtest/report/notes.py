"""What was refused, cut or went wrong, in a sentence for each kind however many series it hit."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence

from brinkcast.backtest.run.recorder import Run
from brinkcast.backtest.score.findings import Findings
from brinkcast.backtest.score.forecasts import scoring_stride
from brinkcast.backtest.score.results import SeriesResult
from brinkcast.backtest.score.series import TEST_FROM
from brinkcast.backtest.words import counted
from brinkcast.configuration.checks.rows import unused_rows
from brinkcast.settings.root import Settings
from brinkcast.settings.series import steps_within
from brinkcast_models.spec import MAX_HORIZON


def write_notes(findings: Findings, settings: Settings) -> Iterator[str]:
    runs = [found.analysis.run for found in findings.series]
    first_refusal = next(filter(None, (run.log.first_refusal for run in runs)), None)
    yield from _totals([found.analysis.result for found in findings.series], first_refusal)
    by_kind: dict[str, dict[str, str]] = defaultdict(dict)  # and then by series
    for run in runs:
        for kind, detail in [*_cuts(run), *run.log.events.items()]:
            by_kind[kind].setdefault(run.readings.name, detail)
    for details in by_kind.values():
        first, detail = next(iter(details.items()))
        others = f" Likewise for {len(details) - 1:,} more." if len(details) > 1 else ""
        yield f"Series {first!r}: {detail}.{others}"
    if findings.unmatched:
        yield f"No series matches {_some('rule', findings.unmatched)}."
    for text in unused_rows(settings, [run.readings.name for run in runs]):
        yield f"{text[0].upper()}{text[1:].rstrip('.')}."


def _cuts(run: Run) -> Iterator[tuple[str, str]]:
    """The kind and the wording of each reach that ended up shorter than was asked for."""
    if not len(run.timeline):
        return
    settings, last = run.config.settings, run.timeline.latest(1)[0]
    step_ms = int(last["step_ms"]) or None
    if (settings.horizon_steps(step_ms) or 0) > MAX_HORIZON:
        cut = f"its horizon of {settings.horizon} was cut to {MAX_HORIZON:,} steps"
        yield "horizon", f"{cut}, and so was any rule with no `within` of its own"
    if (stride := scoring_stride(settings, run.spec.horizon)) > 1:
        scored = f"one in {stride} of its {run.spec.horizon:,}-step forecasts was scored"
        yield "stride", f"{scored}, and its rules at every reading; set --horizon to score all"
    for rule, used in zip(run.config.rules, last["within"].tolist(), strict=True):
        asked = steps_within(rule.within, step_ms) if rule.within else used
        if (asked is None or used < asked) and not (settings.resets and step_ms):
            reach = f"{counted(used, 'step')} ahead, not {rule.within}"
            yield "within", f"rule {rule.name!r} looked {reach}; set the series' `step`"


def _totals(series: Sequence[SeriesResult], first_refusal: str | None) -> Iterator[str]:
    if series[0].comparison:
        yield f"Scores and alerts cover the test span: the last {1 - TEST_FROM:.0%} of each series."
    if refused := sum(sum(s.refused.values()) for s in series):
        yield f"Refused {counted(refused, 'reading')}, as the service would ({first_refusal})."
    if unlearnt := sum(s.unlearnt for s in series):
        yield (
            f"Not learnt from or scored: {counted(unlearnt, 'reading')} that came late or repeated "
            "a step. A repeat can still breach."
        )
    if names := [s.name for s in series if s.fallbacks]:
        count = counted(sum(s.fallbacks for s in series), "forecast")
        yield f"A baseline stood in for the model in {count} of {_some('series', names)}."
    if names := [s.name for s in series if not s.forecasts]:
        yield (
            f"No forecast could be scored for {_some('series', names)}: the model needs more "
            "readings to warm up. Give a longer history, or a shorter --horizon."
        )


def _some(noun: str, names: Sequence[str]) -> str:
    others = f" and {len(names) - 1:,} more" if len(names) > 1 else ""
    return f"{noun} {names[0]!r}{others}"
