"""Replies of Prometheus's query API, which Thanos, Mimir and VictoriaMetrics share."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

from brinkcast.core.errors import Unusable
from brinkcast.core.limits import quote
from brinkcast.core.reading import Reading
from brinkcast.core.times import parse_time
from brinkcast.ingest.labels import name_from_labels
from brinkcast.ingest.numbers import parse_value

_LONGEST_ERROR = 300


class LabelledSeries(NamedTuple):
    labels: dict[str, str]  # with __name__, if the query kept it
    samples: list[tuple[int, float]]  # epoch milliseconds, and a finite value
    unusable: list[Unusable]  # one for each NaN, infinity or histogram


def is_reply(document: Any) -> bool:
    """A whole reply, its `data`, its `result` (as promtool prints it), or one series of that."""
    if isinstance(document, list):
        return bool(document) and all(map(_is_series, document))
    if not isinstance(document, dict):
        return False
    data = document.get("data", document)
    failed = document.get("status") == "error" and "errorType" in document
    return failed or (isinstance(data, dict) and "resultType" in data) or _is_series(document)


def parse_reply(document: Any) -> list[LabelledSeries]:
    """The series of a matrix, vector or scalar. Raises `Unusable` for any other document."""
    if not is_reply(document):
        raise Unusable("bad_json", "this is not a reply of Prometheus's query API")
    return [_parse_series(series) for series in _result(document)]


def read_reply(document: Any, metric: str, loaded: bool = False) -> Iterator[Reading | Unusable]:
    """Readings under the default names. `metric` names the series that have no __name__."""
    if not (result := parse_reply(document)):
        raise Unusable("no_value", "Prometheus's reply has no series")
    for labels, samples, unusable in result:
        name = name_from_labels(labels, metric)
        yield from (Reading(name, time_ms, value, loaded=loaded) for time_ms, value in samples)
        yield from unusable


def _is_series(item: Any) -> bool:
    if not isinstance(item, dict) or not isinstance(item.get("metric"), dict):
        return False
    return any(
        isinstance(item.get(k), list) for k in ("values", "value", "histograms", "histogram")
    )


def _result(document: Any) -> list[Any]:
    if isinstance(document, list):
        return document
    if _is_series(document):
        return [document]
    if document.get("status") == "error":
        why = repr(str(document.get("error"))[:_LONGEST_ERROR])
        raise Unusable("no_value", f"Prometheus answered with the error {why}")
    data = document.get("data", document)
    kind, result = data["resultType"], data.get("result") or []
    if kind == "scalar":
        return [{"metric": {}, "value": result}]
    if kind not in ("matrix", "vector"):
        raise Unusable("not_a_number", f"Prometheus's result is of the type {quote(kind)}")
    if not isinstance(result, list) or not all(map(_is_series, result)):
        raise Unusable("bad_json", f"Prometheus's {kind} is not a list of series")
    return result


def _parse_series(series: dict[str, Any]) -> LabelledSeries:
    labels = {label: str(text) for label, text in series["metric"].items() if text is not None}
    parsed = LabelledSeries(labels, [], [])
    for stamp, given, in_ms in _samples(series):
        try:
            # Seconds with three decimals: rounding, not truncating, recovers the millisecond.
            time_ms = parse_time(round(parse_value(stamp) * (1 if in_ms else 1000), 0), in_ms=True)
            parsed.samples.append((time_ms, parse_value(given)))
        except Unusable as problem:
            parsed.unusable.append(problem.with_traceback(None))
    return parsed


def _samples(series: dict[str, Any]) -> Iterator[tuple[Any, Any, bool]]:
    """Each sample's time and value, and whether that time is in milliseconds."""
    try:
        if "timestamps" in series:  # VictoriaMetrics' export
            for stamp, value in zip(series["timestamps"], series["values"], strict=True):
                yield stamp, value, True
            return
        pairs = [*series.get("values", ()), *series.get("histograms", ())]
        for pair in pairs + [series[key] for key in ("value", "histogram") if key in series]:
            stamp, value = pair if isinstance(pair, list) else [pair]
            yield stamp, value, False
    except (KeyError, TypeError, ValueError):
        raise Unusable("bad_json", "a Prometheus sample is not a time and a value") from None
