"""`brinkcast check`"""

from __future__ import annotations

import sys
from pathlib import Path


def check(*, config: Path | None = None) -> None:
    """Validate the settings, and warn of what cannot work as written. Nothing is contacted.

    Parameters
    ----------
    config
        A TOML file of settings.
    """
    from brinkcast.configuration.load import load_configuration
    from brinkcast.core.logs import printable
    from brinkcast.settings.load import config_path

    settings, warnings = load_configuration(config)
    for warning in warnings:
        print(f"warning: {printable(warning)}", file=sys.stderr)
    counts = {
        "rule": len(settings.alerts),
        "threshold row": sum(len(rule.rows) for rule in settings.alerts),
        "[[series]] table": len(settings.series),
        "source": len(settings.sources),
        "receiver": len(settings.notify),
        "warning": len(warnings),
    }
    found = ", ".join(f"{n:,} {noun}{'s' * (n != 1)}" for noun, n in counts.items() if n)
    path = config_path(config)
    subject = f"{path} is" if path else "No file was given (--config); the other settings are"
    print(printable(f"{subject} valid{': ' * bool(found)}{found}"))
