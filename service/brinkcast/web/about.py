"""What a page needs to name series and their values: titles, shortened names and units."""

from __future__ import annotations

from collections.abc import Iterable

from brinkcast.core.logs import printable
from brinkcast.settings.root import Settings
from brinkcast.wording.names import display_names

NARROW, WIDE = 40, 64  # characters for a name in the list of series, and anywhere else


def about(
    settings: Settings, names: Iterable[str], width: int = WIDE
) -> dict[str, dict[str, str | None]]:
    """By series, the fields of `schemas.About`. Names are shortened so that they still differ."""
    described = {name: settings.describe(name) for name in names}
    # A page can show control characters, so a name that fits is left as it is.
    shown = {
        name: name if text == printable(name) else text
        for name, text in display_names(described, width).items()
    }
    return {
        name: {"shown": shown[name], "title": each.title, "unit": each.unit}
        for name, each in described.items()
    }
