"""Addresses in the dashboard, for notifications to point at."""

from __future__ import annotations

import socket
from urllib.parse import quote, urlencode

from brinkcast.notify.notification import Notification
from brinkcast.settings.root import Settings, split_address


def dashboard_url(settings: Settings) -> str | None:
    """None if the settings give no address."""
    if settings.public_url:
        return settings.public_url.rstrip("/") + "/"
    if not settings.http:
        return None
    host, port = split_address(settings.http)
    if host in ("0.0.0.0", "::"):
        host = socket.gethostname()
    return f"http://{f'[{host}]' if ':' in host else host}:{port}/" if port else None


def alert_url(dashboard: str | None, alert: Notification) -> str | None:
    if alert.source:
        return dashboard  # an outage has no chart
    view = urlencode({"alert": alert.id, "series": alert.series}, quote_via=quote)
    return dashboard and f"{dashboard}#{view}"
