"""Rules that cannot work as written, on some or all of their series."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Iterator
from fnmatch import fnmatchcase

from brinkcast.configuration.checks.globs import doubt_about, examples
from brinkcast.engine.config import SeriesConfig, SeriesConfigs
from brinkcast.settings.base import format_duration, parse_duration
from brinkcast.settings.root import Settings
from brinkcast.settings.rules import Rule
from brinkcast_models.calendar import WEEK_MS
from brinkcast_models.views.schedule import Schedule

_HIGHEST_USUAL_PROBABILITY = 0.99
_LONG_WAIT = 1 / 4  # of `within`; so long a `for` is seldom meant to steady the probability
_STEP_SLACK = 0.95  # as in `steps_within`
_NEVER, _ALWAYS = "so it can give no warning", "so every reading breaches it"


def check_rules(settings: Settings, rules: Iterable[Rule]) -> Iterator[str]:
    """`rules` are those of the settings, or ones that are to be added to them."""
    rules = list(rules)
    configs = SeriesConfigs(settings, rules)
    for rule in rules:
        faults = [*_own_faults(rule), *_table_faults(rule)]
        faults += _series_faults(rule, settings, configs)
        yield from (f"rule {rule.name!r}: {fault}" for fault in faults)


def _own_faults(rule: Rule) -> Iterator[str]:
    if doubt := doubt_about(rule.match):
        yield doubt
    if rule.above is not None and rule.above == rule.below:
        yield "`above` equals `below`, so any other value breaches it; leave a band between them"
    if rule.probability > _HIGHEST_USUAL_PROBABILITY:
        yield (
            f"`probability` ({rule.probability:g}) is hardly ever reached before the crossing "
            "itself, as no forecast is certain; lower it"
        )


def _table_faults(rule: Rule) -> Iterator[str]:
    if rule.thresholds and not rule.rows:
        yield f"{rule.thresholds} has no row with a threshold"
    if globs := [name for name in rule.rows if "*" in name]:
        yield f"{rule.thresholds} takes exact names, not globs such as {_some(globs)}"
    if unmatched := [name for name in rule.rows if not fnmatchcase(name, rule.match)]:
        yield (
            f"`match` ({rule.match!r}) excludes rows of {rule.thresholds}, "
            f"which are ignored: {_some(unmatched)}"
        )


def _series_faults(rule: Rule, settings: Settings, configs: SeriesConfigs) -> Iterator[str]:
    """Each is said once, however many rows of a table it concerns."""
    rows: dict[str, list[tuple[str, str]]] = {}  # fault and series, by the fault without figures
    others: dict[str, None] = {}
    for name in dict.fromkeys([*_names_at_risk(rule, settings), *rule.rows]):
        if (own := rule.for_series(name)) is None:
            continue
        config = configs.of(name)
        for fault in _faults_under(own, config):
            if name in rule.rows:
                rows.setdefault(re.sub(r"\(.*?\)", "", fault), []).append((fault, name))
            else:
                match = config.settings.match
                where = "" if match in ("*", rule.match) else f"on series that match {match!r}, "
                others[where + fault] = None
    yield from others
    for found in rows.values():
        if found[0][0] not in others:
            yield f"on {_some([name for _, name in found])}, {found[0][0]}"


def _names_at_risk(rule: Rule, settings: Settings) -> Iterator[str]:
    """Examples of the rule's series under each table or source that may not suit it."""
    globs = [t.match for t in settings.series if _faults_under(rule, SeriesConfig(t, (rule,)))]
    for source in settings.sources:
        if source.series_defaults:
            globs.append(re.sub(r"\{.*?\}", "*", source.series or "") or f"{source.name}{{*")
    for glob in ("*", *globs):
        yield from examples(rule.match, glob)


def _faults_under(rule: Rule, config: SeriesConfig) -> list[str]:
    # `min`, `max` and the like say nothing of a change.
    on_values = () if rule.change_in else _threshold_faults(rule, config)
    return [*on_values, *_timing_faults(rule, config), *_view_faults(rule, config)]


