"""The labels that a source gave a series, joined to those of a rule."""

from __future__ import annotations

import re
from contextlib import suppress

import orjson

from brinkcast.core.messages import AlertMessage

_NAME = re.compile(r"(?!__)[A-Za-z_][A-Za-z0-9_]*")  # Alertmanager refuses an alert with any other
_OUR_OWN = ("alertname", "series", "stream", "late")


def with_source_labels(alert: AlertMessage, stored: bytes | None) -> AlertMessage:
    """The rule's labels win. One named like ours is kept as Prometheus would keep it."""
    source = None
    with suppress(orjson.JSONDecodeError):
        source = orjson.loads(stored) if stored else None
    if not isinstance(source, dict):
        return alert
    labels = {
        f"exported_{name}" if name in _OUR_OWN else name: value
        for name, value in source.items()
        if _NAME.fullmatch(name) and isinstance(value, str)
    }
    return alert.model_copy(update={"labels": labels | alert.labels})
