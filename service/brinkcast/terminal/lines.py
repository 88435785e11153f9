"""Messages as styled text. Names are never read as markup or control codes."""

from __future__ import annotations

import sys
from datetime import UTC, datetime, timedelta

from rich.text import Text

from brinkcast.core.logs import printable
from brinkcast.core.messages import AlertMessage, ForecastMessage
from brinkcast.settings.descriptions import Description
from brinkcast.wording.alerts import describe
from brinkcast.wording.names import display_names, shorten
from brinkcast.wording.quantities import quantity, rough_duration

STYLES = {
    "firing": "bold yellow",
    "breached": "bold red",
    "resolved": "green",
    "stale": "blue",
    "stuck": "magenta",
}
_EPOCH = datetime.fromtimestamp(0, UTC)


def moment(time_ms: int) -> str:
    return (_EPOCH + timedelta(milliseconds=time_ms)).strftime("%Y-%m-%d %H:%M:%SZ")


def alert_line(
    alert: AlertMessage, name_width: int | None = None, about: Description | None = None
) -> Text:
    state = (f"{alert.state.upper():<9}", STYLES[alert.state])
    if alert.late:  # it is over, so it must not look like a live one
        state = (f"{alert.state.upper()} (late) ", "dim")
    about, width = about or Description(), name_width or sys.maxsize
    names = {
        "series": display_names({alert.series: about}, width)[alert.series],
        "rule": shorten(printable(alert.rule), width),
    }
    said = describe(alert.model_copy(update=names), about.unit)
    return Text.assemble((moment(alert.time_ms), "dim"), " ", state, said)


def reading(forecast: ForecastMessage, unit: str | None) -> str:
    return _figure(forecast.value, forecast, unit)


def outlook(forecast: ForecastMessage, unit: str | None, with_interval: bool = True) -> str:
    """Where the series is expected at the horizon, with its widest known interval."""
    if forecast.status != "ok" or not forecast.point or not forecast.step_ms:
        return "warming up" + ("" if forecast.warm_up is None else f" {forecast.warm_up:.0%}")
    ahead = rough_duration(len(forecast.point) * forecast.step_ms)
    text = f"{_figure(forecast.point[-1], forecast, unit)} in {ahead}"
    if with_interval and (widest := _widest_interval(forecast)):
        level, *bounds = widest
        span = " to ".join(_figure(bound, forecast, unit) for bound in bounds)
        return f"{text} ({100 * level:g}%: {span})"
    return text


def _widest_interval(forecast: ForecastMessage) -> tuple[float, float, float] | None:
    """Its level, and its bounds at the horizon."""
    for level, band in reversed(forecast.intervals.items()):
        if band.lower and band.upper:
            return float(level), band.lower[-1], band.upper[-1]
    return None


def _figure(value: float, forecast: ForecastMessage, unit: str | None) -> str:
    """With the digits that move, so that 1013.2 hPa and its interval do not look constant."""
    _, lower, upper = _widest_interval(forecast) or (0, 0, 0)
    return printable(quantity(value, unit, spread=upper - lower))


def risk(forecast: ForecastMessage, state: str | None = None) -> tuple[str, str]:
    """The rule that is likeliest to be crossed, and how likely and how soon.

    `state` is that of an open alert. A frozen probe's 0% must not pass for safety.
    """
    warning = "" if state in (None, "firing") else str(state)
    known = [(rule, c) for rule, c in forecast.crossings.items() if c.probability is not None]
    if not known:
        return "", warning
    rule, crossing = max(known, key=lambda pair: pair[1].probability or 0)
    if warning:
        return printable(rule), f"{warning}, {crossing.probability:.0%}"
    median_ms = crossing.eta_ms.p50
    when = "" if median_ms is None else f", in about {rough_duration(median_ms)}"
    return printable(rule), f"{crossing.probability:.0%}{when}"
