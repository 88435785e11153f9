"""An alert in words, for terminals and notifications."""

from __future__ import annotations

from brinkcast.engine.episode import BREACHED, RESOLVED
from brinkcast.logs import printable
from brinkcast.messages import AlertMessage
from brinkcast.settings.base import format_duration
from brinkcast.settings.rules import STALE


def describe(alert: AlertMessage) -> str:
    return printable(f"[{alert.rule}] {alert.series} {_predicate(alert)}.")


def _predicate(alert: AlertMessage) -> str:
    now = f"now {number(alert.value)}"
    if alert.state == STALE:
        return f"has fallen silent; its last value was {number(alert.value)}"
    if alert.state == RESOLVED:
        return f"is resolved: {alert.reason}" if alert.reason else f"is back to normal; {now}"
    if alert.state == BREACHED:
        return f"has gone {_limits(alert)}; {now}"
    chance = "likely" if alert.probability is None else f"{alert.probability:.0%} likely"
    within = f" within {format_duration(alert.within_ms)}" if alert.within_ms else ""
    when = f", in about {format_duration(alert.eta_ms.p50)}" if alert.eta_ms.p50 else ""
    return f"is {chance} to go {_limits(alert)}{within}{when}; {now}"


def _limits(alert: AlertMessage) -> str:
    """The side of a band that the value is past, or else both."""
    sides = []
    for word, limit, sign in (("below", alert.below, -1), ("above", alert.above, 1)):
        if limit is not None:
            sides.append(f"{word} {number(limit)}")
            if sign * alert.value > sign * limit:
                return sides[-1]
    return " or ".join(sides)


def number(value: float) -> str:
    return f"{value:.12g}"
