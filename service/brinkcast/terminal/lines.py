"""Messages as styled text. Names are never read as markup or control codes."""

from __future__ import annotations

from datetime import UTC, datetime, timedelta

from rich.text import Text

from brinkcast.logs import printable
from brinkcast.messages import AlertMessage, Crossing, ForecastMessage
from brinkcast.settings.base import format_duration

_STYLES = {"firing": "bold yellow", "breached": "bold red", "resolved": "green", "stale": "blue"}
_EPOCH = datetime.fromtimestamp(0, UTC)


def moment(time_ms: int) -> str:
    return (_EPOCH + timedelta(milliseconds=time_ms)).strftime("%Y-%m-%d %H:%M:%SZ")


def alert_line(alert: AlertMessage) -> Text:
    state = (f"{alert.state.upper():<9}", _STYLES[alert.state])
    about = printable(f"{alert.series} [{alert.rule}] {_news(alert)}")
    return Text.assemble((moment(alert.time_ms), "dim"), " ", state, about)


def outlook(forecast: ForecastMessage) -> str:
    """Where the series is expected at the horizon, with its widest known interval."""
    if forecast.status != "ok" or not forecast.point or not forecast.step_ms:
        return "warming up"
    text = f"{forecast.point[-1]:.6g} in {format_duration(len(forecast.point) * forecast.step_ms)}"
    for level, band in reversed(forecast.intervals.items()):
        if band.lower and band.upper:
            return f"{text} ({100 * float(level):g}%: {band.lower[-1]:.6g} to {band.upper[-1]:.6g})"
    return text


def risk(forecast: ForecastMessage) -> str:
    """The rule that is likeliest to be crossed."""
    known = [(rule, c) for rule, c in forecast.crossings.items() if c.probability is not None]
    if not known:
        return ""
    rule, crossing = max(known, key=lambda pair: pair[1].probability or 0)
    return printable(f"{rule} {crossing.probability:.0%}{_when(crossing)}")


def _news(alert: AlertMessage) -> str:
    sides = {"below": alert.below, "above": alert.above}
    limits = " or ".join(f"{side} {limit:g}" for side, limit in sides.items() if limit is not None)
    now = f"now {alert.value:.6g}"
    if alert.state == "firing":
        within = format_duration(alert.within_ms or 0)
        return f"{alert.probability:.0%} likely to go {limits} within {within}{_when(alert)}; {now}"
    if alert.state == "breached":
        return f"is {limits}; {now}"
    if alert.state == "stale":
        return "has fallen silent"
    return alert.reason or now


def _when(crossing: Crossing | AlertMessage) -> str:
    median_ms = crossing.eta_ms.p50
    return "" if median_ms is None else f", in about {format_duration(median_ms)}"
