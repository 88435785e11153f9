"""An alert as each kind of receiver expects it."""

from __future__ import annotations

from datetime import UTC, datetime
from typing import Any

from brinkcast.engine.episode import BREACHED, RESOLVED
from brinkcast.logs import printable
from brinkcast.messages import AlertMessage
from brinkcast.settings.base import format_duration
from brinkcast.settings.rules import STALE

# Alertmanager ends an alert by itself at `endsAt`, so a few resends in a row may be missed.
_RESENDS_AHEAD = 4
# Chat services read <...> as a link, or as a call to everyone in the channel.
_NO_MARKUP = str.maketrans("<>", "‹›")


def webhook_body(alert: AlertMessage, stream: str) -> dict[str, Any]:
    return alert.model_dump(exclude_unset=True) | {"stream": stream, "text": sentence(alert)}


def alertmanager_alert(
    alert: AlertMessage, stream: str, now_ms: int, resend_ms: int
) -> dict[str, Any]:
    """Labels are its identity, so all that changes within an episode is an annotation."""
    median_ms = alert.eta_ms.p50
    annotations = {
        "summary": sentence(alert),
        "state": alert.state,
        "episode": alert.id,
        "value": _number(alert.value),
        "probability": None if alert.probability is None else f"{alert.probability:.4g}",
        "time_to_threshold": None if median_ms is None else format_duration(median_ms),
        "reason": alert.reason,
    }
    ends_ms = now_ms if alert.state == RESOLVED else now_ms + _RESENDS_AHEAD * resend_ms
    return {
        "labels": alert.labels
        | {"alertname": alert.rule, "series": alert.series, "stream": stream},
        "annotations": {name: text for name, text in annotations.items() if text is not None},
        # It refuses a start after the end, which a sensor's fast clock would give.
        "startsAt": datetime.fromtimestamp(min(max(alert.since_ms, 0), now_ms) / 1000, UTC),
        "endsAt": datetime.fromtimestamp(ends_ms / 1000, UTC),
    }


def sentence(alert: AlertMessage) -> str:
    return printable(f"[{alert.rule}] {alert.series} {_predicate(alert)}.").translate(_NO_MARKUP)


def _predicate(alert: AlertMessage) -> str:
    now = f"now {_number(alert.value)}"
    if alert.state == STALE:
        return f"has fallen silent; its last value was {_number(alert.value)}"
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
            sides.append(f"{word} {_number(limit)}")
            if sign * alert.value > sign * limit:
                return sides[-1]
    return " or ".join(sides)


def _number(value: float) -> str:
    return f"{value:.12g}"
