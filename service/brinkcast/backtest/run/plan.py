"""The settings of a backtest: the configuration, with the command's flags laid over it."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from pydantic import ValidationError

from brinkcast.core.errors import BrinkcastError
from brinkcast.settings.base import explain
from brinkcast.settings.root import Settings
from brinkcast.settings.series import SeriesSettings

_BASELINES = ("naive", "seasonal-naive", "drift", "mean")


@dataclass(frozen=True)
class Plan:
    candidates: list[Settings]  # one for each model to choose from
    baselines: list[Settings]  # run beside them, and never chosen

    @property
    def all_settings(self) -> list[Settings]:
        return [*self.candidates, *self.baselines]


def make_plan(
    settings: Settings,
    models: Sequence[str],
    series_flags: Mapping[str, Any],
    rule_flags: Mapping[str, Any],
) -> Plan:
    """`series_flags` apply to every series, and `rule_flags` add a rule. None was not given."""
    changes, rule = _given(series_flags), _given(rule_flags)
    if rule and not rule.keys() & {"above", "below"}:
        raise BrinkcastError(f"--{next(iter(rule))} describes a rule; add --above or --below")
    if rule:
        sides = [f"{side}-{rule[side]:.15g}" for side in ("below", "above") if side in rule]
        rule["name"] = "-".join(sides)
    models = list(dict.fromkeys(models))
    baselines = [name for name in _BASELINES if name not in models] if len(models) > 1 else []

    def variant(model: str | None) -> Settings:
        return _overlay(settings, changes | _given({"model": model}), [rule] if rule else [])

    return Plan([*map(variant, models)] or [variant(None)], [*map(variant, baselines)])


def _given(flags: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in flags.items() if value is not None}


def _overlay(settings: Settings, changes: dict[str, Any], rules: list[dict[str, Any]]) -> Settings:
    entries = []
    for entry in (*settings.series, SeriesSettings()):
        given = entry.model_dump(mode="json", exclude_unset=True) | changes
        if given.get("model", entry.model) != entry.model:
            given.pop("options", None)  # they are the configured model's
        entries.append(given)
    try:
        checked = Settings.model_validate({"series": entries, "alerts": [*settings.alerts, *rules]})
    except ValidationError as error:
        cause = re.sub(r"^\w+\[\d+\](?::\s|\.)", "", explain(error).splitlines()[0])
        raise BrinkcastError(f"wrong flag: {cause}") from None
    return settings.model_copy(update={"series": checked.series, "alerts": checked.alerts})
