"""Which names globs have in common, told by examples."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from fnmatch import fnmatchcase
from functools import lru_cache

_TOKEN = re.compile(r"\*+|\[!?+\]?+[^\]]*\]|.", re.DOTALL)
_ANY = "\ue000"  # a private character: in an example, it stands for one that no glob names
_ANY_TEXT = _ANY * 40
_ASCII = "".join(map(chr, range(32, 127)))
_MOST_TRIES = 5000  # keeps a glob of many wildcards from taking for ever
_BRACES = re.compile(r"\{[^{}=]*,[^{}=]*\}")
_REGEX = re.compile(r"^\^|\$$|[.\]]\+|\\[dw.]|\(.*\|.*\)")


def examples(first: str, second: str = "*") -> list[str]:
    """Names that match both, of every shape that there is, up to a bound."""
    return [name for name in _search(first, second) if name is not None]


def are_disjoint(first: str, second: str) -> bool:
    return not any(True for _ in _search(first, second))


def is_covered(glob: str, others: Iterable[str]) -> bool:
    """True only if every name that matches `glob` matches one of the others."""
    # An example has no character for a negated set to refuse, so it would prove nothing.
    others = [other for other in others if "[!" not in other or other == glob]
    return all(
        name is not None and any(fnmatchcase(name, other) for other in others)
        for name in _search(glob, "*")
    )


def doubt_about(glob: str) -> str | None:
    """Why `match` is unlikely to mean what it says."""
    if not glob.strip():
        return '`match` is empty, so it matches no series; write "*" for all'
    if glob != glob.strip():
        return f"`match` ({glob!r}) begins or ends with a space, which a name must have too"
    if _BRACES.search(glob) or _REGEX.search(glob):
        return f"`match` ({glob!r}) is a glob, in which only *, ? and [...] are special"
    return None


def _search(first: str, second: str) -> Iterator[str | None]:
    """Ends with None if it had to give up."""
    ours, theirs = _tokens(first), _tokens(second)
    stack, seen = [(0, 0, "")], set()
    while stack:
        if (state := stack.pop()) in seen:
            continue
        seen.add(state)
        if len(seen) > _MOST_TRIES + 2 * (len(ours) + len(theirs)):
            yield None
            return
        i, j, name = state
        a, b = ours[i], theirs[j]
        if not a and not b and name:
            yield name
        for text in ("", _ANY, _ANY_TEXT) if a == b == "*" else ("",):
            if a == "*":
                stack.append((i + 1, j, name + text))
            if b == "*":
                stack.append((i, j + 1, name + text))
        if a and b and not a == b == "*":
            stack += ((i + (a != "*"), j + (b != "*"), name + char) for char in _common(a, b))


@lru_cache(4096)
def _tokens(glob: str) -> tuple[str, ...]:
    """With an empty one at the end."""
    return (*("*" if token[0] == "*" else token for token in _TOKEN.findall(glob)), "")


@lru_cache(4096)
def _common(a: str, b: str) -> list[str]:
    """The characters that both tokens match. One that neither names stands for all such."""
    both = [c for c in {*_ANY, *_ASCII, *a, *b} if fnmatchcase(c, a) and fnmatchcase(c, b)]
    return [_ANY] if _ANY in both else sorted(both, reverse=True)
