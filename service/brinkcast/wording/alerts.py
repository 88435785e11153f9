"""An alert in words, for terminals and notifications."""

from __future__ import annotations

from datetime import UTC, datetime
from typing import NamedTuple

from brinkcast.core.logs import printable
from brinkcast.core.messages import AlertMessage
from brinkcast.engine.alerts.episode import BREACHED, RESOLVED
from brinkcast.engine.alerts.messages import STUCK
from brinkcast.settings.base import format_duration
from brinkcast.settings.rules import STALE
from brinkcast.wording.quantities import exact_quantity, quantity, rough_duration


class _Verbs(NamedTuple):
    go: str
    stay: str
    rise: str
    fall: str


_INFINITIVE = _Verbs("go", "stay", "rise", "fall")
_PERFECT = _Verbs("gone", "stayed", "risen", "fallen")
_PAST = _Verbs("was", "stayed", "rose", "fell")


def describe(alert: AlertMessage, unit: str | None = None) -> str:
    return printable(f"[{alert.rule}] {alert.series} {predicate(alert, unit)}.")


def predicate(alert: AlertMessage, unit: str | None = None) -> str:
    """What follows the series' name."""
    value = _reading(alert, unit)
    if alert.late and alert.state != RESOLVED:
        when = f"at {_moment(alert.time_ms)}, with {value}"
        over = "the reading came late, and this is already over"
        return f"{_crossing(alert, unit, _PAST)} {when}; {over}"
    if alert.state == STUCK:
        lasted = rough_duration(alert.time_ms - alert.since_ms)
        return f"looks stuck; its value has been {value} for {lasted}"
    if alert.state == STALE:
        return f"has fallen silent; its last value was {value}"
    if alert.state == RESOLVED:
        return f"is resolved: {alert.reason}" if alert.reason else _resolution(alert, value)
    if alert.resets_ms and alert.resets_ms > alert.time_ms:
        value += f", and it resets in {rough_duration(alert.resets_ms - alert.time_ms)}"
    if alert.state == BREACHED:
        return f"has {_crossing(alert, unit, _PERFECT)}; now {value}"
    chance = "likely" if alert.probability is None else f"{alert.probability:.0%} likely"
    # Beside the rule's own durations, "within 1h" would be read as one of them.
    ahead = ", within the next" if alert.lasting_ms or alert.change_in_ms else " within"
    within = f"{ahead} {rough_duration(alert.within_ms)}" if alert.within_ms else ""
    when = f", in about {rough_duration(alert.eta_ms.p50)}" if alert.eta_ms.p50 else ""
    return f"is {chance} to {_crossing(alert, unit, _INFINITIVE)}{within}{when}; now {value}"


def _resolution(alert: AlertMessage, value: str) -> str:
    if not _side_passed(alert):
        return f"is back to normal; now {value}"
    if alert.during and not alert.lasting_ms:
        return f"is resolved; now {value}, but the threshold holds only {_during(alert)}"
    return f"is resolved; now {value}"


def _reading(alert: AlertMessage, unit: str | None) -> str:
    thresholds = [each for each in (alert.above, alert.below) if each is not None]
    if not alert.change_in_ms:
        return quantity(alert.value, unit, thresholds)
    if not alert.change:
        return quantity(alert.value, unit)
    size = quantity(abs(alert.change), unit, map(abs, thresholds))
    value = quantity(alert.value, unit, spread=abs(alert.change))
    way = "up" if alert.change > 0 else "down"
    return f"{value}, {way} {size} in {format_duration(alert.change_in_ms)}"


def _crossing(alert: AlertMessage, unit: str | None, verbs: _Verbs) -> str:
    """Such as "go above 90". Of a band, the side that is passed, or else both."""
    passed = _side_passed(alert)
    sides = {
        side: threshold
        for side, threshold in (("below", alert.below), ("above", alert.above))
        if threshold is not None and passed in (None, side)
    }
    if alert.change_in_ms:
        changes = " or ".join(_change(*side, unit, verbs) for side in sides.items())
        text = f"{changes} in {format_duration(alert.change_in_ms)}"
    else:
        levels = " or ".join(f"{side} {exact_quantity(sides[side], unit)}" for side in sides)
        text = f"{verbs.stay if alert.lasting_ms else verbs.go} {levels}"
    lasting = f" for {format_duration(alert.lasting_ms)}" if alert.lasting_ms else ""
    return text + lasting + (f" {_during(alert)}" if alert.during else "")


def _change(side: str, threshold: float, unit: str | None, verbs: _Verbs) -> str:
    if threshold == 0:
        return verbs.rise if side == "above" else verbs.fall
    degree = "more" if (threshold > 0) == (side == "above") else "less"
    verb = verbs.rise if threshold > 0 else verbs.fall
    return f"{verb} by {degree} than {exact_quantity(abs(threshold), unit)}"


def _side_passed(alert: AlertMessage) -> str | None:
    signal = alert.change if alert.change_in_ms else alert.value
    if signal is not None and alert.below is not None and signal < alert.below:
        return "below"
    if signal is not None and alert.above is not None and signal > alert.above:
        return "above"
    return None


def _during(alert: AlertMessage) -> str:
    return f"during {' and '.join(alert.during or ())}"


def _moment(time_ms: int) -> str:
    return f"{datetime.fromtimestamp(time_ms // 1000, UTC):%Y-%m-%d %H:%M:%S} UTC"
