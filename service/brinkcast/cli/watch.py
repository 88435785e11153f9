"""`brinkcast watch`"""

from __future__ import annotations

import signal
import sys
from contextlib import suppress
from pathlib import Path

from brinkcast.core.errors import BrinkcastError


def watch(*, match: str = "*", redis: str | None = None, config: Path | None = None) -> None:
    """Show live forecasts, riskiest first, and alerts. q quits.

    Parameters
    ----------
    match
        A glob on the series name.
    redis
        The address of Redis. Default: the embedded server that is running.
    config
        A TOML file of settings, for its streams, address, titles and units.
    """
    from rich.console import Console

    from brinkcast.configuration.load import load_configuration
    from brinkcast.core.address import parse_address
    from brinkcast.embedded.server import find_redis
    from brinkcast.settings.load import load_settings
    from brinkcast.store.connection import REDIS_ERRORS, connect
    from brinkcast.terminal.board import show
    from brinkcast.terminal.risk_poller import RiskPoller

    settings = load_settings(config, redis=redis)
    try:
        settings = load_configuration(config, redis=redis).settings
    except BrinkcastError as error:  # the service may well be running on an earlier table
        print(f"Showing no titles or units from tables: {error}", file=sys.stderr)
    url = find_redis(settings)
    try:
        poller = RiskPoller(connect(url), settings.streams, match)
    except REDIS_ERRORS as error:
        address = parse_address(url)
        cause = address.redact(str(error))
        raise BrinkcastError(f"cannot reach Redis at {address.label}: {cause}") from None
    for number in (signal.SIGTERM, signal.SIGINT):  # a shell's background job inherits no SIGINT
        signal.signal(number, signal.default_int_handler)
    with suppress(KeyboardInterrupt):
        show(poller, settings.describe, Console())
