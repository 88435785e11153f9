"""Changes that any worker may ask for. The owner applies them in order with the readings."""

from __future__ import annotations

import asyncio
import logging
from collections.abc import Iterable
from fnmatch import fnmatchcase
from functools import lru_cache
from itertools import chain

import orjson

from brinkcast.core.errors import BrinkcastError
from brinkcast.core.keys import Keys
from brinkcast.core.limits import quote
from brinkcast.settings.rules import Rule
from brinkcast.store.connection import Redis
from brinkcast.store.scripts import Script

log = logging.getLogger(__name__)

MOST_WAITING = 256
MOST_RULES = 1000
_SCRIPT, _RULES = Script("control"), Script("rules")


class ControlRefused(BrinkcastError):
    """Too many rules, or too many changes still waiting."""


class RuleChanged(BrinkcastError):
    """Somebody else changed a rule after it was read."""


async def stored_rule(redis: Redis, keys: Keys, name: str) -> bytes:
    """Empty if there is none. Pass it as `was`, and a change is made only if it still holds."""
    return await redis.hget(keys.rules, name) or b""


async def save_rule(redis: Redis, keys: Keys, rule: Rule, was: bytes | None = None) -> None:
    """Create a rule, or replace the one with its name."""
    await _submit(redis, keys, "rules", rule.name, rule.model_dump_json(), was)


async def delete_rule(redis: Redis, keys: Keys, name: str, was: bytes | None = None) -> bool:
    """False if there is no such rule."""
    return await _submit(redis, keys, "rules", name, was=was)


async def reset_series(redis: Redis, keys: Keys, name: str) -> None:
    """Forget what was learnt and the history, and resolve open alerts. The series stays listed."""
    await _submit(redis, keys, "reset", name)


async def delete_series(redis: Redis, keys: Keys, name: str) -> None:
    await _submit(redis, keys, "delete", name)


async def delete_matching(redis: Redis, keys: Keys, match: str) -> None:
    """Delete the series that match a glob by the time that the owner gets to it."""
    await _submit(redis, keys, "delete_matching", match)


async def matching_series(redis: Redis, keys: Keys, match: str) -> list[str]:
    """Redis's own globs differ from those of the settings, so the names are tested here."""
    # In one piece, as the set is reordered with every commit.
    names = (name.decode(errors="replace") for name in await redis.zrange(keys.seen, 0, -1))
    return await asyncio.to_thread(sorted, (name for name in names if fnmatchcase(name, match)))


async def saved_rules(redis: Redis, keys: Keys) -> list[Rule]:
    return _by_name(map(_parse_rule, await redis.hvals(keys.rules)))


def parse_rules(listed: bytes) -> list[Rule] | None:
    """None if the list, or any rule in it, is damaged."""
    try:
        items = orjson.loads(listed)
    except orjson.JSONDecodeError:
        return None
    rules = [_parse_rule(orjson.dumps(one)) for one in items] if isinstance(items, list) else [None]
    return _by_name(rules) if all(rules) else None


def dump_rules(rules: Iterable[Rule]) -> bytes:
    return b"[%b]" % b",".join(rule.model_dump_json().encode() for rule in rules)


async def check_rules(
    redis: Redis, keys: Keys, in_force: list[Rule] | None
) -> tuple[list[Rule], str | None]:
    """The rules to go on with, and any repair made. None stands for rules that were lost.

    Unless a change is waiting, the rules in force must be those that the API lists, so either
    can stand in for the other.
    """
    pairs = [*chain(*((rule.name, rule.model_dump_json()) for rule in in_force or ()))]
    is_waiting, was_lost, stored = await _RULES(redis, [keys.control, keys.rules], in_force=pairs)
    listed = _by_name(map(_parse_rule, stored))
    if was_lost:
        return listed, "the API's list of its rules was lost, and is made from those in force"
    if in_force is not None and (is_waiting or in_force == listed):
        return in_force, None
    if damaged := len(stored) - len(listed):
        return listed, f"{damaged} of the rules created over HTTP are damaged; create them again"
    if not (listed or in_force):
        return [], None
    return listed, "the rules in force were lost or damaged, so those that the API lists are used"


@lru_cache(4 * MOST_RULES)  # the API lists the rules on most requests, and each change has them all
def _parse_rule(data: bytes) -> Rule | None:
    try:
        return Rule.model_validate_json(data)
    except ValueError:
        log.warning("a stored rule is damaged, and is left out: %s", quote(data))
        return None


def _by_name(rules: Iterable[Rule | None]) -> list[Rule]:
    return sorted(filter(None, rules), key=lambda rule: rule.name)


async def _submit(
    redis: Redis,
    keys: Keys,
    command: str,
    subject: str,
    rule: str | None = None,
    was: bytes | None = None,
) -> bool:
    verdict = await _SCRIPT(
        redis,
        [keys.stream, keys.control, keys.rules],
        command=command,
        subject=subject,
        rule=rule,
        was=was,
        most_waiting=MOST_WAITING,
        most_rules=MOST_RULES,
    )
    if verdict == b"changed":
        raise RuleChanged("somebody else has just changed this rule; read it again")
    if verdict == b"busy":
        raise ControlRefused(
            f"{MOST_WAITING} changes are waiting behind a backlog; try again later"
        )
    if verdict == b"full":
        raise ControlRefused(f"there are {MOST_RULES} rules already; delete one, or use a glob")
    return verdict == b"ok"
