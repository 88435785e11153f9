"""An alert rule: an `[[alerts]]` table, or one created over HTTP."""

from __future__ import annotations

from collections.abc import Mapping
from fnmatch import fnmatchcase
from pathlib import PurePath
from typing import Any, Self

from pydantic import Field, PrivateAttr, StrictBool, StrictFloat, field_validator, model_validator

from brinkcast.settings.base import Duration, Section, Span, Within
from brinkcast.settings.descriptions import Description, Labels
from brinkcast.settings.views import During

STALE = "stale"  # the rule name under which a stale series is reported


class Rule(Section):
    name: str = Field(min_length=1, max_length=256)
    match: str = Field("*", max_length=2048, description="A glob on the series name")
    above: StrictFloat | None = None
    below: StrictFloat | None = None
    thresholds: str | None = Field(
        None, min_length=1, description="A table of thresholds by series; only in the file"
    )
    lasting: Span | None = Field(None, description="Only this long past the threshold counts")
    during: During | None = Field(None, description='When it holds, such as "Mon-Fri 09:00-17:00"')
    change_in: Span | None = Field(None, description="It is on the change over this time")
    within: Within | None = Field(None, description="Steps or a duration; default: the horizon")
    probability: StrictFloat = Field(0.5, gt=0, le=1, description="Fire at or over this")
    pending: Duration = Field(0, alias="for", description="Stay likely this long before firing")
    clear: StrictFloat | None = Field(
        None, gt=0, le=1, description="Resolve under this; default: half of `probability`"
    )
    keep_firing: Duration | None = Field(
        None, description="Stay calm this long before resolving; default: five steps"
    )
    unattended: StrictBool = Field(False, description="Give the chance if nobody steps in")
    labels: Labels = Field({}, description="Copied into each alert")

    _rows: dict[str, Rule] = PrivateAttr({})
    _descriptions: Mapping[str, Description] = PrivateAttr({})

    @property
    def descriptions(self) -> Mapping[str, Description]:
        """The titles, units and labels in its table, by series."""
        return self._descriptions

    def with_descriptions(self, by_series: Mapping[str, Description]) -> Rule:
        rule = self.model_copy()
        rule._descriptions = by_series
        return rule

    @property
    def rows(self) -> Mapping[str, Rule]:
        """The rule as it is for each series in its table, once `with_rows` has been given that."""
        return self._rows

    def with_rows(self, table: Mapping[str, tuple[float | None, float | None]]) -> Rule:
        """A row is `above` and `below`; None leaves the rule's own. Raises ValueError."""
        rule, alike = self.model_copy(), dict[tuple[float | None, float | None], Rule]()
        rule._rows = {}
        for series, row in table.items():
            above = self.above if row[0] is None else row[0]
            below = self.below if row[1] is None else row[1]
            if above is not None and below is not None and below >= above:
                raise ValueError(
                    f"with the rule's own threshold, {series!r} has `below` ({below:g}) at or "
                    f"over `above` ({above:g}); give both in its row"
                )
            if row not in alike:
                alike[row] = self._without_table(above, below)
            rule._rows[series] = alike[row]
        return rule

    def for_series(self, series: str) -> Rule | None:
        """The rule with this series' own thresholds and labels. None if it does not apply."""
        if not fnmatchcase(series, self.match):
            return None
        if self.thresholds is None:
            return self
        if (own := self._rows.get(series)) is None:
            if self.above is None and self.below is None:
                return None
            own = self._without_table(self.above, self.below)
        in_row = self._descriptions.get(series, Description()).labels
        labels = {name: in_row.get(name, value) for name, value in self.labels.items()}
        return own if labels == self.labels else own.model_copy(update={"labels": labels})

    def _without_table(self, above: float | None, below: float | None) -> Rule:
        rule = self.model_copy(update={"above": above, "below": below, "thresholds": None})
        rule._rows, rule._descriptions = {}, {}
        return rule

    @property
    def clear_limit(self) -> float:
        return self.clear or self.probability / 2

    def crossed_by(self, value: float) -> bool:
        return (self.above is not None and value > self.above) or (
            self.below is not None and value < self.below
        )

    @model_validator(mode="before")
    @classmethod
    def _name_after_threshold(cls, given: Any) -> Any:
        if not isinstance(given, dict) or "name" in given:
            return given
        sides = [f"{s}-{given[s]}" for s in ("below", "above") if given.get(s) is not None]
        table = PurePath(str(given.get("thresholds") or "")).stem
        return {"name": "-".join(sides) or table or "unnamed", **given}

    @field_validator("name")
    @classmethod
    def _not_reserved(cls, name: str) -> str:
        if name == STALE:
            raise ValueError(f"{STALE!r} names the alert for a stale series; choose another")
        return name

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.above is None and self.below is None and self.thresholds is None:
            raise ValueError("a rule needs a threshold; set `above`, `below` or both")
        if self.above is not None and self.below is not None and self.below > self.above:
            raise ValueError("`below` is over `above`, so every value would breach; swap them")
        if self.clear is not None and self.clear > self.probability:
            raise ValueError("`clear` is over `probability`; lower it")
        return self
