"""The plain experts: running means, a running median and two straight lines."""

from __future__ import annotations

from brinkcast_models.kernels import TINY, Array, Record, clip, helper, layout, mix

MEAN_RATES = (0.5, 0.15, 0.03, 0.003)
LINE_LENGTHS = (24, 300)  # in steps
MEDIAN_RATE = 0.05  # the median's largest move, in mean deviations
SPREAD_RATE = 0.02
FAR_OFF, BEHIND = 4.0, 3  # in mean errors, and so many times in a row: the level has moved
ERROR_RATE, SETTLING = 0.01, 50

MEDIAN = len(MEAN_RATES)
OVERSHOOT = MEDIAN + 1  # the median, but only from above: peaks and dips often fade unalike
LINES = OVERSHOOT + 1
EXPERTS = LINES + len(LINE_LENGTHS)

LEVELS = layout(
    count="i8",
    last="f8",
    means=("f8", len(MEAN_RATES)),
    median="f8",
    spread="f8",  # mean deviation from the median
    heights=("f8", len(LINE_LENGTHS)),
    slopes=("f8", len(LINE_LENGTHS)),
    mean_error="f8",  # of the whole model, one step ahead
    behind="i8",  # far-off forecasts in a row
    first_miss="f8",
)


@helper
def push(levels: Record, value: float) -> None:
    levels.count += 1
    count, levels.last = levels.count, value
    if count == 1:
        levels.median = value
    for j in range(len(MEAN_RATES)):
        levels.means[j] = _settle(mix(levels.means[j], value, max(MEAN_RATES[j], 1 / count)))
    deviation = value - levels.median
    levels.spread = _settle(mix(levels.spread, abs(deviation), max(SPREAD_RATE, 1 / count)))
    move = max(MEDIAN_RATE, 1 / count) * levels.spread
    levels.median += clip(deviation, -move, move)
    for j in range(len(LINE_LENGTHS)):
        # Holt's method, with the gains that make it the least-squares line while it is short.
        n = min(count, LINE_LENGTHS[j])
        expected = levels.heights[j] + levels.slopes[j]
        levels.heights[j] = _settle(mix(expected, value, 2 * (2 * n - 1) / (n * (n + 1))))
        if count > 1:
            levels.slopes[j] = _settle(levels.slopes[j] + 6 / (n * (n + 1)) * (value - expected))


@helper
def is_left_behind(levels: Record, error: float) -> bool:
    """Whether several forecasts in a row missed by much, on one side, and not by more and more."""
    if abs(error) <= FAR_OFF * levels.mean_error or levels.count < SETTLING:
        levels.behind = 0
    elif levels.behind % BEHIND and 0 < error / levels.first_miss < 1.3:
        levels.behind += 1
    else:
        levels.behind, levels.first_miss = 1, error
    rate = max(2 / (levels.count + 2), ERROR_RATE)
    levels.mean_error = mix(levels.mean_error, abs(error) + TINY, rate)
    return levels.behind == BEHIND


@helper
def catch_up(levels: Record, value: float, error: float) -> None:
    """Move each expert towards `value`. The slow ones lag by more than the blend's `error`."""
    low, high = min(2 * error, 0.0), max(2 * error, 0.0)
    for j in range(len(MEAN_RATES)):
        levels.means[j] += clip(value - levels.means[j], low, high)
    levels.median += clip(value - levels.median, low, high)
    for j in range(len(LINE_LENGTHS)):
        levels.heights[j] += clip(value - levels.heights[j], low, high)


@helper
def _settle(value: float) -> float:
    """Zero for what has all but decayed, as arithmetic on such numbers is very slow."""
    return value if abs(value) > 1e-200 else 0.0


@helper
def forecast(levels: Record, out: Array) -> None:
    """Fill a row per expert with the change it expects by each step ahead."""
    last = levels.last
    for j in range(len(MEAN_RATES)):
        _line(out[j], levels.means[j] - last, 0.0)
    _line(out[MEDIAN], levels.median - last, 0.0)
    _line(out[OVERSHOOT], min(levels.median - last, 0.0), 0.0)
    for j in range(len(LINE_LENGTHS)):
        _line(out[LINES + j], levels.heights[j] - last, levels.slopes[j])


@helper
def _line(out: Array, start: float, slope: float) -> None:
    for h in range(len(out)):
        out[h] = start + slope * (h + 1)
