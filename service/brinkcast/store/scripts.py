"""The Lua scripts in lua/. Each gets a MessagePack argument, unpacked as `args`."""

from __future__ import annotations

from collections.abc import Sequence
from hashlib import sha1
from importlib.resources import files
from typing import Any

import msgpack
from redis.exceptions import NoScriptError

from brinkcast.store.connection import Redis


def pack(args: dict[str, Any]) -> memoryview:
    # Redis's MessagePack reader predates the type for binary strings.
    packer = msgpack.Packer(use_bin_type=False, autoreset=False)
    packer.pack(args)
    return packer.getbuffer()  # a commit has megabytes, which `packb` would copy


def cause_of(error: Exception) -> str:
    """An error's text, without what `fail` in the prelude and Redis put around it."""
    return str(error).removeprefix("BRINKCAST ").partition(" script: ")[0]


def _read(package: str, name: str) -> str:
    return (files(package) / "lua" / f"{name}.lua").read_text("utf-8")


class Script:
    def __init__(self, name: str, flags: str = "", package: str = __package__) -> None:
        """`flags` are for a script whose first line has none. It is in the lua/ of `package`."""
        shebang, body = _read(package, name).split("\n", 1)
        shebang += f" flags={flags}" if flags else ""
        self._source = "\n".join([shebang, _read(__package__, "prelude"), body])
        self._sha = sha1(self._source.encode(), usedforsecurity=False).hexdigest()

    async def __call__(self, redis: Redis, keys: Sequence[str], *bulk: bytes, **args: Any) -> Any:
        """`bulk` follows in ARGV. It is for a few large values, which Lua would copy in `args`."""
        words = len(keys), *keys, pack(args), *bulk
        try:
            return await redis.evalsha(self._sha, *words)
        except NoScriptError:
            # Unlike SCRIPT LOAD, this reaches just the node that has the keys.
            return await redis.eval(self._source, *words)
