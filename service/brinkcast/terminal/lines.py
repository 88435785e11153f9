"""Messages as styled text. Names are never read as markup or control codes."""

from __future__ import annotations

from datetime import UTC, datetime, timedelta

from rich.cells import cell_len
from rich.text import Text

from brinkcast.core.logs import printable
from brinkcast.core.messages import AlertMessage, ForecastMessage
from brinkcast.settings.base import format_duration
from brinkcast.wording.alerts import describe, number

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


def shorten(name: str, width: int, head: float = 0.35) -> str:
    """Leaves out the middle, as names mostly differ at their ends. `head` is the start's share.

    >>> shorten("plant-7/hall-b/freezer-12", 16)
    'plant…freezer-12'
    """
    if cell_len(name) <= width:
        return name
    start = _leading(name, int(head * width))
    return f"{start}…{_leading(name[::-1], width - 1 - cell_len(start))[::-1]}"


def _leading(text: str, width: int) -> str:
    text = text[: max(width, 0)]
    while cell_len(text) > max(width, 0):  # some characters take two columns
        text = text[:-1]
    return text


def alert_line(alert: AlertMessage, name_width: int | None = None) -> Text:
    state = (f"{alert.state.upper():<9}", STYLES[alert.state])
    if alert.late:  # it is over, so it must not look like a live one
        state = (f"{alert.state.upper()} (late) ", "dim")
    if name_width:
        names = {"series": alert.series, "rule": alert.rule}
        alert = alert.model_copy(
            update={key: shorten(printable(name), name_width) for key, name in names.items()}
        )
    return Text.assemble((moment(alert.time_ms), "dim"), " ", state, describe(alert))


def outlook(forecast: ForecastMessage, with_interval: bool = True) -> str:
    """Where the series is expected at the horizon, with its widest known interval."""
    if forecast.status != "ok" or not forecast.point or not forecast.step_ms:
        return "warming up" + ("" if forecast.warm_up is None else f" {forecast.warm_up:.0%}")
    text = (
        f"{number(forecast.point[-1])} in {format_duration(len(forecast.point) * forecast.step_ms)}"
    )
    for level, band in reversed(forecast.intervals.items()):
        if with_interval and band.lower and band.upper:
            span = f"{number(band.lower[-1])} to {number(band.upper[-1])}"
            return f"{text} ({100 * float(level):g}%: {span})"
    return text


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
    when = "" if median_ms is None else f", in about {format_duration(median_ms)}"
    return printable(rule), f"{crossing.probability:.0%}{when}"
