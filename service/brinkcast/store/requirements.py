"""The check at start-up that the server, and the ACL user, can do all that a stream needs."""

from __future__ import annotations

from collections.abc import Iterable
from importlib.resources import files
from typing import Any

from redis.exceptions import NoPermissionError, OutOfMemoryError, ResponseError

from brinkcast.core.errors import BrinkcastError
from brinkcast.core.keys import Keys
from brinkcast.store.connection import Redis

_SOURCE = (files("brinkcast.store") / "lua" / "requirements.lua").read_text("utf-8")
_SUPPORTED = "Brinkcast needs Redis 7.0 or later, or Valkey"

# A use of each command, as the server judges only whole ones. KEY is one of our keys.
_NEEDED = (
    *("evalsha x 0", "time", "type KEY", "exists KEY", "unlink KEY", "get KEY", "set KEY x"),
    *("rpush KEY x", "lrange KEY 0 0", "ltrim KEY 0 0", "xadd KEY * x x", "xread STREAMS KEY 0"),
    *("xrevrange KEY + -", "xtrim KEY MAXLEN 0", "xinfo stream KEY", "hget KEY x", "hmget KEY x"),
    *("hset KEY x x", "hdel KEY x", "hincrby KEY x 1", "hscan KEY 0", "zadd KEY 0 x", "zrem KEY x"),
    *("zremrangebyscore KEY 0 0", "zrange KEY 0 0", "zscore KEY x", "zcard KEY"),
)
_WANTED = {
    "parts of the HTTP API, notifications and sources will fail": (
        *("xrange KEY - +", "xlen KEY", "xdel KEY 0", "hsetnx KEY x x", "hexists KEY x"),
        *("hlen KEY", "hkeys KEY", "hvals KEY", "zmscore KEY x", "zcount KEY 0 0"),
    ),
    "XINFO GROUPS will not show the lag": ("xgroup create KEY x 0", "xgroup setid KEY x 0"),
}
_WITH_SUBCOMMANDS = ("xinfo", "xgroup")


async def check_server(redis: Redis, keys: Keys, publish: str | None) -> list[str]:
    """Raises BrinkcastError if the stream cannot be run. Returns warnings of lesser faults."""
    wanted = dict(_WANTED)
    if publish:
        effect = f'subscribers get nothing; allow it on &{keys.prefix}:*, or set pubsub = "off"'
        wanted[effect] = (f"{publish.lower()} CHANNEL x",)
    uses = [*_NEEDED, *(use for group in wanted.values() for use in group)]
    features, unknown, refused, eviction = await _run(redis, keys, uses)
    if features:
        raise BrinkcastError(
            f"the server's Lua lacks {b', '.join(features).decode()}; {_SUPPORTED}"
        )

    def lacking(group: Iterable[str]) -> str:
        faults = []
        for fault, numbers, sign in (("server", unknown, ""), ("ACL user", refused, "+")):
            if names := [sign + _name(use) for use in group if uses.index(use) + 1 in numbers]:
                faults.append(f"the {fault} lacks {' '.join(names)}")
        return ", and ".join(faults)

    if lacking(_NEEDED):
        raise BrinkcastError(lacking(uses))
    warnings = [
        f"{lacking(group)}, so {effect}" for effect, group in wanted.items() if lacking(group)
    ]
    if eviction:
        warnings.append(
            f"maxmemory-policy is {eviction.decode()}, so a full Redis will delete readings and "
            "state; set it to noeviction"
        )
    return warnings


async def is_full(redis: Redis, keys: Keys) -> bool:
    """Whether producers are refused. Asking by script needs no right to INFO."""
    try:
        await redis.eval("#!lua\nreturn 0", 1, keys.meta)
    except OutOfMemoryError:
        return True
    return False


async def _run(redis: Redis, keys: Keys, uses: list[str]) -> list[Any]:
    names = {"KEY": keys.meta, "CHANNEL": keys.alerts}
    words = ["\t".join(names.get(word, word) for word in use.split()) for use in uses]
    try:
        return list(await redis.eval(_SOURCE, 2, keys.stream, keys.meta, *words))
    except NoPermissionError as error:
        raise BrinkcastError(
            f"the ACL user needs +eval, ~{keys.stream} and ~{keys.prefix}:* ({error})"
        ) from None
    except ResponseError as error:
        if "unknown command" in str(error).lower():
            raise BrinkcastError(f"the server lacks Lua scripts (EVAL); {_SUPPORTED}") from None
        if "compiling" in str(error):
            raise BrinkcastError(f"the server lacks flags for Lua scripts; {_SUPPORTED}") from None
        raise


def _name(use: str) -> str:
    """As ACL rules write it."""
    words = use.split()
    return "|".join(words[:2]) if words[0] in _WITH_SUBCOMMANDS else words[0]