def _threshold_faults(rule: Rule, config: SeriesConfig) -> Iterator[str]:
    table = config.settings
    low = -math.inf if table.min is None else table.min
    high = math.inf if table.max is None else table.max
    # Readings outside a transform's domain are rejected.
    transform = config.transform if table.transforms else None
    floor = f"the transform {table.transforms[0]!r} allows" if transform else ""
    if (above := rule.above) is not None:
        if above >= high:
            yield f"`above` ({above:g}) is not under the series' `max` ({high:g}), {_NEVER}"
        elif above < low:
            yield f"`above` ({above:g}) is under the series' `min` ({low:g}), {_ALWAYS}"
        elif transform and above <= 0 and transform.limit(above) == -math.inf:
            yield f"`above` ({above:g}) is under any reading that {floor}, {_ALWAYS}"
        if table.aggregate == "min":
            yield 'aggregate = "min" hides the peaks that `above` watches; use "max" or "mean"'
    if (below := rule.below) is not None:
        if below <= low:
            yield f"`below` ({below:g}) is not over the series' `min` ({low:g}), {_NEVER}"
        elif below > high:
            yield f"`below` ({below:g}) is over the series' `max` ({high:g}), {_ALWAYS}"
        elif transform and below <= 0:
            yield f"`below` ({below:g}) is not over any reading that {floor}, {_NEVER}"
        if table.aggregate == "max":
            yield 'aggregate = "max" hides the dips that `below` watches; use "min" or "mean"'


def _timing_faults(rule: Rule, config: SeriesConfig) -> Iterator[str]:
    step_ms, within = config.settings.step, rule.within
    if step_ms and isinstance(within, str) and parse_duration(within) < _STEP_SLACK * step_ms:
        yield (
            f"`within` ({within}) is under a step ({format_duration(step_ms)}), "
            "so it looks a whole step ahead; lengthen it, or shorten `step`"
        )
    if not (rule.pending or rule.lasting):
        return
    within_ms, wait = _reach_ms(rule, config), format_duration(rule.pending)
    reach = f"{'`within`' if rule.within else 'the horizon'} ({format_duration(within_ms or 0)})"
    meant = f'if only that long past the threshold matters, write lasting = "{wait}" instead'
    if within_ms and rule.pending >= within_ms:
        yield (
            f"`for` ({wait}) is not shorter than {reach}, so the crossing comes before the "
            f"warning; shorten `for`{'' if rule.lasting else f', or {meant}'}"
        )
    elif not rule.lasting and (
        rule.pending >= _LONG_WAIT * within_ms if within_ms else rule.within is None
    ):
        yield f"`for` ({wait}) delays the warning, but any one reading still breaches; {meant}"
    if within_ms and rule.lasting and rule.lasting >= within_ms:
        yield (
            f"`lasting` ({format_duration(rule.lasting)}) is not shorter than {reach}, so it warns "
            "only once the series is past the threshold; lengthen `within`"
        )


def _view_faults(rule: Rule, config: SeriesConfig) -> Iterator[str]:
    table, view = config.settings, config.settings.view(rule)
    for name, ms in (("lasting", rule.lasting), ("change_in", rule.change_in)):
        if ms and table.step and ms < _STEP_SLACK * table.step:
            yield (
                f"`{name}` ({format_duration(ms)}) is under a step "
                f"({format_duration(table.step)}), which readings cannot show; lengthen it"
            )
    if view.schedule and rule.lasting:
        stretches = Schedule(view.schedule.hours).stretches(0, 2 * WEEK_MS)
        if max(end - start for start, end in stretches) <= min(rule.lasting, WEEK_MS):
            yield f"`during` is never open for longer than `lasting`, {_NEVER}"
    if rule.lasting and table.hold:
        yield (
            "with `hold`, a value that has lasted is a breach only once the next reading comes; "
            "have the device repeat its value"
        )
    if view.is_on_total and rule.below is not None and not (rule.during or rule.lasting):
        yield (
            "a total that `resets` starts each period under `below`; for a target, "
            "add `during` with the time by which it is to be met"
        )


def _reach_ms(rule: Rule, config: SeriesConfig) -> int | None:
    """None if it depends on a step that is still to be learnt."""
    if step_ms := config.settings.step:
        _, thresholds = config.plan(step_ms, clocked=True)
        return step_ms * (thresholds[config.rules.index(rule)].within or 1)
    if not rule.within and (view := config.settings.view(rule)).period and view.is_on_total:
        return view.period.longest_ms
    reach = rule.within or config.settings.horizon
    return parse_duration(reach) if isinstance(reach, str) else None


def _some(names: list[str]) -> str:
    return repr(names[0]) + (f" and {len(names) - 1:,} more" if len(names) > 1 else "")
