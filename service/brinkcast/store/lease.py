"""One worker at a time owns a stream. Its token fences out every earlier owner."""

from __future__ import annotations

import secrets
from typing import Literal, NamedTuple

from brinkcast.core.keys import GROUP, Keys
from brinkcast.engine.envelope import NewerFormat
from brinkcast.store.connection import Link
from brinkcast.store.scripts import Script
from brinkcast_models.spec import FORMAT

LEASE_MS = 3000
_SCRIPT = Script("lease")

# What taking a lease may find amiss: the kind and detail of its event.
FINDINGS = {
    "restarted": ("restarted", "the stream was replaced, and is read from its beginning"),
    "repaired": ("repaired", "the cursor in its `meta` was lost or damaged; a spare copy is used"),
    "unknown": (
        "restarted",
        "its cursor is lost or damaged, so it is read from its beginning; "
        "readings that it had before come as late ones, or again if they have no time",
    ),
}

Action = Literal["look", "take", "hold", "release", "leave"]


class Superseded(Exception):
    """Redis no longer matches what this owner holds in memory, so it must start over."""


class LeaseState(NamedTuple):
    """Who owns a stream, and how far it has been committed."""

    owner: str | None
    token: str | None
    workers: list[str]  # all that are alive and willing to own it
    sequence: int  # commits under this token
    cursor: bytes  # the id of the last entry applied
    begun: bytes  # "ID READINGS" of the last entry that took several commits
    position: int  # how many entries the stream had been given, up to the cursor
    # These two are given only to a worker that has just taken the lease.
    rules: bytes | None  # those created over HTTP that are in force at the cursor, as JSON
    finding: str | None  # a key of FINDINGS


class Lease:
    def __init__(self, link: Link, keys: Keys, worker: str) -> None:
        self._link, self._keys, self._worker = link, keys, worker

    async def __call__(self, action: Action, token: str | None = None) -> LeaseState:
        keys = self._keys
        version, *reply = await _SCRIPT(
            await self._link.client(),
            [keys.meta, keys.workers, keys.stream, keys.cursor, keys.control, keys.seen],
            action=action,
            worker=self._worker,
            token=token or "",
            nonce=secrets.token_hex(8),
            lease_ms=LEASE_MS,
            format=FORMAT,
            group=GROUP,
        )
        if version > FORMAT:
            raise NewerFormat(f"stream {keys.stream!r}", version)
        owner, held, workers, sequence, cursor, begun, position, rules, finding = reply
        return LeaseState(
            owner=owner and owner.decode(errors="replace"),
            token=held and held.decode(errors="replace"),
            workers=[worker.decode(errors="replace") for worker in workers],
            sequence=sequence,
            cursor=cursor,
            begun=begun,
            position=position,
            rules=rules,
            finding=finding and finding.decode(),
        )
