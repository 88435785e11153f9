"""`brinkcast notify-test`"""

from __future__ import annotations

from pathlib import Path

from brinkcast.core.errors import BrinkcastError


def notify_test(*, config: Path | None = None, receiver: str | None = None) -> None:
    """Send one sample alert to each receiver, and report its answer.

    Parameters
    ----------
    config
        A TOML file of settings.
    receiver
        The name of the only receiver to send to.
    """
    import asyncio

    from brinkcast.core.logs import printable
    from brinkcast.notify.sample import send_sample
    from brinkcast.settings.load import load_settings

    settings = load_settings(config)
    if not settings.notify:
        raise BrinkcastError("there is no receiver; give --config a file with a [[notify]] table")
    chosen = [each for each in settings.notify if receiver in (None, each.name)]
    if not chosen:
        names = ", ".join(repr(each.name) for each in settings.notify)
        raise BrinkcastError(f"no receiver is called {receiver!r}; the names are {names}")
    failed = 0
    for each in chosen:
        answer = asyncio.run(send_sample(each, settings))
        arrived = answer.accepted and not answer.in_part
        print(f"{printable(each.name)}: {'sent' if arrived else 'FAILED'}: {answer}", flush=True)
        failed += not arrived
    if failed:
        raise BrinkcastError(f"{failed} of {len(chosen)} receivers did not accept the sample")
