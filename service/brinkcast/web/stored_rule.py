"""A rule that was created over HTTP, read so that it can be changed without losing an edit."""

from __future__ import annotations

from dataclasses import dataclass
from hashlib import blake2b
from typing import Self

from brinkcast.core.keys import Keys
from brinkcast.settings.rules import Rule
from brinkcast.store import control
from brinkcast.store.queries import parse_message
from brinkcast.web.streams import Streams


def version_of(rule: Rule) -> str:
    return blake2b(rule.model_dump_json(exclude_defaults=True).encode(), digest_size=8).hexdigest()


@dataclass(frozen=True)
class StoredRule:
    """Each stream has a copy. A change goes first to the one that was read, which may refuse it."""

    streams: Streams
    name: str
    home: Keys
    data: bytes  # empty if there is no such rule

    @classmethod
    async def read(cls, streams: Streams, name: str) -> Self:
        copies = await streams.ask(lambda redis, keys: control.stored_rule(redis, keys, name))
        home = next((keys for keys, data in copies.items() if data), streams.select()[0])
        return cls(streams, name, home, copies[home])

    @property
    def rule(self) -> Rule | None:
        return parse_message(Rule, self.data)

    async def replace(self, rule: Rule) -> None:
        """Raises RuleChanged."""
        redis = await self.streams.redis()
        for keys, was in self._copies():
            await control.save_rule(redis, keys, rule, was)

    async def delete(self) -> None:
        """Raises RuleChanged."""
        redis = await self.streams.redis()
        for keys, was in self._copies():
            await control.delete_rule(redis, keys, self.name, was)

    def _copies(self) -> list[tuple[Keys, bytes | None]]:
        others = (keys for keys in self.streams.select() if keys is not self.home)
        return [(self.home, self.data), *((keys, None) for keys in others)]
