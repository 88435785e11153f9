"""An alert as a webhook and Alertmanager expect it."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any, NamedTuple

from brinkcast.engine.alerts.episode import RESOLVED
from brinkcast.notify.links import alert_url
from brinkcast.notify.notification import Notification
from brinkcast.notify.text import digest, sentence
from brinkcast.settings.base import format_duration


class Origin(NamedTuple):
    stream: str
    dashboard: str | None


def webhook_body(alert: Notification, origin: Origin) -> dict[str, Any]:
    added = {
        "stream": origin.stream,
        "title": alert.about.title,
        "unit": alert.about.unit,
        "text": sentence(alert),
        "url": alert_url(origin.dashboard, alert),
    }
    return alert.model_dump(exclude_unset=True) | _known(added)


def webhook_digest(alerts: Sequence[Notification], origin: Origin) -> dict[str, Any]:
    return _known(
        {
            "stream": origin.stream,
            "text": "\n".join(digest(alerts, origin.dashboard)),
            "url": origin.dashboard,
            "alerts": [webhook_body(alert, origin) for alert in alerts],
        }
    )


def alertmanager_alert(
    alert: Notification, origin: Origin, now_ms: int, ends_ms: int
) -> dict[str, Any]:
    """Labels are its identity, so all that changes within an episode is an annotation."""
    median_ms = alert.eta_ms.p50
    labels = {
        "alertname": alert.rule,
        "series": alert.series,
        "stream": origin.stream,
        "source": alert.source,
        "late": "true" if alert.late else None,  # it may come while a live episode is open
    }
    annotations = {
        "summary": sentence(alert),
        "state": alert.state,
        "episode": alert.id,
        "value": None if alert.source else f"{alert.value:.12g}",
        "probability": None if alert.probability is None else f"{alert.probability:.4g}",
        "time_to_threshold": None if median_ms is None else format_duration(median_ms),
        "reason": alert.reason,
        "title": alert.about.title,
    }
    # It refuses a start after the end, which a sensor's fast clock would give.
    starts_ms = min(max(alert.since_ms, 0), now_ms, ends_ms)
    if alert.state == RESOLVED:
        # It keeps the start that it knows. If it knows none, an old start would use up the group's
        # first page on nothing, and an open alert behind it would wait for `group_interval`.
        starts_ms = ends_ms
    return _known(
        {
            "labels": alert.labels | _known(labels),
            "annotations": _known(annotations),
            "startsAt": datetime.fromtimestamp(starts_ms / 1000, UTC),
            "endsAt": datetime.fromtimestamp(ends_ms / 1000, UTC),
            "generatorURL": alert_url(origin.dashboard, alert),
        }
    )


def _known(fields: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in fields.items() if value is not None}
