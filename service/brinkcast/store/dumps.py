"""Backups of the embedded server, as RDB dumps: taking one, and starting from one."""

from __future__ import annotations

import logging
import shutil
import time
from pathlib import Path
from typing import Any

from redis.exceptions import ResponseError

from brinkcast.core.errors import BrinkcastError
from brinkcast.store.connection import Redis, connect

log = logging.getLogger(__name__)

_DUMP = "dump.rdb"
_AOF_FOLDER = "appendonlydir"
_POLL_S = 0.02


def save_dump(url: str, target: Path) -> Path:
    """Returns the server's folder. An earlier `target` stays until the new one is whole."""
    with connect(url) as redis:
        folder = Path(redis.config_get("dir")["dir"])
        if target.resolve() == folder / _DUMP:
            raise BrinkcastError(f"{target} is the server's own file; choose one outside {folder}")
        while not _start_saving(redis):
            time.sleep(_POLL_S)
        if _once_idle(redis)["rdb_last_bgsave_status"] != "ok":
            raise BrinkcastError(f"the server could not write a dump; see {folder / 'server.log'}")
    partial = target.with_name(f"{target.name}.part")
    try:
        shutil.move(folder / _DUMP, partial)
        partial.replace(target)
    except OSError as error:
        raise BrinkcastError(f"cannot write {target}: {error.strerror}") from None
    return folder


def should_restore(folder: Path) -> bool:
    """A server with an AOF ignores a dump, even when the AOF is still to be made."""
    if not (folder / _DUMP).exists():
        return False
    if not (folder / _AOF_FOLDER / "appendonly.aof.manifest").exists():
        return True
    log.warning(
        "%s is ignored, as the folder holds data already; to restore it, stop the service and "
        "move %s away",
        folder / _DUMP,
        folder / _AOF_FOLDER,
    )
    return False


def finish_restore(url: str, folder: Path) -> None:
    """Start the AOF of a server that has loaded the dump, and put the dump aside."""
    with connect(url) as redis:
        redis.config_set("appendonly", "yes")
        if _once_idle(redis)["aof_last_bgrewrite_status"] != "ok":
            raise BrinkcastError(f"cannot store what {_DUMP} holds; see {folder / 'server.log'}")
        keys = redis.dbsize()
    used = (folder / _DUMP).replace(folder / f"{_DUMP}.restored")
    log.info("restored %d keys from %s, which is kept as %s", keys, _DUMP, used)


def _start_saving(redis: Redis) -> bool:
    _once_idle(redis)
    try:
        redis.bgsave(schedule=False)
    except ResponseError:
        if _is_busy(redis.info("persistence")):  # the server began a rewrite of its own
            return False
        raise
    return True


def _once_idle(redis: Redis) -> dict[str, Any]:
    while _is_busy(state := redis.info("persistence")):
        time.sleep(_POLL_S)
    return dict(state)


def _is_busy(state: dict[str, Any]) -> bool:
    is_waiting = state["aof_rewrite_scheduled"] and state["aof_last_bgrewrite_status"] == "ok"
    return bool(state["rdb_bgsave_in_progress"] or state["aof_rewrite_in_progress"] or is_waiting)
