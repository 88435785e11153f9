"""Alert messages."""

from __future__ import annotations

from collections.abc import Mapping
from hashlib import blake2b
from typing import Any

import orjson

from brinkcast.core.messages import AlertMessage, Crossing, Eta, compose
from brinkcast.engine.alerts.episode import RESOLVED, Episode
from brinkcast.settings.rules import STALE, Rule
from brinkcast.settings.views import as_tuple

Message = dict[str, Any]
STUCK = "stuck"  # the state, and the rule name, under which an unchanging value is reported
NO_ETA = compose(Eta)
_FROM_CROSSING = Crossing.model_fields.keys() & AlertMessage.model_fields.keys()


def episode_id(series: str, rule: str, time_ms: int, ordinal: int) -> str:
    """Derived from the readings alone, so that every replay names an episode alike."""
    return blake2b(orjson.dumps([series, rule, time_ms, ordinal]), digest_size=10).hexdigest()


def rule_alert(
    series: str,
    labels: Mapping[str, str],
    rule: Rule,
    episode: Episode,
    time_ms: int,
    value: float,
    crossing: Message,
) -> Message:
    during = list(as_tuple(rule.during))
    view = {"lasting_ms": rule.lasting, "during": during, "change_in_ms": rule.change_in}
    return compose(
        AlertMessage,
        id=episode.id,
        series=series,
        rule=rule.name,
        state=episode.state or RESOLVED,
        time_ms=time_ms,
        value=value,
        since_ms=episode.since_ms,
        above=rule.above,
        below=rule.below,
        labels={**labels, **rule.labels},
        **{name: crossing[name] for name in _FROM_CROSSING & crossing.keys()},
        **{name: setting for name, setting in view.items() if setting},
    )


def stale_alert(latest: Message, labels: Mapping[str, str], silent_ms: int, now_ms: int) -> Message:
    """Dated on the readings' own clock, so that the end of a replayed file is old news too."""
    time_ms = latest["time_ms"] + silent_ms
    identity = episode_id(latest["series"], STALE, time_ms, now_ms)
    return series_alert(identity, latest["series"], labels, STALE, time_ms, latest["value"])


def series_alert(
    identity: str, series: str, labels: Mapping[str, str], state: str, time_ms: int, value: float
) -> Message:
    """An alert about the feed itself, which has no threshold."""
    about = {"id": identity, "series": series, "rule": state, "state": state, "value": value}
    return compose(
        AlertMessage, **about, time_ms=time_ms, since_ms=time_ms, eta_ms=NO_ETA, labels=dict(labels)
    )


def closing(alert: Message, reason: str, at: Message) -> Message:
    """Resolve an open alert for a cause other than calm, at the time and value of `at`."""
    ending = {"state": RESOLVED, "probability": None, "eta_ms": NO_ETA, "reason": reason}
    return alert | ending | {"time_ms": at["time_ms"], "value": at["value"]}
