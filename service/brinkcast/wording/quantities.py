"""Numbers with their units, as people say them: "812 MB", not 812345678.9."""

from __future__ import annotations

import math
from collections.abc import Iterable
from decimal import Decimal

from brinkcast.settings.base import UNIT_MS, format_duration

_DIGITS, _MOST_DIGITS = 3, 12
Scale = tuple[tuple[float, str], ...]  # multiples of a unit and their names, smallest first


def _multiples(unit: str, prefixes: Iterable[str], step: int = 1000, lowest: int = 0) -> Scale:
    return tuple((float(step) ** n, prefix + unit) for n, prefix in enumerate(prefixes, lowest))


_SCALES: dict[str, Scale] = {
    **{u: _multiples(u, ["", *"kMGTPE"]) for u in ("B", "B/s", "bit", "bit/s", "Wh", "J", "Hz")},
    **{u: _multiples(u, ["m", "", *"kMG"], lowest=-1) for u in ("W", "V", "A")},
    "s": ((1e-6, "µs"), (1e-3, "ms"), (1, "s"), (60, "min"), (3600, "h"), (86_400, "d")),
    "ratio": ((0.01, "%"),),
}
_BINARY = {u: _multiples(u, ["", "Ki", "Mi", "Gi", "Ti", "Pi", "Ei"], 1024) for u in ("B", "B/s")}


def quantity(
    value: float, unit: str | None = None, beside: Iterable[float | None] = (), spread: float = 0
) -> str:
    """A reading or forecast, to three digits.

    It gets more to stay on its side of the thresholds `beside` it, or to show a change of `spread`.

    >>> quantity(812_345_678, "B"), quantity(95.6718275354), quantity(90.0004, "°C", [90])
    ('812 MB', '95.7', '90.0004 °C')
    """
    others = [other for other in beside if other is not None]
    scale = _scale(unit, others)
    least = 0
    if value and 0 < spread < abs(value):
        least = 1 + math.ceil(math.log10(abs(value)) - math.log10(spread))
    for digits in range(min(max(least, _DIGITS), _MOST_DIGITS), _MOST_DIGITS + 1):
        text, shown = _rounded(value, scale, digits)
        if all(_side(shown, other) == _side(value, other) for other in others):
            break
    return text


def exact_quantity(value: float, unit: str | None = None) -> str:
    """A threshold, with all the digits that it was given.

    >>> exact_quantity(1e9, "B"), exact_quantity(2**30, "B"), exact_quantity(0.925, "ratio")
    ('1 GB', '1 GiB', '92.5%')
    """
    scale = _scale(unit, [value])
    # 100 s is no round number of minutes.
    while len(scale) > 1 and unit == "s" and scale[-1][0] > 1 and value * 10 % scale[-1][0]:
        scale = scale[:-1]
    return _rounded(value, scale, _MOST_DIGITS)[0]


def rough_duration(ms: int) -> str:
    """In its two largest units, as nobody plans by the seconds of a three-day forecast.

    >>> rough_duration(3 * 86_400_000 + 4 * 3_600_000 + 61_000), rough_duration(140_200)
    ('3d4h', '2m20s')
    """
    pairs = (("d", "h"), ("h", "m"), ("s", "s"))
    grain = next((UNIT_MS[small] for large, small in pairs if ms >= UNIT_MS[large]), 1)
    return format_duration(round(ms / grain) * grain)


def _scale(unit: str | None, thresholds: Iterable[float]) -> Scale:
    """Whoever sets a threshold of 1,073,741,824 bytes thinks in GiB."""
    if unit in _BINARY and any(t and t % 1024 == 0 and t % 1000 for t in thresholds):
        return _BINARY[unit]
    return _SCALES.get(unit or "", ((1, unit or ""),))


def _rounded(value: float, scale: Scale, digits: int) -> tuple[str, float]:
    """The text, and the value that it stands for."""
    size = abs(float(f"{value:.{digits}g}")) or 1  # rounded first, or 999,999 B would be 1000 kB
    factor, name = next((step for step in reversed(scale) if step[0] <= size), scale[0])
    scaled = value / factor if math.isfinite(value / factor) else value
    whole_digits = len(f"{abs(scaled):.0f}")
    if scaled and not 1e-5 <= abs(scaled) < 1e15:
        figure = f"{scaled:.{digits}g}"
    else:
        number = Decimal(f"{scaled + 0.0:.{max(digits, whole_digits)}g}")
        figure = f"{number:,f}" if whole_digits > 4 else f"{number:f}"
    joint = "" if name in ("", "%", "°") else " "
    return figure + joint + name, float(figure.replace(",", "")) * factor


def _side(value: float, other: float) -> int:
    return 0 if math.isclose(value, other, rel_tol=1e-13) else 1 if value > other else -1
