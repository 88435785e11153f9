"""Which firing probability should I set? The one whose mistakes on this history cost least."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from brinkcast.backtest.score.results import AlertScores
from brinkcast.backtest.words import counted, duration
from brinkcast.settings.rules import Rule

# Costs are counted in false alarms. A warning at the last moment costs half as much as none.
MISS_COST = 5
_LAST_MOMENT_COST = MISS_COST / 2
_LEAST_GAIN = 1  # a smaller one is no reason to change a setting
_FEWEST_INCIDENTS = 3
_ROUGH_UNDER = 10  # incidents
_MOST_OPEN = 0.5  # an alert that is open for more of the calm time is soon ignored


class Recommendation(NamedTuple):
    probability: float | None
    reason: str


def recommend(rule: Rule, tried: Sequence[AlertScores], line: AlertScores) -> Recommendation:
    """`tried` includes the rule's own firing probability."""
    own = next(alerts for alerts in tried if alerts.probability == rule.probability)
    incidents = own.incidents
    if not incidents:
        return Recommendation(None, "It holds no incident to warn of.")
    if incidents < _FEWEST_INCIDENTS:
        held = counted(incidents, "incident")
        return Recommendation(None, f"It holds {held}, and a choice needs {_FEWEST_INCIDENTS}.")
    if rule.unattended and any(alerts.false_alarms for alerts in tried):
        reason = "It does not show which warnings were false, and which were acted on in time."
        return Recommendation(None, reason)
    never_firing = MISS_COST * incidents
    useful = [
        alerts
        for alerts in tried
        if alerts.caught and not _is_mostly_open(alerts) and _cost(alerts) < never_firing
    ]
    if not useful:
        reason = "No firing probability warned well enough to be worth its false alarms."
        if not any(alerts.caught for alerts in tried):
            reason = "No firing probability warned of any of its incidents."
        return Recommendation(None, reason)
    best = min(useful, key=lambda a: (_cost(a), abs((a.probability or 0) - rule.probability)))
    if own in useful and _cost(own) - _cost(best) < _LEAST_GAIN:
        best = own
    return Recommendation(best.probability, _reason(best, own, line, tried))


def _is_mostly_open(alerts: AlertScores) -> bool:
    """False for a history with no calm time, where the share is NaN."""
    return alerts.open_share > _MOST_OPEN


def _cost(alerts: AlertScores) -> float:
    too_late = alerts.caught - alerts.total_notice
    # An alert that is open for a tenth of the time catches a tenth of the incidents by luck.
    by_luck = alerts.open_share * alerts.incidents if alerts.open_share > 0 else 0.0
    return (
        MISS_COST * (alerts.missed + by_luck)
        + _LAST_MOMENT_COST * (too_late + alerts.already_open)
        + alerts.wrong
    )


def _reason(
    best: AlertScores, own: AlertScores, line: AlertScores, tried: Sequence[AlertScores]
) -> str:
    incidents = best.incidents
    sentences = ["No other did clearly better."]
    if best is not own:
        sentences = [
            f"At {best.probability:g} it {_record(best)}.",
            f"At {own.probability:g} it {_record(own)}.",
        ]
    if _beats(best, line):
        sentences.append(f"At {best.probability:g} it beat the straight line.")
    elif _cost(best) - _cost(line) >= _LEAST_GAIN:
        sentences.append("On balance, the straight line did better still.")
    if (earlier := _as_early_as(line, best, tried)) and earlier is not own:
        sentences.append(f"For more notice, at {earlier.probability:g} it {_record(earlier)}.")
    if incidents < _ROUGH_UNDER:
        sentences.append(f"With only {incidents} incidents, this is a rough guide.")
    return " ".join(sentences)


def _as_early_as(
    line: AlertScores, best: AlertScores, tried: Sequence[AlertScores]
) -> AlertScores | None:
    """If the straight line warned sooner than `best`, the cheapest setting that keeps up."""
    wanted_ms = line.median_warning_ms or 0
    if (best.median_warning_ms or 0) >= wanted_ms:
        return None
    early = [
        alerts
        for alerts in tried
        if (alerts.median_warning_ms or 0) >= wanted_ms
        and alerts.caught >= best.caught
        and not _is_mostly_open(alerts)
    ]
    return min(early, key=lambda alerts: (_cost(alerts), -(alerts.probability or 0)), default=None)


def _record(alerts: AlertScores) -> str:
    ahead = f", typically {duration(alerts.median_warning_ms)} ahead," if alerts.caught else ""
    caught = f"caught {alerts.caught:,} of {alerts.incidents:,}{ahead}"
    return f"{caught} with {counted(alerts.false_alarms, 'false alarm')}"


def _beats(alerts: AlertScores, other: AlertScores) -> bool:
    """Worse on no count, and better on one."""
    ours, theirs = ((a.caught, a.median_warning_ms or 0, -a.false_alarms) for a in (alerts, other))
    return ours != theirs and all(a >= b for a, b in zip(ours, theirs, strict=True))
