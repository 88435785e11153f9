"""`brinkcast delete`"""

from __future__ import annotations

import asyncio
from collections.abc import Sequence
from pathlib import Path

from brinkcast.core.errors import BrinkcastError

_MOST_SHOWN = 20


def delete(
    match: str,
    /,
    *,
    yes: bool = False,
    redis: str | None = None,
    config: Path | None = None,
    stream: str | None = None,
) -> None:
    """Delete series, with their models and history. Without --yes, only list them.

    Parameters
    ----------
    match
        A glob on the series name, such as "test-*".
    yes
        Really delete them.
    redis
        The address of Redis, Sentinel or Cluster. Default: the running embedded server.
    config
        A TOML file of settings, for its `redis` and `streams`.
    stream
        Only series of this stream. Default: the configured streams.
    """
    from brinkcast.core.logs import printable
    from brinkcast.embedded.server import find_redis
    from brinkcast.settings.load import load_settings

    settings = load_settings(config, redis=redis, streams=None if stream is None else [stream])
    names = asyncio.run(_delete(find_redis(settings), settings.streams, match, yes))
    if not names:
        raise BrinkcastError(f"no series matches {match!r}")
    for name in names[:_MOST_SHOWN]:
        print(printable(name))
    if len(names) > _MOST_SHOWN:
        print(f"... and {len(names) - _MOST_SHOWN:,} more")
    if yes:
        print(f"The service will delete {len(names):,} series once it has read what was sent.")
    else:
        print(f"Nothing was deleted. Add --yes to delete {len(names):,} series.")


async def _delete(url: str, streams: Sequence[str], match: str, really: bool) -> list[str]:
    from brinkcast.core.address import parse_address
    from brinkcast.core.keys import Keys
    from brinkcast.store import control
    from brinkcast.store.connection import REDIS_ERRORS, connect_async

    names = []
    try:
        async with await connect_async(url) as redis:
            for keys in map(Keys, streams):
                found = await control.matching_series(redis, keys, match)
                if found and really:
                    await control.delete_matching(redis, keys, match)
                names += found
    except REDIS_ERRORS as error:
        address = parse_address(url)
        cause = address.redact(str(error))
        raise BrinkcastError(f"cannot use Redis at {address.label}: {cause}") from None
    return names
