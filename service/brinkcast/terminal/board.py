"""The live view of `brinkcast watch`."""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Callable, Iterable

from rich.console import Console
from rich.live import Live
from rich.text import Text

from brinkcast.core.logs import printable
from brinkcast.core.messages import AlertMessage
from brinkcast.settings.descriptions import Description
from brinkcast.store.connection import REDIS_ERRORS
from brinkcast.terminal.keyboard import quit_key
from brinkcast.terminal.lines import alert_line, moment, outlook, reading, risk
from brinkcast.terminal.risk_poller import RiskPoller, RiskView
from brinkcast.terminal.table import table_lines

_REFRESH_S = 0.5
_ALERT_LINES = 8  # at most; and no more than a third of the screen
_OTHER_LINES = 4  # the heading, a blank line, the last line and the cursor's
_PLAIN_ROWS = 1000

Describe = Callable[[str], Description]


def show(poller: RiskPoller, describe: Describe, console: Console) -> None:
    """A table on a terminal, until q is pressed; anywhere else, a line for each change."""
    if console.is_terminal:
        _show_table(poller, describe, console)
    else:
        _show_lines(poller, describe, console)


def _poll(poller: RiskPoller, rows: int) -> RiskView | None:
    """None while Redis is away."""
    try:
        return poller.risk_view(rows)
    except REDIS_ERRORS:
        return None


def _show_table(poller: RiskPoller, describe: Describe, console: Console) -> None:
    alerts: deque[AlertMessage] = deque(maxlen=_ALERT_LINES)
    with quit_key() as quits, Live(console=console, auto_refresh=False) as live:
        while True:
            alert_lines = min(_ALERT_LINES, console.height // 3)
            risk_view = _poll(poller, max(1, console.height - alert_lines - _OTHER_LINES))
            if risk_view is None:
                top = [Text("Redis is not answering; trying again.", "red")]
            else:
                alerts.extend(risk_view.alerts)
                top = [Text("Waiting for readings.")]
                if risk_view.riskiest:
                    top = table_lines(risk_view.riskiest, risk_view.states, console.width, describe)
            below = _latest_alerts(alerts, describe, console, alert_lines)
            screen = Text("\n").join([*top, Text(), *below, Text("q quits", "dim")])
            live.update(screen, refresh=True)
            if quits(_REFRESH_S):
                return


def _latest_alerts(
    alerts: Iterable[AlertMessage], describe: Describe, console: Console, most: int
) -> list[Text]:
    """As many of the latest as fit in `most` lines, each of them whole."""
    lines: list[Text] = []
    for alert in reversed(list(alerts)):
        line = alert_line(alert, console.width, describe(alert.series))
        wrapped = line.wrap(console, console.width)
        if lines and len(lines) + len(wrapped) > most:
            break
        lines[:0] = wrapped
    return lines


def _show_lines(poller: RiskPoller, describe: Describe, console: Console) -> None:
    shown: dict[str, int] = {}
    while True:
        if risk_view := _poll(poller, _PLAIN_ROWS):
            for forecast in risk_view.riskiest:
                if shown.get(forecast.series) != forecast.time_ms:
                    name, danger = printable(forecast.series), " ".join(risk(forecast)).strip()
                    unit = describe(forecast.series).unit
                    cells = name, reading(forecast, unit), outlook(forecast, unit), danger
                    console.out(moment(forecast.time_ms), *cells, sep="  ", highlight=False)
            shown = {forecast.series: forecast.time_ms for forecast in risk_view.riskiest}
            for alert in risk_view.alerts:
                console.print(alert_line(alert, about=describe(alert.series)), soft_wrap=True)
        time.sleep(_REFRESH_S)
