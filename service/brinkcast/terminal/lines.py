"""Messages as styled text. Names are never read as markup or control codes."""

from __future__ import annotations

from datetime import UTC, datetime, timedelta

from rich.text import Text

from brinkcast.logs import printable
from brinkcast.messages import AlertMessage, ForecastMessage
from brinkcast.settings.base import format_duration
from brinkcast.wording import describe, number

_STYLES = {"firing": "bold yellow", "breached": "bold red", "resolved": "green", "stale": "blue"}
_EPOCH = datetime.fromtimestamp(0, UTC)


def moment(time_ms: int) -> str:
    return (_EPOCH + timedelta(milliseconds=time_ms)).strftime("%Y-%m-%d %H:%M:%SZ")


def alert_line(alert: AlertMessage) -> Text:
    state = (f"{alert.state.upper():<9}", _STYLES[alert.state])
    return Text.assemble((moment(alert.time_ms), "dim"), " ", state, describe(alert))


def outlook(forecast: ForecastMessage) -> str:
    """Where the series is expected at the horizon, with its widest known interval."""
    if forecast.status != "ok" or not forecast.point or not forecast.step_ms:
        return "warming up"
    text = (
        f"{number(forecast.point[-1])} in {format_duration(len(forecast.point) * forecast.step_ms)}"
    )
    for level, band in reversed(forecast.intervals.items()):
        if band.lower and band.upper:
            span = f"{number(band.lower[-1])} to {number(band.upper[-1])}"
            return f"{text} ({100 * float(level):g}%: {span})"
    return text


def risk(forecast: ForecastMessage) -> str:
    """The rule that is likeliest to be crossed."""
    known = [(rule, c) for rule, c in forecast.crossings.items() if c.probability is not None]
    if not known:
        return ""
    rule, crossing = max(known, key=lambda pair: pair[1].probability or 0)
    median_ms = crossing.eta_ms.p50
    when = "" if median_ms is None else f", in about {format_duration(median_ms)}"
    return printable(f"{rule} {crossing.probability:.0%}{when}")
