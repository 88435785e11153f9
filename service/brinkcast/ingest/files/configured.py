"""A stream's [[inputs]] settings, applied to a table. The flags win over them."""

from __future__ import annotations

from dataclasses import asdict, dataclass, replace
from fnmatch import fnmatchcase
from typing import TYPE_CHECKING, NamedTuple

from brinkcast.ingest.files.table import Table
from brinkcast.ingest.read_options import ReadOptions
from brinkcast.ingest.record import fold, payload_fields, spellings

if TYPE_CHECKING:
    from brinkcast.settings.input import InputSettings


class Destination(NamedTuple):
    """The stream that a file is read for."""

    stream: str
    settings: InputSettings


@dataclass(frozen=True, kw_only=True)
class Choices(ReadOptions):
    """The flags, with what the settings add to them."""

    globbed: tuple[int, ...] = ()  # columns that are values if they hold measurements
    always_suffixed: bool = False  # SERIES.FIELD even for a single column, as `values` names it
    only_name: str | None = None  # replaces the name of the file's only series or device
    unnamed: str | None = None  # the series of rows that name none
    decimal_comma: bool = False


def choose(options: ReadOptions, table: Table, destination: Destination | None) -> Choices:
    """As in an entry, a field that the table lacks gives way to the usual ones."""
    choices = Choices(**asdict(options))
    if destination is None:
        return choices
    stream, settings = destination
    holders = payload_fields(settings.payload)

    def folded(path: str) -> list[str]:
        """A file's JSON is flattened whole, so a column's name may begin with its holder."""
        return [fold(p) for p in (*spellings(path, holders), *(f"{h}.{path}" for h in holders))]

    def present(*paths: str | None) -> tuple[str, ...]:
        by_fold = {fold(name): name for name in reversed(table.names)}
        found = (
            next((by_fold[s] for s in folded(path) if s in by_fold), None)
            or next((table.names[i] for i in table.named(path)), None)
            for path in filter(None, paths)
        )
        return tuple(filter(None, found))

    globs = [s for path in settings.values if not present(path) for s in folded(path)]
    globbed = [i for i, n in enumerate(table.names) if any(fnmatchcase(fold(n), g) for g in globs)]
    value = present(settings.value, *settings.values)
    if not options.value and (value or globbed):
        is_plain = all(fold(name) == "value" for name in value) and table.named("value")
        choices = replace(
            choices,
            value=value,
            globbed=tuple(globbed),
            always_suffixed=bool(settings.values),
            unnamed=None if is_plain else stream,
        )
    listed = settings.bad_quality
    return replace(
        choices,
        time=options.time or next(iter(present(settings.time)), None),
        series=options.series or present(*settings.series),
        only_name=settings.name,
        missing=(*options.missing, *map(repr, settings.missing)),
        bad_quality=options.bad_quality
        or (() if listed is None else tuple(map(str, listed)) or ("none",)),
        unit=(*options.unit, *settings.units),
        timezone=options.timezone
        or (settings.timezone if "timezone" in settings.model_fields_set else None),
        decimal_comma=settings.decimal_comma,
    )
