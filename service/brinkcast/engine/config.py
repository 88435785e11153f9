"""The settings and rules that apply to one series."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from math import inf
from typing import Any

from brinkcast.settings.root import Settings
from brinkcast.settings.rules import Rule
from brinkcast.settings.series import DEFAULT_HORIZON, SeriesSettings, steps_within
from brinkcast_models import catalog
from brinkcast_models.parts import Transform
from brinkcast_models.spec import MAX_HORIZON, Spec, Threshold
from brinkcast_models.views.view import View

# A horizon is kept while it is no further than this from what a newly learnt step calls for.
_SHORTEST_KEPT, _LONGEST_KEPT = 0.85, 1.6
_MOST_PLANS = 16
Plan = tuple[Spec, tuple[Threshold, ...]]


@dataclass(frozen=True)
class SeriesConfig:
    settings: SeriesSettings
    rules: tuple[Rule, ...]
    labels: Mapping[str, str] = field(default_factory=dict)  # the series' own, for its alerts

    def plan(self, step_ms: int | None, clocked: bool, kept_horizon: int = 0) -> Plan:
        """What to ask of the model at this step. Series share the answer."""
        return self._shared_plan(step_ms, clocked, kept_horizon)

    @cached_property
    def _shared_plan(self) -> Callable[[int | None, bool, int], Plan]:
        return lru_cache(_MOST_PLANS)(self._plan)

    def _plan(self, step_ms: int | None, clocked: bool, kept_horizon: int) -> Plan:
        reaches = [steps_within(r.within, step_ms) if r.within else None for r in self.rules]
        horizon = self.settings.horizon_steps(step_ms) or DEFAULT_HORIZON
        if self.settings.horizon is None:
            # A step that is only the mean spacing of bursts is too unsteady to size a model by.
            fixed = [rule.within for rule in self.rules if isinstance(rule.within, int)]
            horizon = max([horizon, *(filter(None, reaches) if clocked else fixed)])
        horizon = min(horizon, MAX_HORIZON)
        if _SHORTEST_KEPT <= kept_horizon / horizon <= _LONGEST_KEPT:
            horizon = kept_horizon
        thresholds = tuple(self.threshold(rule, step_ms, horizon) for rule in self.rules)
        return self.settings.spec(horizon, step_ms if clocked else None), thresholds

    def threshold(self, rule: Rule, step_ms: int | None, horizon: int) -> Threshold:
        """With no `within`, a rule looks over the horizon, or over all of a total's period."""
        view = self.settings.view(rule)
        reach = steps_within(rule.within, step_ms) if rule.within else None
        if not rule.within and step_ms and view.period and view.is_on_total:
            reach = view.period.longest_ms // step_ms
        return Threshold(rule.above, rule.below, reach or horizon, rule.unattended)

    @cached_property
    def views(self) -> tuple[View, ...]:
        return tuple(map(self.settings.view, self.rules))

    @cached_property
    def has_views(self) -> bool:
        return self.settings.resets is not None or not all(view.is_plain for view in self.views)

    @cached_property
    def transform(self) -> Transform | None:
        return catalog.build_transform(self.settings.spec(DEFAULT_HORIZON, None))

    @cached_property
    def uses_features(self) -> bool:
        return catalog.uses_features(self.settings.spec(DEFAULT_HORIZON, None))

    @cached_property
    def is_plain(self) -> bool:
        """Whether each step is one reading, and nothing needs its forecast before the next.

        The steps of any other series are taken and judged at once, in the same batches.
        """
        settings = self.settings
        return not (settings.aggregate or settings.hold or settings.drivers or self.has_views)

    @cached_property
    def publish_every(self) -> int:
        """As in the settings, whose attributes take several times as long to read."""
        return self.settings.publish_every

    @cached_property
    def limits(self) -> list[tuple[float, float, float]]:
        """Each rule's `below`, `above` and `probability`; a side that it lacks is infinite."""
        return [
            (
                -inf if r.below is None else r.below,
                inf if r.above is None else r.above,
                r.probability,
            )
            for r in self.rules
        ]

    @cached_property
    def as_data(self) -> dict[str, Any]:
        return {
            "settings": self.settings.model_dump(mode="json"),
            "rules": [rule.model_dump(mode="json") for rule in self.rules],
            "labels": dict(self.labels),
        }

    @classmethod
    def from_data(cls, data: dict[str, Any]) -> SeriesConfig:
        rules = tuple(Rule.model_validate(rule) for rule in data["rules"])
        return cls(SeriesSettings.model_validate(data["settings"]), rules, data.get("labels", {}))


class SeriesConfigs:
    """Finds each series' config. Series that are configured alike share one."""

    def __init__(self, settings: Settings, added_rules: Iterable[Rule] = ()) -> None:
        self._settings = settings
        # The file wins where a rule created over HTTP has the same name.
        taken = {rule.name for rule in settings.alerts}
        rules = [*settings.alerts, *(r for r in added_rules if r.name not in taken)]
        self._rules = [(_fixed_text(rule.match), rule) for rule in rules]
        self._shared: dict[tuple[object, ...], SeriesConfig] = {}

    def of(self, series: str) -> SeriesConfig:
        settings = self._settings.series_for(series)
        likely = (rule for text, rule in self._rules if text in series)
        rules = tuple(own for rule in likely if (own := rule.for_series(series)))
        labels = self._settings.describe(series).labels
        each = ((rule.name, rule.above, rule.below, *rule.labels.values()) for rule in rules)
        key = (id(settings), tuple(labels.items()), *each)
        if key not in self._shared:
            self._shared[key] = SeriesConfig(settings, rules, labels)
        return self._shared[key]


@lru_cache(4096)
def _fixed_text(glob: str) -> str:
    """Text that every name that matches holds. To look for it is fifty times as quick."""
    return max(re.split(r"[*?]|\[.*\]", glob, flags=re.DOTALL), key=len)
