"""Rows in tables of thresholds that fit no series, so that the series meant has another limit."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from difflib import get_close_matches
from fnmatch import fnmatchcase

from brinkcast.settings.root import Settings
from brinkcast.settings.rules import Rule

_MOST_NAMED = 5
_MOST_COMPARED = 5000
_ALIKE = 0.8


def rows_of(rule: Rule) -> list[str]:
    """Without those that `match` excludes, of which `check` warns."""
    return [name for name in {**rule.rows, **rule.descriptions} if fnmatchcase(name, rule.match)]


def unused_rows(settings: Settings, series: Collection[str]) -> Iterator[str]:
    """A warning for each rule. Rows that resemble a series without a row come first."""
    known = set(series)
    for rule in settings.alerts:
        rows = set(listed := rows_of(rule))
        if not (unused := [name for name in listed if name not in known]):
            continue
        rowless = sorted(name for name in known - rows if fnmatchcase(name, rule.match))
        meant = {name: _meant(name, rowless[:_MOST_COMPARED]) for name in unused[: 4 * _MOST_NAMED]}
        named = [
            repr(name) + (f" (is it {meant[name]!r}?)" if meant[name] else "")
            for name in sorted(meant, key=lambda name: not meant[name])[:_MOST_NAMED]
        ]
        more = f" and {len(unused) - len(named):,} more" if len(unused) > len(named) else ""
        others = (
            "is not watched" if rule.above is rule.below is None else "has the rule's threshold"
        )
        yield (
            f"rule {rule.name!r}: {rule.thresholds} has rows that fit no series so far: "
            f"{', '.join(named)}{more}; names must be exact, and a series with no row {others}"
        )


def _meant(row: str, series: list[str]) -> str | None:
    """A row often lacks the end of the name, such as ".temperature", or its beginning."""
    loose = row.casefold()
    for name in series:
        before, found, after = name.casefold().partition(loose)
        if found and not before[-1:].isalnum() and not after[:1].isalnum():
            return name
    return next(iter(get_close_matches(row, series, 1, _ALIKE)), None)
