"""The table of `watch`. A figure is never cut off; only names are shortened."""

from __future__ import annotations

import sys
from collections.abc import Callable, Mapping, Sequence

from rich.cells import cell_len
from rich.text import Text

from brinkcast.core.messages import ForecastMessage
from brinkcast.settings.descriptions import Description
from brinkcast.terminal.lines import STYLES, outlook, reading, risk
from brinkcast.wording.names import display_names, short_names

_GAP = 2
_FAIR_SERIES, _FAIR_RULE = 20, 8  # columns that names get before the forecast gets any
_LEAST_SERIES = 6


def table_lines(
    forecasts: Sequence[ForecastMessage],
    states: Mapping[str, str],
    width: int,
    describe: Callable[[str], Description] = lambda _: Description(),
) -> list[Text]:
    about = {forecast.series: describe(forecast.series) for forecast in forecasts}

    def names(room: int) -> list[str]:
        shown = display_names(about, room)
        return ["Series", *(shown[forecast.series] for forecast in forecasts)]

    risks = [risk(forecast, states.get(forecast.series)) for forecast in forecasts]
    series = names(sys.maxsize)
    values = ["Now", *(reading(f, about[f.series].unit) for f in forecasts)]
    chances = ["Risk", *(chance for _, chance in risks)]
    rules = ["Rule", *(rule for rule, _ in risks)]
    brief, full = (
        ["Expected", *(outlook(f, about[f.series].unit, band) for f in forecasts)]
        for band in (False, True)
    )
    warming = [f.status != "ok" for f in forecasts]
    warm_up = ["", *(cell * shown for cell, shown in zip(brief[1:], warming, strict=True))]

    # What is left for names and the forecast goes to the first of these that fits.
    room = width - _width(values) - _width(chances) - 2 * _GAP
    fair_series, fair_rule = min(_width(series), _FAIR_SERIES), min(_width(rules), _FAIR_RULE)
    extra: list[list[str]] = []
    if room >= _width(series) + _width(rules) + _width(full) + 2 * _GAP:
        extra = [rules, full]
    elif room >= fair_series + fair_rule + _width(brief) + 2 * _GAP:
        extra = [rules, brief]
    elif any(warming) and room >= _LEAST_SERIES + _width(warm_up) + _GAP:
        extra = [warm_up]
    elif room >= fair_series + fair_rule + _GAP:
        extra = [rules]
    room -= sum(_GAP + (0 if column is rules else _width(column)) for column in extra)
    if extra and extra[0] is rules:
        fitted = short_names(rules, max(fair_rule, room - _width(series), room // 4))
        extra[0] = [fitted[rule] for rule in rules]
        room -= _width(extra[0])
    columns = [names(max(room, _LEAST_SERIES)), values, chances, *extra]

    padded = [_pad(column, right=column is values) for column in columns]
    rows = ((" " * _GAP).join(row).rstrip() for row in zip(*padded, strict=True))
    styles = ["bold", *(STYLES.get(states.get(f.series, ""), "") for f in forecasts)]
    return list(map(Text, rows, styles))


def _width(cells: Sequence[str]) -> int:
    return max(map(cell_len, cells))


def _pad(cells: Sequence[str], right: bool) -> list[str]:
    width = _width(cells)
    fills = [" " * (width - cell_len(cell)) for cell in cells]
    return [fill + cell if right else cell + fill for cell, fill in zip(cells, fills, strict=True)]
