"""Who a token belongs to, and the sessions that a browser keeps in place of a token."""

from __future__ import annotations

import hmac
import logging
import re
import time
from dataclasses import dataclass, field, replace
from hashlib import sha256

from aiohttp import web

from brinkcast.core.errors import BrinkcastError
from brinkcast.settings.live import LiveSettings
from brinkcast.settings.users import Role, User
from brinkcast.sources.access import read_secret

log = logging.getLogger(__name__)

_SESSION_MS = 30 * 86_400_000
_SESSION = re.compile(r"session\.(\d{1,15})\.[0-9a-f]{64}", re.ASCII)


@dataclass(frozen=True)
class Caller:
    name: str
    role: Role
    key: bytes = field(default=b"", repr=False)  # the digest of its token
    ends_ms: int | None = None  # of the session that it came with

    def session(self) -> str | None:
        """It is signed with the token, so every worker accepts it, and a new token ends it.

        A session gives only itself, or it could be kept up for ever without the token.
        """
        return _sign(self.key, self.ends_ms or _now_ms() + _SESSION_MS) if self.key else None


ANYONE = Caller("", "editor")
CALLER = web.RequestKey("caller", Caller)


class Callers:
    """Raises BrinkcastError if a `token_file` is unusable. Each reload reads them again."""

    def __init__(self, live: LiveSettings) -> None:
        self._live, self._revision = live, live.revision
        self._known: dict[bytes, Caller] = {}
        self._need_tokens = False
        for fault in self._read():
            raise BrinkcastError(fault)

    @property
    def need_tokens(self) -> bool:
        """Once true it stays so: taking the last user away must not let everybody in."""
        self._follow_reload()
        return self._need_tokens

    def find(self, given: str) -> Caller | None:
        """By a token or a session."""
        self._follow_reload()
        # Timing a look-up by digest tells nothing of the token.
        if caller := self._known.get(_digest(given)):
            return caller
        if (parts := _SESSION.fullmatch(given)) and (ends_ms := int(parts[1])) > _now_ms():
            for key, caller in self._known.items():
                if hmac.compare_digest(given, _sign(key, ends_ms)):
                    return replace(caller, ends_ms=ends_ms)
        return None

    def _follow_reload(self) -> None:
        if self._revision is not self._live.revision:
            self._revision = self._live.revision
            for fault in self._read():
                log.error("%s; that user is locked out until the next reload", fault)

    def _read(self) -> list[str]:
        """Returns why any users were left out."""
        settings, faults = self._revision.settings, []
        self._need_tokens |= bool(settings.http_token or settings.users)
        self._known = {}
        if settings.http_token:
            key = _digest(settings.http_token.get_secret_value())
            self._known[key] = Caller("", "editor", key)
        for user in settings.users:
            try:
                self._add(user)
            except BrinkcastError as error:
                faults.append(f"the token of user {user.name!r}: {error}")
        return faults

    def _add(self, user: User) -> None:
        if user.token_file:
            key = _digest(read_secret(user.token_file))
        else:
            assert user.token
            key = _digest(user.token.get_secret_value())
        if key in self._known:
            raise BrinkcastError("somebody else has the same one; give each its own")
        self._known[key] = Caller(user.name, user.role, key)


def _digest(token: str) -> bytes:
    return sha256(token.strip().encode(errors="surrogateescape")).digest()


def _sign(key: bytes, ends_ms: int) -> str:
    claim = f"session.{ends_ms}"
    return f"{claim}.{hmac.new(key, claim.encode(), sha256).hexdigest()}"


def _now_ms() -> int:
    return time.time_ns() // 10**6
