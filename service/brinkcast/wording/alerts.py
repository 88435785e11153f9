"""An alert in words, for terminals and notifications."""

from __future__ import annotations

from datetime import UTC, datetime

from brinkcast.core.logs import printable
from brinkcast.core.messages import AlertMessage
from brinkcast.engine.alerts.episode import BREACHED, RESOLVED
from brinkcast.engine.alerts.messages import STUCK
from brinkcast.settings.base import format_duration
from brinkcast.settings.rules import STALE


def describe(alert: AlertMessage) -> str:
    return printable(f"[{alert.rule}] {alert.series} {predicate(alert)}.")


def predicate(alert: AlertMessage) -> str:
    """What follows the series' name."""
    now = f"now {number(alert.value)}"
    if alert.late and alert.state != RESOLVED:
        when = f"at {_moment(alert.time_ms)}, with {number(alert.value)}"
        return f"was {_thresholds(alert)} {when}; the reading came late, and this is already over"
    if alert.state == STUCK:
        lasted = format_duration(_rounded(alert.time_ms - alert.since_ms))
        return f"looks stuck; its value has been {number(alert.value)} for {lasted}"
    if alert.state == STALE:
        return f"has fallen silent; its last value was {number(alert.value)}"
    if alert.state == RESOLVED:
        return f"is resolved: {alert.reason}" if alert.reason else f"is back to normal; {now}"
    if alert.state == BREACHED:
        return f"has gone {_thresholds(alert)}; {now}"
    chance = "likely" if alert.probability is None else f"{alert.probability:.0%} likely"
    within = f" within {format_duration(alert.within_ms)}" if alert.within_ms else ""
    when = f", in about {format_duration(alert.eta_ms.p50)}" if alert.eta_ms.p50 else ""
    return f"is {chance} to go {_thresholds(alert)}{within}{when}; {now}"


def _thresholds(alert: AlertMessage) -> str:
    """The side of a band that the value is past, or else both."""
    sides = []
    for word, threshold, sign in (("below", alert.below, -1), ("above", alert.above, 1)):
        if threshold is not None:
            sides.append(f"{word} {number(threshold)}")
            if sign * alert.value > sign * threshold:
                return sides[-1]
    return " or ".join(sides)


def _moment(time_ms: int) -> str:
    return f"{datetime.fromtimestamp(time_ms // 1000, UTC):%Y-%m-%d %H:%M:%S} UTC"


def _rounded(ms: int) -> int:
    """To whole minutes from an hour on, and to whole seconds below that."""
    unit = 60_000 if ms >= 3_600_000 else 1000
    return ms // unit * unit or ms


def number(value: float) -> str:
    return f"{value:.12g}"
