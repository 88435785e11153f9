"""`[[series]]` tables that cannot work as written."""

from __future__ import annotations

from collections.abc import Iterator

from brinkcast.configuration.checks.globs import doubt_about, is_covered
from brinkcast.settings.base import format_duration, parse_duration
from brinkcast.settings.root import Settings
from brinkcast.settings.series import SeriesSettings
from brinkcast_models import transforms


def check_series(settings: Settings) -> Iterator[str]:
    globs = [table.match for table in settings.series]
    for index, table in enumerate(settings.series):
        faults = list(_faults(table, settings))
        if doubt := doubt_about(table.match):
            faults = [doubt]
        elif is_covered(table.match, globs[:index]):
            last = next(n for n in range(index + 1) if is_covered(table.match, globs[:n]))
            faults = [
                "it never applies, as the first table that matches is the only one used; "
                f"move it above series[{last}] (match = {globs[last - 1]!r})"
            ]
        yield from (f"series[{index + 1}] (match = {table.match!r}): {fault}" for fault in faults)


def _faults(table: SeriesSettings, settings: Settings) -> Iterator[str]:
    stale_ms, expire_ms = table.stale_after, settings.expire_after
    if isinstance(stale_ms, int) and isinstance(expire_ms, int) and stale_ms >= expire_ms:
        yield "a silent series expires before it is stale; set `stale_after` under `expire_after`"
    has_power = transforms.parse(table.transforms).power is not None
    if has_power and table.max is not None and table.max <= 0:
        yield f"the transform {table.transforms[0]!r} needs positive readings, which `max` excludes"
    if table.step is not None:
        yield from _against_step(table, table.step)


def _against_step(table: SeriesSettings, step_ms: int) -> Iterator[str]:
    step = f"a step ({format_duration(step_ms)})"
    if isinstance(table.horizon, str) and parse_duration(table.horizon) < step_ms:
        yield f"`horizon` ({table.horizon}) is under {step}, so the forecast covers one step"
    if table.period and table.period.usual_ms < 2 * step_ms:
        yield f"`resets` ({table.resets}) is under two steps, so no rule on the total can warn"
    for season in table.seasons or ():
        if (parse_duration(season) / step_ms if isinstance(season, str) else season) < 2:
            yield f"the season {season!r} is under two steps, so it is ignored"
    if table.aggregate or table.hold:  # then readings do not come once a step
        return
    if isinstance(table.stale_after, int) and table.stale_after <= step_ms:
        yield (
            f"`stale_after` ({format_duration(table.stale_after)}) is not longer than {step}, "
            "so the series goes stale between readings; allow a few steps"
        )
    if table.stuck_after and table.stuck_after <= step_ms:
        yield (
            f"`stuck_after` ({format_duration(table.stuck_after)}) is not longer than {step}, "
            "so any two equal readings raise an alert; allow many steps"
        )
