"""The report: one self-contained page, with no script, font or image from elsewhere."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import PurePath

from jinja2 import Environment, PackageLoader, StrictUndefined

from brinkcast.backtest import words
from brinkcast.backtest.report import diagnostics, sentences, tables
from brinkcast.backtest.report.history import HistoryCharts
from brinkcast.backtest.report.verdict import verdict
from brinkcast.backtest.run.spool import Spool
from brinkcast.backtest.score.findings import SeriesFindings
from brinkcast.backtest.score.recommendation import MISS_COST
from brinkcast.backtest.score.results import Results
from brinkcast.core.logs import printable

_MOST_RULES = 100  # with a section of their own
_MOST_CARDS = 4
_MOST_DRAWN = 6  # series
_MOST_FAULTS = 200  # listed for a rule


def render(results: Results, series: Sequence[SeriesFindings], spool: Spool) -> str:
    templates = Environment(
        loader=PackageLoader(__package__),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters["printable"] = printable
    answers = [(rule, verdict(rule)) for rule in results.rules]
    answers.sort(key=lambda answer: answer[1].rank)
    drawn = sorted(series, key=_interest, reverse=True)[:_MOST_DRAWN]
    return templates.get_template("page.html").render(
        results=results,
        file=PurePath(results.file).name,
        answers=answers,
        most_rules=_MOST_RULES,
        most_cards=_MOST_CARDS,
        analyses=[
            (found.analysis, HistoryCharts(found, spool))
            for found in drawn
            if len(found.analysis.run.timeline)
        ],
        diagnostics=diagnostics,
        sentences=sentences,
        tables=tables,
        miss_cost=MISS_COST,
        most_faults=_MOST_FAULTS,
        spool=spool,
        words=words,
    )


def _interest(found: SeriesFindings) -> tuple[int, int, int]:
    rules = found.analysis.result.rules
    mistakes = sum(rule.alerts.missed + rule.alerts.wrong + rule.alerts.held_open for rule in rules)
    incidents = sum(rule.incidents + rule.warm_up_incidents for rule in rules)
    return mistakes, incidents, found.analysis.result.forecasts
