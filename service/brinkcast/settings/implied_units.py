"""The unit that a series' name or its query implies, by Prometheus's naming conventions."""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import lru_cache

from brinkcast.settings.source_names import bare_query, metrics_in
from brinkcast.settings.sources import Source

_SUFFIXES = {
    "bytes": "B",
    "bits": "bit",
    "seconds": "s",
    "milliseconds": "ms",
    "ratio": "ratio",
    "percent": "%",
    "celsius": "°C",
    "fahrenheit": "°F",
    "kelvin": "K",
    "volts": "V",
    "amperes": "A",
    "amps": "A",
    "watts": "W",
    "joules": "J",
    "hertz": "Hz",
    "grams": "g",
    "meters": "m",
    "rpm": "rpm",
}
_SUFFIX = re.compile(rf"_({'|'.join(_SUFFIXES)})(_per_second)?(?:_total|_sum)?$")
_MOMENT = re.compile(r"_(timestamp|boot_time|start_time)_seconds$|^node_time_seconds$")
_FUNCTION = re.compile(r"([A-Za-z_]\w*)\s*\(")
_KEEPS_UNIT = re.compile(
    r"(sum|avg|min|max|last|quantile)(_over_time)?|topk|bottomk|abs|ceil|floor|round|sort(_desc)?"
    r"|clamp(_min|_max)?|increase|i?delta|predict_linear|label_(replace|join)|and|or|unless"
)
_PER_SECOND = ("rate", "irate", "deriv")
# A metric that is always 1, multiplied in only for its labels.
_INFO_JOIN = re.compile(r"\*\s*(group_left\s*)?[\w:]+_info\b")


def implied_unit(series: str, sources: Sequence[Source]) -> str | None:
    """A query's result may be named after its first metric, and yet be in another unit."""
    metric = series.partition("{")[0]
    units = set()
    for source in sources:
        if source.kind == "prometheus" and source.is_source_of(series):
            is_named_by_user = metric not in metrics_in(source.query)
            named = _unit_of_metric(metric) if is_named_by_user else None
            units.add(named or _unit_of_query(source.query, None if is_named_by_user else metric))
    if not units:
        return _unit_of_metric(metric)
    return units.pop() if len(units) == 1 else None


def _unit_of_metric(metric: str) -> str | None:
    if _MOMENT.search(metric) or not (found := _SUFFIX.search(metric)):
        return None
    return _SUFFIXES[found[1]] + ("/s" if found[2] else "")


@lru_cache(1024)
def _unit_of_query(query: str, metric: str | None) -> str | None:
    """None where arithmetic or a function may have changed the unit."""
    bare = _INFO_JOIN.sub(" ", bare_query(query))
    changing = {name for name in _FUNCTION.findall(bare) if not _KEEPS_UNIT.fullmatch(name)}
    if re.search(r"[*/%^]|\bbool\b", bare) or changing.difference(_PER_SECOND):
        return None
    units = set(map(_unit_of_metric, [metric] if metric else metrics_in(bare)))
    unit = units.pop() if len(units) == 1 else None
    return {"s": None, "J": "W"}.get(unit, f"{unit}/s") if unit and changing else unit
