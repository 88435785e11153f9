"""What is news to a receiver, and what is only history."""

from __future__ import annotations

from typing import Literal

from brinkcast.core.messages import ForecastMessage
from brinkcast.engine.alerts.episode import BREACHED, FIRING, RESOLVED
from brinkcast.engine.alerts.messages import STUCK, closing
from brinkcast.notify.lookups import SeriesFacts
from brinkcast.notify.notification import Notification
from brinkcast.settings.rules import STALE, Rule

# A daily total is stamped with the start of its day, and is sent some time after the end of it.
_LATE_STEPS = 2


def is_live(age_ms: float, facts: SeriesFacts, max_age: int | Literal["off"]) -> bool:
    """Whether something of this age, when it was committed, was about the present."""
    step_ms = (facts.latest and facts.latest.step_ms) or 0
    delay_ms = facts.source.delay_ms if facts.source else 0
    return max_age == "off" or age_ms <= max_age + _LATE_STEPS * step_ms + delay_ms


def is_history(time_ms: int, facts: SeriesFacts) -> bool:
    """A source's history runs up to the present, so its last minutes would pass for live."""
    return facts.history_end_ms is not None and time_ms < facts.history_end_ms


def may_page(
    alert: Notification, committed_ms: int, facts: SeriesFacts, max_age: int | Literal["off"]
) -> bool:
    """A late episode is old by nature, so it is enough that its series is live."""
    latest = facts.latest
    time_ms = max(alert.time_ms, latest.time_ms) if alert.late and latest else alert.time_ms
    return is_live(committed_ms - time_ms, facts, max_age) and not is_history(alert.time_ms, facts)


def news_of(
    alert: Notification, told: dict[bytes, Notification], may_open: bool
) -> list[Notification]:
    """The messages that bring a receiver up to date with `alert`. Keeps `told` in step."""
    key, news = alert.subject, []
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


def lost_resolution(alert: Notification) -> Notification:
    """Stands in for a resolution that is no longer in the alerts stream."""
    last = alert.model_dump(exclude_unset=True, exclude={"reminder"})
    return Notification.model_validate(closing(last, "no longer open", last))


def as_it_stands(
    alert: Notification, latest: ForecastMessage, rule: Rule | None
) -> Notification | None:
    """An open episode that nobody was told of. None if it only waits to resolve.

    If its series is safe again, an old breach is no news, though a likely new one is a warning.
    """
    if rule is None:
        return alert if alert.state in (STALE, STUCK) else None
    crossing = latest.crossings.get(rule.name)
    crossed = crossing.crossed if crossing else None
    if rule.crossed_by(latest.value) if crossed is None else crossed:
        return alert
    least = rule.probability if alert.state == BREACHED else rule.clear_limit
    is_likely = crossing and (crossing.probability or 0) >= least
    return alert.model_copy(update={"state": FIRING}) if is_likely else None


def is_old_breach(alert: Notification, told: Notification | None) -> bool:
    """Whether the receiver was told of this breached episode as a warning, after its breach."""
    if told is None or (told.id, told.state, alert.state) != (alert.id, FIRING, BREACHED):
        return False
    return told.time_ms > alert.time_ms


def refreshed(alert: Notification, latest: ForecastMessage | None) -> Notification:
    """An open alert with the figures of its series' newest forecast."""
    if latest is None or (crossing := latest.crossings.get(alert.rule)) is None:
        return alert
    reading = {"time_ms": latest.time_ms, "value": latest.value}
    outlook = {name: getattr(crossing, name) for name in ("probability", "eta_ms", "within_ms")}
    outlook |= crossing.model_dump(include={"change", "resets_ms"}, exclude_unset=True)
    return alert.model_copy(update=reading | outlook)
