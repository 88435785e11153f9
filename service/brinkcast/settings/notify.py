"""Where alerts are sent: a `[[notify]]` table."""

from __future__ import annotations

from typing import Literal

from brinkcast.settings.base import Section


class NotifySettings(Section):
    kind: Literal["webhook", "alertmanager"] = "webhook"
    url: str
