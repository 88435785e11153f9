"""Topic filters. A broker may deliver a message once for each filter that it fits."""

from __future__ import annotations

import re
import zlib
from collections.abc import Sequence
from itertools import zip_longest

_SHARED = re.compile(r"^\$share/[^/]+/")
_MOST_NUMBERS = 0x0FFF_FFFF


def covers(topic_filter: str, other: str) -> bool:
    """Whether the filter fits a topic, or every topic of another filter.

    >>> covers("home/#", "home/+/air"), covers("home/+", "home/#"), covers("#", "$SYS/load")
    (True, False, False)
    """
    ours, theirs = _SHARED.sub("", topic_filter).split("/"), other.split("/")
    if ours[0] in ("+", "#") and other.startswith("$"):
        return False
    for at, level in enumerate(ours):
        if level == "#":
            return True
        if at == len(theirs) or theirs[at] == "#" or level not in ("+", theirs[at]):
            return False
    return len(ours) == len(theirs)


def to_subscribe(topics: Sequence[str], earlier: Sequence[str]) -> list[str]:
    """Without those that another covers, and the oldest first.

    A message counts under the first filter that it fits. A new filter must not come first, as the
    messages that waited at the broker were not delivered under it.
    """
    kept: list[str] = []
    for topic in (*(topic for topic in earlier if topic in topics), *topics):
        if not any(other == topic or _replaces(other, topic) for other in kept):
            kept = [*(other for other in kept if not _replaces(topic, other)), topic]
    return kept


def _replaces(topic_filter: str, other: str) -> bool:
    """A shared subscription gets only some of its messages."""
    return not _SHARED.match(topic_filter) and covers(topic_filter, other)


def overlapping(filters: Sequence[str]) -> list[str]:
    """Those that may have a topic in common with another.

    >>> overlapping(["home/#", "+/air", "shed/+/air"])
    ['home/#', '+/air']
    """
    return [one for one in filters if any(one != other and _meet(one, other) for other in filters)]


def _meet(one: str, other: str) -> bool:
    for levels in zip_longest(_SHARED.sub("", one).split("/"), _SHARED.sub("", other).split("/")):
        if "#" in levels:
            return True
        if None in levels or (levels[0] != levels[1] and "+" not in levels):
            return False
    return True


def number_of(topic_filter: str) -> int:
    """Its subscription identifier, which stays the same when other filters change."""
    return zlib.crc32(topic_filter.encode()) % _MOST_NUMBERS + 1


def is_further_copy(fitting: Sequence[str], numbers: Sequence[int]) -> bool:
    """Whether a message was delivered only under other filters than the first that it fits."""
    others = map(number_of, fitting[1:])
    return bool(numbers) and set(numbers).issubset(others)
