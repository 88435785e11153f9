"""An alert in words, for terminals and notifications."""

from __future__ import annotations

from datetime import UTC, datetime

from brinkcast.core.logs import printable
from brinkcast.core.messages import AlertMessage
from brinkcast.engine.alerts.episode import BREACHED, RESOLVED
from brinkcast.engine.alerts.messages import STUCK
from brinkcast.settings.rules import STALE
from brinkcast.wording.quantities import exact_quantity, quantity, rough_duration


def describe(alert: AlertMessage, unit: str | None = None) -> str:
    return printable(f"[{alert.rule}] {alert.series} {predicate(alert, unit)}.")


def predicate(alert: AlertMessage, unit: str | None = None) -> str:
    """What follows the series' name."""
    value = quantity(alert.value, unit, beside=(alert.above, alert.below))
    if alert.late and alert.state != RESOLVED:
        when = f"at {_moment(alert.time_ms)}, with {value}"
        over = "the reading came late, and this is already over"
        return f"was {_thresholds(alert, unit)} {when}; {over}"
    if alert.state == STUCK:
        lasted = rough_duration(alert.time_ms - alert.since_ms)
        return f"looks stuck; its value has been {value} for {lasted}"
    if alert.state == STALE:
        return f"has fallen silent; its last value was {value}"
    if alert.state == RESOLVED:
        return f"is resolved: {alert.reason}" if alert.reason else f"is back to normal; now {value}"
    if alert.state == BREACHED:
        return f"has gone {_thresholds(alert, unit)}; now {value}"
    chance = "likely" if alert.probability is None else f"{alert.probability:.0%} likely"
    within = f" within {rough_duration(alert.within_ms)}" if alert.within_ms else ""
    when = f", in about {rough_duration(alert.eta_ms.p50)}" if alert.eta_ms.p50 else ""
    return f"is {chance} to go {_thresholds(alert, unit)}{within}{when}; now {value}"


def _thresholds(alert: AlertMessage, unit: str | None) -> str:
    """The side of a band that the value is past, or else both."""
    sides = []
    for word, threshold, sign in (("below", alert.below, -1), ("above", alert.above, 1)):
        if threshold is not None:
            sides.append(f"{word} {exact_quantity(threshold, unit)}")
            if sign * alert.value > sign * threshold:
                return sides[-1]
    return " or ".join(sides)


def _moment(time_ms: int) -> str:
    return f"{datetime.fromtimestamp(time_ms // 1000, UTC):%Y-%m-%d %H:%M:%S} UTC"
