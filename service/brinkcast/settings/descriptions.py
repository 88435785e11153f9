"""What people are told about a series: its title, its unit and its labels."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Annotated, NamedTuple

from pydantic import AfterValidator, Field, StringConstraints

_LABEL_NAME = re.compile(r"(?!__)[A-Za-z_][A-Za-z0-9_]*")  # Alertmanager takes no other


class Description(NamedTuple):
    title: str | None = None
    unit: str | None = None
    labels: Mapping[str, str] = {}
    shares_title: bool = False  # with all that a glob matches, so it cannot stand for the name

    def over(self, other: Description) -> Description:
        """This one, with what it leaves unset taken from the other."""
        titled = self if self.title else other
        labels = {**other.labels, **self.labels}
        return Description(titled.title, self.unit or other.unit, labels, titled.shares_title)


def is_label_name(name: str) -> bool:
    return _LABEL_NAME.fullmatch(name) is not None


def _check_label_names(labels: dict[str, str]) -> dict[str, str]:
    for name in labels:
        if not is_label_name(name):
            raise ValueError(f"{name!r} is not a label name; use letters, digits and _")
    return labels


Labels = Annotated[dict[str, str], Field(max_length=32), AfterValidator(_check_label_names)]
Title = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=200)]
Unit = Annotated[str, StringConstraints(strip_whitespace=True, max_length=32)]
