"""The settings together with the tables of thresholds that they name."""

from __future__ import annotations

from pathlib import Path
from typing import Any, NamedTuple

from brinkcast.configuration.checks import check_settings
from brinkcast.core.errors import BrinkcastError
from brinkcast.settings.load import config_path, load_settings
from brinkcast.settings.root import Settings
from brinkcast.settings.rules import Rule


class Configuration(NamedTuple):
    settings: Settings
    warnings: list[str]  # what is valid, but cannot work as written


def load_configuration(config: Path | None = None, **flags: Any) -> Configuration:
    """For the commands that judge rules. A flag that is None was not given."""
    settings, notes = load_settings(config, **flags), list[str]()
    folder = path.parent if (path := config_path(config)) else Path()
    rules = tuple(_with_table(rule, settings, folder, notes) for rule in settings.alerts)
    settings = settings.model_copy(update={"alerts": rules})
    return Configuration(settings, [*notes, *check_settings(settings)])


def _with_table(rule: Rule, settings: Settings, folder: Path, notes: list[str]) -> Rule:
    if rule.thresholds is None:
        return rule
    from brinkcast.ingest.thresholds import read_thresholds  # slow to import

    path = (folder / rule.thresholds).absolute()  # so that "-" is never standard input
    try:
        table = read_thresholds(path, lambda series: settings.describe(series).unit)
    except BrinkcastError as error:
        raise BrinkcastError(f"the thresholds of rule {rule.name!r}: {error}") from None
    notes += (f"rule {rule.name!r}: {rule.thresholds}: {note}" for note in table.notes)
    try:
        return rule.with_rows(table.by_series).with_descriptions(table.descriptions)
    except ValueError as error:
        raise BrinkcastError(f"the thresholds of rule {rule.name!r}: {path}: {error}") from None
