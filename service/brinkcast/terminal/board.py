"""The live view of `brinkcast watch`."""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Iterable, Iterator

from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.table import Table
from rich.text import Text

from brinkcast.logs import printable
from brinkcast.messages import ForecastMessage
from brinkcast.store.connection import REDIS_ERRORS
from brinkcast.store.glance import Glance, Glancer
from brinkcast.terminal.lines import alert_line, moment, outlook, risk
from brinkcast.wording import number

_REFRESH_S = 0.5
_ALERT_ROWS = 8
_PLAIN_ROWS = 1000


def show(glancer: Glancer, console: Console) -> None:
    """Until interrupted: a table on a terminal, and a line for each change anywhere else."""
    if console.is_terminal:
        _show_table(glancer, console)
    else:
        _show_lines(glancer, console)


def _glances(glancer: Glancer, rows: int) -> Iterator[Glance | None]:
    """None while Redis is away."""
    while True:
        try:
            yield glancer.glance(rows)
        except REDIS_ERRORS:
            yield None
        time.sleep(_REFRESH_S)


def _show_table(glancer: Glancer, console: Console) -> None:
    alerts: deque[Text] = deque(maxlen=_ALERT_ROWS)
    with Live(console=console, auto_refresh=False) as live:
        for glance in _glances(glancer, max(3, console.height - _ALERT_ROWS - 4)):
            if glance is None:
                top: RenderableType = Text("Redis is not answering; trying again.", "red")
            else:
                alerts.extend(map(alert_line, glance.alerts))
                top = _table(glance.riskiest) if glance.riskiest else "Waiting for readings."
            live.update(Group(top, "", *alerts), refresh=True)


def _show_lines(glancer: Glancer, console: Console) -> None:
    shown: dict[str, int] = {}
    for glance in filter(None, _glances(glancer, _PLAIN_ROWS)):
        for forecast in glance.riskiest:
            if shown.get(forecast.series) != forecast.time_ms:
                console.out(moment(forecast.time_ms), *_cells(forecast), sep="  ", highlight=False)
        shown = {forecast.series: forecast.time_ms for forecast in glance.riskiest}
        for alert in glance.alerts:
            console.print(alert_line(alert), soft_wrap=True)


def _table(forecasts: Iterable[ForecastMessage]) -> Table:
    table = Table(box=None, pad_edge=False)
    for title in ("Series", "Now", "Expected", "Risk"):
        table.add_column(title, no_wrap=True, justify="right" if title == "Now" else "left")
    for forecast in forecasts:
        table.add_row(*map(Text, _cells(forecast)))
    return table


def _cells(forecast: ForecastMessage) -> tuple[str, ...]:
    return printable(forecast.series), number(forecast.value), outlook(forecast), risk(forecast)
