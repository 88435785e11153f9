"""Warnings about settings that are valid, but cannot work as written.

They rest on the settings alone, so what depends on the step is judged only where that is set.
"""

from __future__ import annotations

from brinkcast.configuration.checks.rules import check_rules
from brinkcast.configuration.checks.series import check_series
from brinkcast.configuration.checks.service import check_receivers, check_sources, check_workers
from brinkcast.settings.root import Settings


def check_settings(settings: Settings) -> list[str]:
    return [
        *check_series(settings),
        *check_rules(settings, settings.alerts),
        *check_receivers(settings),
        *check_sources(settings),
        *check_workers(settings),
    ]
