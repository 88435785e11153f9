"""The short summary. It fits 80 columns, however many series and rules there are."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from textwrap import wrap

from rich import box
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

from brinkcast.backtest.report import sentences, tables
from brinkcast.backtest.report.verdict import verdict
from brinkcast.backtest.score.results import Results, RuleScores, SeriesResult
from brinkcast.backtest.words import counted
from brinkcast.core.logs import printable

_MOST_SERIES = 24
_MOST_RULES = 8
_MOST_RULES_IN_FULL = 2
_HEADING_WIDTH, _NAME_WIDTH = 7, 32
_DRILL = "Drill: simulated faults, added to your readings. They did not happen."
_COLOURS = {"good": "green", "mixed": "yellow", "poor": "red", "unknown": "default"}


def print_summary(results: Results, console: Console) -> None:
    """The verdicts come first, and the forecasts' scores last."""
    if len(results.rules) > _MOST_RULES_IN_FULL:
        _print_rules(results.rules, console)
    else:
        for rule in results.rules:
            _print_rule(rule, console)
    if not results.rules:
        console.print("No alert rule applies. Try one with --above or --below.\n", style="dim")
    if len(results.series) == 1:
        _print_one(results.series[0], console)
    else:
        _print_many(results.series, console)
    if (drivers := tables.drivers_table(results.series)).rows:
        _print_table(drivers, console)
        console.print(sentences.DRIVERS)


def _print_one(series: SeriesResult, console: Console) -> None:
    console.print(printable(sentences.heading(series)), style="bold")
    console.print(printable(sentences.describe(series)))
    if not series.forecasts:
        return
    console.print(printable(sentences.accuracy(series)))
    if series.comparison:
        _print_table(tables.comparison_table(series), console)
        console.print("* Chosen by validation CRPS. Its scores on the test span follow.")
    _print_table(tables.horizon_table(series), console)
    console.print(sentences.other_scores(series))
    for sentence in sentences.residuals(series):
        console.print(sentence)
    if series.decomposition:
        console.print(sentences.strengths(series))


def _print_many(series: Sequence[SeriesResult], console: Console) -> None:
    readings, forecasts = sum(s.readings for s in series), sum(s.forecasts for s in series)
    totals = f"{counted(readings, 'reading')}, {counted(forecasts, 'forecast')} scored"
    console.print(f"{len(series):,} series, {totals}", style="bold")
    shown = series
    if len(series) > _MOST_SERIES:
        shown = sorted(series, key=_skill)[:_MOST_SERIES]
        console.print(f"The {_MOST_SERIES} with the least skill; --json and --report have all.")
    _print_table(tables.series_table(shown, _NAME_WIDTH), console)
    console.print("Skill: how much of the error of repeating the last reading was avoided.")
    if series[0].comparison:
        _print_table(tables.models_table(series), console)
        console.print(sentences.RATIOS)


def _skill(series: SeriesResult) -> float:
    return series.scores.mae_skill if math.isfinite(series.scores.mae_skill) else math.inf


def _print_rules(rules: Sequence[RuleScores], console: Console) -> None:
    console.print(f"{len(rules):,} alert rules", style="bold")
    answers = sorted(map(verdict, rules), key=lambda answer: answer.rank)
    for (grade, headline), count in Counter((a.grade, a.headline) for a in answers).items():
        _print_item(f"{counted(count, 'rule')}: {headline}", console, _COLOURS[grade])
    if len(rules) > _MOST_RULES:
        rules = sorted(rules, key=lambda r: -r.alerts.missed - r.alerts.false_alarms)[:_MOST_RULES]
        console.print(f"The {_MOST_RULES} with the most mistakes:")
    _print_table(tables.rules_table(rules), console)
    console.print("Set: the firing probability to use, if the history can tell.")
    console.print("--json and --report give the reasons, and the other firing probabilities.\n")
    if rules[0].drill:
        console.print(_DRILL, style="bold")
        _print_table(tables.drills_table(rules), console)


def _print_rule(rule: RuleScores, console: Console) -> None:
    answer = verdict(rule)
    console.print(printable(f"Rule {rule.name}: {sentences.condition(rule)}"), style="bold")
    console.print(f"Can I trust it? {answer.headline}", style=_COLOURS[answer.grade])
    for reason in answer.reasons:
        _print_item(printable(reason), console)
    console.print()
    if not rule.watched_ms:
        return
    console.print(Text.assemble((sentences.advice(rule), "bold"), " ", rule.recommendation_reason))
    if rule.recommended_probability is None and rule.drill is None:
        console.print(sentences.OFFER_DRILL)
    _print_table(tables.probabilities_table(rule), console)
    console.print(f"* The rule as it stands.\n{sentences.brier(rule)}\n")
    if rule.drill:
        console.print(_DRILL, style="bold")
        console.print(printable(sentences.drill(rule)))
        if rule.drill.simulated_faults:
            _print_table(tables.fault_kinds_table(rule.drill), console)
        else:
            console.print()


def _print_item(text: str, console: Console, style: str = "") -> None:
    lines = wrap(text, max(console.width, 20), initial_indent="- ", subsequent_indent="  ")
    console.print("\n".join(lines), style=style)


def _print_table(table: tables.ResultTable, console: Console) -> None:
    drawn = RichTable(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 0, 0, 1))
    label, *figures = table.columns
    drawn.add_column(label, overflow="fold")
    for column in figures:
        drawn.add_column(
            "\n".join(wrap(column, _HEADING_WIDTH, break_long_words=False)),
            justify="right",
            no_wrap=True,
        )
    for index, row in enumerate(table.rows):
        marked = index == table.marked
        label, *cells = map(printable, row)
        drawn.add_row(
            Text(label + " *" * marked), *map(Text, cells), style="bold" if marked else ""
        )
    console.print("", drawn, "", sep="")
