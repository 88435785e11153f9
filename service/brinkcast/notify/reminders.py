"""`remind`: an open alert that nobody has taken is sent again."""

from __future__ import annotations

from collections.abc import Sequence

from brinkcast.notify.lookups import Lookups
from brinkcast.notify.news import refreshed
from brinkcast.notify.notification import Notification
from brinkcast.notify.queue.outbox import QUEUE_LENGTH, Outbox
from brinkcast.settings.notify import NotifySettings

# Those that are nearly due join the same digest, so that one failure is one reminder.
_NEARLY_DUE = 0.75


async def due_reminders(
    outbox: Outbox, receiver: NotifySettings, lookups: Lookups
) -> list[Notification]:
    if receiver.remind is None:
        return []
    now_ms = (await lookups.silences()).now_ms
    due = await _untaken(outbox, lookups, now_ms - receiver.remind)
    if due and receiver.group_for:
        due = await _untaken(outbox, lookups, now_ms - round(_NEARLY_DUE * receiver.remind))
    latest = await lookups.latest([alert.series for alert in due])
    return [refreshed(a, latest.get(a.series)).model_copy(update={"reminder": True}) for a in due]


async def needless(alerts: Sequence[Notification], lookups: Lookups) -> set[str]:
    """The ids of those that are acknowledged or silenced."""
    if not alerts:
        return set()
    taken, silences = await lookups.acknowledgements(alerts), await lookups.silences()
    return {a.id for a in alerts if a.id in taken or silences.cover(a.series, a.rule)}


async def _untaken(outbox: Outbox, lookups: Lookups, before_ms: int) -> list[Notification]:
    """The others are put off, so that they are not looked at again in every review."""
    found = await outbox.sent_before(before_ms, QUEUE_LENGTH)
    alerts = [alert for alert in found.values() if alert]
    wanted = await outbox.still_open(alerts) - await needless(alerts, lookups)
    due = [alert for alert in alerts if alert.id in wanted]
    await outbox.postpone(list(found.keys() - {alert.subject for alert in due}))
    return due
