"""Receivers, sources and workers that would have nothing to do, or could not do it."""

from __future__ import annotations

import os
from collections.abc import Iterator
from fnmatch import fnmatchcase
from itertools import combinations
from pathlib import Path

from brinkcast.configuration.checks.globs import are_disjoint, doubt_about
from brinkcast.engine.alerts.messages import STUCK
from brinkcast.settings.apprise import doubt_about_url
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
        for label, value in receiver.labels.items():
            if not any(_may_have(settings, r, label, value) for r in (None, *settings.alerts)):
                yield f"receiver {receiver.name!r}: nothing has the label {label} = {value!r}"
        url = receiver.url.get_secret_value()
        if receiver.kind == "apprise" and (doubt := doubt_about_url(url)):
            yield f"receiver {receiver.name!r}: {doubt}"
    for rule in settings.alerts:
        yield from check_routing(settings, rule)
    listening = [r for r in settings.notify if any(fnmatchcase(STALE, glob) for glob in r.rules)]
    if listening and not any(_may_fit(settings, receiver, None) for receiver in listening):
        yield (
            "no receiver's `labels` take the alert for a stale series, which has the labels "
            "of its series and not those of a rule; set `labels` in [[series]]"
        )


def check_routing(settings: Settings, rule: Rule) -> Iterator[str]:
    wanting = [receiver for receiver in settings.notify if _may_want(receiver, rule)]
    if settings.notify and not wanting:
        yield f"rule {rule.name!r}: no receiver's `match` and `rules` take its alerts"
    elif wanting and not any(_may_fit(settings, receiver, rule) for receiver in wanting):
        yield f"rule {rule.name!r}: no receiver's `labels` take its alerts"


def _may_want(receiver: NotifySettings, rule: Rule) -> bool:
    is_named = any(fnmatchcase(rule.name, glob) for glob in receiver.rules)
    return is_named and not are_disjoint(rule.match, receiver.match)


def _may_fit(settings: Settings, receiver: NotifySettings, rule: Rule | None) -> bool:
    return all(_may_have(settings, rule, *label) for label in receiver.labels.items())


def _may_have(settings: Settings, rule: Rule | None, label: str, value: str) -> bool:
    """Whether an alert of the rule, or else a stale alert, can have this label."""
    if rule and label in rule.labels:
        given = [rule.labels, *(row.labels for row in rule.descriptions.values())]
    elif not value or any(s.kind == "prometheus" or label == "topic" for s in settings.sources):
        return True
    else:
        given = [row.labels for each in settings.alerts for row in each.descriptions.values()]
        given += [table.labels for table in settings.series]
    return any(labels.get(label) == value for labels in given)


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
