"""An alert as each kind of receiver expects it."""

from __future__ import annotations

from datetime import UTC, datetime
from typing import Any

from brinkcast.engine.episode import RESOLVED
from brinkcast.messages import AlertMessage
from brinkcast.settings.base import format_duration
from brinkcast.wording import describe, number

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
        "value": number(alert.value),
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
    return describe(alert).translate(_NO_MARKUP)
