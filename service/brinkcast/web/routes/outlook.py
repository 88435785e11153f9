"""/api/outlook"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping
from fnmatch import fnmatchcase
from typing import Annotated, Any, Literal

from aiohttp import web
from pydantic import Field, field_validator

from brinkcast.core.keys import Keys
from brinkcast.core.messages import Eta
from brinkcast.engine.config import SeriesConfig, SeriesConfigs
from brinkcast.settings.base import Span, format_duration, parse_duration
from brinkcast.settings.descriptions import Description
from brinkcast.settings.rules import Rule
from brinkcast.store import control
from brinkcast.store.descriptions import fetch_descriptions
from brinkcast.web import schemas
from brinkcast.web.about import about
from brinkcast.web.open_alerts import OPEN_ALERTS, Board
from brinkcast.web.outlooks import OUTLOOKS, Standing
from brinkcast.web.pacing import Pace
from brinkcast.web.routing import Route, reply
from brinkcast.web.spreadsheet import Cell, csv_bytes, csv_lines, date_cell
from brinkcast.web.streams import STREAMS

Row = dict[str, Any]
_AT_ONCE = 200
_FURTHEST = "730d"  # a rule's hours are worked out week by week
_CONDITIONS = {"above", "below", "lasting", "during", "change_in", "unattended"}
_COLUMNS = [
    *("series", "title", "rule", "above", "below", "lasting", "during", "change_in", "value"),
    *("unit", "state", "probability", "expected_utc", "earliest_utc", "latest_utc"),
    *("last_reading_utc", "labels", "stream"),
]


class OutlookQuery(schemas.Query):
    within: Annotated[
        Span, Field(default="30d", validate_default=True, description="From the last reading")
    ]
    probability: float = Field(0, ge=0, le=1, description="Only what is at least this likely")
    match: str = Field("*", min_length=1, description="A glob on the series name")
    rule: str = Field("*", min_length=1, description="A glob on the rule name")
    label: str = Field("", description="Such as team=ops,site=b*; of the series or the rule")
    stream: str | None = None
    offset: int = Field(0, ge=0, le=10**7)
    limit: int | None = Field(None, ge=1, le=500, description="Default: all")
    format: Literal["json", "csv"] = "json"

    @field_validator("within")
    @classmethod
    def _not_too_far(cls, within_ms: int) -> int:
        if within_ms > parse_duration(_FURTHEST):
            raise ValueError(f"the outlook looks at most {_FURTHEST} ahead")
        return within_ms

    @field_validator("label")
    @classmethod
    def _names_with_values(cls, text: str) -> str:
        _label_globs(text)
        return text


class OutlookRow(schemas.Reply):
    series: str
    stream: str
    title: str | None
    unit: str | None
    labels: dict[str, str]
    time_ms: int = Field(description="The time of the reading that the forecast starts from")
    value: float | None
    stale: bool
    rule: str
    above: float | None
    below: float | None
    lasting: str | None
    during: str | list[str] | None
    change_in: str | None
    unattended: bool
    crossed: bool = Field(description="It is past the threshold already")
    probability: float | None = Field(description="Null while there are too few readings")
    within_ms: int | None
    eta_ms: Eta
    at_ms: Eta = Field(description="The same quantiles, as epoch milliseconds")


class Outlook(schemas.Page):
    outlook: list[OutlookRow]
    total: int = Field(description="Rows over all pages")
    watched: int = Field(description="Series that fit the filters and have a rule")
    unknown: int = Field(description="Those of them with no probability yet")
    unwatched: int = Field(description="Series that fit `match` and have no rule")
    about: dict[str, schemas.About] = Field(description="By series; only with `limit`")


async def get_outlook(request: web.Request, query: OutlookQuery) -> web.Response:
    """For each series and rule, the chance and date of a crossing, soonest first."""
    streams, pace = request.app[STREAMS], Pace()
    rows: list[Row] = []
    counts = Counter(watched=0, unknown=0, unwatched=0)
    for keys in streams.select(query.stream):
        rows += await _rows_of(request, keys, query, counts, pace)
    rows.sort(key=_urgency)
    end = query.offset + query.limit if query.limit else len(rows)
    page = rows[query.offset : end]
    if query.format == "csv":
        return await _as_csv(page, query, pace)
    named = [row["series"] for row in page] if query.limit else []
    paging = {"total": len(rows), "next_offset": end if end < len(rows) else None}
    return reply({"outlook": page, **paging, **counts, "about": about(streams.settings, named)})


async def _rows_of(
    request: web.Request, keys: Keys, query: OutlookQuery, counts: Counter[str], pace: Pace
) -> list[Row]:
    sought, unwatched = await _select(request, keys, query, pace)
    configs = {name: config for name, (config, _) in sought.items()}
    within = format_duration(query.within)
    standings = await request.app[OUTLOOKS].standings(keys, configs, within, pace)
    board = (await request.app[OPEN_ALERTS].boards())[keys]
    counts.update(watched=len(sought), unwatched=unwatched, unknown=len(sought) - len(standings))
    rows: list[Row] = []
    for name, standing in standings.items():
        own = [
            row | {"series": name, "stream": keys.stream, "stale": _is_stale(board, name)}
            for row in _rows(standing, sought[name][1], query)
        ]
        counts["unknown"] += all(row["probability"] is None for row in own)
        rows += (row for row in own if (row["probability"] or 0) >= query.probability)
        await pace.breathe()
    return rows


async def _select(
    request: web.Request, keys: Keys, query: OutlookQuery, pace: Pace
) -> tuple[dict[str, tuple[SeriesConfig, Description]], int]:
    """The series with a rule that fits the filters, and how many have no rule at all."""
    streams, sought, unwatched = request.app[STREAMS], {}, 0
    redis, settings = await streams.redis(), streams.settings
    configs = SeriesConfigs(settings, await control.saved_rules(redis, keys))
    names = await control.matching_series(redis, keys, query.match)
    for start in range(0, len(names), _AT_ONCE):
        piece = names[start : start + _AT_ONCE]
        for name, described in (await fetch_descriptions(redis, keys, settings, piece)).items():
            config = configs.of(name)
            unwatched += not config.rules
            if any(_fits(rule, described, query) for rule in config.rules):
                sought[name] = config, described
            await pace.breathe()
    return sought, unwatched


def _rows(standing: Standing, described: Description, query: OutlookQuery) -> list[Row]:
    rows = []
    for rule, crossing in zip(standing.config.rules, standing.crossings, strict=True):
        if _fits(rule, described, query):
            eta_ms = crossing["eta_ms"]
            if crossing["crossed"]:
                crossing, eta_ms = crossing | {"probability": 1.0}, dict.fromkeys(eta_ms)
            rows.append(
                {"rule": rule.name, "title": described.title, "unit": described.unit}
                | rule.model_dump(mode="json", include=_CONDITIONS)
                | {"labels": _labels(rule, described)}
                | {"time_ms": standing.time_ms, "value": standing.value, "eta_ms": eta_ms}
                | {key: crossing[key] for key in ("crossed", "probability", "within_ms")}
                | {"at_ms": {key: ms and standing.time_ms + ms for key, ms in eta_ms.items()}}
            )
    return rows


def _fits(rule: Rule, described: Description, query: OutlookQuery) -> bool:
    labels = _labels(rule, described)
    return fnmatchcase(rule.name, query.rule) and all(
        name in labels and fnmatchcase(labels[name], glob)
        for name, glob in _label_globs(query.label).items()
    )


def _labels(rule: Rule, described: Description) -> Mapping[str, str]:
    return {**described.labels, **rule.labels}


def _label_globs(text: str) -> dict[str, str]:
    pairs = [pair.partition("=") for pair in text.split(",") if pair.strip()]
    if not all(name.strip() and sign for name, sign, _ in pairs):
        raise ValueError("write each label as name=value, with commas between them")
    return {name.strip(): glob.strip() for name, _, glob in pairs}


def _is_stale(board: Board, name: str) -> bool:
    return any(alert.state == "stale" for alert in board.by_series.get(name, ()))


def _urgency(row: Row) -> tuple[object, ...]:
    """What is past its threshold, then by expected date, then what has none, by its chance."""
    chance = -1 if row["probability"] is None else row["probability"]
    expected_ms = row["at_ms"]["p50"] or math.inf
    return not row["crossed"], expected_ms, -chance, row["series"], row["rule"]


async def _as_csv(rows: list[Row], query: OutlookQuery, pace: Pace) -> web.Response:
    pieces = [csv_lines([_COLUMNS])]
    for row in rows:
        pieces.append(csv_lines([_cells(row)]))
        await pace.breathe()
    name = f"outlook-{format_duration(query.within)}.csv"
    return web.Response(
        body=csv_bytes("".join(pieces)),
        content_type="text/csv",
        charset="utf-8",
        headers={"Content-Disposition": f'attachment; filename="{name}"'},
    )


def _cells(row: Row) -> list[Cell]:
    at_ms, during = row["at_ms"], row["during"]
    cells = row | {
        "during": " and ".join(during) if isinstance(during, list) else during,
        "state": " and ".join(state for state in ("crossed", "stale") if row[state]),
        "probability": row["probability"] and round(row["probability"], 3),
        "expected_utc": date_cell(at_ms["p50"]),
        "earliest_utc": date_cell(at_ms["p10"]),
        "latest_utc": date_cell(at_ms["p90"]),
        "last_reading_utc": date_cell(row["time_ms"] or None),
        "labels": ", ".join(f"{name}={value}" for name, value in row["labels"].items()),
    }
    return [cells[column] for column in _COLUMNS]


ROUTES = [Route("GET", "/api/outlook", get_outlook, OutlookQuery, reply=Outlook)]
