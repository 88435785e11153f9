"""What is news to a receiver, and what is only history."""

from __future__ import annotations

from typing import Literal

from brinkcast.core.messages import AlertMessage, ForecastMessage
from brinkcast.engine.alerts.episode import RESOLVED
from brinkcast.engine.alerts.messages import STUCK, closing
from brinkcast.settings.rules import STALE, Rule
from brinkcast.store.outbox import subject

# A daily total is stamped with the start of its day, and is sent some time after the end of it.
_LATE_STEPS = 2


def is_live(age_ms: float, latest: ForecastMessage | None, max_age: int | Literal["off"]) -> bool:
    """Whether something of this age, when it was committed, was about the present."""
    step_ms = (latest and latest.step_ms) or 0
    return max_age == "off" or age_ms <= max_age + _LATE_STEPS * step_ms


def may_page(
    alert: AlertMessage,
    committed_ms: int,
    latest: ForecastMessage | None,
    max_age: int | Literal["off"],
) -> bool:
    """A late episode is old by nature, so it is enough that its series is live."""
    time_ms = max(alert.time_ms, latest.time_ms) if alert.late and latest else alert.time_ms
    return is_live(committed_ms - time_ms, latest, max_age)


def news_of(
    alert: AlertMessage, told: dict[bytes, AlertMessage], may_open: bool
) -> list[AlertMessage]:
    """The messages that bring a receiver up to date with `alert`. Keeps `told` in step."""
    key, news = subject(alert), []
    before = told.pop(key, None)
    if before and before.id != alert.id:
        news.append(lost_resolution(before))
        before = None
    if before:
        # Receivers route by label, so an episode must end where it began.
        alert = alert.model_copy(update={"labels": before.labels})
    elif not may_open or alert.state == RESOLVED:
        return news
    if alert.state != RESOLVED:
        told[key] = alert
    return news if before and before.state == alert.state else [*news, alert]


def lost_resolution(alert: AlertMessage) -> AlertMessage:
    """Stands in for a resolution that is no longer in the alerts stream."""
    last = alert.model_dump()
    return AlertMessage.model_validate(closing(last, "no longer open", last))


def is_borne_out(alert: AlertMessage, latest: ForecastMessage, rule: Rule | None) -> bool:
    """False for an episode that only waits to resolve, such as one that a backfill opened."""
    if rule is None:
        return alert.state in (STALE, STUCK)
    crossing = latest.crossings.get(rule.name)
    probability = (crossing and crossing.probability) or 0
    return rule.crossed_by(latest.value) or probability >= rule.clear_limit


def refreshed(alert: AlertMessage, latest: ForecastMessage | None) -> AlertMessage:
    """An open alert with the figures of its series' newest forecast."""
    if latest is None or (crossing := latest.crossings.get(alert.rule)) is None:
        return alert
    reading = {"time_ms": latest.time_ms, "value": latest.value}
    outlook = {name: getattr(crossing, name) for name in ("probability", "eta_ms", "within_ms")}
    return alert.model_copy(update=reading | outlook)
