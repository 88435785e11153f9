"""Receivers, sources and workers that would have nothing to do, or could not do it."""

from __future__ import annotations

import os
from collections.abc import Iterator
from fnmatch import fnmatchcase
from itertools import combinations
from pathlib import Path

from brinkcast.configuration.checks.globs import are_disjoint, doubt_about
from brinkcast.engine.alerts.messages import STUCK
from brinkcast.settings.notify import NotifySettings
from brinkcast.settings.root import Settings
from brinkcast.settings.rules import STALE, Rule
from brinkcast.settings.sources import NO_SPARKPLUG, SPARKPLUG, Source


def check_receivers(settings: Settings) -> Iterator[str]:
    names = [STALE, STUCK, *(rule.name for rule in settings.alerts)]
    for receiver in settings.notify:
        if doubt := doubt_about(receiver.match):
            yield f"receiver {receiver.name!r}: {doubt}"
        for glob in receiver.rules:
            if not any(fnmatchcase(name, glob) for name in names):
                yield f"receiver {receiver.name!r}: {glob!r} in `rules` names no rule in the file"
    for rule in settings.alerts:
        yield from check_routing(settings, rule)


def check_routing(settings: Settings, rule: Rule) -> Iterator[str]:
    if settings.notify and not any(_may_want(receiver, rule) for receiver in settings.notify):
        yield f"rule {rule.name!r}: no receiver's `match` and `rules` take its alerts"


def _may_want(receiver: NotifySettings, rule: Rule) -> bool:
    is_named = any(fnmatchcase(rule.name, glob) for glob in receiver.rules)
    return is_named and not are_disjoint(rule.match, receiver.match)


def check_sources(settings: Settings) -> Iterator[str]:
    for source in settings.sources:
        for key, value in source:
            if isinstance(value, Path) and not os.access(value, os.R_OK):
                yield f"source {source.name!r}: cannot read its `{key}`, {value}"
        if source.kind == "mqtt" and any(t.startswith(SPARKPLUG) for t in source.topics):
            yield f"source {source.name!r}: {NO_SPARKPLUG}"
    for one, other in combinations(settings.sources, 2):
        if settings.stream_of(one) == settings.stream_of(other) and _name_alike(one, other):
            fix = "`labels`" if one.kind == "prometheus" else "a `series` template"
            yield (
                f"sources {one.name!r} and {other.name!r} name their series alike, and of two with "
                f"one name only the first is read; give one of them {fix} of its own"
            )


def _name_alike(one: Source, other: Source) -> bool:
    if one.kind == "prometheus" and other.kind == "prometheus":
        return one.selection == other.model_copy(update={"step": one.step}).selection
    if one.kind == "mqtt" and other.kind == "mqtt" and one.series == other.series:
        return bool(set(one.topics) & set(other.topics) and set(one.values) & set(other.values))
    return False


def check_workers(settings: Settings) -> Iterator[str]:
    if settings.workers > (streams := len(settings.streams)):
        yield (
            f"a stream has one worker at a time, so only {streams} of the {settings.workers} "
            "will have work; list more `streams`"
        )
