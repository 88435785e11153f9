"""Axes with round ticks."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import partial
from zoneinfo import ZoneInfo

import numpy as np

from brinkcast.settings.base import UNIT_MS
from brinkcast.wording.quantities import exact_quantity
from brinkcast_models.calendar import DAY_MS
from brinkcast_models.forecast import Floats

LARGEST = 1e300  # leaves room for differences
_WILD = 4  # a value this many ranges from the rest would flatten the chart, and is cut off
_SECONDS, _MINUTES, _HOURS = UNIT_MS["s"], UNIT_MS["m"], UNIT_MS["h"]
_TICK_SPACINGS_MS = [
    *(1, 2, 5, 10, 20, 50, 100, 200, 500),
    *(count * unit for unit in (_SECONDS, _MINUTES) for count in (1, 2, 5, 10, 15, 30)),
    *(count * _HOURS for count in (1, 2, 3, 6, 12)),
    *(count * DAY_MS for count in (1, 2, 4, 7, 14)),
]
_MONTH_MS = 30.44 * DAY_MS


@dataclass(frozen=True)
class Axis:
    low: float
    high: float
    ticks: dict[float, str]

    def share(self, value: Floats | float) -> Floats:
        """How far along the axis; what lies far outside is held just out of sight."""
        bounded = np.clip(value, -LARGEST, LARGEST)
        with np.errstate(over="ignore"):
            return np.clip((bounded - self.low) / (self.high - self.low), -1, 2)

    @property
    def labels(self) -> list[tuple[float, str]]:
        """Each with its place, in percent."""
        return [(round(100 * float(self.share(at)), 2), text) for at, text in self.ticks.items()]


def number_axis(
    low: float, high: float, write: Callable[[float], str] | None = None, whole: bool = False
) -> Axis:
    if high - low <= 1e-13 * abs(high) + 1 / LARGEST:
        margin = abs(high) / 10 if abs(high) > 1e-200 else 1.0
        low, high = low - margin, high + margin
    rough = max((high - low) / 6, float(whole))
    power = 10.0 ** math.floor(math.log10(rough))
    spacing = next(m * power for m in (1, 2, 5, 10, 20) if m * power >= rough)
    digits = math.ceil(math.log10(max(abs(low), abs(high)) / spacing)) + 1
    multiples = range(math.ceil(low / spacing - 1e-9), math.floor(high / spacing + 1e-9) + 1)
    write = write or f"{{:,.{max(digits, 7)}g}}".format
    return Axis(low, high, {m * spacing: write(m * spacing) for m in multiples})


def value_axis(values: Floats, also: Iterable[float] = (), unit: str | None = None) -> Axis:
    """Covers `values` but for a few wild ones, and what of `also` lies near enough."""
    values = np.clip(values[~np.isnan(values)], -LARGEST, LARGEST)
    low, high = np.quantile(values, [0.01, 0.99], method="nearest")
    reach = _WILD * (high - low or np.ptp(values) or abs(high) or 1.0)
    both = np.append(values, list(also))
    near = both[(both >= low - reach) & (both <= high + reach)]
    # A series of spikes is about its spikes, so more than a few are not wild.
    shown = np.append(values, near) if len(values) - np.isin(values, near).sum() > 5 else near
    margin = float(np.ptp(shown)) / 20
    write = partial(exact_quantity, unit=unit) if unit else None
    return number_axis(float(shown.min()) - margin, float(shown.max()) + margin, write)


def share_axis(low: float = 0.0) -> Axis:
    return number_axis(low, 1.0, lambda share: f"{100 * share:.3g}%")


def time_axis(first_ms: float, last_ms: float, zone: ZoneInfo, most_ticks: int) -> Axis:
    last_ms = max(last_ms, first_ms + 1)
    rough = (last_ms - first_ms) / most_ticks
    spacing = next((ms for ms in _TICK_SPACINGS_MS if ms >= rough), None)
    if spacing is None:
        return Axis(first_ms, last_ms, _month_ticks(first_ms, last_ms, zone, rough))
    offset = _offset_ms(first_ms, zone)
    ticks: dict[float, str] = {}
    for wall in range(
        math.ceil((first_ms + offset) / spacing) * spacing, int(last_ms + offset) + 1, spacing
    ):
        ticks[wall - _offset_ms(wall - offset, zone)] = _clock_label(wall, spacing)
    return Axis(first_ms, last_ms, ticks)


def _offset_ms(time_ms: float, zone: ZoneInfo) -> int:
    offset = datetime.fromtimestamp(time_ms / 1000, zone).utcoffset()
    return round(offset.total_seconds() * 1000) if offset else 0


def _clock_label(wall_ms: int, spacing_ms: int) -> str:
    wall = datetime.fromtimestamp(wall_ms / 1000, UTC)
    if wall_ms % DAY_MS == 0:
        return f"{wall.day} {wall:%b}"
    if spacing_ms < _SECONDS:
        return f"{wall:%M:%S}.{wall_ms % 1000:03}"
    return f"{wall:%H:%M:%S}" if spacing_ms < _MINUTES else f"{wall:%H:%M}"


def _month_ticks(first_ms: float, last_ms: float, zone: ZoneInfo, rough: float) -> dict[float, str]:
    needed = rough / _MONTH_MS
    spacing = next((m for m in (1, 2, 3, 6) if m >= needed), 12 * math.ceil(needed / 12))
    first, last = (datetime.fromtimestamp(ms / 1000, zone) for ms in (first_ms, last_ms))
    months = range(first.year * 12 + first.month, last.year * 12 + last.month)
    starts = [datetime(m // 12, m % 12 + 1, 1, tzinfo=zone) for m in months if m % spacing == 0]
    return {s.timestamp() * 1000: f"{s:%Y}" if spacing >= 12 else f"{s:%b %Y}" for s in starts}
