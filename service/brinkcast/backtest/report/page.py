"""Fill the report's template."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import PurePath

from jinja2 import Environment, PackageLoader, StrictUndefined

from brinkcast.backtest import remarks, rule_tables, tables, words
from brinkcast.backtest.analysis import Analysis
from brinkcast.backtest.recommendation import MISS_COST
from brinkcast.backtest.report import diagnostics
from brinkcast.backtest.report.faults import fault_charts
from brinkcast.backtest.report.history import HistoryCharts
from brinkcast.backtest.results import Results
from brinkcast.backtest.verdict import verdict
from brinkcast.core.logs import printable

_MOST_RULES = 100  # with a section of their own
_MOST_CARDS = 4
_MOST_FAULTS = 200  # listed for a rule


def render(results: Results, drawn: Sequence[Analysis]) -> str:
    templates = Environment(
        loader=PackageLoader(__package__, "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters["printable"] = printable
    answers = [(rule, verdict(rule)) for rule in results.rules]
    answers.sort(key=lambda answer: answer[1].rank)
    return templates.get_template("page.html").render(
        results=results,
        file=PurePath(results.file).name,
        answers=answers,
        most_rules=_MOST_RULES,
        most_cards=_MOST_CARDS,
        analyses=[
            (analysis, HistoryCharts(analysis)) for analysis in drawn if len(analysis.run.timeline)
        ],
        diagnostics=diagnostics,
        remarks=remarks,
        rule_tables=rule_tables,
        tables=tables,
        miss_cost=MISS_COST,
        most_faults=_MOST_FAULTS,
        fault_charts=fault_charts,
        words=words,
    )
